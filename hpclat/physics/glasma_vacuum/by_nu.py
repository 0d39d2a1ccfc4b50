"""Forwards to `hpclat.formulas.renormalisation`."""

from hpclat.formulas.renormalisation import ByNu, Renormalisation

__all__ = ["ByNu", "nu_axes", "nu_quantities", "sampled"]


def nu_axes(state):
    return scheme.axes() if (scheme := Renormalisation.of(state)) else {}


def nu_quantities(state, scalars):
    return scheme.quantities(scalars) if (scheme := Renormalisation.of(state)) else {}


def sampled(state, vacuum, name, of_shares):
    return vacuum.results(state, name, of_shares)
