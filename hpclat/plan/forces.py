"""The forces of a simulation, and the note of them that its state keeps."""

import functools

from hpclat.errors import InputError
from hpclat.options.base import digest_of, kind_name, numbered
from hpclat.plan.kinds import Force
from hpclat.plan.registry import as_part
from hpclat.state.forcing import Forcing
from hpclat.state.state import State


class Forces:
    """Gives them to a new state. In `named`, a second force of one kind has "_2", and so on."""

    def __init__(self, given: object, state: State, seed: int) -> None:
        if not isinstance(given, list | tuple):
            raise InputError(f"forces must be a list, as in forces=[drag], not {type(given).__name__}")
        forces = [as_part(Force, each, "forces") for each in given]
        self.named: dict[str, Force] = dict(zip(numbered(map(kind_name, forces)), forces, strict=True))
        colours = state.lattice.colours
        self._digests = {name: digest_of(force.formula_steps(colours)) for name, force in self.named.items()}
        if self.named:
            state.forcing = Forcing(
                {
                    name: functools.partial(each.acting, seed=seed, name=name)
                    for name, each in self.named.items()
                }
            )
        self.note(state)

    def note(self, state: State) -> None:
        """Before steps. A state that a file has brought may have had other forces."""
        for name, digest in state.origin.pop("forces", {}).items():
            if self._digests.get(name) != digest:
                change = "another formula or other options for it" if name in self.named else "no such force"
                state.lattice.warnings.give(
                    None, f'the fields were evolved with the force "{name}", and go on with {change}'
                )
        if self.named:
            state.origin["forces"] = self._digests
