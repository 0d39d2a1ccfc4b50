"""The running coupling in T^{mu nu}, dN/dy and the exported files."""

import math

import numpy as np
import pytest

import hpclat
from hpclat.cli.main import main
from hpclat.physics.hydro.coupling import running_alpha_s
from hpclat.results.reading import read_run
from hpclat.results.units import for_display
from tests.support.hydro import exported, read_kompost


def event(directory, **changes):
    tables = {
        "lattice": {"shape": [16, 16, 1]},
        "evolution": {"geometry": "bjorken", "dt": 0.2, "steps": 4},
        "background": {"kind": "nuclei", "nucleus_a": "p", "nucleus_b": "p", "sheets": 2},
        "units": {"g": 1.3, "box_fm": 3},
        "observables": [{"kind": "energy_momentum"}, {"kind": "gluons"}],
        "output": {"directory": directory, "export": ["kompost"]},
    }
    return hpclat.load_job(tables, changes)


def test_the_coupling_is_one_loop_at_half_of_a_large_scale_and_freezes_at_a_small_one():
    assert running_alpha_s(20) == pytest.approx(4 * math.pi / (9 * math.log(10**2 / 0.2**2)))
    assert running_alpha_s(0) == pytest.approx(4 * math.pi / (9 * math.log(0.3**2 / 0.2**2)))


def test_results_gain_one_factor_also_after_a_resume_and_in_the_files(tmp_path):
    running = {"background.running_coupling": True}
    fixed = hpclat.run(event(tmp_path / "fixed"), quiet=True)
    hpclat.run(event(tmp_path / "running", **running, **{"evolution.steps": 2, "units.g": 2}), quiet=True)
    hpclat.run(event(tmp_path / "running", **running), resume=True, quiet=True)
    alpha_s = running_alpha_s(fixed.simulation.state.origin["mean_qs_gev"])
    factor = 1.3**2 / (4 * math.pi * alpha_s)
    before, after = (
        run.observables for run in for_display([read_run(tmp_path / n) for n in ("fixed", "running")])
    )
    for kind, scaled, unchanged in [
        ("energy_momentum", ("mean", "tensor", "energy_density"), "velocity"),
        ("gluons", ("multiplicity", "energy", "field_energy", "spectrum"), "momentum"),
    ]:
        assert after[kind]["alpha_s"] == pytest.approx(alpha_s)
        assert np.array_equal(after[kind][unchanged], before[kind][unchanged])
        for name in scaled:
            np.testing.assert_allclose(after[kind][name], factor * before[kind][name], rtol=1e-13)
            assert after[kind].quantity(name) == before[kind].quantity(name)
    expected = factor * read_kompost(tmp_path / "fixed/kompost.dat")
    for path in tmp_path / "running/kompost.dat", exported(tmp_path / "running", "kompost"):
        np.testing.assert_allclose(read_kompost(path), expected, atol=1e-10 * expected.max())
    with pytest.raises(hpclat.InputError, match="running_coupling"):
        hpclat.run(event(tmp_path / "running"), resume=True)


def test_eccentricities_that_are_nan_come_with_their_reason(tmp_path, capsys):
    hpclat.run(event(tmp_path, **{"evolution.steps": 30}), quiet=True)
    assert "eccentricities are NaN, as they would describe the box" in capsys.readouterr().err
    assert main(["export", str(tmp_path)]) == 0
    assert "eccentricities are NaN" in capsys.readouterr().err


def test_each_event_of_an_average_has_its_own_coupling(tmp_path):
    job = event(
        tmp_path / "scan",
        **{
            "background.running_coupling": True,
            "background.strength_fluctuation": 0.5,
            "scan": {"seed": [1, 2]},
        },
    )
    hpclat.run(job, quiet=True)
    assert main(["average", str(tmp_path / "scan"), "--output", str(tmp_path / "mean")]) == 0
    gluons = read_run(tmp_path / "mean").observables["gluons"]
    first, second = gluons.members("alpha_s")[:, -1]
    assert first != second
    assert gluons.quantity("multiplicity").unit == ""
