"""Extrapolate a number of a scan to zero lattice spacing, with its error and a figure.

example:
  hpclat extrapolate runs/glasma-continuum pressure/energy_density --at "0.2 fm/c"
  hpclat extrapolate runs/steps "kz_spectrum/growth_rate[0]" --against evolution.dt

NUMBER is a table and one of its datasets or fits, with an index for each dimension. Any other
name lists those that there are. The errors are a jackknife over the seeds. The figure and a CSV
table go to SCAN/limits. This needs no MPI.
"""

import argparse

from hpclat.cli.arguments import add_imports, add_where, positive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scan", metavar="SCAN", help="the directory of a scan over the spacing")
    add("number", metavar="NUMBER", help="such as pressure/energy_density or 'pressure/electric[2]'")
    add("--over", metavar="NUMBER", help="divide by this number first")
    add("--at", metavar="TIME", help="the physical time (default: the last measurement)")
    add(
        "--powers",
        type=positive,
        nargs="+",
        default=[2.0],
        metavar="P",
        help="of the fit's terms (default: 2)",
    )
    add("--spacing", metavar="KEY", help="a key in proportion to a (default: by [units], g2mu or the sites)")
    add("--against", metavar="KEY", help="take this key to zero in place of a, such as evolution.dt")
    add_where(parser)
    add("--output", metavar="DIRECTORY", help="where to write (default: SCAN/limits)")
    add("--format", type=str.lower, choices=("png", "pdf", "svg"), default="png", help="(default: png)")
    add("--overwrite", action="store_true", help="replace any file that is in the way")
    add_imports(parser)


def execute(arguments: argparse.Namespace) -> int:
    from dataclasses import replace
    from functools import partial

    from halo.solitary import Solitary
    from hpclat.console import say
    from hpclat.errors import InputError, warn
    from hpclat.plan.manifest import is_scan
    from hpclat.plan.registry import import_all
    from hpclat.results.export.destination import Writer, write_files
    from hpclat.results.figures.style import save
    from hpclat.results.reading import expanded
    from hpclat.results.scan import read_scan
    from hpclat.studies.continuum import showing
    from hpclat.studies.continuum.limit import Request, doubts, limits
    from hpclat.studies.continuum.number import Number, Ruler

    if not is_scan(directory := expanded(arguments.scan)):
        raise InputError(f"{directory} is no scan. Give the output.directory of a job with [scan]")
    import_all(arguments.imports)
    scan = read_scan(directory, arguments.where).with_rows()
    first = scan.points[0].run
    ruler = Ruler.of(first.job, arguments.spacing, fixed=bool(arguments.against))
    request = Request(
        Number.parse(arguments.number, first),
        None if arguments.over is None else Number.parse(arguments.over, first),
        None if arguments.at is None else ruler.time(arguments.at),
        ruler,
        arguments.against,
        tuple(sorted(set(arguments.powers))),
    )
    found = limits(scan, request)
    for limit in found:
        say("\n".join(showing.lines(limit, request)))
        for text in doubts(limit, request):
            warn(Solitary(), f"{limit.name}: {text}" if limit.name else text)
    for note in scan.notes:
        warn(Solitary(), note)
    name = showing.title(request).replace("]", "")
    target = expanded(arguments.output) if arguments.output else directory / "limits"
    owners = [replace(first, name=directory.resolve().name)]
    writers: dict[str, Writer] = {
        ".csv": showing.sheet(name, found, request).write,
        f".{arguments.format}": partial(save, showing.figure(found, request)),
    }
    for suffix, writer in writers.items():
        for path in write_files(target, [(name, writer)], suffix, owners, arguments.overwrite):
            say(str(path))
    return 0
