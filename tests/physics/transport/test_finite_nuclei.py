"""Means over a box that the collision does not fill, and the broadenings that are weighted instead."""

import h5py
import numpy as np
import pytest

import hpclat
from halo.world import alone
from hpclat import Simulation
from hpclat.cli.main import main
from hpclat.physics.transport.figures import draw_heavy_quark
from hpclat.physics.transport.probes import HeavyQuark, LightParton
from hpclat.results.scan import runs_in
from tests.support import paper
from tests.support.runs import assert_same_results

PROBES = HeavyQuark(), LightParton(direction="y")
PROTONS = {
    "kind": "nuclei",
    "nucleus_a": "p",
    "nucleus_b": "p",
    "sheets": 2,
    "mass_gev": 2,
    "spacing_fm": 0.2,
}


def lumps(folder, side):
    """The same two small nuclei in any box, and their Wilson lines."""
    potentials = np.zeros((2, side, side, 1, 3))
    potentials[:, 6:10, 5:10] = np.random.default_rng(1).normal(0, 0.3, (2, 4, 5, 1, 3))
    with h5py.File(path := folder / f"{side}.h5", "w") as file:
        file["V_A"], file["V_B"] = lines = paper.exp_i(potentials)
    return {"kind": "wilson_lines", "path": path}, lines


def evolved(shape, background, **options):
    simulation = Simulation(shape, background=background, a_eta=0.002, **options)
    for probe in PROBES:
        simulation.track(probe)
    simulation.step(0.125, 16)
    return simulation


def test_only_the_means_over_the_box_fall_with_its_area(tmp_path):
    small, large = (evolved((side, side, 1), lumps(tmp_path, side)[0]) for side in (16, 32))
    for probe, name in (PROBES[0], "broadening"), (PROBES[0], "kappa"), (PROBES[1], "broadening"):
        one, other = small.measure(probe), large.measure(probe)
        np.testing.assert_allclose(one[name], 4 * other[name], rtol=1e-6)
        np.testing.assert_allclose(one[f"weighted_{name}"], other[f"weighted_{name}"], rtol=1e-6)


def test_a_charge_counts_with_the_overlap_of_the_place_where_it_set_out(tmp_path):
    background, lines = lumps(tmp_path, 16)
    around = sum(np.roll(lines, shift, axis) for shift in (1, -1) for axis in (1, 2))
    overlap = (paper.components(paper.ah(lines @ paper.dagger(around))) ** 2).sum(axis=-1).prod(axis=0)
    simulation = evolved((16, 16, 1), background)
    for probe, flown in zip(PROBES, (0, 2), strict=True):
        squares = (probe.charges(simulation.state).momentum.get() ** 2).sum(axis=-1) / 4
        expected = [np.average(each, weights=np.roll(overlap, flown, 1)) for each in squares]
        np.testing.assert_allclose(simulation.measure(probe)["weighted_broadening"], expected, rtol=1e-10)


def test_each_observable_with_such_means_warns_once_and_only_for_finite_nuclei(tmp_path, capsys):
    evolved((8, 8, 1), {"kind": "mv", "g2mu": 0.5}).measure("pressure")
    assert not capsys.readouterr().err
    simulation = evolved((16, 16, 1), lumps(tmp_path, 16)[0])
    for observable in 2 * ("pressure", "wilson_loops", *PROBES, "gluons", "energy_momentum"):
        simulation.measure(observable)
    warnings = [line for line in capsys.readouterr().err.splitlines() if "its area" in line]
    assert [line.split('"')[1] for line in warnings] == [
        "pressure",
        "wilson_loops",
        *(p.kind for p in PROBES),
    ]
    assert "weighted_broadening and weighted_kappa" in warnings[2]


def test_the_weights_outlast_a_resume_and_a_state_file(tmp_path, capsys):
    def run(name, steps, background):
        evolution = {"geometry": "bjorken", "dt": 0.125, "steps": steps, "a_eta": 0.002}
        tables = {"lattice": {"shape": [16, 16, 1]}, "evolution": evolution, "background": background}
        tables |= {"observables": list(PROBES), "output": {"directory": tmp_path / name, "measure_every": 4}}
        hpclat.run(hpclat.load_job(tables), resume=True, quiet=True)

    for name, steps in ("unbroken", 16), ("resumed", 8), ("resumed", 16):
        run(name, steps, lumps(tmp_path, 16)[0])
    assert_same_results(tmp_path / "unbroken", tmp_path / "resumed")
    for kind in ("file", "extended"):
        run(kind, 4, {"kind": kind, "path": tmp_path / "resumed/final.h5"})
        capsys.readouterr()
        assert main(["info", str(tmp_path / kind)]) == 0
        text = "".join(capsys.readouterr())
        assert "weighted: kappa_z" in text
        assert "depend on its area" in text
    (run_of_file,) = runs_in([tmp_path / "file"])[0]
    assert "weighted broadening" in draw_heavy_quark([run_of_file]).axes[0].get_ylabel().replace("\n", " ")


@pytest.mark.mpi
@pytest.mark.parametrize("shape", [(10, 9, 1), (5, 6, 12)])
def test_the_weighted_broadening_has_the_same_bits_on_any_ranks(shape):
    found = []
    for comm in (None, alone()):
        simulation = Simulation(shape, background=PROTONS, a_eta=0.5, start_time=1.0, comm=comm)
        simulation.track(PROBES[1])
        simulation.step(0.1, 16)
        found.append(simulation.measure(PROBES[1])["weighted_broadening"])
    np.testing.assert_array_equal(*found)
