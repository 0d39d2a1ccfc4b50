"""Summarise a run, a scan, a measurement file or a state file.

example:
  hpclat info runs/quickstart
  hpclat info runs/quickstart/final.h5 --verify

This needs no MPI, and is safe while the run goes on.
"""

import argparse

from hpclat.cli.arguments import add_fit_window, add_where
from hpclat.console import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths", nargs="+", metavar="PATH", help="a run's or a scan's directory, or one of its .h5 files"
    )
    parser.add_argument(
        "--verify", action="store_true", help="read state files whole and test their checksums"
    )
    add_fit_window(parser)
    add_where(parser)


def execute(arguments: argparse.Namespace) -> int:
    from hpclat.errors import InputError
    from hpclat.formats.verification import verify_state
    from hpclat.plan.manifest import is_scan
    from hpclat.results.overview import state_files, summarise, summarise_scan
    from hpclat.results.reading import expanded, is_state_file
    from hpclat.results.scan import member_folders, require_scan

    faults, window = [], (arguments.fit_from, arguments.fit_until, arguments.nu_window)
    paths = [expanded(path) for path in arguments.paths]
    require_scan(paths, arguments.where)
    for path in paths:
        try:
            scan = is_scan(path)
            for line in summarise_scan(path, window, arguments.where) if scan else summarise(path, window):
                say(line)
            if arguments.verify:
                folders = member_folders(path, arguments.where) if scan else [path]
                states = [state for each in folders if each.is_dir() for state in state_files(each)]
                for state in states if path.is_dir() else filter(is_state_file, [path]):
                    name = state.relative_to(path) if scan else state.name
                    verdict = "the checksums match" if verify_state(state) else "valid, but without checksums"
                    say(f"  {'verified':14} {name}: {verdict}")
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise InputError("\n".join(faults))
    return 0
