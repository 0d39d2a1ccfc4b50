"""Summarise a run, a scan, a measurement file or a state file.

example:
  hpclat info runs/quickstart
  hpclat info runs/quickstart/final.h5 --verify

This needs no MPI, and is safe while the run goes on.
"""

import argparse

from hpclat.cli.arguments import add_fit_window, add_imports, add_where


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths", nargs="+", metavar="PATH", help="a run's or a scan's directory, or one of its .h5 files"
    )
    parser.add_argument(
        "--verify", action="store_true", help="read state files whole and test their checksums"
    )
    add_fit_window(parser)
    add_where(parser)
    add_imports(parser)


def execute(arguments: argparse.Namespace) -> int:
    from hpclat.results.overview import info
    from hpclat.subjects import import_all

    import_all(arguments.imports)
    window = {key: getattr(arguments, key) for key in ("fit_from", "fit_until", "nu_window")}
    info(*arguments.paths, verify=arguments.verify, where=arguments.where, **window)
    return 0
