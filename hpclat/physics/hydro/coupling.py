"""The running coupling of an event, which takes the place of g in T^{mu nu} and dN/dy.

Classical results go as 1/g^2, so this changes no field. They are stored with 4 pi alpha_s divided out, in a
unit without g, as each event of an average has its own.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from hpclat.quantity import Quantity

ALPHA_S = "alpha_s"
"""The entry of a state's origin, if its coupling runs, and the dataset that records it."""
LAMBDA_GEV, FREEZING_GEV, SMOOTHNESS = 0.2, 0.3, 0.2

_WITHOUT_G = {"1/g^2": "", "1/(g^2 a)": "1/a", "a^2/g^2": "a^2", "1/(g^2 a^4)": "1/a^4"}


def running_alpha_s(mean_qs_gev: float) -> float:
    """IP-Glasma's: one loop with three flavours at half the mean Q_s, and frozen below `FREEZING_GEV`."""
    terms = sum((gev / LAMBDA_GEV) ** (2 / SMOOTHNESS) for gev in (FREEZING_GEV, mean_qs_gev / 2))
    return 4 * math.pi / (9 * SMOOTHNESS * math.log(terms))


def coupled_quantities(quantities: Mapping[str, Quantity], origin: Mapping[str, Any]) -> dict[str, Quantity]:
    """Those of `coupled`."""
    if ALPHA_S not in origin:
        return dict(quantities)
    changed = {name: replace(q, unit=_WITHOUT_G.get(q.unit, q.unit)) for name, q in quantities.items()}
    return changed | {ALPHA_S: Quantity(r"running coupling $\alpha_s$")}


def coupled(
    values: Mapping[str, Any], quantities: Mapping[str, Quantity], origin: Mapping[str, Any]
) -> dict[str, Any]:
    """A measurement at the running coupling, if there is one. `quantities` says which values hold 1/g^2."""
    if ALPHA_S not in origin:
        return dict(values)
    g2 = 4 * math.pi * origin[ALPHA_S]
    changed = {name: v / g2 if quantities[name].unit in _WITHOUT_G else v for name, v in values.items()}
    return changed | {ALPHA_S: origin[ALPHA_S]}
