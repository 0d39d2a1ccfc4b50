import resource
import shutil
from types import SimpleNamespace

import pytest

from halo.world import alone, world
from hpclat.console import readable
from hpclat.errors import InputError
from hpclat.execution.limits import cgroup_limits
from hpclat.execution.resources import Needs, refuse_if_too_large
from hpclat.installation import shipped
from hpclat.plan.job import load_job


def quickstart(directory, shape, **more):
    overrides = {"lattice.shape": shape, "output.directory": str(directory / "run"), **more}
    return load_job(shipped("jobs") / "quickstart.toml", overrides)


def test_a_lattice_beyond_the_node_is_refused_and_a_small_one_is_not(tmp_path):
    refuse_if_too_large(quickstart(tmp_path, 8), alone())
    with pytest.raises(InputError, match=r"TiB of memory on one node.*more nodes"):
        refuse_if_too_large(quickstart(tmp_path, 8192), alone())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "granted", [{"SLURM_MEM_PER_NODE": "400"}, {"SLURM_MEM_PER_CPU": "200", "SLURM_CPUS_ON_NODE": "2"}]
)
def test_slurms_grant_is_a_limit(tmp_path, monkeypatch, granted):
    for name, value in granted.items():
        monkeypatch.setenv(name, value)
    refuse_if_too_large(quickstart(tmp_path, 8), alone())
    with pytest.raises(InputError, match=r"400\.0 MiB that SLURM grants"):
        refuse_if_too_large(quickstart(tmp_path, 96), alone())


def test_a_limit_on_virtual_memory_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (2**20, 2**20))
    with pytest.raises(InputError, match="ulimit -v"):
        refuse_if_too_large(quickstart(tmp_path, 8), alone())


@pytest.mark.mpi
def test_the_ranks_of_a_node_share_its_memory_and_all_hear_the_refusal(shared_path, monkeypatch):
    ranks, job = world(), quickstart(shared_path, 8)
    if ranks.rank == ranks.size - 1:
        enough_for_one = Needs.of(job, ranks.size).memory * 3 // 2
        monkeypatch.setenv("SLURM_MEM_PER_NODE", str(enough_for_one // 2**20))
    with pytest.raises(InputError, match=rf"\({ranks.size} x "):
        refuse_if_too_large(job, ranks)


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("0::/job/step", {"job/memory.max": "1000\n", "job/step/memory.max": "max\n"}),
        ("4:memory:/job/step\n3:cpu:/other", {"memory/job/memory.limit_in_bytes": "1000\n"}),
        ("0::/hidden/by/the/container", {"memory.max": "1000\n"}),
    ],
)
def test_the_limit_of_an_enclosing_control_group_is_found(tmp_path, line, files):
    files = {"proc/self/cgroup": line} | {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert [limit.size for limit in cgroup_limits(tmp_path)] == [1000]


def test_a_small_disk_is_refused_unless_the_runs_own_files_fill_it(tmp_path, monkeypatch):
    job = quickstart(tmp_path, 8)
    size = Needs.of(job, 1).state_file
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=10 * size, free=size))
    with pytest.raises(InputError, match=r"output\.directory to a larger disk"):
        refuse_if_too_large(job, alone())
    job.output.directory.mkdir()
    (job.output.directory / "final.h5").write_bytes(bytes(size))
    refuse_if_too_large(job, alone())


@pytest.mark.parametrize("precision", ["double", "single"])
def test_the_size_of_a_state_file_is_foreseen(tmp_path, precision):
    job = quickstart(tmp_path, 16, **{"lattice.precision": precision})
    job.simulation().save(tmp_path / "state.h5")
    headers = (tmp_path / "state.h5").stat().st_size - Needs.of(job, 1).state_file
    assert 0 <= headers < 2**15


@pytest.mark.parametrize(
    ("size", "text"), [(0, "0 B"), (1023, "1023 B"), (1536, "1.5 KiB"), (2**40, "1.0 TiB")]
)
def test_sizes_are_written_in_binary_units(size, text):
    assert readable(size) == text
