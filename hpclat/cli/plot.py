"""Draw what a run has measured, or several runs together.

example:
  hpclat plot runs/quickstart
  hpclat plot runs/linear runs/nonlinear --format pdf --output figures
  hpclat plot runs/scan --where background.g2mu=0.5

A scan is averaged over its seeds, and has a curve for each combination of its other keys.
This needs no MPI and no display, and is safe while the run goes on. Drawing again
refreshes the figures, except those that you have changed.
"""

import argparse

from hpclat.cli.arguments import add_fit_window, add_imports, add_where


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "runs", nargs="+", metavar="RUN", help="a run's or a scan's directory, or a measurement file"
    )
    parser.add_argument("--output", metavar="DIRECTORY", help="where to write (default: RUN/plots)")
    parser.add_argument(
        "--format", type=str.lower, choices=("png", "pdf", "svg"), default="png", help="(default: png)"
    )
    parser.add_argument("--all", action="store_true", help="also draw every dataset in a panel of its own")
    parser.add_argument("--overwrite", action="store_true", help="replace any file that is in the way")
    add_fit_window(parser)
    add_where(parser)
    add_imports(parser)


def execute(arguments: argparse.Namespace) -> int:
    from functools import partial

    from hpclat.errors import InputError
    from hpclat.plan.manifest import is_scan
    from hpclat.results.export.destination import beside, file_name, write_files
    from hpclat.results.figures.drawing import draw_all
    from hpclat.results.figures.style import COLOURS, save
    from hpclat.results.fits import repeat_warnings
    from hpclat.results.reading import expanded
    from hpclat.results.scan import runs_in
    from hpclat.subjects import import_all

    import_all(arguments.imports)
    window = arguments.fit_from, arguments.fit_until, arguments.nu_window
    runs, notes = runs_in(arguments.runs, arguments.where, window)
    figures, failures = draw_all(runs, arguments.all)
    if not (figures or failures):
        raise InputError(f"{runs[0].path} holds no rows yet. Try again when the run has measured something")
    first, *others = map(expanded, arguments.runs)
    directory = first / "plots" if is_scan(first) else beside(runs[0], "plots")
    if any(map(is_scan, [first, *others])):
        parts = [*arguments.where, *(["with", *(path.name for path in others)] if others else [])]
        directory /= file_name("-".join(parts)) if parts else ""
        if len(runs) > len(COLOURS):
            notes.append(f"{len(runs)} curves share {len(COLOURS)} colours. Choose fewer with --where")
    elif len(runs) > 1:
        directory /= file_name("-".join(["with", *(run.name for run in runs[1:])]))
    if arguments.output:
        directory = expanded(arguments.output)
    files = [(name, partial(save, figure)) for name, figure in figures.items()]
    # A scan that has grown still owns its figures.
    owners = [first.resolve().name] if is_scan(first) and not others else [run.name for run in runs]
    for path in write_files(directory, files, f".{arguments.format}", owners, arguments.overwrite):
        print(path, flush=True)
    repeat_warnings(runs, notes, failures)
    return 0
