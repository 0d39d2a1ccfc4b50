"""The kinds that a job file or a script can name. hpclat's own are registered in the same way as a user's."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

from hpclat import subjects
from hpclat.errors import InputError
from hpclat.options.base import Options, kind_of
from hpclat.options.text import JobFile
from hpclat.options.validation import Checker
from hpclat.plan.initial import Background, Fluctuations
from hpclat.plan.kinds import Force, Operation
from hpclat.plan.observable import Observable

T = TypeVar("T")

FAMILIES = (Background, Fluctuations, Observable, Operation, Force)
_registered: dict[type[Options], dict[str, type[Options]]] = {family: {} for family in FAMILIES}


def register(given: T) -> T:
    """A decorator: let job files name a kind of yours. Not collective.

    Parameters
    ----------
    given
        A class, a `density` or a `force`. Its name is its `kind`, or else that of the class. `hpclat
        reference` shows its docstring and those of its attributes.

    Returns
    -------
    object
        The same.

    Examples
    --------
    >>> @hpclat.register
    ... class Clock(hpclat.Observable):
    ...     def measure(self, state):
    ...         return {"now": state.time}
    >>> simulation.measure("Clock")
    {'now': 0.0}
    """
    model: Any = type(given) if isinstance(given, Observable | Force) and callable(given) else given
    family = next((each for each in FAMILIES if isinstance(model, type) and issubclass(model, each)), None)
    if family is None:
        names = ", ".join(f"hpclat.{each.__name__}" for each in FAMILIES)
        raise InputError(f"register takes a subclass of one of {names}, not {model!r}")
    if not model.is_ours():
        subjects.load("kinds")
    kind = kind_of(model)
    earlier = _registered[family].get(kind, model)
    # A notebook defines the same class again whenever its cell is run.
    if (earlier.__module__, earlier.__qualname__) != (model.__module__, model.__qualname__):
        raise InputError(f'the kind "{kind}" is taken by {earlier.__module__}. Choose another')
    _registered[family][kind] = model
    return given


def kinds() -> dict[type[Options], tuple[type[Options], ...]]:
    """For each family, the classes among which a table's `kind` chooses, in alphabetical order."""
    subjects.load("kinds")
    return {family: tuple(found[kind] for kind in sorted(found)) for family, found in _registered.items()}


P = TypeVar("P", bound=Options)

Table = str | Mapping[str, Any]
"""A job file's table as a dictionary, or only its `kind`."""


def built_in(family: type[P], kind: Table | None = None, /, **keys: Any) -> P:
    """What a job file's table stands for. Not collective.

    Parameters
    ----------
    family
        `Background`, `Fluctuations`, `Force`, `Operation` or `Observable`.
    kind, keys
        The name of a kind and its keys, or the whole table.

    Returns
    -------
    object
        An instance of that family.

    Examples
    --------
    >>> hpclat.built_in(hpclat.Background, "thermal", temperature=0.5).refreshes
    24
    """
    if not isinstance(family, type) or family not in FAMILIES:
        families = ", ".join(f"hpclat.{each.__name__}" for each in FAMILIES)
        raise InputError(f"built_in takes one of {families} as its first argument, not {family!r}")
    table = kind if isinstance(kind, Mapping) else {} if kind is None else {"kind": kind}
    return as_part(family, {**table, **keys}, "built_in")


def as_part(base: Callable[..., P], given: object, call: str) -> P:
    """The member of the family `base` that a kind's name, a table or an instance stands for. Not collective.

    `call` names the public call in a refusal.
    """
    family = cast(type[P], base)  # mypy lets no abstract class pass as a type[T].
    if isinstance(given, family):
        return given
    if isinstance(given, str | Mapping):
        file = JobFile.from_tables({"kind": given} if isinstance(given, str) else given)
        file.name = f"{call}({family.__name__})"
        return Checker(file, kinds()).build(family)
    if isinstance(given, type) and issubclass(given, family):
        raise InputError(
            f"{call} needs an instance, not the class {given.__name__}. Write {given.__name__}()"
        )
    raise InputError(
        f"{call} takes a kind's name, a table as a dictionary or an instance of hpclat.{family.__name__}, "
        f"not {type(given).__name__}"
    )
