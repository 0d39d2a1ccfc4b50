"""The constant magnetic field, plane waves, and the Nielsen-Olesen instability that they show together."""

import math

import numpy as np
import pytest

import hpclat
from halo.world import alone
from hpclat.errors import InputError
from hpclat.physics.basics.uniform import MagneticBackground
from hpclat.physics.instabilities.fits import growth_rates
from hpclat.physics.instabilities.fluctuations import PlaneWaves
from hpclat.physics.instabilities.observables import ModeNorms
from hpclat.results.reading import read_run
from hpclat.state.fields.lattice import Lattice
from hpclat.state.geometry import Bjorken
from hpclat.state.state import State
from tests.support import paper
from tests.support.states import fields_of, same_bits, state_from

SHAPE = (6, 5, 8)


def waves(*tables, **options):
    return PlaneWaves.model_validate({"waves": tables, **options})


def on_vacuum(*tables, colours=2, **options):
    state = State(Lattice(SHAPE, colours, **options))
    waves(*tables).apply(state, 1)
    return state


@pytest.mark.parametrize(("colours", "quanta"), [(2, 1), (2, -2), (3, 2)])
def test_every_plaquette_across_z_holds_the_same_flux(colours, quanta):
    state = State(Lattice(SHAPE, colours))
    MagneticBackground(quanta=quanta).apply(state, 1)
    U = fields_of(state).U
    flux = paper.exp_i(4 * np.pi * quanta / 30 * np.eye(colours**2 - 1)[2])
    assert np.abs(paper.plaquette(U, 0, 1) - flux).max() < 1e-14
    for i in (0, 1):
        assert np.abs(paper.plaquette(U, i, 2) - np.eye(colours)).max() < 1e-14


def test_a_constant_field_has_no_gauss_violation_but_a_faint_charge_shows():
    simulation = hpclat.Simulation(SHAPE, background=MagneticBackground())
    simulation.step(0.1, 20)
    assert simulation.measure()["gauss/background"] == 0
    simulation.set("E", 1e-7 * np.random.default_rng(1).normal(size=(3, *SHAPE, 3)))
    assert simulation.measure()["gauss/background"] > 0.5


def fitted_rates(directory, shape, quanta, numbers, dt, time, group="SU(2)"):
    job = {
        "lattice": {"shape": shape, "group": group},
        "evolution": {"dt": dt, "steps": round(time / dt)},
        "background": {"kind": "magnetic", "quanta": quanta},
        "fluctuations": {"kind": "plane_waves", "waves": [{"momentum": [0, 0, n]} for n in numbers]},
        "operations": [{"kind": "rescale"}],
        "observables": [{"kind": "modes"}],
        "output": {"directory": str(directory), "measure_every": 50},
    }
    hpclat.run(hpclat.load_job(job), quiet=True)
    return growth_rates(read_run(directory).observables["modes"])


@pytest.mark.parametrize(
    ("side", "quanta", "rate", "group"),
    [
        (8, 1, 0.44829430, "SU(2)"),
        (16, 1, 0.22222846, "SU(2)"),
        (32, 2, 0.15690317, "SU(2)"),
        (8, 1, 0.44829430, "SU(3)"),
    ],
)
def test_the_nielsen_olesen_rate_is_the_known_one(tmp_path, side, quanta, rate, group):
    dt = 0.1
    (fit,) = fitted_rates(tmp_path, [side, side, 1], quanta, [0], dt, 24 / rate, group)
    assert fit.slope == pytest.approx(rate, rel=1e-4)
    # What is left is the leapfrog's own error.
    assert 2 / dt * math.sinh(fit.slope * dt / 2) == pytest.approx(rate, abs=2e-8)


def test_the_nielsen_olesen_rate_falls_with_the_lattice_momentum_along_z(tmp_path):
    dt, numbers = 0.2, np.array([1, 2])
    fits = fitted_rates(tmp_path, [8, 8, 40], 1, numbers.tolist(), dt, 80)
    rates = [2 / dt * math.sinh(fit.slope * dt / 2) for fit in fits]
    assert rates == pytest.approx(np.sqrt(0.44829430**2 - 4 * np.sin(np.pi * numbers / 40) ** 2), rel=1e-6)


