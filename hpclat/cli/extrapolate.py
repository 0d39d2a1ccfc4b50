"""Extrapolate a number or a curve of a scan to zero lattice spacing, with its error and a figure.

example:
  hpclat extrapolate runs/glasma-continuum pressure/energy_density --at "0.2 fm/c"
  hpclat extrapolate runs/steps "modes/rate[0]" --against evolution.dt
  hpclat extrapolate runs/spacings "occupation/f[momentum]"

NUMBER is a table and one of its datasets or fits, with an index for each dimension. A name in
place of one index makes a curve. Any other NUMBER lists those that there are. The errors are a
jackknife over the seeds. The figure and a CSV table go to SCAN/limits. This needs no MPI.
"""

import argparse

from hpclat.cli.arguments import add_imports, add_where, positive


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("scan", metavar="SCAN", help="the directory of a scan over the spacing")
    add("number", metavar="NUMBER", help="such as pressure/energy_density or 'pressure/electric[2]'")
    add("--over", metavar="NUMBER", help="divide by this number first")
    add("--at", metavar="TIME", help="the physical time (default: the last measurement)")
    add("--points", type=float, nargs="+", default=[], metavar="X", help="where to take a curve")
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
    from functools import partial

    from hpclat.results.export.destination import Writer, write_files
    from hpclat.results.figures.style import save
    from hpclat.results.reading import expanded
    from hpclat.studies.continuum.showing import extrapolate
    from hpclat.subjects import import_all

    import_all(arguments.imports)
    keys = "scan", "number", "over", "at", "points", "powers", "spacing", "against", "where"
    found, scan = extrapolate(**{key: getattr(arguments, key) for key in keys}), expanded(arguments.scan)
    target, sheet = expanded(arguments.output or scan / "limits"), found.sheet()
    writers: dict[str, Writer] = {".csv": sheet.write, f".{arguments.format}": partial(save, found.figure())}
    for suffix, writer in writers.items():
        print(
            *write_files(target, [(sheet.name, writer)], suffix, [scan.resolve().name], arguments.overwrite)
        )
    return 0
