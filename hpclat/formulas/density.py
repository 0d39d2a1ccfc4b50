"""`density`, which makes an observable of a formula."""

import functools
import re
from collections.abc import Callable
from typing import Any, ClassVar, Literal, overload

import numpy as np
from numpy.typing import NDArray
from pydantic import field_validator

from hpclat.errors import InputError
from hpclat.formulas import reductions
from hpclat.formulas.expansion import Expansion
from hpclat.formulas.formula import Formula
from hpclat.formulas.renormalisation import FORMS, Renormalisation, Term
from hpclat.plan.observable import Measurement, Observable
from hpclat.quantity import Quantity, tidied
from hpclat.state.state import State
from hpclat.theory.derivatives.numbers import noun

_AXES = {"x": 0, "y": 1, "z": 2}
_RESULTS = {
    "mean": ("{}", ()),
    "variation": ("first variation of {}", ("mode",)),
    "second_variation": ("second variation of {}", ("mode",)),
    "one_loop": ("unsubtracted one-loop term of {}", ("set",)),
}
_REMEDIES = {
    "a matrix": "Take M.trace().re or M.squared_norm()",
    "a complex number": "Return z.re, or both z.re and z.im",
    "a condition": "Return where(condition, 1, 0)",
}


def _remedy(result: Any) -> tuple[Any, str] | None:
    items = (result or [None]) if isinstance(result, list) else [result]
    for item in items:
        if noun(item) not in ("a number", "a colour vector") or noun(item) != noun(items[0]):
            return item, _REMEDIES.get(noun(item), "Return numbers, or else colour vectors")
    return None


class Density(Formula, Observable):
    """The mean of a formula over the sites, and its variations along the modes."""

    in_batches: ClassVar[bool] = True
    mode_powers: ClassVar = {}

    profile: Literal["x", "y", "z"] | None = None
    """Also give the means over each plane across this axis."""
    sites: bool = False
    """Also keep the latest values on the sites in `state.arrays`, and so in the state files."""
    variations: bool = True
    """Give the variations along the modes."""
    label: str | None = None
    """The name on a plot. The default is the formula's."""
    unit: str = ""
    """In lattice units, such as "1/(g^2 a^4)"."""

    @field_validator("unit")
    @classmethod
    def _tidied(cls, unit: str) -> str:
        return unit if "$" in unit else tidied(unit)

    def claims(self) -> tuple[str, ...]:
        return (self.kind,) * self.sites

    def _expander(self, state: State) -> Callable[[State], Expansion]:
        call, given = self._call(state, _remedy), self._supplied(state)
        return lambda each: Expansion(each.equal_time(), call, given)

    def _scheme(self, state: State) -> Renormalisation | None:
        return Renormalisation.of(state) if self.variations and state.second_order else None

    def _is_symmetric(self, state: State) -> bool:
        """Whether it treats all sites and all colours alike, as far as its transcript shows."""
        steps: Any = self.formula_steps(state.lattice.colours)
        picks = steps is None or any(step[0] == "getitem" and isinstance(step[2], str) for step in steps)
        return not picks and set(self.inputs) <= {"time", "weights"}

    def _results(self, state: State, term: Term) -> Measurement:
        scheme, expansion = self._scheme(state), term.expand(state)
        terms = expansion.terms(2 * self.variations, term.reduction)
        results = {"mean": terms.value}
        if self.variations:
            factors = np.exp(state.log_scale)
            results["variation"] = (terms.first.T * factors).T
            results["second_variation"] = (2 * terms.second.T * factors**2).T
        if self.variations and state.second_order:
            local = scheme.local(term) if scheme else term
            shares = expansion.one_loop(terms, term.reduction) if local is term else local.of_shares(state)
            results["one_loop"] = state.sets.totals(shares)
        if scheme:
            if getattr(scheme, "needs_symmetry", False) and (
                "colour" in expansion.dimensions or not self._is_symmetric(state)
            ):
                state.lattice.warnings.give(
                    None,
                    f"nothing is subtracted from the formula {self.kind}, as it may single out a site or a "
                    "colour. Subtract the one_loop of the same run on the vacuum",
                )
                return results
            for form, values in scheme.forms(state, local, shares).items():
                results |= scheme.results(state, f"{form}_one_loop", values)
        return results

    def on_sites(self, state: Any) -> dict[str, NDArray[Any]]:
        """Of a `Simulation` or a `State`: `values` and the variations on this rank's sites. Collective."""
        state = getattr(state, "state", state)
        if not isinstance(state, State):
            raise InputError(f"on_sites takes a Simulation or a State, not {type(state).__name__}")
        results = self._results(state, Term(self._expander(state), reductions.on_sites))
        return {"values": results.pop("mean"), **results}

    def measure(self, state: State) -> Measurement:
        expand = self._expander(state)
        if self.sites:
            expansion = expand(state)
            state.arrays[self.kind] = expansion.terms(0, reductions.on_sites).value
            state.declare_array(self.kind, "adjoint" if "colour" in expansion.dimensions else "invariant")
        if self.profile is None:
            return {name: values[()] for name, values in self._results(state, Term(expand)).items()}
        reduction, measured = functools.partial(reductions.profile, axis=_AXES[self.profile]), {}
        for name, values in self._results(state, Term(expand, reduction)).items():
            modes = (slice(None),) * (name != "mean")
            measured[name], measured[_profile_name(name)] = values[*modes, -1], values[*modes, :-1]
        return measured

    def axes(self, state: State) -> dict[str, NDArray[Any]]:
        axes = scheme.axes() if (scheme := self._scheme(state)) else {}
        if self.profile is not None:
            spacing = state.geometry.a_eta if self.profile == "z" else None
            axes[self.profile] = np.arange(state.lattice.shape[_AXES[self.profile]]) * (spacing or 1)
        return axes

    def quantities(self, state: State) -> dict[str, Quantity]:
        """Collective."""
        own, title = self._expander(state)(state).dimensions, self.label or self.kind.replace("_", " ")

        def declared(name: str, label: str, *leading: str) -> dict[str, Quantity]:
            label, unit = label.format(title), _times_g2(self.unit) if "one_loop" in name else self.unit
            found = {name: Quantity(label, unit, (*leading, *own))}
            if self.profile is not None:
                found[_profile_name(name)] = Quantity(label, unit, (*leading, self.profile, *own))
            return found

        found: dict[str, Quantity] = {}
        for name, (label, leading) in _RESULTS.items():
            found |= declared(name, label, *leading)
        if scheme := self._scheme(state):
            for form in FORMS:
                found |= scheme.quantities(declared(f"{form}_one_loop", f"{form} one-loop term of {{}}"))
        if self.profile is not None:
            rapidity = self.profile == "z" and state.geometry.a_eta
            found[self.profile] = (
                Quantity(r"rapidity $\eta$") if rapidity else Quantity(f"position ${self.profile}$", "a")
            )
        return found


