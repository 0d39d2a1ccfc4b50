"""What a job leaves unsaid: the origin of the files that it starts from, its physical scale, and a_eta."""

import json
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from hpclat.errors import InputError
from hpclat.formats.hdf5 import attribute, reading
from hpclat.formats.header import read_header
from hpclat.formats.origin import Origin, of_background, of_fluctuations, origin_of
from hpclat.options.dimension import Scale
from hpclat.options.validation import Checker
from hpclat.plan.initial import Background, Fluctuations, Sized
from hpclat.plan.sections import LatticeOptions, OutputOptions
from hpclat.plan.units import DEFAULT_COUPLING, SAME_LENGTH, UnitsOptions, scale_of
from hpclat.state.watches import SAFE_A_ETA


def share_box(
    checker: Checker, sites: int, earlier_job: Callable[[], Mapping[str, Any]]
) -> InputError | None:
    """Complete either table from the other, or refuse them if they disagree.

    Returns the reason if the background's files could not be read. The box is then that of `earlier_job`.
    """
    tables, unread = checker.file.tables, None
    # Any scale lets the background's other keys pass for now.
    scale, checker.scale = checker.scale, Scale(1.0, 1.0)
    background = checker.preview(Background, "background")  # type: ignore[type-abstract]
    checker.scale = scale
    if not isinstance(background, Sized):
        return None
    try:
        box = background.box(sites)
    except InputError as error:
        box, unread = (earlier_job().get("units") or {}).get("box_fm"), error
    given = tables.get("units")
    if box is not None and (given is None or isinstance(given, dict)):
        tables["units"] = {"g": DEFAULT_COUPLING} if given is None else dict(given)
        if tables["units"].get("box_fm") is None:
            tables["units"]["box_fm"] = box
    units = checker.preview(UnitsOptions, "units")
    if units is None or units.box_fm is None:
        return unread
    if box is not None and not unread and not math.isclose(box, units.box_fm, rel_tol=SAME_LENGTH):
        raise InputError(
            f"units.box_fm = {units.box_fm:g}, but the background's own box is {box:g} fm. Leave box_fm out"
        )
    if background.needs_spacing and dict(background)["spacing_fm"] is None:
        table, spacing = tables["background"], {"spacing_fm": units.box_fm / sites}
        tables["background"] = (
            table | spacing if isinstance(table, dict) else table.model_copy(update=spacing)
        )
    return unread


def inherited(background: Background | None, fluctuations: Fluctuations | None) -> Origin:
    """What the state files of these initial conditions remember. Not collective."""
    origin: Origin = {}
    for start, select in (background, of_background), (fluctuations, of_fluctuations):
        if start and (path := start.starts_from()):
            origin |= select(origin_of(read_header(path), path))
    return origin


def fill_in(checker: Checker) -> InputError | None:
    """Give the checker its scale, and its tables what they imply. Faults are left for it to name.

    Returns the reason if a background's file could not be read. A run that resumes no longer needs the file.
    """
    tables, unread = checker.file.tables, None
    background = checker.preview(Background, "background")  # type: ignore[type-abstract]
    origin: Origin = {}
    a_eta = None
    try:
        if background and (path := background.starts_from()):
            origin, a_eta = inherited(background, None), read_header(path).a_eta
    except InputError as error:
        earlier, unread = _earlier_job(checker), error
        origin, a_eta = earlier.get("origin", {}), earlier.get("evolution", {}).get("a_eta")
    tables["origin"] = origin

    if (lattice := checker.preview(LatticeOptions, "lattice")) is None:
        return unread
    unread = share_box(checker, lattice.shape[0], lambda: _earlier_job(checker)) or unread
    units = checker.preview(UnitsOptions, "units")
    known = {
        "lattice": {"shape": lattice.shape},
        "background": {"g2mu": _plain_g2mu(tables.get("background"))},
        "units": units and units.model_dump(),
        "origin": origin,
    }
    with suppress(ValueError):
        checker.scale = scale_of(known)
    with suppress(InputError):
        origin |= inherited(None, checker.preview(Fluctuations, "fluctuations"))  # type: ignore[type-abstract]

    evolution = tables.get("evolution")
    expands = isinstance(evolution, dict) and "bjorken" in str(evolution.get("geometry")).lower()
    if expands and tables["evolution"].get("a_eta") is None:
        background = background or checker.preview(Background, "background")  # type: ignore[type-abstract]
        # A faulty background is refused anyway, and should not draw a complaint about a_eta too.
        if lattice.shape[2] == 1 and (background is None or background.is_regular()):
            a_eta = origin["chosen_a_eta"] = SAFE_A_ETA[lattice.precision]
        tables["evolution"]["a_eta"] = a_eta
    return unread


def _plain_g2mu(background: Any) -> float | None:
    """In lattice units it may set the scale, and so is needed before its table can be checked."""
    g2mu = background.get("g2mu") if isinstance(background, dict) else getattr(background, "g2mu", None)
    with suppress(TypeError, ValueError):
        if g2mu is not None and float(g2mu) > 0:
            return float(g2mu)
    return None


def _earlier_job(checker: Checker) -> dict[str, Any]:
    """The record of the run in the job's directory, if there is one."""
    output = checker.preview(OutputOptions, "output")
    paths: list[Path] = [] if output is None else sorted(output.directory.glob("*.h5"), reverse=True)
    for path in paths:
        with suppress(InputError), reading(path) as file:
            if job := json.loads(attribute(file, "job", "null")):
                return job
    return {}
