"""Multi-swarm particle swarm optimisation (MPSO), as in Mainardi et al. (2011).

Swarms sit on a ring. Every few iterations each one's best particles replace the next one's worst.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import njit

ATTRACTION = 2.0  # towards a particle's own best, and towards its swarm's
FIRST_INERTIA, LAST_INERTIA = 0.9, 0.1
STAGNATION = 1e-3  # a relative gain below this is no progress
POOL = 4096  # random numbers drawn for one search; each move reads them from a random place


class Ring(NamedTuple):
    """The optimiser's settings. The first five defaults are the papers'."""

    swarms: int = 10
    particles: int = 12
    exchange_every: int = 10
    exchanged: int = 5
    iterations: int = 1000
    radius: float = 1.0  # of the starting hypersphere
    max_step: float = 0.1  # of one coordinate in one iteration
    patience: int = 1000  # iterations without progress before giving up


@njit(nogil=True, inline="always")
def maximise(
    fitness: Callable[[np.ndarray, Any], float],
    problem: Any,
    size: int,
    goal: float,
    ring: Ring,
    rng: np.random.Generator,
) -> tuple[np.ndarray, int]:
    """The best point found for the numba function ``fitness(point, problem)``, and the iterations.

    Points are float32 (size,) and start in a hypersphere about (1, ..., 1). The centre itself is
    tried first, and costs 0 iterations if it reaches `goal`. This function is inlined so that
    its callers, which fix the fitness, can be cached on disk.
    """
    winner = np.ones(size, np.float32)
    record = fitness(winner, problem)
    iteration = 0
    if record < goal:
        position = _hypersphere(ring.swarms * ring.particles, size, ring.radius, rng)
        velocity, best = np.zeros_like(position), position.copy()
        score = np.full(len(position), -np.inf)
        pool = (ATTRACTION * rng.random(POOL + size)).astype(np.float32)
        mark, marked_at = record, 0
        while record < goal and iteration < min(ring.iterations, marked_at + ring.patience):
            for i in range(len(position)):
                value = fitness(position[i], problem)
                if value > score[i]:
                    score[i] = value
                    _copy(position[i], best[i])
                if value > record:
                    record = value
                    _copy(position[i], winner)
            iteration += 1
            if record - mark > STAGNATION * abs(mark):
                mark, marked_at = record, iteration
            if iteration % ring.exchange_every == 0:
                exchange(position, velocity, best, score, ring)
            inertia = FIRST_INERTIA + (LAST_INERTIA - FIRST_INERTIA) * iteration / ring.iterations
            _move(position, velocity, best, score, np.float32(inertia), ring, pool, rng)
    return winner, iteration


@njit(nogil=True, cache=True)
def _hypersphere(count: int, size: int, radius: float, rng: np.random.Generator) -> np.ndarray:
    points = rng.standard_normal((count, size))
    for point in points:
        point *= radius * rng.random() ** (1 / size) / np.sqrt(np.sum(point**2))
    return (1 + points).astype(np.float32)


@njit(nogil=True, cache=True)
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for j in range(len(source)):  # several times faster than numba's slice assignment
        target[j] = source[j]


@njit(nogil=True, cache=True)
def exchange(
    position: np.ndarray, velocity: np.ndarray, best: np.ndarray, score: np.ndarray, ring: Ring
) -> None:
    """Overwrite each swarm's worst particles with the best of the swarm before it, in place."""
    leaving = np.empty((ring.swarms, ring.exchanged), np.int64)
    replaced = np.empty_like(leaving)
    for swarm in range(ring.swarms):
        first = swarm * ring.particles
        ranked = first + np.argsort(score[first : first + ring.particles])
        leaving[swarm] = ranked[ring.particles - ring.exchanged :]
        replaced[swarm - 1] = ranked[: ring.exchanged]
    # At most half a swarm is exchanged, so no particle is overwritten before it has left.
    for source, target in zip(leaving.ravel(), replaced.ravel()):  # noqa: B905
        _copy(position[source], position[target])
        _copy(velocity[source], velocity[target])
        _copy(best[source], best[target])
        score[target] = score[source]


@njit(nogil=True, cache=True, fastmath=True)
def _move(
    position: np.ndarray,
    velocity: np.ndarray,
    best: np.ndarray,
    score: np.ndarray,
    inertia: np.float32,
    ring: Ring,
    pool: np.ndarray,
    rng: np.random.Generator,
) -> None:
    limit = np.float32(ring.max_step)
    for first in range(0, len(position), ring.particles):
        leader = best[first + np.argmax(score[first : first + ring.particles])]
        for i in range(first, first + ring.particles):
            here, speed, own = position[i], velocity[i], best[i]
            draw = int(rng.random() * POOL * POOL)
            to_own, to_leader = pool[draw // POOL :], pool[draw % POOL :]
            for j in range(len(here)):
                pull = to_own[j] * (own[j] - here[j]) + to_leader[j] * (leader[j] - here[j])
                step = min(max(inertia * speed[j] + pull, -limit), limit)
                # A settled particle's speed would decay into denormals, which are very slow.
                speed[j] = step if abs(step) > np.float32(1e-12) else np.float32(0)
                here[j] += step
