import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import atrimap
from atrimap_plugins.tissue import AlievPanfilov, Courtemanche, MitchellSchaeffer
from atrimap_plugins.tissue.coupling import Coupling, stencil
from tissue import measures
from tissue.measures import make_sheet, velocity
from tissue.plain import REST, PlainSheet, laplacian


class Bistable(atrimap.Cell):
    initial = (0.0,)
    offset_mv, scale_mv = 0.0, 1.0
    a: float = 0.2
    rate: float = 1.0

    def rates(self, u):
        return (self.rate * u * (u - self.a) * (1 - u),)


@pytest.mark.parametrize("dt_ms", [0.02, 0.05])
@pytest.mark.parametrize("column", measures.REFERENCE_CELLS)
def test_single_cells_match_the_reference_traces(data_dir, column, dt_ms):
    table = np.genfromtxt(data_dir / "cell/courtemanche.csv", delimiter=",", names=True)
    trace = measures.paced_cell(measures.REFERENCE_CELLS[column], dt_ms)
    for beat in range(5):
        apd_ms, peak_mv = measures.apd90_and_peak(trace, beat)
        true_apd_ms, true_peak_mv = measures.apd90_and_peak(table[column], beat)
        assert apd_ms == pytest.approx(true_apd_ms, rel=0.02)
        assert peak_mv == pytest.approx(true_peak_mv, abs=3)


def test_the_tuned_solver_follows_the_plain_one():
    tuned = make_sheet(Courtemanche(), (2, 41))
    tuned.voltage[:, :4] = 0
    plain = PlainSheet(tuned, 0.25, 0.4)
    assert {name: values[0, 0] for name, values in plain.state.items()} == pytest.approx(REST)
    ours, theirs = tuned.run(300, 10), plain.run(300, 10)
    assert velocity(ours, 0.2, 0.4) == pytest.approx(velocity(theirs, 0.2, 0.4), rel=0.01)
    assert np.abs(ours[-1] - theirs[-1]).max() < 0.5
    for name, values in PlainSheet(tuned, 0.25, 0.4).state.items():
        if name not in ("u", "v"):  # these are all but switches; the calcium stores show their work
            expected = plain.state[name][:, 8:]  # where the wave came, and no voltage was forced
            assert values[:, 8:] == pytest.approx(expected, rel=0.05, abs=1e-5), name


def test_a_cosine_mode_decays_at_its_exact_rate():
    sheet = make_sheet(Bistable(rate=0), (30, 50), diffusion=0.2, dx_mm=0.2)
    y, x = (np.indices((30, 50)) + 0.5) * 0.2
    k_y, k_x = np.pi / 6, 2 * np.pi / 10
    sheet.voltage[:] = mode = np.cos(k_y * y) * np.cos(k_x * x)
    after_10_ms = sheet.run(2, 500)[1]
    assert after_10_ms == pytest.approx(mode * np.exp(-0.2 * (k_x**2 + k_y**2) * 10), abs=5e-4)


@pytest.mark.parametrize(("a", "diffusion", "tau_ms"), [(0.2, 0.2, 1.0), (0.1, 0.05, 0.5)])
def test_a_bistable_front_has_its_exact_speed(a, diffusion, tau_ms):
    sheet = make_sheet(Bistable(a=a, rate=1 / tau_ms), (1, 400), 0.004, diffusion, 0.05)
    sheet.voltage[:, :40] = 1
    exact = (1 - 2 * a) * np.sqrt(diffusion / (2 * tau_ms))
    assert velocity(sheet.run(120, 250), 1, 0.05, level=0.5) == pytest.approx(exact, rel=0.005)


def test_velocity_goes_with_the_root_of_diffusion():
    def speed(diffusion, **fibres):
        sheet = make_sheet(Courtemanche(), (1, 400), 0.001, diffusion, 0.04, **fibres)
        sheet.voltage[:, :40] = 0
        return velocity(sheet.run(400, 100), 0.1, 0.04)

    assert speed(0.36) / speed(0.09) == pytest.approx(2, rel=0.02)
    assert speed(0.36, anisotropy=4, fibre_angle_deg=90) == pytest.approx(speed(0.09), rel=1e-4)


@given(st.floats(1, 16), st.floats(-180, 180))
def test_a_spot_spreads_by_the_diffusion_tensor(anisotropy, angle_deg):
    assert min(stencil(0.2, 0.4, anisotropy, angle_deg).values()) > 0
    fibres = {"anisotropy": anisotropy, "fibre_angle_deg": angle_deg}
    sheet = make_sheet(Bistable(rate=0), (41, 45), diffusion=0.2, **fibres)
    sheet.voltage[20, 22] = 1
    spot = sheet.run(2, 100)[1]
    y, x = np.indices(spot.shape) * 0.4
    turned = ((x - 8.8) + 1j * (y - 8)) * np.exp(-1j * np.radians(angle_deg))
    assert np.sum(spot * turned.real**2) == pytest.approx(2 * 0.2 * 2, rel=1e-3)
    assert np.sum(spot * turned.imag**2) == pytest.approx(2 * 0.2 * 2 / anisotropy, rel=1e-3)


@given(st.integers(0, 1000), st.floats(1, 16), st.floats(-180, 180))
def test_fibrosis_neither_makes_nor_takes_charge(seed, anisotropy, angle_deg):
    rng = np.random.default_rng(seed)
    conducting = rng.random((13, 19)) > 0.3
    conducting[:, 9] = False
    coupling = Coupling.build(conducting, stencil(0.2, 0.4, anisotropy, angle_deg))
    flow = coupling.divergence(rng.normal(size=(1, 13, 19)))[0]
    assert not flow[~conducting].any()
    assert abs(flow[:, :9].sum()) < 1e-4, "charge crossed the line of block"
    assert abs(flow.sum()) < 1e-4 < np.abs(flow).sum()


def test_isotropic_coupling_is_the_five_point_stencil():
    vm = np.random.default_rng(0).normal(size=(7, 21))
    flow = Coupling.build(np.ones(vm.shape, bool), stencil(0.2, 0.5)).divergence(vm[None])
    assert flow[0] == pytest.approx(0.8 * laplacian(vm), abs=1e-5)


@pytest.mark.parametrize("cell", [MitchellSchaeffer(), AlievPanfilov()], ids=str)
def test_compiled_cells_follow_their_own_python_equations(cell):
    sheet = make_sheet(cell, (1, 1), 0.1)
    sheet.voltage[:] = 0.4
    state, expected = np.array([0.4, cell.initial[1]]), []
    for _ in range(2000):
        expected.append(-80 + 100 * state[0])
        state += 0.1 * np.array(cell.rates(*state))
    assert sheet.run(2000, 1).ravel() == pytest.approx(expected, abs=0.05)
    assert max(expected) > 0
    assert expected[-1] < -79


def test_a_runaway_voltage_is_an_error():
    sheet = make_sheet(Bistable(rate=500), (4, 4), 0.1)
    sheet.voltage[:] = 0.6
    with pytest.raises(atrimap.AtrimapError, match="lower dt_ms"):
        sheet.run(10, 10)


@pytest.mark.parametrize("rates", [lambda self, u: u, lambda self, u: (self.missing,)])
def test_faulty_equations_get_one_line(rates):
    faulty = type("Faulty", (Bistable,), {"rates": rates, "__module__": __name__})
    with pytest.raises(atrimap.PluginError, match=r"^the cell faulty does not compile .*fields$"):
        make_sheet(faulty(), (4, 4))
