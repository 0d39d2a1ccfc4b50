"""IP-Glasma's files of Wilson lines: both layouts, binary and text, their refusals and their units."""

import struct

import numpy as np
import pytest

import hpclat
from halo.world import alone, world
from hpclat import InputError, load_job
from hpclat.cli.main import main
from hpclat.formats.header import read_header
from hpclat.physics.wilson_lines.export import write_wilson_lines
from hpclat.state.fields.lattice import Lattice
from tests.support import paper
from tests.support.ip_glasma import EVENT, event_job, needs_event

SIDE = 12
NUCLEI = [paper.random_group((SIDE, SIDE, 1), 2, seed)[:, :, 0] for seed in (1, 2)]
FORMS = [(version, text) for version in (1, 2) for text in (False, True)]


def encoded(V, version, text, box=2.4):
    """The formats once more, site by site."""
    sites = list(np.ndindex(SIDE, SIDE))
    if not text:
        matrices = (V[j, i] if version == 1 else V[i, j] for i, j in sites)
        return struct.pack("<iiddd", SIDE, 2, box, box / SIDE, 0) + b"".join(m.tobytes() for m in matrices)
    content = ""
    for x, y in sites:
        elements = V[x, y].flatten("F" if version == 1 else "C")
        content += f"{x} {y} " + " ".join(f"{z.real:.15g} {z.imag:.15g}" for z in elements)
        content += "\n\n" if y == SIDE - 1 else "\n"
    return content.encode()


def tables(folder, version=1, **keys):
    files = {"path_a": folder / "a", "path_b": folder / "b", "format": f"ip-glasma-{version}"}
    return {
        "lattice": {"shape": [SIDE, SIDE, 1]},
        "evolution": {"geometry": "bjorken", "dt": 0.1, "steps": 2},
        "background": {"kind": "wilson_lines", **files, **keys},
        "output": {"directory": folder / "run"},
    }


def stored(folder, version=1, text=False, **keys):
    for name, V in zip("ab", NUCLEI, strict=True):
        (folder / name).write_bytes(encoded(V, version, text))
    return tables(folder, version, **keys)


def lines_of(job, **options):
    job = load_job(job)
    plane = Lattice(job.lattice.shape, job.lattice.colours, **options)
    return np.array([V.read()[:, :, 0] for V in job.background.wilson_lines(plane, job.seed)])


@pytest.mark.parametrize(("version", "text"), FORMS)
def test_each_form_is_read_and_written(tmp_path, version, text):
    job = stored(tmp_path, version, text)
    assert np.abs(lines_of(job) - NUCLEI).max() < 1e-14
    (again := tmp_path / "again").mkdir()
    write_wilson_lines(job, again / "a", again / "b", format=f"ip-glasma-{version}", text=text)
    assert np.abs(lines_of(tables(again, version)) - NUCLEI).max() < 1e-14
    assert load_job(tables(again, version)).units == load_job(job).units


def test_a_text_file_may_have_a_comment_and_windows_line_ends(tmp_path):
    job = stored(tmp_path, 2, True)
    (tmp_path / "a").write_bytes(b"# ix iy Re Im\r\n" + encoded(NUCLEI[0], 2, True).replace(b"\n", b"\r\n"))
    assert np.abs(lines_of(job) - NUCLEI).max() < 1e-14


@pytest.mark.parametrize(("version", "text"), FORMS)
def test_the_user_is_told_what_ip_glasma_needs_and_what_it_would_misread(tmp_path, capsys, version, text):
    job = stored(tmp_path, impact_parameter_fm=0.8)
    said = write_wilson_lines(job, tmp_path / "c", tmp_path / "d", format=f"ip-glasma-{version}", text=text)
    assert f"readInitialWilsonLines {2 - text}, size 12, L 2.4, g 1, bmin 0, bmax 0" in said
    warnings = capsys.readouterr().err
    assert "as SU(3), and these are SU(2)" in warnings
    assert ("transposed" in warnings) == (text and version == 1)


def test_the_impact_parameter_moves_the_nuclei_apart(tmp_path):
    found = lines_of(stored(tmp_path, 2, impact_parameter_fm=0.8))
    assert np.abs(found - [np.roll(NUCLEI[0], 2, 0), np.roll(NUCLEI[1], -2, 0)]).max() < 1e-14
    with pytest.raises(InputError, match="needs the lattice spacing"):
        load_job(stored(tmp_path, 2, True, impact_parameter_fm=0.8)).simulation()


