"""What the kinds share that are made from a user's formula: its options, its inputs and its identity."""

import functools
import inspect
from collections.abc import Callable, Hashable
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import create_model

from hpclat.errors import InputError
from hpclat.formulas.calling import Call, transcribed
from hpclat.options.base import kind_of
from hpclat.options.text import JobFile
from hpclat.options.validation import Checker
from hpclat.plan.kinds import Part
from hpclat.plan.registry import kinds
from hpclat.state.fields.field import Field
from hpclat.state.state import State


class Formula(Part):
    """A kind that `made_from` derives from a function. Its further keys are the function's own options."""

    _leading: ClassVar[tuple[str, ...]] = ("x", "U", "E")
    function: ClassVar[Callable[..., Any]]
    inputs: ClassVar[tuple[str, ...]]
    """The parameters after the leading ones that have no default."""
    _own_keys: ClassVar[tuple[str, ...]]
    """Those that have one."""

    kind: str = "formula"

    @classmethod
    def made_from(cls, function: Callable[..., Any] | None, options: dict[str, Any]) -> Any:
        """An instance of a new subclass, whose defaults are these options; or else a decorator for that."""
        if function is None:
            return functools.partial(cls.made_from, options=options)
        signature = f"({', '.join(cls._leading)})"
        if not inspect.isfunction(function):
            raise InputError(f"a formula is a function of {signature}, not {type(function).__name__}")
        parameters = list(inspect.signature(function).parameters.values())
        place = f"{function.__code__.co_filename}, line {function.__code__.co_firstlineno}"
        if len(parameters) < len(cls._leading) or any(
            each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD) for each in parameters
        ):
            raise InputError(
                f"{place}: a formula begins with the parameters {signature}, and names all others"
            )
        further, keys = parameters[len(cls._leading) :], dict[str, Any]()
        for each in (each for each in further if each.default is not each.empty):
            if hasattr(cls, each.name) or each.name in cls.model_fields or each.name.startswith("_"):
                raise InputError(f"{place}: a formula's option cannot be called {each.name}. Rename it")
            plain = isinstance(each.default, int | float | str)
            keys[each.name] = type(each.default) if plain else Any, each.default
        name = function.__name__ if function.__name__.isidentifier() else "formula"
        derived: Any = functools.partial(
            create_model, name, __module__=function.__module__, __doc__=function.__doc__ or cls.__doc__
        )
        model = derived(__base__=cls, kind=(str, name), **keys)
        model.function, model._own_keys = staticmethod(function), tuple(keys)
        model.inputs = tuple(each.name for each in further if each.name not in keys)
        chosen = model()(**options)
        defaults = {key: (model.model_fields[key].annotation, getattr(chosen, key)) for key in options}
        return derived(__base__=model, **defaults)()

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        """With (x, U, E), the formula itself, for use in another. With keywords only, a copy with those."""
        if arguments:
            return type(self).function(*arguments, **self._own_options() | options)
        return self._with(options)

    def __reduce__(self) -> Any:
        """Ranks share a job as a pickle, which cannot find this class, as its name is the formula's."""
        family = next(each for each in kinds() if isinstance(self, each))
        return _registered, (family, kind_of(type(self))), self.__getstate__()

    def formula_steps(self, colours: int) -> tuple[Hashable, ...] | None:
        """What it computes in SU(`colours`), with its options and constants, if that can be told."""
        directions = [(0,), (1,), (2,)] if "i" in self._leading else [()]
        return transcribed(self, directions, self.inputs, colours**2 - 1)

    def _with(self, options: dict[str, Any]) -> Self:
        file = JobFile.from_tables({name: getattr(self, name) for name in self.model_fields_set} | options)
        file.name = self.kind
        return Checker(file, {}).build(type(self))

    def _own_options(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._own_keys}

    def _call(self, state: State, remedy: Callable[[Any], tuple[Any, str] | None]) -> Call:
        steps = self.formula_steps(state.lattice.colours)
        return Call(type(self).function, self._own_options(), repr(steps) if steps else object(), remedy)

    def _supplied(self, state: State, **known: Any) -> dict[str, Any]:
        """The `inputs` as arguments of a launch. Collective."""
        known |= of_time(state, state.time)
        with state.lattice.world.together():
            return {name: known[name] if name in known else self._field(state, name) for name in self.inputs}

    def _field(self, state: State, name: str) -> Field:
        lattice, components = state.lattice, state.lattice.group.dimension
        if name in state.arrays:
            values = np.asarray(state.arrays[name])
        elif name == "coordinates":
            field = Field(lattice, "real")
            for axis, along in enumerate(lattice.grid.coordinates()):
                field.write(along, axis)
            return field
        else:
            raise InputError(
                f"the formula {self.kind} has the parameter {name}, which is no entry of state.arrays. "
                "Store that array first, or give the parameter a default to make it an option"
            )
        forms = {(): ("real", 1), (components,): ("algebra", 1), (3, components): ("algebra", 3)}
        if (
            values.shape[:3] != lattice.grid.local_shape
            or values.shape[3:] not in forms
            or values.dtype.kind == "c"
        ):
            raise InputError(
                f"the formula {self.kind} cannot read state.arrays[{name!r}], a {values.dtype} "
                f"{values.shape}. It must be real, and after the sites have no axis, ({components},) or "
                f"(3, {components})"
            )
        field = Field(lattice, *forms[values.shape[3:]])  # type: ignore[arg-type]
        field.set(np.moveaxis(values, 3, 0) if field.directions == 3 else values)
        return field


def of_time(state: State, time: float) -> dict[str, Any]:
    """The inputs that change with the time."""
    electric, magnetic = state.geometry.density_weights(time)
    return {"time": float(time), "weights": (*electric, *magnetic)}


def _registered(family: Any, kind: str) -> Any:
    """A blank instance for pickle to fill."""
    for model in kinds()[family]:
        if kind_of(model) == kind:
            return model.__new__(model)
    raise InputError(f"the formula {kind} is not registered in this process. It needs @hpclat.register")
