"""Measure strong or weak scaling, report it, or project it to a large machine.

example:
  hpclat scaling strong quickstart.toml --ranks 1 2 4 --set lattice.shape=64
  hpclat scaling weak quickstart.toml --ranks 1 2 4
  hpclat scaling project --latency 2 --bandwidth 0.2

On a cluster, `hpclat slurm JOB --template strong` writes a batch script for a series.
"""

import argparse
import shlex
import shutil
import sysconfig
from collections.abc import Callable
from pathlib import Path

from hpclat.cli.arguments import add_job_arguments, count, doublings, job_words, positive, read_job

DIRECTORY = Path("scaling")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)

    def add(name: str, action: Callable[..., None], summary: str, example: str) -> argparse.ArgumentParser:
        added = actions.add_parser(
            name, help=summary, description=summary, epilog=f"example: {example}", allow_abbrev=False
        )
        added.set_defaults(action=action)
        return added

    for series, summary in (("strong", "the job's lattice"), ("weak", "a block of the job's shape a rank")):
        example = f"hpclat scaling {series} quickstart.toml --ranks 1 2 4"
        local = add(series, _series, f"time {summary}, on each number of ranks in turn", example)
        local.set_defaults(series=series)
        _add_timing_arguments(local)
        local.add_argument(
            "--ranks", type=count, nargs="+", metavar="N", help="(default: 1, 2, 4, ... up to the CPUs here)"
        )
        local.add_argument(
            "--launcher", type=shlex.split, metavar="COMMAND", help="is followed by -n N (default: mpiexec)"
        )

    example = "srun -n 64 hpclat scaling point weak quickstart.toml"
    point = add("point", _point, "time one point, on the ranks that were launched", example)
    point.add_argument("series", choices=("strong", "weak"))
    _add_timing_arguments(point)

    report = add("report", _report, "print the table and draw scaling.png", "hpclat scaling report scaling")
    example = "hpclat scaling project scaling --latency 2 --bandwidth 0.2"
    model = add("project", _project, "model large runs from the measured rates", example)
    for reader in (report, model):
        reader.add_argument(
            "directory", type=Path, nargs="?", default=DIRECTORY, help="of the points (default: %(default)s)"
        )
    for flag, default, unit in (
        ("--latency", 2.0, "microseconds a message"),
        ("--bandwidth", 0.2, "GB/s a rank"),
    ):
        model.add_argument(flag, type=positive, default=default, help=f"in {unit} (default: %(default)s)")
    for flag, counts, meaning in (
        ("--sides", [512, 1024], "of the cubic lattices"),
        ("--ranks", [64, 512, 4096, 32768], "to project to"),
    ):
        model.add_argument(
            flag, type=count, nargs="+", default=counts, metavar="N", help=f"{meaning} (default: %(default)s)"
        )


def _add_timing_arguments(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser)
    parser.add_argument("--seconds", type=positive, default=5.0, help="of steps a point (default: 5)")
    parser.add_argument("--directory", type=Path, default=DIRECTORY, help="for the points (default: scaling)")
    parser.add_argument("--overwrite", action="store_true", help="replace points that were measured before")


def execute(arguments: argparse.Namespace) -> int:
    arguments.action(arguments)
    return 0


def _series(arguments: argparse.Namespace) -> None:
    from halo.launcher import Launch
    from hpclat.errors import InputError
    from hpclat.studies.scaling.measuring import case_of, launch_point, prepare, usable_cpus

    if Launch.detect().size > 1:
        raise InputError("a series starts its own ranks. Run it without mpiexec or srun, and give --ranks")
    case = case_of(read_job(arguments), arguments.series)
    rank_counts = sorted(
        set(arguments.ranks or doublings(max(len(usable_cpus()) // case.workload.threads, 1)))
    )
    prepare(case, rank_counts, arguments.directory, arguments.overwrite)
    launcher = arguments.launcher or [
        shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or "mpiexec"
    ]
    words = [case.series, *job_words(arguments), "--overwrite"]
    words += [f"--seconds={arguments.seconds}", f"--directory={arguments.directory}"]
    for ranks in rank_counts:
        launch_point(launcher, ranks, words)
    print()
    _report(arguments)


def _point(arguments: argparse.Namespace) -> None:
    from halo.agreement import agree
    from halo.world import on_first_rank, world
    from hpclat.studies.scaling.measuring import case_of, measure_point, prepare
    from hpclat.subjects import import_all

    ranks = world()
    agree(ranks, "scaling", **vars(arguments))
    with ranks.together():
        import_all(arguments.imports)
    case = case_of(on_first_rank(ranks, lambda: read_job(arguments)), arguments.series)
    on_first_rank(ranks, lambda: prepare(case, [ranks.size], arguments.directory, arguments.overwrite))
    point = measure_point(case, ranks, arguments.seconds)
    on_first_rank(ranks, lambda: point.save(arguments.directory))
    if ranks.rank == 0:
        print(f"{case}, ranks: {ranks.size}, {1e3 * point.step:.3f} ms a step", flush=True)


def _report(arguments: argparse.Namespace) -> None:
    from hpclat.studies.scaling.points import load_curves
    from hpclat.studies.scaling.tables import draw, measured_table

    curves, path = load_curves(arguments.directory), arguments.directory / "scaling.png"
    for curve in curves.values():
        print(measured_table(curve), end="\n\n")
    draw(curves, path)
    print(f"Wrote {path}")


def _project(arguments: argparse.Namespace) -> None:
    from hpclat.studies.scaling.model import Network, project
    from hpclat.studies.scaling.points import load_curves
    from hpclat.studies.scaling.tables import projected_table

    network = Network(1e-6 * arguments.latency, 1e9 * arguments.bandwidth)
    points = [point for curve in load_curves(arguments.directory).values() for point in curve]
    for workload in sorted({point.case.workload for point in points}):
        alike = [point for point in points if point.case.workload == workload]
        for side in arguments.sides:
            rows = [project(alike, (side,) * 3, ranks, network) for ranks in sorted(set(arguments.ranks))]
            print(projected_table(rows, network), end="\n\n")
