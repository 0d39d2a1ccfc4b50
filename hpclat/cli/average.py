"""Combine the runs of an ensemble into means with jackknife errors.

example:
  for seed in 1 2 3 4; do
    hpclat run cascade.toml --set seed=$seed --set output.directory=runs/cascade-$seed
  done
  hpclat average runs/cascade-? --output runs/cascade-mean
  hpclat plot runs/cascade-mean
  hpclat average runs/events --by gluons/multiplicity --classes 0 10 30 100 --output runs/classes

The runs must have the same physics and different seeds. `hpclat info`, `plot` and `export`
read the result like a run, and classes like a scan. This needs no MPI.
"""

import argparse

from hpclat.cli.arguments import add_imports, add_where


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("runs", nargs="+", metavar="RUN", help="a run, a measurement file or a scan")
    parser.add_argument("--output", required=True, metavar="DIRECTORY", help="where the average goes")
    parser.add_argument(
        "--ignore",
        action="append",
        default=[],
        metavar="KEY",
        help="let the runs differ in this job key, such as background.path for saved backgrounds",
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="replace an earlier average, but never a run"
    )
    parser.add_argument("--by", metavar="NUMBER", help="sort the runs by this, such as gluons/multiplicity")
    parser.add_argument("--classes", type=float, nargs="+", metavar="PERCENT", help="and cut them here")
    add_where(parser)
    add_imports(parser)


def execute(arguments: argparse.Namespace) -> int:
    from hpclat.errors import InputError
    from hpclat.results.average import average, average_classes
    from hpclat.subjects import import_all

    import_all(arguments.imports)
    options = {key: getattr(arguments, key) for key in ("output", "where", "ignore", "overwrite")}
    if bool(arguments.by) != bool(arguments.classes):
        raise InputError("--by and --classes need each other")
    if arguments.by:
        average_classes(arguments.runs, arguments.by, arguments.classes, **options)
    else:
        average(arguments.runs, **options)
    return 0
