"""JIMWLK as a part of a collision."""

import h5py
import numpy as np
import pytest

import hpclat
from halo.world import alone
from hpclat import Simulation
from hpclat.cli.main import main
from hpclat.errors import InputError
from hpclat.options.dimension import HBAR_C
from hpclat.physics.jimwlk.amplitude import dipole_amplitude
from hpclat.physics.jimwlk.langevin import Langevin, kernel
from hpclat.physics.jimwlk.saturation import saturation_momentum
from hpclat.physics.wilson_lines.export import write_wilson_lines
from hpclat.physics.wilson_lines.formats import write_lines
from hpclat.results.fits import report
from hpclat.results.scan import runs_in
from hpclat.state.fields.lattice import Lattice
from hpclat.state.fields.random import random_block
from tests.support import paper
from tests.support.runs import assert_same_file

TABLES = {
    "lattice": {"shape": [12, 12, 1], "group": "SU(3)"},
    "evolution": {"geometry": "bjorken", "dt": 0.1, "steps": 4},
    "background": {"kind": "mv", "g2mu": 0.5, "jimwlk": {"rapidity": 0.5, "alpha_s": 0.2}},
    "observables": [{"kind": "dipole"}],
}
PROTONS = {"kind": "nuclei", "nucleus_a": "p", "nucleus_b": "p", "sheets": 2, "spacing_fm": 0.05}
UNITS = {"units": {"g": 2, "box_fm": 1.2}}


def job(directory="unused", changes=None, **jimwlk):
    keys = {f"background.jimwlk.{key}": value for key, value in jimwlk.items()}
    return hpclat.load_job(TABLES, {"output.directory": directory, **(changes or {}), **keys})


def lines_of(loaded, evolved=True):
    plane, collision = Lattice(loaded.lattice.shape, loaded.lattice.colours), loaded.background
    return (collision.colliding_lines if evolved else collision.wilson_lines)(plane, loaded.seed)


def running(r):
    """IP-Glasma's, at a distance in units of 0.1 fm."""
    return 4 * np.pi / (9 * 0.2 * np.log((0.28 / 0.04) ** 10 + (2 * HBAR_C / (0.1 * r * 0.04)) ** 10))


@pytest.mark.parametrize(
    ("alpha_s", "factor", "coupling"), [(0.2, 0.2, np.ones_like), ("running", 1, running)]
)
def test_each_nucleus_takes_the_steps_of_its_rapidity_with_its_own_noise(alpha_s, factor, coupling):
    rapidities = np.array([3, 1.5]) * 1e-3 * np.pi**2 / factor
    loaded = job(changes=UNITS, rapidity=rapidities.tolist(), alpha_s=alpha_s, mass="0.4 GeV", step=1e-3)
    plan = zip("AB", (3, 2), (1e-3, 0.75e-3), lines_of(loaded, False), lines_of(loaded), strict=True)
    for name, steps, ds, V, found in plan:
        grid = V.lattice.grid
        langevin = Langevin(V.lattice, kernel(grid, 0.04 / HBAR_C, coupling), ds)
        for step in range(1, steps + 1):
            stream = f"JIMWLK of nucleus {name}"
            langevin.step(V, [random_block(grid, 1, stream, 8, direction=i, index=step) for i in range(2)])
        np.testing.assert_allclose(found.read(), V.read(), atol=1e-13)


def test_no_rapidity_leaves_the_collision_as_it_is():
    plain = job(changes={"background": {"kind": "mv", "g2mu": 0.5}, "observables": []})
    np.testing.assert_array_equal(job(rapidity=0).simulation().get("U"), plain.simulation().get("U"))


def test_the_written_nuclei_are_the_evolved_ones_that_collide(tmp_path):
    files = {"path_a": tmp_path / "a", "path_b": tmp_path / "b", "format": "ip-glasma-2"}
    write_wilson_lines(evolved := job(changes=UNITS), **files)
    read = job(changes={"background": {"kind": "wilson_lines", **files}, "observables": []})
    np.testing.assert_allclose(read.simulation().get("U"), evolved.simulation().get("U"), atol=1e-12)


def test_the_modes_of_one_loop_scatter_off_the_evolved_nuclei(tmp_path):
    small = {"lattice.shape": [6, 6, 1], "lattice.group": "SU(2)", "evolution.start_time": 0.1, **UNITS}
    small |= {"fluctuations": {"kind": "glasma_vacuum", "nu": [1], "samples": 1}, "observables": []}
    files = {"path_a": tmp_path / "a", "path_b": tmp_path / "b", "format": "ip-glasma-2"}
    evolved = job(changes=small)
    for V, name in zip(lines_of(evolved), "ab", strict=True):
        write_lines(V, tmp_path / name, "ip-glasma-2", 1.2)
    read = job(changes=small | {"background": {"kind": "wilson_lines", **files}})
    np.testing.assert_allclose(read.simulation().get("a"), evolved.simulation().get("a"), atol=1e-8)


