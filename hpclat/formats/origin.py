"""What a state remembers of how it began, so that a run which starts from its file is analysed alike.

An origin is plain data, and any entry may be absent:

background, fluctuations
    The tables of the initial conditions that made the fields, through any chain of files.
forces
    For each force of the latest steps, by name, a digest of its formula.
g2mu, units
    The charge density in lattice units, and the table [units].
chosen_a_eta
    The a_eta that hpclat chose for one eta site. An extension along eta may replace it.
isolated
    True for a glasma that should stay clear of the edge of the box.
doubt.*
    The warnings that cast doubt on the results of the runs that made the fields, by their topic.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from hpclat.errors import STORED, STORED_OF_MODES, InputError
from hpclat.formats.header import Header, read_header
from hpclat.options.base import Options, kind_name

Origin = dict[str, Any]

_OF_MODES = ("fluctuations", STORED_OF_MODES)
# Files without an origin have only their job to tell it, in the kinds that there were then.
_READ_A_STATE = ("file", "extended", "e_mod_file")
_MIXED_THE_MODES = "lyapunov"


def table_of(part: Options) -> dict[str, Any]:
    """An initial condition as plain data."""
    table = part.model_dump(exclude={"path"}) | {"kind": kind_name(part)}
    return json.loads(json.dumps(table, default=lambda _: None, skipkeys=True))


def of_background(origin: Mapping[str, Any]) -> Origin:
    return {key: value for key, value in origin.items() if not key.startswith(_OF_MODES)}


def of_fluctuations(origin: Mapping[str, Any]) -> Origin:
    return {key: value for key, value in origin.items() if key.startswith(_OF_MODES)}


def stored_warnings(origin: Mapping[str, Any] | None) -> dict[str, str]:
    return {key: text for key, text in (origin or {}).items() if key.startswith(STORED)}


def origin_of(header: Header, path: Path, followed: tuple[Path, ...] = ()) -> Origin:
    """From the header's own entry, or in a file without one from its job. Not collective."""
    job, origin = header.job or {}, dict(header.origin or {})
    for name, select in (("background", of_background), ("fluctuations", of_fluctuations)):
        if header.origin is None and (table := job.get(name)):
            if table.get("kind") in _READ_A_STATE:
                origin |= select(_earlier_origin(Path(table["path"]), header, (*followed, path)))
            else:
                origin[name] = {key: value for key, value in table.items() if key != "path"}
    if job.get("units"):
        origin["units"] = job["units"]
    if header.origin is None and any(
        each.get("kind") == _MIXED_THE_MODES for each in job.get("operations", ())
    ):
        origin.pop("fluctuations", None)
    return origin


def _earlier_origin(path: Path, later: Header, followed: tuple[Path, ...]) -> Origin:
    """That of the file from which a run started, unless it is gone or has been replaced since."""
    with suppress(InputError, OSError):
        if path not in followed and path.stat().st_mtime <= followed[-1].stat().st_mtime:
            header = read_header(path)
            header.require(path, (*later.shape[:2], header.shape[2]), later.colours, later.a_eta)
            return origin_of(header, path, followed)
    return {}
