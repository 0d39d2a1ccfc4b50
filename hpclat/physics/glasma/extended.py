"""A boost-invariant state from a file, extended along eta."""

from pathlib import Path
from typing import Literal

from halo.world import on_first_rank
from hpclat.errors import InputError
from hpclat.formats.header import read_header
from hpclat.physics.basics.files import FileBackground
from hpclat.physics.glasma.collision import change_a_eta, extend, plane_of
from hpclat.plan.initial import Background
from hpclat.plan.registry import register
from hpclat.plan.setting import Setting
from hpclat.state.facts import EXPANDING
from hpclat.state.geometry import ORIGIN, Bjorken
from hpclat.state.solvers.gauss import restore_background
from hpclat.state.state import State


@register
class ExtendedBackground(Background):
    """A state on one eta site, repeated on every eta site of the lattice. Step 0 is at the file's time."""

    needs = (EXPANDING,)

    kind: Literal["extended"] = "extended"
    path: Path
    """The state file. It must have one eta site, and the job's transverse sides and group.
    Its a_eta must be the job's too, unless its own job left that key out."""

    def starts_from(self) -> Path:
        return self.path

    def check(self, setting: Setting) -> None:
        header, shape = read_header(self.path), setting.shape
        if header.shape[2] != 1:
            raise InputError(
                f"{self.path} has {header.shape[2]} eta sites, and only one can be extended. "
                'Give a boost-invariant state, or set kind = "file"'
            )
        if header.shape[:2] != tuple(shape[:2]):
            raise InputError(
                f"{self.path} has the transverse sides {list(header.shape[:2])}, not {list(shape[:2])}. "
                f"Set lattice.shape = {[*header.shape[:2], shape[2]]}, or give another file"
            )
        free = header.a_eta is not None and header.a_eta == (header.origin or {}).get("chosen_a_eta")
        header.require(self.path, header.shape, setting.colours, header.a_eta if free else setting.a_eta)

    def apply(self, state: State, seed: int) -> None:
        world, geometry, plane = state.lattice.world, state.geometry, plane_of(state)
        assert isinstance(geometry, Bjorken)
        plane.geometry = Bjorken(on_first_rank(world, lambda: read_header(self.path)).a_eta or geometry.a_eta)
        # The body is collective among the plane's ranks only, and the file may fail only some planes.
        with world.together():
            FileBackground(path=self.path).apply(plane, seed)
            if plane.geometry != geometry:
                change_a_eta(plane, geometry)
                if plane.time >= ORIGIN:
                    restore_background(plane)
        extend(plane, state)
        state.origin |= plane.origin