def test_a_run_records_the_dipoles_resumes_exactly_and_gives_a_growing_qs(tmp_path):
    larger = {"lattice.shape": [32, 32, 1], "units": {"g": 2, "box_fm": 3.2}}
    for name, steps in ("unbroken", 4), ("resumed", 2), ("resumed", 4):
        loaded = job(tmp_path / name, larger | {"evolution.steps": steps}, rapidity=[2, 0], step=1e-3)
        hpclat.run(loaded, resume=True, quiet=True)
    assert_same_file(tmp_path / "unbroken/final.h5", tmp_path / "resumed/final.h5")
    (run,) = runs_in([tmp_path / "resumed"])[0]
    dipole = run.observables["dipole"]
    ends = np.array([[*map(dipole_amplitude, lines_of(loaded, evolved))] for evolved in (False, True)])
    np.testing.assert_array_equal(dipole["amplitude"][-1][:, [0, -1]], ends.swapaxes(0, 1))
    assert dipole["rapidity"][:, [0, -1]].tolist() == [[0, 2], [0, 0]]
    numbers = report(run, dipole).numbers
    Qs, speed = numbers["saturation_momentum"].value, numbers["evolution_speed"].value
    np.testing.assert_allclose(Qs[:, [0, -1]], saturation_momentum(ends).T * HBAR_C / 0.1)
    assert Qs[0, -1] == pytest.approx(Qs[0, 5] * np.exp(speed[0] * (2 - dipole["rapidity"][0, 5]) / 2))
    assert Qs[0, 0] < Qs[0, 5] < Qs[0, -1]
    assert main(["info", str(tmp_path / "resumed")]) == main(["plot", str(tmp_path / "resumed")]) == 0
    assert (tmp_path / "resumed/plots/dipole.png").exists()


def test_the_dipole_of_a_finite_nucleus_does_not_fall_with_the_area_of_the_box(tmp_path):
    """The same lines, with more and more vacuum around them."""
    found = []
    for side in (16, 32):
        lines = np.broadcast_to(np.eye(2), (side, side, 2, 2)).astype(complex)
        lines[4:12, 4:12] = paper.random_group((8, 8, 1))[:, :, 0]
        with h5py.File(path := tmp_path / f"{side}.h5", "w") as file:
            file["V_A"] = file["V_B"] = lines
        background = {"kind": "wilson_lines", "path": path, "jimwlk": {"rapidity": 0, "alpha_s": 0.2}}
        simulation = Simulation((side, side, 1), background=background, a_eta=0.002)
        found.append(simulation.measure("dipole")["amplitude"][0, 0])
    np.testing.assert_allclose(found[0][:6], found[1][:6], rtol=1e-10)
    assert found[0][0] > 0.5
    assert np.isnan(found[1][-1])


@pytest.mark.parametrize(
    ("changes", "topics"),
    [
        ({}, []),
        ({"background.jimwlk.step": 0.01}, ["step"]),
        ({"background.jimwlk.rapidity": 4}, ["tail"]),
        ({"background.g2mu": 1.5}, ["spacing"]),
        ({"background": PROTONS | {"jimwlk": {"rapidity": 0.01, "alpha_s": 0.2}}}, ["mass"]),
    ],
)
def test_each_limit_of_the_evolution_has_its_warning(changes, topics):
    simulation = job(
        changes={"lattice.shape": [32, 32, 1], "background.g2mu": 0.2, "background.jimwlk.rapidity": 0.15}
        | changes
    ).simulation()
    stored = simulation.state.lattice.warnings.stored
    assert [key.partition("jimwlk_")[2] for key in stored if "jimwlk_" in key] == topics


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"background.jimwlk.alpha_s": "running"}, r"lambda_qcd.* needs a physical scale"),
        ({"background.jimwlk.alpha_s": "running", "background.jimwlk.mu0": "10 MeV", **UNITS}, "a pole"),
        ({"background.jimwlk.mu0": 0.1}, "only with"),
        ({"background.jimwlk.rapidity": 1e18}, "rapidity"),
        ({"background.jimwlk.step": 1e-30}, "step"),
        ({"background": {"kind": "mv", "g2mu": 0.5}}, r'"dipole" needs .*\[background.jimwlk\]'),
    ],
)
def test_what_cannot_be_evolved_is_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        hpclat.run(job(tmp_path, changes), quiet=True)


@pytest.mark.mpi
@pytest.mark.parametrize("shape", [(9, 10, 1), (6, 5, 12)])
def test_the_evolution_has_the_same_bits_on_any_ranks(shape):
    jimwlk = {"rapidity": 0.2, "alpha_s": "running", "mass": 0.3, "lambda_qcd": 0.02, "mu0": 0.1}
    options = {"background": PROTONS | {"jimwlk": jimwlk}, "a_eta": 0.002}
    split, whole = (Simulation(shape, 3, **options, comm=comm) for comm in (None, alone()))
    np.testing.assert_array_equal(split.get("U"), whole.get("U")[:, *split.block])
    np.testing.assert_equal(split.measure("dipole"), whole.measure("dipole"))
