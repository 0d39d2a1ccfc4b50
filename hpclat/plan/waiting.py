"""Modes that wait for their `start_time`. A state file keeps them, so that they begin after a load too."""

import json
from dataclasses import dataclass, field
from typing import Any, Self

from hpclat.errors import InputError
from hpclat.formats.header import Header
from hpclat.options.base import kind_name
from hpclat.plan.initial import Background, Fluctuations
from hpclat.plan.kinds import Part
from hpclat.plan.registry import as_part
from hpclat.state.parts import StatePart
from hpclat.state.state import State


@dataclass
class Waiting(StatePart):
    """The tables of the "fluctuations" and of the "background" that they may depend on."""

    folder = "waiting/"

    tables: dict[str, Any]
    second_order: bool = False
    start: Fluctuations | None = field(default=None, init=False)

    @classmethod
    def of(cls, start: Fluctuations, background: Background | None, second_order: bool) -> Self:
        waiting = cls({"fluctuations": _table(start), "background": background and _table(background)})
        waiting.start, waiting.second_order = start, second_order
        return waiting

    @classmethod
    def in_job_of(cls, header: Header) -> Self | None:
        """For a file that is too old to have this part."""
        job = header.job or {}
        if header.modes or (job.get("fluctuations") or {}).get("start_time") is None:
            return None
        return cls({name: job[name] for name in ("fluctuations", "background")})

    def fluctuations(self, state: State) -> Fluctuations:
        """After a load they are made from their table, which needs a registered kind. Not collective."""
        if self.start is None:
            try:
                start = as_part(Fluctuations, self.tables["fluctuations"], "load")
                background = _background(self.tables["background"])
            except InputError as error:
                raise InputError(
                    f"this state has modes that wait for their time, and they cannot be made from its file: "
                    f"{error}\nPass them to `switch_on` again"
                ) from None
            self.start = start.placed(state.lattice.shape, state.lattice.colours, background)
        return self.start


def _background(table: dict[str, Any] | None) -> Background | None:
    """Most modes do without it. Those that do not will find that the fields are not theirs."""
    try:
        return None if table is None else as_part(Background, table, "load")
    except InputError:
        return None


def _table(part: Part) -> dict[str, Any]:
    """What JSON cannot hold becomes a text, with which the table is refused."""
    table = part.model_dump(exclude_defaults=True) | {"kind": kind_name(part)}
    return json.loads(json.dumps(table, default=str, skipkeys=True))
