"""Write measurements and fits as CSV, or a state for ParaView, KoMPoST or MUSIC.

example:
  hpclat export runs/quickstart
  hpclat export runs/quickstart/final.h5
  hpclat export runs/lead-lead --format music --cells 128 --output event.dat

The first writes runs/quickstart/csv/*.csv, and the second the energy density as
runs/quickstart/final.vti, both in lattice units. A scan is averaged over its seeds,
and has its other keys as the first columns. The third writes the energy-momentum
tensor of the run's last state, in GeV and fm.
This needs no MPI, and is safe while the run goes on.
"""

import argparse
from pathlib import Path

from hpclat.cli.arguments import add_fit_window, add_imports, add_where


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="PATH", help="a run, a scan, a measurement file or a state file")
    parser.add_argument("--output", metavar="PLACE", help="the directory for the CSV files, or the one file")
    parser.add_argument("--format", metavar="PROGRAM", help="write this program's initial condition")
    parser.add_argument("--cells", type=int, metavar="N", help="with --format, average over N cells a side")
    parser.add_argument(
        "--box-fm", type=float, metavar="L", help="with --format, pad the grid to L fm a side"
    )
    parser.add_argument("--maps", action="store_true", help="of a scan, also write the maps in x and y")
    parser.add_argument("--overwrite", action="store_true", help="replace any file that is in the way")
    add_fit_window(parser)
    add_where(parser)
    add_imports(parser)


def execute(arguments: argparse.Namespace) -> int:
    from hpclat.errors import InputError
    from hpclat.results.reading import expanded, is_state_file
    from hpclat.results.scan import require_scan
    from hpclat.subjects import import_all

    import_all(arguments.imports)
    source, output = expanded(arguments.path), expanded(arguments.output) if arguments.output else None
    require_scan([source], arguments.where)
    if arguments.format:
        from hpclat.execution.exports import export_file

        if arguments.where:
            raise InputError("--format writes one event. Give that run's directory in place of --where")
        grid = {"export_cells": arguments.cells, "export_box_fm": arguments.box_fm}
        print(export_file(source, arguments.format, output, grid, arguments.overwrite))
    elif (arguments.cells, arguments.box_fm) != (None, None):
        raise InputError("--cells and --box-fm need --format, which names the program")
    elif is_state_file(source):
        _export_fields(source, output, arguments.overwrite)
    else:
        _export_tables(source, output, arguments)
    return 0


def _export_tables(source: Path, output: Path | None, arguments: argparse.Namespace) -> None:
    from hpclat.errors import InputError
    from hpclat.plan.manifest import is_scan
    from hpclat.results.export.destination import beside, file_name, write_files
    from hpclat.results.export.tables import of_run, of_scan
    from hpclat.results.fits import repeat_warnings
    from hpclat.results.reading import read_run
    from hpclat.results.scan import read_scan

    if output is not None and output.suffix.lower() in (".csv", ".vti") and not output.is_dir():
        raise InputError(
            f"--output {output}: measurements become several CSV files, so give a directory. "
            "For a .vti file, export a state file such as final.h5"
        )
    window = arguments.fit_from, arguments.fit_until, arguments.nu_window
    if is_scan(source):
        scan = read_scan(source, arguments.where, window).with_rows()
        runs, sheets, notes = [point.run for point in scan.points], of_scan(scan, arguments.maps), scan.notes
        if not arguments.maps and any(
            any(map(each.is_map, each.datasets)) for each in runs[0].observables.values()
        ):
            notes.append("the maps in x and y are left out, as they are large. --maps writes them")
        usual = source / "csv" / (file_name("-".join(arguments.where)) if arguments.where else "")
    else:
        runs, notes = [read_run(source).fitted(*window)], []
        sheets, usual = of_run(runs[0]), beside(runs[0], "csv")
    files = [(sheet.name, sheet.write) for sheet in sheets]
    if not files:
        raise InputError(f"{runs[0].path} holds no rows yet. Try again when the run has measured something")
    # A scan that has grown still owns its files.
    owners = [source.resolve().name if is_scan(source) else runs[0].name]
    for path in write_files(output or usual, files, ".csv", owners, arguments.overwrite):
        print(path, flush=True)
    repeat_warnings(runs, notes)


def _export_fields(source: Path, output: Path | None, overwrite: bool) -> None:
    from hpclat.errors import InputError
    from hpclat.formats.writing import choose_another, refuse_existing, replacing
    from hpclat.results.export.destination import prepare

    target = output or source.with_suffix(".vti")
    if target.is_dir():
        target /= f"{source.stem}.vti"
    if target.suffix != ".vti":
        raise InputError(f"--output {target}: give a name that ends in .vti, or a directory that exists")
    is_source = target.exists() and target.samefile(source)
    refuse_existing(target, overwrite and not is_source, choose_another("--output"))
    prepare(target.parent)

    from hpclat.results.export.density import export_density

    with replacing(target) as draft:
        export_density(source, draft)
    print(target)
