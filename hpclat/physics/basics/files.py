"""A background, or fluctuations, from a state file."""

import functools
import math
from pathlib import Path
from typing import Literal

from hpclat.errors import InputError, warn
from hpclat.formats.header import Header, read_header
from hpclat.formats.origin import of_background, of_fluctuations
from hpclat.formats.state import fitting_header, matching_header, read_fields, read_parts
from hpclat.plan.initial import Background, Fluctuations
from hpclat.plan.registry import register
from hpclat.plan.resolver import course_in, declared_in
from hpclat.plan.setting import Setting
from hpclat.state.facts import UNMIXED
from hpclat.state.parts import OF_BACKGROUND, OF_MODES
from hpclat.state.state import State


@register
class FileBackground(Background):
    """U and E from a state file, such as a `final.h5` or a checkpoint. Step 0 is at the file's time."""

    kind: Literal["file"] = "file"
    path: Path
    """The state file. Its shape and group must be the job's; its precision may differ."""

    def starts_from(self) -> Path:
        return self.path

    def check(self, setting: Setting) -> None:
        fitting_header(self.path, setting.shape, setting.colours, setting.geometry)

    def apply(self, state: State, seed: int) -> None:
        header = matching_header(state, self.path)
        read_fields(state, self.path, header, "UE")
        state.time, state.electric_lag = header.time, header.electric_lag
        state.synchronize()
        state.parts |= read_parts(state, self.path, header, OF_BACKGROUND)[0]
        state.origin |= of_background(header.origin or {})


@functools.lru_cache(maxsize=2)
def _recent_header(path: Path, *_stamps: int) -> Header:
    """The resolver asks for it many times."""
    return read_header(path)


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

    @property
    def needs(self) -> tuple[str, ...]:
        return declared_in(header, "needs") if (header := self._header()) else ()

    @property
    def gives(self) -> tuple[str, ...]:
        return declared_in(header, "gives") if (header := self._header()) else ()

    def lost_facts(self) -> dict[str, str]:
        return dict(course_in(header).lost) if (header := self._header()) and header.modes else {}

    def starts_from(self) -> Path:
        return self.path

    def _header(self) -> Header | None:
        """A run that resumes no longer needs the file, and one that starts is refused by `check`."""
        try:
            status = self.path.stat()
            return _recent_header(self.path, status.st_ino, status.st_mtime_ns, status.st_size)
        except (InputError, OSError):
            return None

    def twists(self, setting: Setting) -> list[list[float]] | None:
        header = self._header()
        return None if header is None or header.twists is None else header.twists.tolist()

    def check(self, setting: Setting) -> None:
        self.require_modes(fitting_header(self.path, setting.shape, setting.colours, setting.geometry))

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
        parts, memory = read_parts(state, self.path, header, OF_MODES)
        state.parts.update({key: part for key, part in parts.items() if not part.of_history})
        state.memory.update(memory)
        course = state.keep(course_in(header))
        course.began, course.evolved = (
            state.steps_taken,
            not header.shares and (course.evolved or header.step > 0),
        )
        if not math.isclose(header.time, state.time, rel_tol=1e-9, abs_tol=1e-9):
            state.lose([UNMIXED], f"the jump from the file's time, {header.time:.6g}, to {state.time:.6g}")
        if header.shares:
            state.set_second_order()
            read_fields(state, self.path, header, ("a2", "e2"))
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
