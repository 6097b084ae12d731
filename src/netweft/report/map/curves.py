"""The shape of each link: straight, unless that would hide another link or run through a node."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from netweft.report.map.layout import Indices
from netweft.report.map.projection import Points

_MOST_NODES_AVOIDED = 1000


class Curve(NamedTuple):
    """A parabola whose middle lies ``bend`` pixels off the straight line. Points are x + iy."""

    start: complex
    end: complex
    bend: float = 0.0

    @property
    def normal(self) -> complex:
        return 1j * (self.end - self.start) / (abs(self.end - self.start) or 1)

    @property
    def middle(self) -> complex:
        return (self.start + self.end) / 2 + self.normal * self.bend

    def beside(self, at_ends: float, at_middle: float) -> "Curve":
        """The curve that runs alongside this one, at these distances."""
        shift = self.normal * at_ends
        return Curve(self.start + shift, self.end + shift, self.bend + at_middle - at_ends)

    def samples(self, spacing: float) -> Points:
        count = int((abs(self.end - self.start) + abs(self.bend)) / spacing) + 3
        t = np.linspace(0, 1, count)
        along = self.start + t * (self.end - self.start) + 4 * t * (1 - t) * self.bend * self.normal
        return np.column_stack([along.real, along.imag])

    @property
    def path(self) -> str:
        """SVG path data."""
        if abs(self.bend) < 0.05:
            return f"M{_pair(self.start)}L{_pair(self.end)}"
        control = self.middle + self.normal * self.bend
        return f"M{_pair(self.start)}Q{_pair(control)} {_pair(self.end)}"


def link_curves(points: Points, edges: Indices, widths: list[float], radius: float) -> list[Curve]:
    """A curve for each link, which is ``widths`` wide, among nodes of this radius."""
    between = defaultdict(list)
    for index, ends in enumerate(edges.tolist()):
        between[frozenset(ends)].append(index)
    curves = {}
    for pair, indices in between.items():
        # Always from left to right, so that a route tends to keep its side from link to link.
        ends = sorted(pair, key=lambda node: tuple(points[node]))
        line = Curve(complex(*points[ends[0]]), complex(*points[ends[1]]))
        pitch = min(max(widths[index] for index in indices) + 10, 160 / len(indices))
        span = pitch * (len(indices) - 1)
        bend = 0.0
        if len(points) <= _MOST_NODES_AVOIDED:
            room = radius + (span + pitch) / 2 - 2
            bend = _clear_bend(line, np.delete(points, ends, axis=0), room)
        for order, index in enumerate(indices):
            curves[index] = line._replace(bend=bend + order * pitch - span / 2)
    return [curves[index] for index in range(len(edges))]


def _clear_bend(line: Curve, others: Points, room: float) -> float:
    """The slightest bend that leaves ``room`` to the other nodes, or comes nearest to that."""
    length = abs(line.end - line.start) or 1
    local = (others[:, 0] + 1j * others[:, 1] - line.start) / (line.normal / 1j)
    beside = local[(local.real > 0) & (local.real < length)]
    t = beside.real / length
    bends = np.linspace(-1, 1, 41)[:, None] * min(0.22 * length, 70)
    crowding = np.maximum(room - np.abs(beside.imag - 4 * t * (1 - t) * bends), 0) ** 2
    return float(bends[np.argmin(crowding.sum(1) + 0.3 * np.abs(bends[:, 0])), 0])


def _pair(point: complex) -> str:
    return f"{point.real:.1f} {point.imag:.1f}"
