"""A background, or fluctuations, from a state file."""

import math
from pathlib import Path
from typing import Literal

import numpy as np

from hpclat.errors import InputError, warn
from hpclat.formats.header import Header, read_header
from hpclat.formats.origin import of_background, of_fluctuations
from hpclat.formats.state import fitting_header, matching_header, read_fields
from hpclat.physics.glasma_vacuum.free import VacuumSets, require_double_links
from hpclat.plan.kinds import Background, Fluctuations
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting
from hpclat.state.parts import EVOLVED, OF_MODES
from hpclat.state.state import State


@register
class FileBackground(Background):
    """U and E from a state file, such as a `final.h5` or a checkpoint. Step 0 is at the file's time."""

    kind: Literal["file"] = "file"
    path: Path
    """The state file. Its shape and group must be the job's; its precision may differ."""

    def check(self, setting: Setting) -> None:
        fitting_header(self.path, setting.shape, setting.colours, setting.geometry)

    def apply(self, state: State, seed: int) -> None:
        header = matching_header(state, self.path)
        read_fields(state, self.path, header, "UE")
        state.time, state.electric_lag = header.time, header.electric_lag
        state.synchronize()
        state.origin |= of_background(header.origin or {})


@register
class FileFluctuations(Fluctuations):
    """All modes of a and e from a state file, with their `log_scale` and wave numbers.

    They obey the Gauss law only on that file's background.
    """

    kind: Literal["file"] = "file"
    path: Path
    """The state file. Its shape and group must be the job's; its precision may differ."""

    @property
    def count(self) -> int:
        return getattr(self._header(), "modes", 0)

    def _header(self) -> Header | None:
        """A run that resumes no longer needs the file, and one that starts is refused by `check`."""
        try:
            return read_header(self.path)
        except InputError:
            return None

    def twists(self, setting: Setting) -> list[list[float]] | None:
        header = self._header()
        return None if header is None or header.twists is None else header.twists.tolist()

    def check(self, setting: Setting) -> None:
        header = fitting_header(self.path, setting.shape, setting.colours, setting.geometry)
        self.require_modes(header)
        if VacuumSets.are_in(header.memory):
            require_double_links(setting.precision)

    def require_modes(self, header: Header) -> None:
        if not header.modes:
            raise InputError(
                f"{self.path} holds no fluctuations. Give another file, or remove [fluctuations]"
            )

    def apply(self, state: State, seed: int) -> None:
        header = matching_header(state, self.path)
        self.require_modes(header)
        state.synchronize()
        state.set_modes(header.modes, header.twists)
        read_fields(state, self.path, header, "ae")
        state.origin |= of_fluctuations(header.origin or {})
        # A kick's response is a function of the time since, and most operations spoil it.
        on_time = math.isclose(header.time, state.time, rel_tol=1e-9, abs_tol=1e-9)
        operations = {each.get("kind") for each in (header.job or {}).get("operations", ())}
        kick_holds = on_time and operations <= {"rescale"}
        for name, values in header.memory.items():
            if name.startswith(OF_MODES) and (kick_holds or not name.startswith(f"{OF_MODES}kick/")):
                state.memory[name] = values
        if header.shares:
            state.set_second_order()
            read_fields(state, self.path, header, ("a2", "e2"))
        elif header.step:
            state.memory[EVOLVED] = np.array(True)
        if state.origin.get("fluctuations", {}).get("kind") == "batch":
            warn(
                state.lattice.world, f"{self.path} holds one batch of modes, and so part of any sum over them"
            )
        if header.electric_lag:
            # The file's e lags behind, but our E does not: kick both, and take the kick of E back.
            electric = state.E.copy()
            state.electric_lag = header.electric_lag
            state.synchronize()
            state.E.assign(electric)
