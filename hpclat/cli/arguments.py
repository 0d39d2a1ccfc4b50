"""Arguments that several commands share."""

import argparse
from pathlib import Path


def add_job_arguments(parser: argparse.ArgumentParser) -> None:
    """Add `job` and `overrides`, the two arguments of `load_job`."""
    parser.add_argument("job", type=Path, metavar="JOB", help="the job file, in TOML")
    parser.add_argument(
        "--set",
        dest="overrides",
        action="extend",
        nargs="+",
        default=[],
        metavar="SECTION.KEY=VALUE",
        help="replace a key of the job file; may be repeated",
    )
