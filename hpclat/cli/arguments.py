"""Arguments that several commands share, and the types of numerical ones."""

import argparse
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING

MOST_RANKS = 2**24


def count(text: str) -> int:
    """A number of ranks, nodes or runs."""
    if not (text.isdecimal() and 1 <= int(text) <= MOST_RANKS):
        raise argparse.ArgumentTypeError(f"{text!r} must be a whole number from 1 to {MOST_RANKS}")
    return int(text)


def positive(text: str) -> float:
    """A finite number above zero."""
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} must be a number above zero, such as 1.5")


def size(text: str) -> float:
    """Bytes, as in 64G or 1.5GiB."""
    match = re.fullmatch(r"([0-9]+(?:\.[0-9]+)?) ?([KMGT])(I?B)?", text.upper())
    if match is None or not float(match[1]):
        raise argparse.ArgumentTypeError(f"{text!r} must be a number above zero and a unit, as in 500M or 4G")
    return float(match[1]) * 1024 ** " KMGT".index(match[2])


def doublings(most: int) -> list[int]:
    """1, 2, 4, ... and `most` itself."""
    return [*(2**power for power in range((most - 1).bit_length())), most]


if TYPE_CHECKING:
    from hpclat.plan.job import Job
    from hpclat.plan.sections import LatticeOptions


def add_job_arguments(parser: argparse.ArgumentParser) -> None:
    """Add `job` and `overrides`, the two arguments of `load_job`, and `imports`."""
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
    add_imports(parser)


def add_imports(parser: argparse.ArgumentParser) -> None:
    """Add `imports`, the argument of `import_all`."""
    parser.add_argument(
        "--import",
        dest="imports",
        action="append",
        default=[],
        metavar="CODE",
        help="a Python file, a module or a subject's folder with kinds, fits or figures; may be repeated",
    )


def read_job(arguments: argparse.Namespace) -> "Job":
    """The job that `add_job_arguments` describes. Not collective."""
    from hpclat.plan.job import load_job
    from hpclat.subjects import import_all

    import_all(arguments.imports)
    return load_job(arguments.job, arguments.overrides)


def job_words(arguments: argparse.Namespace) -> list[str]:
    """The same arguments, for another command of hpclat."""
    from hpclat.subjects import as_file

    return [
        str(arguments.job.expanduser().absolute()),
        *(f"--set={override}" for override in arguments.overrides),
        *(f"--import={as_file(name) or name}" for name in arguments.imports),
    ]


def add_fit_window(parser: argparse.ArgumentParser) -> None:
    """Add `fit_from`, `fit_until` and `nu_window`, which replace the job's keys of those names."""
    parser.add_argument("--fit-from", type=positive, metavar="TIME", help="fit rates and exponents from here")
    parser.add_argument(
        "--fit-until", type=positive, metavar="TIME", help="and up to here; for a response, after the kick"
    )
    parser.add_argument(
        "--nu-window",
        type=positive,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="integrate one-loop results over these |nu|",
    )


def add_where(parser: argparse.ArgumentParser) -> None:
    """Add `where`, the argument of `read_scan`."""
    parser.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="of a scan, take only the members with this value; repeat it for more values or keys",
    )


def lattice_from_flags(shape: list[int], group: str, **others: object) -> "LatticeOptions":
    """Check --shape, --group and the like as the keys of a job file are checked."""
    from pydantic import ValidationError

    from hpclat.errors import InputError
    from hpclat.plan.sections import LatticeOptions

    if len(shape) not in (1, 3):
        raise InputError("--shape takes one side for a cube, or three sides")
    try:
        return LatticeOptions.model_validate({"shape": shape * (3 // len(shape)), "group": group, **others})
    except ValidationError as error:
        fault = error.errors()[0]
        cause = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
        raise InputError(f"--{fault['loc'][0]} {fault['input']} {cause}") from None
