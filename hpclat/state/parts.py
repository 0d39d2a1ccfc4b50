"""What a state holds besides its fields. Each part says how it is saved, transformed and rescaled."""

import copy
import json
from collections.abc import Iterator, Mapping, MutableMapping
from dataclasses import MISSING, dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from hpclat.state.fields.field import Field

OF_MODES = "modes/"
"""Parts in this folder, and users' entries, go with the modes."""
OF_BACKGROUND = "background/"
"""Parts in this folder go with U and E to a run that starts from their file."""
OF_INTEGRALS = "integrals/"
TWISTS = f"{OF_MODES}twists"
"""The entry of a state file with the phases which complex modes gain across the box."""
COVARIANT = "/covariant"
"""In a state file, this ends the name of a field that follows gauge transformations."""

_CLASSES: list[type["StatePart"]] = []


def _is_field(value: Any) -> bool:
    return hasattr(value, "lattice")  # Reading a header must not import the kernels.


@dataclass
class StatePart:
    """A dataclass of fields, arrays, numbers, tuples and plain dictionaries. `State.keep` takes one.

    All but the fields must be the same on all ranks. Attributes that are None, or that have `init=False`, are
    not saved. In a file a part is known by its folder and by the names of its attributes without a default.
    """

    folder: ClassVar[str | None] = None
    """Where it is saved, if a state has only one. Otherwise `State.keep` is told."""
    of_history: ClassVar[bool] = False
    """Whether it tells how U and E came to be. It then ends when they are replaced, and with its run."""
    invariant: ClassVar[tuple[str, ...]] = ()
    """Fields that gauge transformations leave alone. Other colour vectors follow them as E does, links as U,
    and a group element W on the sites becomes V W."""
    gives: ClassVar[tuple[str, ...]] = ()
    """The facts that hold in a state which has it."""
    needs: ClassVar[tuple[str, ...]] = ()
    """The facts without which a run cannot take it from a file."""

    def __init_subclass__(cls) -> None:
        _CLASSES.append(cls)

    def rescale(self, logarithms: NDArray[np.float64]) -> None:
        """Each mode has been divided by the exponential of its entry. Collective."""

    def _saved(self) -> dict[str, Any]:
        values = {each.name: getattr(self, each.name) for each in fields(self) if each.init}
        return {name: value for name, value in values.items() if value is not None}

    def covariant_fields(self) -> list["Field"]:
        return [value for name, value in self.entries("").items() if name.endswith(COVARIANT)]

    def entries(self, folder: str) -> dict[str, Any]:
        """Its fields and arrays, by their names in a file."""
        found = {}
        for name, value in self._saved().items():
            if not _is_field(value):
                value = np.array(json.dumps(value).encode() if isinstance(value, dict) else value)
            elif value.kind != "real" and name not in self.invariant:
                name += COVARIANT
            found[folder + name] = value
        return found

    def copy(self) -> Self:
        twin = copy.copy(self)
        for name, value in self._saved().items():
            vars(twin)[name] = value.copy() if _is_field(value) else copy.deepcopy(value)
        return twin

    @classmethod
    def folders_in(cls, entries: Mapping[str, Any]) -> Iterator[str]:
        """Those in which a file has such a part."""
        names = {name.removesuffix(COVARIANT) for name in entries}
        own = [each.name for each in fields(cls) if each.default is each.default_factory is MISSING]
        firsts = sorted(name for name in names if own and name.endswith(f"/{own[0]}"))
        for folder in (name.removesuffix(own[0]) for name in firsts):
            if cls.folder in (None, folder) and names >= {folder + each for each in own}:
                yield folder

    @classmethod
    def taken(cls, entries: MutableMapping[str, Any], folder: str) -> Self:
        """The reverse of `entries`, which lose what it is made of."""
        values = {}
        for each in fields(cls):
            value = entries.pop(folder + each.name, entries.pop(folder + each.name + COVARIANT, None))
            if isinstance(value, np.ndarray) and "ndarray" not in str(each.type).lower():
                value = json.loads(value.item()) if value.dtype.kind == "S" else value.tolist()
                value = tuple(value) if isinstance(value, list) else value
            if value is not None:
                values[each.name] = value
        return cls(**values)

    @classmethod
    def read(cls, entries: Mapping[str, Any]) -> Self | None:
        """The one that a header's entries hold, if any. It must not depend on a field."""
        return next((cls.taken(dict(entries), folder) for folder in cls.folders_in(entries)), None)


Parts = dict[tuple[type[StatePart], str], StatePart]
"""By their class and their folder."""


def classes_in(entries: Mapping[str, Any]) -> list[tuple[type[StatePart], str]]:
    """The parts that a file's entries stand for, among the classes that have been imported."""
    return [(each, folder) for each in _CLASSES for folder in each.folders_in(entries)]


def take_parts(entries: dict[str, Any]) -> Parts:
    """The parts among a file's entries. What stays there is a user's."""
    parts: Parts = {}
    for each in _CLASSES:
        parts |= {(each, folder): each.taken(entries, folder) for folder in list(each.folders_in(entries))}
    for name in [name for name, value in entries.items() if _is_field(value)]:
        parts[_Foreign, name] = _Foreign({name: entries.pop(name)})
    return parts


@dataclass
class _Foreign(StatePart):
    """A field of a subject that is not imported. It is transformed and saved again all the same."""

    named: dict[str, Any] = field(default_factory=dict)

    def entries(self, folder: str) -> dict[str, Any]:
        return self.named

    def copy(self) -> Self:
        return type(self)({name: value.copy() for name, value in self.named.items()})


class Source(StatePart):
    """A part that acts on the second-order fields without modes, if the sets are `driven`."""

    def drive(self, state: Any, time: float, length: float, dt: float) -> None:
        """Add a kick of this `length` to e2, with the links at `time`. That part of e2 does not lag."""


@dataclass
class Course(StatePart):
    """What has happened to the modes.

    Attributes
    ----------
    began
        The step at which they were last set.
    lost
        For each fact that no longer holds, what destroyed it.
    evolved
        Whether they come from the file of a run that took steps without second-order fields.
    """

    folder = f"{OF_MODES}course/"

    began: int
    lost: dict[str, str] = field(default_factory=dict)
    evolved: bool = False


@dataclass
class Scale(StatePart):
    """The logarithm of what each mode has been divided by."""

    folder = OF_MODES

    log_scale: NDArray[np.float64]


@dataclass
class Laws(StatePart):
    """How users' arrays on the sites follow a gauge transformation, by their names."""

    folder = "laws/"

    arrays: dict[str, str]
