"""Print the keys of a job file, with their types, defaults and limits. Needs no MPI.

example:
  hpclat reference | less
  hpclat reference evolution
  hpclat reference thermal
"""

import argparse

from hpclat.cli.arguments import add_imports


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="only this table, or this kind")
    add_imports(parser)


def execute(arguments: argparse.Namespace) -> int:
    from hpclat.console import say
    from hpclat.plan.reference import reference
    from hpclat.subjects import import_all

    import_all(arguments.imports)
    say(reference(arguments.name))
    return 0
