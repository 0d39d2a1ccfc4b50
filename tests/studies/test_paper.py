"""`hpclat paper`: its numbers, its verdict and its files."""

import contextlib
import io
from dataclasses import replace

import numpy as np
import pytest

from halo.world import alone, world
from hpclat.cli.main import main
from hpclat.state.fields.lattice import Lattice
from hpclat.studies.paper import runs as gauss
from hpclat.studies.paper import study
from hpclat.studies.paper.runs import deltas, perturbed
from hpclat.studies.paper.verdict import failures
from tests.support import paper
from tests.support.states import state_from

COMMAND = ["paper", "--shape", "4", "3", "5", "--output"]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The exit status, the printed text, the directory and the results of one run."""
    directory, kept, reproduce = tmp_path_factory.mktemp("paper"), [], study.reproduce
    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(io.StringIO()) as printed:
        patch.setattr(study, "reproduce", lambda *arguments: kept.append(reproduce(*arguments)) or kept[0])
        status = main([*COMMAND, str(directory)])
    return status, printed.getvalue(), directory, kept[0]


def test_the_command_passes_and_writes_figures_data_and_verdict(finished):
    status, printed, directory, results = finished
    assert status == 0
    assert sorted(path.name for path in directory.iterdir()) == sorted(study.FILES)
    assert (directory / "verdict.txt").read_text().partition("\n\n")[2] in printed
    assert "PASSED" in printed

    table = np.genfromtxt(directory / "linearization.csv", delimiter=",", names=True)
    assert (table["epsilon"].max(), table["epsilon"].min()) == (0.5, 1e-4)
    small = table[table["epsilon"] <= 1e-2]
    for name, power in (("delta_E", 4), ("delta_Edot", 4), ("delta_A", 4), ("delta_A_naive", 2)):
        assert np.polyfit(np.log(small["epsilon"]), np.log(small[name]), 1)[0] == pytest.approx(
            power, abs=0.02
        )
    table = np.genfromtxt(directory / "gauss_law.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["time"], 0.01 * np.arange(1, 201))
    assert 0 < table["fluctuation_double"].max() < 1e-27 < 1e-16 < table["fluctuation_single"].min()
    assert len(results.double.fixings) == 20
    assert min(fixing.iterations for fixing in results.double.fixings) > 5


def test_the_deltas_are_those_of_the_paper():
    start, epsilon, dt = paper.paper_start((4, 3, 5), epsilon=1.0), 0.1, 0.1
    linear = state_from(start)
    full = perturbed(linear, epsilon)
    for state in (linear, full):
        state.step(dt, 3)

    end = paper.evolve(start, dt, 3)
    hat = paper.evolve(replace(start, U=paper.exp_i(epsilon * start.a[0]) @ start.U), dt, 3)
    force, force_hat = (paper.kick(replace(each, E=0 * each.E, e=0 * each.e), 1.0) for each in (end, hat))
    gaps = (
        hat.E - end.E - epsilon * end.e[0],
        force_hat.E - force.E - epsilon * force.e[0],
        paper.components(paper.ah(hat.U @ paper.dagger(end.U))) - epsilon * end.a[0],
    )
    np.testing.assert_allclose(
        deltas(full, linear, epsilon), [np.sum(gap**2) / 2 for gap in gaps], rtol=1e-10
    )


def test_each_kind_of_fault_fails_a_claim(finished):
    good = finished[-1]
    stalled = [replace(good.single.fixings[0], residual=1e-3), *good.single.fixings]
    faults = {
        "power of eps in delta_E": {"conserving": good.naive},
        "naive step, power of eps": {"naive": good.conserving},
        "after 4 steps": {"fixed_steps": good.fixed_time},
        "at t = 2": {"fixed_time": good.fixed_steps},
        "double, largest metric of the fluctuation": {"double": good.naive_double},
        "naive step, largest metric": {"naive_double": good.double},
        "single, largest divergence": {"single": replace(good.single, fixings=stalled)},
        "double, relative change": {"energies": good.energies * (1 + 1e-9)},
        "double, largest metric of the background": {
            "double": replace(good.double, background=good.double.background * np.nan)
        },
    }
    for text, changes in faults.items():
        assert text in failures(replace(good, **changes))[0].text


def test_a_failed_claim_gives_status_one_and_keeps_the_evidence(finished, tmp_path, monkeypatch, capsys):
    good = finished[-1]
    monkeypatch.setattr(study, "reproduce", lambda *_: replace(good, conserving=good.naive))
    (tmp_path / "verdict.txt").write_text((finished[2] / "verdict.txt").read_text())
    assert main([*COMMAND, str(tmp_path)]) == 1
    assert "3 of the claims failed" in capsys.readouterr().err
    assert "FAILED: 3 of" in (tmp_path / "verdict.txt").read_text()
    assert (tmp_path / "linearization.png").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--seed", "2"], "--overwrite"),
        (["--group", "U(1)"], '--group U(1) must be one of "SU(2)"'),
        (["--shape", "4", "4"], "one side for a cube, or three"),
        (["--shape", "1", "1", "8"], "has no plane"),
        (["--shape", "100000"], "--shape 100000 should be less"),
        (["--shape", "4096"], "of memory"),
    ],
)
def test_bad_input_is_refused_before_anything_changes(finished, capsys, options, cause):
    before = {path: path.read_bytes() for path in finished[2].iterdir()}
    assert main([*COMMAND, str(finished[2]), *options]) == 2
    assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in finished[2].iterdir()} == before


@pytest.mark.parametrize(("ranks", "used"), [(1, 1), (7, 7), (17, 16), (10**4, 16**3)])
def test_ranks_that_the_lattice_cannot_take_stand_by(tmp_path, ranks, used):
    assert np.prod(study.Study((16, 16, 16), 2, 1, tmp_path).largest_split(ranks).ranks) == used


@pytest.mark.mpi
def test_the_gauss_metrics_do_not_depend_on_the_ranks(monkeypatch):
    monkeypatch.setattr(gauss, "STEPS", 3)
    split, whole = (gauss.follow_gauss_law(Lattice((4, 3, 5), world=each), 1) for each in (world(), alone()))
    assert np.array_equal(split.fluctuation, whole.fluctuation)
    assert np.array_equal(split.energies, whole.energies)