def test_a_wave_has_the_momentum_polarisation_colour_and_phase_asked_for():
    table = {"momentum": (1, -2, 3), "colour": 2, "amplitude": 0.5, "phase": 0.3}
    state = on_vacuum(
        table, table | {"polarisation": 2, "form": "potential"}, table | {"polarisation": (0, 0, 2)}
    )
    fields = fields_of(state)
    k = 2 * np.pi * np.array([1, -2, 3]) / SHAPE
    p = np.sin(k / 2) / np.linalg.norm(np.sin(k / 2))
    first = np.cross([0, 0, 1], p) / np.hypot(*p[:2])
    theta = np.tensordot(k, np.indices(SHAPE), 1) + (k / 2 + 0.3)[:, None, None, None]
    second = np.cross(p, first)
    for found, direction in [(fields.e[0], first), (fields.a[1], second), (fields.e[2], second)]:
        expected = 0.5 * (direction[:, None, None, None] * np.cos(theta))[..., None] * [0, 1, 0]
        assert np.abs(found - expected).max() < 1e-14
    assert not fields.a[0].any()
    assert not fields.e[1].any()
    assert paper.fluctuation_gauss(fields).max() < 1e-20


def test_a_travelling_wave_moves_along_its_momentum():
    state = on_vacuum({"momentum": (0, 0, 1), "form": "travelling"})
    state.step(0.01, 200)
    k = 2 * np.pi / SHAPE[2]
    expected = np.cos(k * np.arange(SHAPE[2]) - 2 * np.sin(k / 2) * state.time)
    assert np.abs(fields_of(state).a[0, 0, ..., 0] - expected).max() < 1e-4


def test_the_energy_of_a_mode_is_conserved_on_a_static_background_while_its_norms_grow():
    state = State(Lattice((8, 8, 4)))
    MagneticBackground().apply(state, 1)
    waves({"momentum": (0, 0, 0)}).apply(state, 1)
    before = ModeNorms().measure(state)
    state.step(0.005, 1200)
    after = ModeNorms().measure(state)
    assert after["electric"] > 5 * before["electric"]
    assert after["energy"] == pytest.approx(before["energy"], rel=1e-4)


@pytest.mark.parametrize(("colours", "a_eta"), [(2, None), (2, 0.3), (3, None)])
def test_waves_obey_the_linear_gauss_law_on_any_background(colours, a_eta):
    state = state_from(paper.lawful_fields(SHAPE, colours, time=2.0), a_eta)
    waves({"momentum": (1, 0, 2)}, {"momentum": (0, 1, 0), "form": "potential", "colour": 3}).apply(state, 1)
    assert paper.fluctuation_gauss(fields_of(state)).max() < 1e-20


def test_with_gauge_fixing_a_wave_on_a_disguised_vacuum_is_free():
    vacuum = fields_of(on_vacuum({"momentum": (0, 0, 1)}))
    angles = np.random.default_rng(1).normal(scale=0.5, size=(*SHAPE, 3))
    state = state_from(paper.gauge_transform(vacuum, paper.exp_i(angles)))
    waves({"momentum": (0, 0, 1), "form": "potential"}, fix_gauge=True).apply(state, 1)
    assert ModeNorms().measure(state)["magnetic"] == pytest.approx([math.sin(math.pi / 8) ** 2], rel=1e-4)


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        ({"momentum": (0, 0, 1), "colour": 4}, "colours 1 to 3"),
        ({"momentum": (0, 0, 1), "polarisation": (0, 0, 1)}, "no part across"),
        ({"momentum": (0, 0, 1), "polarisation": (0, 0, 0)}, "no part across"),
        ({"momentum": (0, 0, 0), "phase": math.pi / 2}, "vanishes"),
    ],
)
def test_a_wave_that_cannot_be_is_refused(table, complaint):
    with pytest.raises(InputError, match=complaint):
        on_vacuum(table)


def test_the_expanding_box_has_no_travelling_waves_and_none_at_tau_zero():
    state = State(Lattice(SHAPE), geometry=Bjorken(0.5))
    with pytest.raises(InputError, match=r"travelling.*static box"):
        waves({"momentum": (0, 0, 1), "form": "travelling"}).apply(state, 1)
    with pytest.raises(InputError, match="tau = 0"):
        waves({"momentum": (0, 0, 1)}).apply(state, 1)


@pytest.mark.mpi
def test_the_bits_do_not_depend_on_the_ranks():
    def start(world):
        state = State(Lattice(SHAPE, world=world))
        MagneticBackground().apply(state, 1)
        waves({"momentum": (1, 2, 3), "form": "travelling", "phase": 1.0}).apply(state, 1)
        return fields_of(state)

    assert same_bits(start(None), start(alone()))


def test_a_wave_on_a_disguised_vacuum_has_no_gauss_violation():
    simulation = hpclat.Simulation(SHAPE, fluctuations=waves({"momentum": [0, 0, 1]}))
    simulation.gauge_transform()
    assert simulation.measure()["gauss/fluctuations"] == 0
