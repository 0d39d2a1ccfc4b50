"""List the events of a job with their impact parameter, N_part and N_coll. Needs no MPI.

example:
  hpclat events oxygen-oxygen.toml --count 1000 --output events.csv

It makes no field. A run of the job with the seed of a line is that event.
"""

import argparse
import sys
from pathlib import Path

from hpclat.cli.arguments import add_job_arguments, count, read_job


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser)
    parser.add_argument(
        "--count", type=count, metavar="N", help="so many seeds from the job's first (default: the job's own)"
    )
    parser.add_argument("--output", type=Path, metavar="FILE", help="the CSV file (default: print it)")
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")


def execute(arguments: argparse.Namespace) -> int:
    from hpclat.formats.writing import check_writable, write_text
    from hpclat.physics.nuclei.listing import list_events

    if arguments.output:
        check_writable(arguments.output, arguments.overwrite)
    events = list_events(read_job(arguments), arguments.count)
    lines = [",".join(map(str, cells)) + "\n" for cells in (events[0], *map(dict.values, events))]
    if arguments.output:
        write_text(arguments.output, "".join(lines), arguments.overwrite)
        print(f"{arguments.output}: {len(events)} events")
    else:
        sys.stdout.writelines(lines)
    return 0
