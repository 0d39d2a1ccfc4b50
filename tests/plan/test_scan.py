"""The table [scan], and the members that follow from it."""

import pytest

from hpclat.errors import InputError
from hpclat.plan.job import load_job
from tests.support.runs import tiny_job, tiny_job_file
from tests.support.scans import AMPLITUDE, tiny_scan


def folders(job):
    return [member.folder for member in job.scan.members()]


def scan_file(folder, table):
    path = tiny_job_file(folder)
    path.write_text(f"{path.read_text()}\n[scan]\n{table}")
    return path


def test_a_member_is_the_job_with_its_values_in_a_folder_of_its_own(tmp_path):
    job = tiny_scan(tmp_path)
    assert job.output.directory == tmp_path
    assert folders(job) == [f"{AMPLITUDE}={value},seed={seed}" for value in (0.2, 0.4) for seed in (1, 2)]
    last = list(job.scan.members())[-1]
    assert job.member(last).record() == tiny_job(tmp_path / last.folder, last.values).record()
    with pytest.raises(InputError, match="needs one job, and this is a scan"):
        job.simulation()


def test_keys_vary_together_and_a_range_includes_its_end(tmp_path):
    table = "seed = {from = 4, to = 5}\n[[scan.together]]\n"
    table += "lattice.shape = [4, [8, 8, 1]]\n'evolution.dt' = [0.2, 0.1]"
    assert folders(load_job(scan_file(tmp_path, table))) == [
        f"{keys},seed={seed}"
        for keys in ("evolution.dt=0.2,lattice.shape=4", "evolution.dt=0.1,lattice.shape=8x8x1")
        for seed in (4, 5)
    ]


def test_set_fixes_a_scanned_key_or_replaces_its_values(tmp_path):
    path = scan_file(tmp_path, f'seed = [1, 2]\n"{AMPLITUDE}" = [0.5, 1.0]')
    assert folders(load_job(path, ["seed=7"])) == [f"{AMPLITUDE}=0.5", f"{AMPLITUDE}=1"]
    assert folders(load_job(path, ["seed=7", f"scan.{AMPLITUDE}=[3]"])) == [f"{AMPLITUDE}=3"]
    single = load_job(path, ["seed=7", f"{AMPLITUDE}=2"])
    assert (single.scan, single.seed, single.output.directory) == (None, 7, tmp_path / "out")


def test_any_value_gives_a_harmless_folder_of_its_own(tmp_path):
    paths = ["../a/x.h5", "../b/x.h5", "$(rm x) y", "z" * 500]
    names = folders(tiny_scan(tmp_path, {"background.path": paths}, {"background.kind": "file"}))
    assert len(set(names)) == len(paths)
    assert not [name for name in names if set(name) & set("/$( ") or len(name) > 200]
    none, one = folders(tiny_scan(tmp_path, {"observables": [[], [{"kind": "pressure"}]]}))
    assert none == "observables=none"
    assert one.startswith("observables=pressure~")


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("seed = 3", "needs a list"),
        ("seed = []", "needs a list"),
        ("seed = [1, 1.0]", "listed twice"),
        ("seed = [1, -2]", "whole number from 0"),
        ("seed = {from = 1, to = 100001}", "100,001 members"),
        ("seed = {from = 0, to = 9223372036854775807}\nevolution.dt = [0.1, 0.2]", "the limit is 100,000"),
        ("output.directory = ['a', 'b']", "cannot be scanned"),
        ("together = {seed = [1, 2], 'evolution.dt' = [0.1]}", "equally many values"),
        ("seed = [1]\ntogether = {seed = [2]}", "given twice"),
        ("ranks_per_member = 0", "above 0"),
        ("evolution.dt = [0,1, 0,2]", "decimal commas"),
        ("evolution.dtt = [0.1]", "Did you mean dt"),
        ("'observables.3.every' = [1]\n'seed.x' = [1]", r"\[scan\] seed.x: seed is not a table"),
    ],
)
def test_a_faulty_scan_is_refused_with_its_line(tmp_path, table, cause):
    with pytest.raises(InputError, match=rf"job.toml, line \d+: .*{cause}"):
        load_job(scan_file(tmp_path, table))
