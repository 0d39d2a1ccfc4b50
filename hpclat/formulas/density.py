"""`density`, which makes an observable of a formula."""

import functools
import inspect
import re
from collections.abc import Callable
from typing import Any, ClassVar, Literal, Self, overload

import numpy as np
from numpy.typing import NDArray
from pydantic import create_model, field_validator

from hpclat.errors import InputError
from hpclat.formulas import reductions
from hpclat.formulas.calling import Call, supplied
from hpclat.formulas.expansion import Expansion, Reduction
from hpclat.options.base import kind_of
from hpclat.options.text import JobFile
from hpclat.options.validation import Checker
from hpclat.physics.glasma_vacuum.free import VacuumSets
from hpclat.plan.kinds import Measurement, Observable
from hpclat.plan.registry import kinds
from hpclat.quantity import Quantity, tidied
from hpclat.state.modes import log_scale
from hpclat.state.state import State

_AXES = {"x": 0, "y": 1, "z": 2}
_RESULTS = {
    "mean": ("{}", ()),
    "variation": ("first variation of {}", ("mode",)),
    "second_variation": ("second variation of {}", ("mode",)),
    "one_loop": ("unsubtracted one-loop term of {}", ("set",)),
}


class Density(Observable):
    """The mean of a formula over the sites, and its variations along the modes."""

    in_batches: ClassVar[bool] = True
    function: ClassVar[Callable[..., Any]]
    inputs: ClassVar[tuple[str, ...]]
    """The parameters after x, U and E that have no default."""

    kind: str = "formula"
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

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        """With (x, U, E), the formula itself, for use in another. With keywords only, a copy with those."""
        if arguments:
            return type(self).function(*arguments, **self._own_options() | options)
        return self._with(options)

    def __reduce__(self) -> Any:
        """Ranks share a job as a pickle, which cannot find this class, as its name is the formula's."""
        return _registered, (kind_of(type(self)),), self.__getstate__()

    def _with(self, options: dict[str, Any]) -> Self:
        file = JobFile.from_tables({name: getattr(self, name) for name in self.model_fields_set} | options)
        file.name = self.kind
        return Checker(file, {}).build(type(self))

    def claims(self) -> tuple[str, ...]:
        return (self.kind,) * self.sites

    def _own_options(self) -> dict[str, Any]:
        return {name: value for name, value in self if name not in Density.model_fields}

    def _expansion(self, state: State) -> Expansion:
        call = Call.of(type(self).function, self._own_options(), self.inputs, state.lattice.group.dimension)
        return Expansion(state.equal_time(), call, supplied(state, self.inputs, self.kind))

    def _results(self, state: State, expansion: Expansion, reduction: Reduction | None) -> Measurement:
        terms = expansion.terms(2 * self.variations, reduction)
        results = {"mean": terms.value}
        if self.variations:
            factors = np.exp(log_scale(state))
            results["variation"] = (terms.first.T * factors).T
            results["second_variation"] = (2 * terms.second.T * factors**2).T
            if state.second_order:
                results["one_loop"] = state.sets.totals(expansion.one_loop(terms, reduction))
        return results

    def on_sites(self, state: Any) -> dict[str, NDArray[Any]]:
        """Of a `Simulation` or a `State`: `values` and the variations on this rank's sites. Collective."""
        state = getattr(state, "state", state)
        if not isinstance(state, State):
            raise InputError(f"on_sites takes a Simulation or a State, not {type(state).__name__}")
        results = self._results(state, self._expansion(state), reductions.on_sites)
        return {"values": results.pop("mean"), **results}

    def measure(self, state: State) -> Measurement:
        expansion = self._expansion(state)
        if self.sites:
            state.arrays[self.kind] = expansion.terms(0, reductions.on_sites).value
        if self.profile is None:
            return {name: values[()] for name, values in self._results(state, expansion, None).items()}
        reduction, measured = functools.partial(reductions.profile, axis=_AXES[self.profile]), {}
        for name, values in self._results(state, expansion, reduction).items():
            modes = (slice(None),) * len(_RESULTS[name][1])
            measured[name], measured[_profile_name(name)] = values[*modes, -1], values[*modes, :-1]
        return measured

    def _nu(self, state: State) -> dict[str, NDArray[Any]]:
        """The axis of the one-loop terms, if the modes are those of the glasma's vacuum."""
        vacuum = VacuumSets.of(state)
        return {"nu": vacuum.nu} if vacuum and self.variations and state.second_order else {}

    def axes(self, state: State) -> dict[str, NDArray[Any]]:
        if self.profile is None:
            return self._nu(state)
        spacing = state.geometry.a_eta if self.profile == "z" else None
        places = np.arange(state.lattice.shape[_AXES[self.profile]]) * (spacing or 1)
        return self._nu(state) | {self.profile: places}

    def quantities(self, state: State) -> dict[str, Quantity]:
        """Collective."""
        numbers = ("component",) * len(self._expansion(state).shape)
        declared = {name: Quantity(r"$\nu$", dimensions=("set",)) for name in self._nu(state)}
        for name, (label, leading) in _RESULTS.items():
            label = label.format(self.label or self.kind.replace("_", " "))
            unit = _times_g2(self.unit) if name == "one_loop" else self.unit
            declared[name] = Quantity(label, unit, (*leading, *numbers))
            if self.profile is not None:
                declared[_profile_name(name)] = Quantity(label, unit, (*leading, self.profile, *numbers))
        if self.profile is not None:
            rapidity = self.profile == "z" and state.geometry.a_eta
            declared[self.profile] = (
                Quantity(r"rapidity $\eta$") if rapidity else Quantity(f"position ${self.profile}$", "a")
            )
        return declared


