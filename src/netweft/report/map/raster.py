"""A coarse grid over the map, for asking quickly what lies where."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from netweft.report.map.projection import Points

CELL = 2.0
_BORDER = 320


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @classmethod
    def around(cls, x: float, y: float, reach: float) -> "Box":
        return cls(x - reach, y - reach, x + reach, y + reach)


class Raster:
    """Turns positions into indices of its layers, which reach well past the nodes."""

    def __init__(self, nodes: Points) -> None:
        self._origin = nodes.min(0) - _BORDER
        self._size = ((np.ptp(nodes, axis=0) + 2 * _BORDER) / CELL).astype(int)

    def layer(self) -> NDArray[np.float32]:
        return np.zeros(self._size[::-1], dtype=np.float32)

    def within(self, box: Box) -> tuple[slice, slice]:
        x, y = self._origin
        return (
            slice(int((box.top - y) / CELL), int((box.bottom - y) / CELL) + 1),
            slice(int((box.left - x) / CELL), int((box.right - x) / CELL) + 1),
        )

    def under(self, points: NDArray[np.complex128]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        cells = (points - complex(*self._origin)) / CELL
        return cells.imag.astype(np.intp), cells.real.astype(np.intp)
