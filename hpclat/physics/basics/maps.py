"""Maps in x and y of values on the sites."""

from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field as Key
from pydantic import NonNegativeInt

from halo.grid import Grid
from hpclat.errors import InputError
from hpclat.options.base import kind_name
from hpclat.plan.observable import Observable
from hpclat.plan.setting import Setting
from hpclat.quantity import Quantity
from hpclat.state.fields.coarse import LARGEST_MAP, CoarseGrid
from hpclat.state.state import State

POSITIONS = {"x": Quantity("$x$", "a"), "y": Quantity("$y$", "a")}


def map_of(
    grid: Grid, blocks: Iterable[NDArray[Any]], coarse: CoarseGrid, layer: int | None = None
) -> NDArray[np.float64]:
    """(x, y, block) on all ranks: the mean along z, or one layer of sites. Collective."""
    chosen = np.arange(grid.shape[2]) == layer if layer is not None else np.ones(grid.shape[2], bool)
    own, layers = chosen[grid.block[2]], int(chosen.sum())
    return np.stack([coarse.means(grid.world, each[..., own], grid.start, layers) for each in blocks], -1)


class Mapped(Observable):
    """An observable that can record maps."""

    box_means: ClassVar[bool] = False

    cells: int = Key(default=128, ge=1, le=LARGEST_MAP)
    """The most cells of a map along x or y. A larger lattice is averaged over such cells."""
    layer: NonNegativeInt | None = None
    """Map the layer at this z site. When absent, a map is the mean along z."""

    def check(self, setting: Setting) -> None:
        if self.layer is not None and self.layer >= setting.shape[2]:
            raise InputError(
                f'layer = {self.layer} of "{kind_name(self)}" is outside the lattice, whose z sites are 0 to '
                f"{setting.shape[2] - 1}"
            )

    def coarse(self, state: State) -> CoarseGrid:
        return CoarseGrid.of(state.lattice.shape, self.cells)

    def positions(self, state: State) -> dict[str, NDArray[Any]]:
        return {name: self.coarse(state).centres(axis) for axis, name in enumerate(POSITIONS)}