def _registered(kind: str) -> Any:
    """A blank instance for pickle to fill."""
    for model in kinds()[Observable]:
        if kind_of(model) == kind:
            return model.__new__(model)
    raise InputError(f"the formula {kind} is not registered in this process. It needs @hpclat.register")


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
    """Make an observable of `function(x, U, E)`, with or without options such as `profile="z"`.

    Further parameters with a default become options too. Those without one are `time`, `weights`, or the name
    of an entry of `state.arrays`. Not collective.
    """
    if function is None:
        return functools.partial(density, **options)
    if not inspect.isfunction(function):
        raise InputError(f"density takes a function of (x, U, E), not {type(function).__name__}")
    parameters = list(inspect.signature(function).parameters.values())
    place = f"{function.__code__.co_filename}, line {function.__code__.co_firstlineno}"
    if len(parameters) < 3 or any(
        each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD) for each in parameters
    ):
        raise InputError(f"{place}: a formula begins with the parameters (x, U, E), and names all others")
    keys: dict[str, Any] = {}
    for each in parameters[3:]:
        if each.default is not each.empty:
            if hasattr(Density, each.name) or each.name in Density.model_fields or each.name.startswith("_"):
                raise InputError(f"{place}: a formula's option cannot be called {each.name}. Rename it")
            plain = isinstance(each.default, int | float | str)
            keys[each.name] = type(each.default) if plain else Any, each.default
    name = function.__name__ if function.__name__.isidentifier() else "formula"
    model = create_model(
        name,
        __base__=Density,
        __module__=function.__module__,
        __doc__=function.__doc__ or Density.__doc__,
        kind=(str, name),
        **keys,
    )
    model.function = staticmethod(function)
    model.inputs = tuple(each.name for each in parameters[3:] if each.name not in keys)
    chosen = model()._with(options)
    # The decorator's options are the defaults of a job file that names this kind.
    defaults: dict[str, Any] = {
        key: (model.model_fields[key].annotation, getattr(chosen, key)) for key in options
    }
    return create_model(
        name, __base__=model, __module__=model.__module__, __doc__=model.__doc__, **defaults
    )()
