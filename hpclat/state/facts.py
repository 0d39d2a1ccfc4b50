"""The facts about a run that kinds need, give and destroy. A subject may define more.

A fact is its name, so that a user's class can say `keeps = ("gauge",)`.
"""

from collections.abc import Collection
from typing import Literal, NamedTuple


class Meaning(NamedTuple):
    """The arguments of `fact`."""

    needs: str
    remedy: str = "Remove it"
    source: Literal["run", "background", "fluctuations", "course"] = "fluctuations"
    broken_by: tuple[str, ...] = ()
    implies: tuple[str, ...] = ()


MEANINGS: dict[str, Meaning] = {}


def fact(
    name: str,
    needs: str,
    remedy: str = "Remove one of the two",
    source: Literal["run", "background", "fluctuations", "course"] = "run",
    broken_by: tuple[str, ...] = (),
    implies: tuple[str, ...] = (),
) -> str:
    """Define a fact, and return its name.

    Parameters
    ----------
    needs, remedy
        For a refusal: what follows the name of a kind that lacks it, and what the user can do.
    source
        A fact of the "run" follows from its `Setting`. Others are given by the "background" or by the
        "fluctuations". One of the "course" holds from when the modes begin until something destroys it.
    broken_by
        The fields whose change destroys it, if an operation does not say what it destroys.
    implies
        What is needed with it.
    """
    MEANINGS[name] = Meaning(needs, remedy, source, broken_by, implies)
    return name


def broken_by(changed: Collection[str]) -> list[str]:
    """The facts that a change of these fields destroys, unless it is known to keep them."""
    return [name for name, each in MEANINGS.items() if set(each.broken_by) & set(changed)]


STATIC = fact("static_box", "assumes a static box", 'Remove it, or set geometry = "static"')
EXPANDING = fact("expanding_box", "needs the expanding box", 'Set evolution.geometry = "bjorken" and a_eta')
LEAPFROG = fact("leapfrog", "uses the half steps of the leapfrog", "Remove it, or remove the integrator")
EXACT_STEP = fact("exact_step", "needs the exact step", 'Remove scheme = "naive"')
DOUBLE_LINKS = fact(
    "double_links",
    "needs links in double precision, as rounding would pass for a correction",
    'Set lattice.precision = "double"',
)
ONE_PRECISION = fact(
    "one_precision", "needs modes in the precision of the lattice", "Remove fluctuations.precision"
)
MODES = fact("modes", "needs fluctuations", "Add a table [fluctuations], or remove it")
REAL_MODES = fact("real_modes", "cannot take Bloch modes", "Choose waves that fit the box, or remove it")

REGULAR = fact("regular", "needs eta links that begin at 1", source="background")
"""Such a background can begin at tau = 0, and on one eta site it leaves the choice of a_eta free."""
WILSON_LINES = fact(
    "wilson_lines", "needs the Wilson lines of a collision", "Choose a collision", source="background"
)

GAUGE = fact("gauge", "needs the modes in the gauge in which they began", source="course", broken_by=("U",))
UNMIXED = fact("unmixed_modes", "needs modes that have only been evolved and rescaled", source="course")
SECOND_ORDER = fact(
    "second_order",
    "needs second-order fields that have followed the modes",
    source="course",
    broken_by=("U", "E", "a", "e"),
    implies=(EXACT_STEP, ONE_PRECISION),
)
KNOWN_VACUUM = fact(
    "known_vacuum",
    "needs fields that follow the Yang-Mills step alone, for its subtraction and its counterterms",
    source="course",
    broken_by=("U", "E", "a", "e"),
)