def _times_g2(unit: str) -> str:
    """The unit of a one-loop term, which enters with a factor g^2: "1/a^4" for "1/(g^2 a^4)"."""
    if found := re.fullmatch(r"([^/]+)/\(g\^2 ([^()]+)\)", unit):
        return f"{found[1]}/({found[2]})" if " " in found[2] else f"{found[1]}/{found[2]}"
    if unit.endswith("/g^2"):
        return "" if unit == "1/g^2" else unit.removesuffix("/g^2")
    return "g^2" + unit[1:] if unit in ("", "1") or unit.startswith("1/") else f"g^2 {unit}"


def _profile_name(name: str) -> str:
    return "profile" if name == "mean" else f"profile_{name}"


@overload
def density(function: Callable[..., Any], /, **options: Any) -> Density: ...
@overload
def density(**options: Any) -> Callable[[Callable[..., Any]], Density]: ...
def density(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """A decorator: make an observable of a formula. Not collective.

    Parameters
    ----------
    function
        Of `(x, U, E)`. It returns a number or a colour vector, or a tuple of either. Further parameters with
        a default are options. Those without one are `time`, `weights`, `coordinates`, or entries of
        `state.arrays`.
    **options
        `profile`, `sites`, `variations`, `unit`, `label`, `every`, `kind`, and the function's own.

    Returns
    -------
    Observable
        It gives the `mean` over the sites, and its variations along the modes.

    Examples
    --------
    >>> import hpclat
    >>> trace = hpclat.density(lambda x, U, E: U[0, x].trace().re)
    >>> float(hpclat.Simulation(2).measure(trace)["mean"])
    2.0
    """
    return Density.made_from(function, options)
