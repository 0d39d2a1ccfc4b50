import math
import shlex

import matplotlib.image
import pytest

from halo.split import Split
from halo.world import world
from hpclat.cli.main import main
from hpclat.installation import shipped
from hpclat.state.footprint import bytes_per_rank
from hpclat.studies.scaling import measuring
from hpclat.studies.scaling.model import Network, project, traffic
from hpclat.studies.scaling.points import Case, Point, Workload, load_curves
from tests.support.launching import launch, mpiexec

JOB = str(shipped("jobs") / "quickstart.toml")
WORKLOAD = Workload(colours=2, precision="double", modes=1, threads=1)


def invented(series, ranks, step, side=32, oversubscribed=False):
    """A point that spends 70% of its step computing, 10% packing and 20% waiting."""
    case = Case(series, (side,) * 3, WORKLOAD)
    split = measuring.split_of(case, ranks)
    return Point(
        version="0",
        case=case,
        lattice=split.shape,
        grid=split.ranks,
        nodes=1,
        oversubscribed=oversubscribed,
        step=step,
        kernels=0.7 * step,
        packing=0.1 * step,
        waiting=0.2 * step,
        bytes_packed=1e6 * (ranks > 1),
        memory=2**28,
    )


def test_the_report_gives_efficiency_and_shares_and_marks_oversubscribed_points(tmp_path, capsys):
    for series, steps in (("strong", (1.0, 0.625, 1.0)), ("weak", (1.0, 1.25, 10.0))):
        for ranks, step in zip((1, 2, 10), steps, strict=True):
            invented(series, ranks, step, oversubscribed=ranks > 2).save(tmp_path)
    assert main(["scaling", "report", str(tmp_path)]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if "%" in line]
    assert [row[5] for row in rows] == ["100%", "80%", "10%"] * 2
    assert {tuple(row[6:9]) for row in rows} == {("70%", "10%", "20%")}
    assert [row[-1] == "oversubscribed" for row in rows] == [False, False, True] * 2
    assert matplotlib.image.imread(tmp_path / "scaling.png").std() > 0


@pytest.mark.parametrize(("ranks", "grid"), [(2, (2, 1, 1)), (12, (3, 2, 2)), (27, (3, 3, 3))])
def test_a_weak_series_gives_every_rank_the_jobs_shape(ranks, grid):
    split = measuring.split_of(Case("weak", (4, 6, 8), WORKLOAD), ranks)
    assert split.ranks == grid
    assert math.prod(split.shape) == ranks * 4 * 6 * 8
    assert split.largest_block == (4, 6, 8)


def test_the_model_adds_up_as_by_hand_from_the_nearest_sound_point():
    points = [
        invented("weak", 1, 5.0),
        invented("weak", 2, 0.01),
        invented("weak", 2, 9.0, side=128),
        invented("weak", 8, 7.0, oversubscribed=True),
    ]
    model = project(points, (1024,) * 3, 32768, Network(latency=1e-5, bandwidth=1e9))
    # Six faces and six edges of a 32^3 block; a site has 3 quaternions and 3 x 3 components of a.
    received = (6 * 32**2 + 6 * 32) * (12 + 9) * 8
    network = 24e-5 + received / 1e9
    assert (model.messages, model.received) == (24, received)
    assert model.step == pytest.approx(0.007 + 0.001 * received / 1e6 + network)
    assert model.overlapped == pytest.approx(model.step - network)


def test_a_ranks_messages_and_memory_do_not_grow_with_the_number_of_ranks():
    splits = [Split((8 * n,) * 3, (n,) * 3) for n in (3, 4, 32)]
    assert len({traffic(split, 13, WORKLOAD) for split in splits}) == 1
    assert len({bytes_per_rank(split, 2, "double", 1) for split in splits}) == 1


def test_a_projection_is_labelled_and_needs_a_sound_point(tmp_path, capsys):
    arguments = ["scaling", "project", str(tmp_path), "--latency", "3", "--sides", "512", "--ranks", "32768"]
    invented("weak", 4, 1.0, oversubscribed=True).save(tmp_path)
    assert main(arguments) == 2
    assert "not oversubscribed" in capsys.readouterr().err
    invented("weak", 2, 1.0).save(tmp_path)
    assert main(arguments) == 0
    printed = capsys.readouterr().out
    assert printed.startswith("MODEL, not a measurement")
    assert "latency of 3 us" in printed
    assert "32768  16x16x16" in printed


@pytest.mark.parametrize(("content", "named"), [(None, "holds no scaling points"), ("{", "is damaged")])
def test_missing_or_damaged_points_are_refused(tmp_path, capsys, content, named):
    if content:
        (tmp_path / "weak-ranks2.json").write_text(content)
    assert main(["scaling", "report", str(tmp_path)]) == 2
    assert named in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ("--ranks 1 2", "--overwrite"),
        ("--ranks 1 37", "37 ranks"),
        ("--ranks 1 --set scan.seed=[1,2]", "this is a scan"),
        ("--ranks 1 --launcher ./none", "--launcher"),
    ],
)
def test_a_series_is_refused_before_its_first_point(tmp_path, capsys, options, named):
    invented("strong", 2, 1.0).save(tmp_path)
    assert main(["scaling", "strong", JOB, "--directory", str(tmp_path), *options.split()]) == 2
    assert named in capsys.readouterr().err
    assert len(list(tmp_path.iterdir())) == 1


def test_a_local_series_launches_its_points_and_reports_them(tmp_path):
    options = ["--ranks", 1, 2, "--seconds", 0.05, "--launcher", shlex.join(mpiexec(1)[:-2])]
    done = launch("scaling", "weak", JOB, "--set", "lattice.shape=8", *options, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    (curve,) = load_curves(tmp_path / "scaling").values()
    assert [point.lattice for point in curve] == [(8, 8, 8), (16, 8, 8)]
    assert "efficiency" in done.stdout
    assert (tmp_path / "scaling/scaling.png").exists()


@pytest.mark.mpi
@pytest.mark.parametrize("one_cpu_for_all", [False, True])
def test_a_point_sends_the_bytes_of_the_model_and_knows_when_cpus_are_shared(monkeypatch, one_cpu_for_all):
    ranks, case = world(), Case("weak", (4, 4, 4), WORKLOAD)
    monkeypatch.setattr(measuring, "usable_cpus", lambda: {0 if one_cpu_for_all else ranks.rank})
    point = measuring.measure_point(case, ranks, seconds=0.01)
    assert point.bytes_packed == traffic(measuring.split_of(case, ranks.size), ranks.rank, WORKLOAD)[1]
    assert point.oversubscribed == one_cpu_for_all
