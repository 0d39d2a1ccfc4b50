"""Lattices with one site along an axis, where the field along that axis is an adjoint scalar."""

import h5py
import numpy as np
import pytest

import hpclat
from halo.world import alone
from hpclat import Simulation
from hpclat.cli.main import main
from hpclat.physics.plasma.backgrounds import OveroccupiedBackground
from hpclat.physics.plasma.observables import Occupation
from hpclat.physics.spectra.kick import Kick
from hpclat.physics.spectra.response import Response
from hpclat.results.fits import report
from hpclat.results.reading import read_run
from hpclat.state.fields.lattice import Lattice
from hpclat.state.state import State
from tests.support import paper
from tests.support.spectra import kicked_job


def flat_along(axis):
    return tuple(np.roll((1, 6, 4), axis).tolist())


@pytest.mark.parametrize("axis", range(3))
def test_a_wave_counts_for_the_gluon_or_for_the_scalar_by_its_direction(axis):
    """Waves with p = 1 in E, of which the longitudinal one counts nowhere."""
    shape, along, across = flat_along(axis), (axis + 1) % 3, (axis + 2) % 3
    simulation, E = Simulation(shape), np.zeros((3, *shape, 3))
    for direction, amplitude in {axis: 0.3, across: 0.1, along: 0.7}.items():
        E[direction, ..., 0] = amplitude * np.cos(np.indices(shape)[along] * np.pi / 3)
    simulation.state.E.set(E)
    found = simulation.measure(Occupation(bin_width=0.01))
    omega = np.hypot(1, found["mass"])
    # The wave's <E^2> is the sum of omega f / V over the three colours and over p and -p.
    for name, amplitude in {"f_scalar": 0.3, "f_gluon": 0.1}.items():
        assert 6 * omega * found[name][0] / 24 == pytest.approx(amplitude**2 / 2)
    total = found["f_gluon"] + found["f_scalar"]
    assert found["mass"] ** 2 == pytest.approx(2 / 24 * 2 * total[0] / omega)
    np.testing.assert_allclose(found["f"], total / 2, atol=1e-15)


@pytest.mark.parametrize("axis", range(3))
def test_a_constant_scalar_gives_a_mass_to_the_gluon_and_none_to_itself(axis):
    """At p = 0 the two charged colours of the gluon oscillate, and the scalar drifts freely."""
    shape, dt, steps = flat_along(axis), 0.1, 20
    simulation, A = Simulation(shape), np.zeros((3, *shape, 3))
    A[axis, ..., 2] = 0.8
    simulation.set("U", paper.exp_i(A))
    simulation.switch_on(Kick(momenta=(0,), fix_gauge=False, remove_charge=False))
    j = np.delete(simulation.get("e")[0], axis, axis=0)
    charged = np.sum(j[..., :2] ** 2) / np.sum(j**2)
    simulation.step(dt, steps)
    found = simulation.measure(Response())
    wave = np.cos(2 * steps * np.arcsin(np.sin(0.4) * dt))
    assert found["rho_dot_transverse"][0, 0] == pytest.approx(1 - charged + charged * wave, abs=1e-12)
    assert found["rho_dot_scalar"][0, 0] == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize(
    ("shape", "said", "unsaid"),
    [
        ([8, 1, 8], ["in 2+1 dimensions has 1/5", "scalar, fitted", "hard loops", "f_gluon"], ["1/7"]),
        ([16, 1, 1], ["exponent of hard_scale"], ["cascade", "hard loops", "scalar"]),
        ([8, 8, 2], ["exponent of hard_scale"], ["cascade", "hard loops", "scalar"]),
    ],
)
def test_comparisons_are_those_of_the_lattices_dimensions(tmp_path, capsys, shape, said, unsaid):
    hpclat.run(kicked_job(tmp_path / "run", {"lattice.shape": shape}), quiet=True)
    assert main(["info", str(tmp_path / "run")]) == 0
    text = capsys.readouterr().out.partition("\n")[2]
    assert [each for each in [*said, *unsaid, "failed"] if each in text] == said


def test_a_response_that_was_stored_mixed_is_named_so(tmp_path):
    hpclat.run(kicked_job(tmp_path, {"lattice.shape": [6, 4, 1]}), quiet=True)
    with h5py.File(tmp_path / "measurements.h5", "r+") as file:
        del file["observables/response/rho_scalar"], file["observables/response/rho_dot_scalar"]
    with pytest.warns(UserWarning, match="mixes the gluon with the scalar"):
        hpclat.spectral_function(tmp_path)
    steps = read_run(tmp_path).standard.step[-1].item() + 4
    longer = {"lattice.shape": [6, 4, 1], "evolution.steps": steps}
    hpclat.run(kicked_job(tmp_path, longer), resume=True, quiet=True)
    resumed = read_run(tmp_path)
    assert "mixes the gluon with the scalar" in report(resumed, resumed.observables["response"]).warnings[0]


@pytest.mark.mpi
def test_the_gluon_and_the_scalar_have_the_same_bits_on_any_ranks():
    outcomes = []
    for world in (None, alone()):
        state = State(Lattice((9, 1, 8), world=world))
        OveroccupiedBackground(scale=1.0, occupancy=0.05).apply(state, 5)
        Kick(momenta=(0, 1, 2), width=0.3).apply(state, 5)
        state.step(0.2, 3)
        outcomes.append([each.measure(state) for each in (Occupation(), Response())])
    np.testing.assert_equal(*outcomes)
