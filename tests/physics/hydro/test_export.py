"""The command that writes the files for KoMPoST and MUSIC."""

import shutil

import numpy as np
import pytest

import hpclat
from hpclat.cli.main import main
from hpclat.physics.hydro.formats import Event, write_event
from hpclat.physics.hydro.landau import COMPONENTS
from hpclat.results.export import density as columns
from tests.support.glasma import glasma_job
from tests.support.hydro import (
    FLAT,
    HBAR_C,
    READERS,
    UNFIT,
    UPPER,
    exported,
    read_header,
    read_kompost,
    read_music,
)
from tests.support.ip_glasma import EVENT, event_job, needs_event


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A run, and its last tensor in GeV/fm^3."""
    directory = tmp_path_factory.mktemp("event") / "run"
    outcome = hpclat.run(glasma_job(directory, FLAT), quiet=True)
    return directory, outcome.simulation.measure("energy_momentum")["tensor"] * HBAR_C / (2**2 * 0.2**4)


@pytest.mark.parametrize("program", READERS)
def test_a_file_holds_the_tensor_and_a_coarser_one_keeps_its_totals(finished, program, capsys):
    directory, tensor = finished
    path = exported(directory, program)
    assert read_header(path) == (10, 10, 0.2, 0.2, 0.6)
    np.testing.assert_allclose(READERS[program](path), tensor, atol=1e-10 * tensor.max())
    path = exported(directory, program, "--cells", "4")
    assert read_header(path) == (4, 4, 0.5, 0.5, 0.6)
    totals = 0.2**2 * tensor.sum(axis=(0, 1))
    np.testing.assert_allclose(
        0.5**2 * READERS[program](path).sum(axis=(0, 1)), totals, atol=1e-10 * totals[0]
    )
    assert capsys.readouterr().out.count(f"dE/deta = {0.6 * totals[0]:.6g} GeV") == 2


@pytest.fixture(scope="module")
def blob(tmp_path_factory):
    """A state file of 32 x 32 sites of 0.2 fm, with a Gaussian of energy away from the middle."""
    path = tmp_path_factory.mktemp("blob") / "blob.h5"
    simulation = hpclat.Simulation((32, 32, 1), a_eta=0.1, start_time=1.0)
    x, y = np.indices((32, 32))
    E = simulation.get("E")
    E[2, :, :, 0, 0] = np.exp(-((x - 17.3) ** 2 + (y - 13) ** 2) / 36)
    simulation.set("E", E)
    simulation.state.origin["units"] = {"g": 2, "box_fm": 6.4}
    simulation.save(path)
    return path


@pytest.mark.parametrize("program", READERS)
@pytest.mark.parametrize(
    ("flags", "cells", "dx"),
    [
        ("--cells 16", 16, 0.4),
        ("--cells 15", 15, 6.4 / 15),
        ("--box-fm 9", 46, 0.2),
        ("--box-fm 9 --cells 25", 25, 0.36),
    ],
)
def test_the_energy_and_its_centroid_do_not_depend_on_the_grid(blob, program, flags, cells, dx, capsys):
    def moments(*flags):
        path = exported(blob, program, *flags)
        side, _, dx, _, _ = read_header(path)
        energy = READERS[program](path)[..., 0] * dx**2
        place = (np.arange(side) - (side // 2 if program == "kompost" else side / 2)) * dx
        return energy.sum(), [place @ energy.sum(axis=axis) / energy.sum() for axis in (1, 0)], (side, dx)

    (energy, centroid, _), other = moments(), moments(*flags.split())
    assert other[0] == pytest.approx(energy, rel=1e-10)
    # Cells whose side is no multiple of the spacing beat against the sites.
    assert other[1] == pytest.approx(centroid, abs=1e-4 if dx in (0.2, 0.4) else 0.01 * dx)
    assert other[2] == pytest.approx((cells, dx))
    out, err = capsys.readouterr()
    assert (f"xEND = {cells - 1}, ySTART = 0, yEND = {cells - 1}" in out) == (program == "kompost")
    assert "edge" not in err


def test_a_larger_grid_adds_empty_cells_and_warns_of_a_sharp_edge(finished, capsys):
    directory, tensor = finished
    padded = read_kompost(exported(directory, "kompost", "--box-fm", "2.8"))
    np.testing.assert_allclose(padded, np.pad(tensor, [(2, 2), (2, 2), (0, 0)]), rtol=1e-10)
    assert "sharp edge" in capsys.readouterr().err


def test_the_last_state_may_be_a_checkpoint_and_may_be_read_in_pieces(
    finished, tmp_path, monkeypatch, capsys
):
    directory = shutil.copytree(finished[0], tmp_path / "run")
    shutil.copy(directory / "final.h5", tmp_path)
    hpclat.run(glasma_job(directory, FLAT | {"evolution.end_time": 4.0}), resume=True, quiet=True)
    later = read_kompost(exported(directory, "kompost"))
    assert "not finished" not in capsys.readouterr().err
    # As while the longer run goes on: a checkpoint, whose E lags, is ahead of the final state.
    shutil.copy(tmp_path / "final.h5", directory)
    monkeypatch.setattr(columns, "COLUMN_BYTES", 16 * 192)
    path = exported(directory, "kompost")
    assert "not finished" in capsys.readouterr().err
    assert read_header(path)[-1] == pytest.approx(0.8, abs=0.011)
    whole = hpclat.Simulation.load(max(directory.glob("checkpoint-*"))).measure("energy_momentum")["tensor"]
    np.testing.assert_allclose(read_kompost(path), whole * HBAR_C / (4 * 0.2**4), atol=1e-10 * later.max())


def test_light_is_written_at_rest_with_a_warning(tmp_path):
    tensor = np.zeros((3, 2, 10))
    tensor[0, 0], tensor[1, 1] = np.outer([1, 1, 0, 0], [1, 1, 0, 0])[UPPER], np.diag([3, 1, 1, 1])[UPPER]
    event = Event(tensor, 0.5, 0.1, 0.2)
    (warning,) = write_event(tmp_path / "music.dat", "music", event).warnings
    assert "1 cells, with 0.25 of the energy" in warning
    tensor[0, 0] = tensor[1, 1] / 3
    np.testing.assert_allclose(read_music(tmp_path / "music.dat"), tensor)


@pytest.mark.parametrize("cause", UNFIT)
def test_a_run_that_gives_no_event_is_refused(tmp_path, capsys, cause):
    hpclat.run(glasma_job(tmp_path, UNFIT[cause]), quiet=True)
    assert main(["export", str(tmp_path), "--format", "kompost"]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.glob("*.dat"))
    if "scale" in cause:
        hpclat.run(glasma_job(tmp_path, FLAT), resume=True, quiet=True)
        assert main(["export", str(tmp_path), "--format", "kompost"]) == 0
        assert read_header(tmp_path / "kompost.dat") == (10, 10, 0.2, 0.2, 0.6)


def test_bad_arguments_are_refused_and_no_file_is_lost(finished, tmp_path, capsys):
    directory, taken = finished[0], tmp_path / "notes.txt"
    taken.write_text("mine")
    for arguments, cause in [
        ([directory, "--format", "music", "--output", taken], "exists"),
        ([directory, "--format", "music", "--output", directory / "final.h5", "--overwrite"], "text file"),
        ([directory, "--format", "music", "--cells", 11], "Choose 1 to 10"),
        ([directory, "--format", "music", "--cells", 0], "Choose 1 to 10"),
        ([directory, "--cells", 4], "--format"),
        ([directory, "--format", "music", "--box-fm", 1.9], "box of 2 fm"),
        ([directory, "--format", "music", "--box-fm", "nan"], "box of 2 fm"),
        ([directory, "--format", "musik"], "Did you mean music"),
        ([directory / "measurements.h5", "--format", "music"], "not fields"),
        ([directory.parent, "--format", "music"], "Give one run"),
    ]:
        assert main(["export", *map(str, arguments)]) == 2
        assert cause in capsys.readouterr().err
    assert taken.read_text() == "mine"


@needs_event
def test_ip_glasmas_event_is_matched_in_every_column(tmp_path):
    hpclat.run(event_job(tmp_path / "run"), quiet=True)
    inside = np.s_[1:30, 1:30]
    tensor = read_kompost(EVENT / "Tmunu-t0.6-0.dat")
    ours, theirs = read_kompost(exported(tmp_path / "run", "kompost"))[inside], tensor[inside]
    medians = np.median(np.abs(ours - theirs) / theirs[..., :1], axis=(0, 1))
    for k, name in enumerate(COMPONENTS):
        # IP-Glasma takes these four from fields that lie further apart.
        wider = name in ("tx", "ty", "xz", "yz")
        assert medians[k] < (0.05 if wider else 0.01)
        assert np.corrcoef(ours[..., k].ravel(), theirs[..., k].ravel())[0, 1] > (0.9 if wider else 0.99)
    # From IP-Glasma's own tensor comes its own file for MUSIC, to the six digits that it prints.
    write_event(tmp_path / "music.dat", "music", Event(tensor, 0.6, 0.1, 0.1))
    paths = tmp_path / "music.dat", EVENT / "epsilon-u-Hydro-TauHydro-0.dat"
    ours, theirs = (np.loadtxt(path).reshape(32, 32, 18)[inside] for path in paths)
    assert np.all(np.abs(ours - theirs) <= 1e-4 * np.abs(theirs).max(axis=(0, 1)))
