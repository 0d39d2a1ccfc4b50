"""Which keys of a job are physics: those that may not differ on a resume, or within an ensemble.

Jobs are compared as the plain records that files store, so this needs neither MPI nor the kernels.
"""

from collections.abc import Iterable, Mapping
from typing import Any

# These keys and tables leave the fields at a given step as they are.
NOT_PHYSICS = (
    "lattice.ranks",
    "lattice.threads",
    "evolution.steps",
    "evolution.end_time",
    "evolution.batch",
    "units",
    "origin.units",
    "origin.chosen_a_eta",
    "origin.doubt",
    "origin.inputs",
    "origin.given",
    "origin.mean_qs_gev",
    "observables",
    "output",
)
# These keys of observables and operations steer only the analysis.
FIT_WINDOW = ("fit_from", "fit_until", "nu_window")
# What a record that is older than one of these keys means by its absence.
LATER_KEYS = {"evolution.integrator": "leapfrog", "fluctuations.probe_charge": True}


def traced(record: Mapping[str, Any]) -> dict[str, Any]:
    """A job's record in which initial conditions that read a state file are those that made the file."""
    origin = record.get("origin") or {}
    return {**record, **{name: origin[name] for name in ("background", "fluctuations") if name in origin}}


def leapfrog_step(record: Mapping[str, Any]) -> float:
    """The |dt| by which the leapfrog shifts a run's frequencies, or 0 if it has another integrator."""
    evolution = record["evolution"]
    return abs(evolution["dt"]) if evolution.get("integrator", "leapfrog") == "leapfrog" else 0.0


def flatten(record: Any, prefix: str = "", unset: bool = False) -> dict[str, Any]:
    """Nested tables as one dictionary with keys like "operations.0.every". None only counts if `unset`."""
    if isinstance(record, list) and all(isinstance(item, Mapping) for item in record):
        record = dict(enumerate(record))
    if not isinstance(record, Mapping):
        return {} if record is None and not unset else {prefix.removesuffix("."): record}
    parts = (flatten(value, f"{prefix}{key}.", unset) for key, value in record.items())
    return {key: value for part in parts for key, value in part.items()}


def differences(
    first: Mapping[str, Any], second: Mapping[str, Any], ignore: Iterable[str] = NOT_PHYSICS
) -> dict[str, tuple[Any, Any]]:
    """The keys in which two records differ, with both values; None stands for an absent one.

    The window of a fit never counts, nor does what only one knows of its origin.
    For the members of an ensemble, pass `ignore=(*NOT_PHYSICS, "seed")`.
    """
    skipped = tuple(f"{key}." for key in ignore)
    one, other = LATER_KEYS | flatten(first), LATER_KEYS | flatten(second)
    return {
        key: (one.get(key), other.get(key))
        for key in one | other
        if one.get(key) != other.get(key)
        and not f"{key}.".startswith(skipped)
        and key.rpartition(".")[2] not in FIT_WINDOW
        and (not key.startswith("origin.") or (key in one and key in other))
    }