def test_a_binary_file_gives_the_units_also_to_a_run_that_resumes_without_it(tmp_path):
    job = stored(tmp_path, stage_dt="0.02 fm/c")
    job["evolution"] = {"geometry": "bjorken", "dt": "0.02 fm/c", "end_time": "0.04 fm/c"}
    assert load_job(job).evolution.dt == pytest.approx(0.1)
    assert load_job(job).units.g == 1
    assert load_job(job, {"units.g": 2}).units.model_dump() == {"g": 2, "g2mu_gev": None, "box_fm": 2.4}
    with pytest.raises(InputError, match=r"own box is 2\.4 fm"):
        load_job(job, {"units.g": 2, "units.box_fm": 3})
    hpclat.run(job, quiet=True)
    hpclat.Simulation((SIDE, SIDE, 1), background=tables(tmp_path)["background"]).save(tmp_path / "state.h5")
    assert read_header(tmp_path / "state.h5").origin["units"]["box_fm"] == 2.4
    (tmp_path / "a").unlink()
    longer = hpclat.run(load_job(job, {"evolution.end_time": "0.08 fm/c"}), resume=True, quiet=True)
    assert longer.simulation.time == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("text", "change", "message"),
    [
        (False, lambda data: data[:-8], "cut short"),
        (False, lambda data: data[:20], "cut short"),
        (False, lambda data: data + data, "too long"),
        (False, lambda data: b"\x1f\x8b\x08\x08" + data, "Unpack it"),
        (False, lambda data: data[:8] + struct.pack("<d", 3) + data[16:], "damaged header"),
        (False, lambda data: encoded(NUCLEI[1], 1, False, box=3), "Both nuclei"),
        (False, lambda data: data[:-8] + struct.pack("<d", 2), r"\[11, 11\] is not unitary"),
        (False, lambda data: data[:-8] + struct.pack("<d", np.nan), "not unitary"),
        (True, lambda data: b"", "is empty"),
        (True, lambda data: data[: len(data) // 2], "cut short"),
        (True, lambda data: data[:-50], "columns"),
        (True, lambda data: data.replace(b"\n3 4 ", b"\n4 3 "), "line 44, is that of the site 4 3"),
        (True, lambda data: data.replace(b"\n3 4 ", b"\n3 4 x"), "no finite number"),
    ],
)
def test_a_faulty_file_is_refused_with_the_cause(tmp_path, text, change, message):
    job = stored(tmp_path, 1, text)
    (tmp_path / "b").write_bytes(change((tmp_path / "b").read_bytes()))
    with pytest.raises(InputError, match=message):
        load_job(job).simulation()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"background.format": None}, "do not say which layout"),
        ({"background.path_b": None}, "path_a and path_b"),
        ({"background.path": "lines.h5"}, "not both"),
        ({"background.path_b": "absent"}, "cannot read"),
        ({"background.impact_parameter_fm": 3}, "does not fit"),
        ({"lattice.shape": [8, 8, 1]}, r"lattice.shape = \[12, 12, 1\]"),
        ({"lattice.group": "SU(3)"}, r"holds SU\(2\)"),
    ],
)
def test_a_job_that_does_not_fit_its_files_is_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        load_job(stored(tmp_path), changes).simulation()


def test_the_command_writes_a_jobs_nuclei_and_spares_what_exists(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    main(["init", "glasma-pressure"])
    small = ["lattice.shape=[12,12,1]", "lattice.group=SU(2)", "units.box_fm=0.3"]
    command = ["nuclei", "glasma-pressure.toml", "a", "b", "--format=ip-glasma-2", "--set", *small]
    assert main(command) == 0
    made, read = load_job("glasma-pressure.toml", small), load_job(tables(tmp_path, 2))
    assert read.units.box_fm == pytest.approx(0.3)
    assert np.abs(made.simulation().get("U") - read.simulation().get("U")).max() < 1e-12
    assert main(command) == 2
    assert "exists" in capsys.readouterr().err
    with pytest.raises(InputError, match="states its box"):
        write_wilson_lines(stored(tmp_path, text=True), "c", "d", format="ip-glasma-1")


@needs_event
def test_the_text_and_the_binary_file_of_ip_glasma_hold_one_nucleus():
    found = lines_of(event_job(path_b=EVENT / "V-14.txt"))
    assert np.abs(found[0] - found[1]).max() < 1e-13


@pytest.mark.mpi
@pytest.mark.parametrize(("version", "text"), FORMS)
def test_any_ranks_read_and_write_the_same(shared_path, tmp_path, version, text):
    job = stored(tmp_path, version, text, impact_parameter_fm=0.8, spacing_fm=0.2)
    job = world().broadcast(job)
    options = {"format": f"ip-glasma-{version}", "text": text}
    write_wilson_lines(job, shared_path / "a", shared_path / "b", **options)
    write_wilson_lines(job, tmp_path / "own-a", tmp_path / "own-b", **options, comm=alone())
    for name in "ab":
        assert (shared_path / name).read_bytes() == (tmp_path / f"own-{name}").read_bytes()
    world().barrier()
