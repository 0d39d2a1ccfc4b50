"""Combine the runs of an ensemble into means with jackknife errors.

example:
  for seed in 1 2 3 4; do
    hpclat run cascade.toml --set seed=$seed --set output.directory=runs/cascade-$seed
  done
  hpclat average runs/cascade-? --output runs/cascade-mean
  hpclat plot runs/cascade-mean

The runs must have the same physics and different seeds. `hpclat info`, `plot` and `export`
read the result like a run. This needs no MPI.
"""

import argparse
import os


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("runs", nargs="+", metavar="RUN", help="a run's directory or measurement file")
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


def execute(arguments: argparse.Namespace) -> int:
    from hpclat.errors import InputError
    from hpclat.formats.writing import choose_another, refuse_existing
    from hpclat.results.average import gather, is_average, write_average
    from hpclat.results.export.destination import prepare
    from hpclat.results.reading import MEASUREMENTS, expanded, measurement_file

    directory = expanded(arguments.output)
    target = directory / MEASUREMENTS
    ensemble = gather([measurement_file(expanded(run)) for run in arguments.runs], arguments.ignore)
    if os.path.lexists(target) and not is_average(target):
        raise InputError(f"{directory} holds a run, which an average never replaces. Choose another --output")
    refuse_existing(target, arguments.overwrite, choose_another("--output"))
    prepare(directory)
    write_average(ensemble, target)
    for note in ensemble.notes:
        print(f"Note: {note}.")
    print(f"Averaged {len(ensemble.seeds)} runs into {target}")
    return 0
