"""The optimiser, the two fitness functions, and what they do to a beat."""

import numpy as np
import pytest
from numba import njit

import atrimap
from atrimap_plugins.cancel.modulation import Beat, fitness_2011, fitness_2013
from atrimap_plugins.cancel.swarm import Ring, exchange, maximise


@njit
def landscape(point, problem):
    """Minus Rastrigin's function, or a bowl when there are no ripples; the top is 0."""
    top, ripple = problem
    total = 0.0
    for j in range(len(point)):
        total += (point[j] - top[j]) ** 2 + ripple * (1 - np.cos(2 * np.pi * (point[j] - top[j])))
    return -total


@njit
def climb(top, ripple, ring, rng):
    return maximise(landscape, (top, ripple), len(top), -1e-6, ring, rng)


@pytest.mark.parametrize(("size", "ripple"), [(20, 0.0), (4, 10.0)])
def test_mpso_finds_a_known_optimum(size, ripple):
    rng = np.random.default_rng(0)
    top = rng.uniform(-2, 3, size)
    best, iterations = climb(top, ripple, Ring(radius=4.0, max_step=1.0), rng)
    np.testing.assert_allclose(best, top, atol=2e-3)
    assert 0 < iterations < 1000


def test_an_optimal_centre_needs_no_search():
    best, iterations = climb(np.ones(5), 0.0, Ring(), np.random.default_rng(0))
    assert iterations == 0
    assert (best == 1).all()


def test_each_swarms_best_five_replace_the_next_ones_worst():
    score = np.random.default_rng(0).permutation(120).astype(float)
    before = np.sort(score.reshape(10, 12), axis=1)
    position, velocity, best = (score[:, None].astype(np.float32) for _ in range(3))
    exchange(position, velocity, best, score, Ring())
    expected = np.hstack([before[:, 5:], np.roll(before[:, 7:], 1, axis=0)])
    assert np.array_equal(np.sort(score.reshape(10, 12)), np.sort(expected))
    assert np.array_equal(position[:, 0], score)


@pytest.mark.parametrize("spread", [0.01, 0.3, 5.0])
def test_fitness_follows_the_papers(spread):
    rng = np.random.default_rng(1)
    template = 3 * rng.normal(size=100).astype(np.float32)
    x = template + 0.9 * rng.normal(size=100).astype(np.float32)
    weights = (1 + spread * rng.normal(size=100)).astype(np.float32)
    v = (weights * template).astype(float)
    r, d = x - v, np.arccos(v @ template / np.linalg.norm(v) / np.linalg.norm(template)) / np.pi

    def j(rho):
        return 1 if rho <= 1 else 1 - (rho - 1) ** 3

    later = 7 * j(np.mean(r**2) / 1.2) + j(np.mean(np.diff(r) ** 2) / 1.5) + 2 * (j(d / 0.4) - 1)
    earlier = 4 / (1 + np.exp(r.std() - 0.8)) + 1 / (1 + np.exp(np.abs(np.diff(r)).mean() - 1.5))
    found = fitness_2013(weights, Beat(x, template, 1.2, 1.5, 9.0, (7.0, 1.0, 2.0, 0.4)))
    assert found == pytest.approx(later, rel=1e-4)
    found = fitness_2011(weights, Beat(x, template, 9.0, 9.0, 1.5, (4.0, 1.0, 0.8, 0.4)))
    assert found == pytest.approx(earlier - 5 * (d > 0.4), abs=1e-4)


@pytest.mark.parametrize("step", ["mtms", "tms-mpso"])
def test_modulation_brings_a_loud_residue_down_to_atrial_power(kit, step):
    beats, n = kit.irregular(6)
    x = kit.atrial(n) + kit.complexes(beats, n, gains=[20, 20, 20, 32, 20, 20])
    window = slice(beats[3] - 50, beats[3] + 50)
    reference = np.mean(x[beats[3] - 300 : beats[3] - 50] ** 2)
    assert np.mean(kit.run("tms", x, beats)[window] ** 2) > 5 * reference
    assert np.mean(kit.run(step, x, beats)[window] ** 2) < 1.11 * reference


def test_mtms_keeps_the_template_when_the_residue_is_quiet(kit):
    beats, n = kit.irregular(4)
    x = kit.atrial(n) * np.where(kit.near(beats, n, 50), 0.3, 1) + 20 * kit.complexes(beats, n)
    assert np.array_equal(kit.run("mtms", x, beats), kit.run("tms", x, beats))


def test_an_impossible_exchange_is_refused():
    with pytest.raises(atrimap.AtrimapError, match="half of particles"):
        atrimap.make_step("mtms:particles=6")
