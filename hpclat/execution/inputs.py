"""The identity of a job's inputs: what its files hold, and what its formulas compute. Not collective."""

import functools
import hashlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from hpclat.errors import InputError
from hpclat.formats import hdf5
from hpclat.options.base import digest_of
from hpclat.plan.job import Job, tables_of
from hpclat.plan.records import flatten


@functools.cache
def _content(path: Path, _version: tuple[int, ...]) -> str:
    """A state file may be far too large for one rank to read, and has checksums of its own."""
    with suppress(InputError), hdf5.reading(path) as file:
        sums = {name: hdf5.attribute(each, "crc32") for name, each in hdf5.datasets_under(file).items()}
        if sums.get("U") is not None:
            return digest_of((sorted(sums.items()), hdf5.attribute(file, "time")))
    with path.open("rb") as raw:
        return hashlib.file_digest(raw, "sha256").hexdigest()[:16]


def _inputs(place: str, value: Any, colours: int) -> Iterator[tuple[str, str | None]]:
    if isinstance(value, Path):
        digest = None
        with suppress(OSError):
            if value.is_file():
                found = value.stat()
                digest = _content(value.absolute(), (found.st_ino, found.st_size, found.st_ctime_ns))
        yield f"{place} = {value}", digest
    if hasattr(value, "formula_steps") and (steps := value.formula_steps(colours)) is not None:
        yield place, digest_of(steps)
    if isinstance(value, BaseModel | Mapping | list | tuple):
        for key, each in enumerate(value) if isinstance(value, list | tuple) else dict(value).items():
            yield from _inputs(f"{place}.{key}", each, colours)


def identified(job: Job) -> Job:
    """The job with its inputs, and the keys that are not at their defaults, in its origin."""
    tables = {name: value for name, value in job if name not in ("observables", "output", "scan", "origin")}
    # A resume may put the observables in another order.
    tables |= zip(tables_of(job.record(), "observables"), job.observables, strict=True)
    inputs = dict(
        item for name, value in tables.items() for item in _inputs(name, value, job.lattice.colours)
    )
    own = {"observables": [], **job.record(defaults=False)}
    given = flatten(own | tables_of(own, "observables") | {"observables": None, "origin": None})
    return job.model_copy(update={"origin": job.origin | {"inputs": inputs, "given": sorted(given)}})
