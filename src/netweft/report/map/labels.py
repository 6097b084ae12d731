"""Putting names beside their nodes, never on a node or another name, and off links if possible."""

import math
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from netweft.report.map.curves import Curve
from netweft.report.map.projection import Points
from netweft.report.wording import visible

_CELL = 2.0
_BORDER = 320
_LONGEST_EMS = 11
_LEADERS = (0, 5, 16, 28, 42, 60, 84)
_DIRECTIONS = 16
_EMS = {
    **dict.fromkeys(" !'(),-./:;I[\\]`fijlrt|", 0.34),
    **dict.fromkeys("%@MWmw…ÆæŒœЖФШЩЫЮМжфшщыюЉЊљњ", 1.0),
}


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float


class Label(NamedTuple):
    """Text at ``x`` on the baseline ``y``. A name far from its node has a ``leader`` line."""

    text: str
    x: float
    y: float
    anchor: str
    box: Box
    leader: Curve | None


def text_ems(text: str) -> float:
    """A generous guess at the width of text in a sans-serif font, which is the reader's own."""
    return 1.06 * sum(map(_ems, text))


def _ems(character: str) -> float:
    if character in _EMS:
        return _EMS[character]
    if unicodedata.category(character) in ("Mn", "Me", "Cf"):
        return 0
    if character < "\u0900":  # Latin, Greek, Cyrillic, Hebrew, Arabic and their neighbours
        return 0.76 if character.isupper() else 0.58 if character.isascii() else 0.66
    wide = unicodedata.east_asian_width(character) in "WF" and character < "\U0001f000"
    return 1.0 if wide else 1.3


def shortened(name: str, ems: float = _LONGEST_EMS) -> str:
    """Cut a long name in the middle, since names often differ only at the end."""
    text = visible(name)
    keep = min(len(text), int(4 * ems))
    short = text
    while len(short) > 4 * ems or text_ems(short) > ems:
        keep -= 1
        short = f"{text[: keep - keep // 3].rstrip()}…{text[len(text) - keep // 3 :].lstrip()}"
    return short


class Labeller:
    """Keeps a raster of what is taken, and of what a label had better not cover."""

    def __init__(
        self,
        points: Points,
        radius: float,
        curves: Sequence[Curve],
        widths: Sequence[float],
        font: float,
    ) -> None:
        self._points, self._radius, self._font = points, radius, font
        self._low, self._high = points.min(0), points.max(0)
        self._origin = self._low - _BORDER
        columns, rows = ((self._high + _BORDER - self._origin) / _CELL).astype(int)
        self._taken = np.zeros((rows, columns), dtype=bool)
        self._written = np.zeros((rows, columns), dtype=bool)
        self._busy = np.zeros((rows, columns), dtype=np.float32)
        for curve, width in zip(curves, widths, strict=True):
            for offset in np.arange(-width / 2, width / 2 + _CELL, _CELL):
                self._busy[self._cells_on(curve.beside(offset, offset))] = 1
        for x, y in points:
            self._taken[self._cells_in(_around(x, y, radius))] = True
            self._busy[self._cells_in(_around(x, y, radius + 9))] += 1

    def add(self, node: int, name: str) -> Label | None:
        """Find the best free place for a node's name, and take it. None if there is none."""
        text = shortened(name)
        best, least = None, math.inf
        for label, cost in self._candidates(node, text):
            cells = self._cells_in(label.box)
            if cost >= least or self._taken[cells].any():
                continue
            if label.leader and self._written[self._cells_on(label.leader)].any():
                continue
            if label.leader:
                cost += 6 * self._taken[self._cells_on(label.leader)][3:].sum()
            if (cost := cost + self._busy[cells].sum()) < least:
                best, least = label, cost
        if best:
            self._taken[self._cells_in(best.box)] = self._written[self._cells_in(best.box)] = True
            if best.leader:
                self._taken[self._cells_on(best.leader)] = True
        return best

    def _candidates(self, node: int, text: str) -> Iterator[tuple[Label, float]]:
        centre = complex(*self._points[node])
        width, height = text_ems(text) * self._font, 1.2 * self._font
        for leader in _LEADERS:
            for turn in range(_DIRECTIONS):
                way = complex(np.exp(2j * math.pi * turn / _DIRECTIONS))
                reach = (self._radius + 2 * _CELL) / max(abs(way.real), abs(way.imag)) + leader
                spot = centre + way * reach
                side = 0 if abs(way.real) < 0.1 else 1 if way.real > 0 else -1
                left = spot.real + (side - 1) * width / 2
                top = spot.imag + (round(1.2 * way.imag) * (abs(way.imag) > 0.8) - 1) * height / 2
                box = Box(left, top, left + width, top + height)
                line = Curve(centre + way * (self._radius + 1), spot - way) if leader > 5 else None
                anchor = ("end", "middle", "start")[side + 1]
                outside = max(self._low[0] - box.left, box.right - self._high[0], 0)
                cost = 3 * leader + (30 if line else 0) + (0, 5, 8, 10)[turn % 4] + outside / 8
                yield Label(text, spot.real, top + 0.95 * self._font, anchor, box, line), cost

    def _cells_in(self, box: Box) -> tuple[slice, slice]:
        x, y = self._origin
        return (
            slice(int((box.top - y) / _CELL), int((box.bottom - y) / _CELL) + 1),
            slice(int((box.left - x) / _CELL), int((box.right - x) / _CELL) + 1),
        )

    def _cells_on(self, curve: Curve) -> tuple[Points, Points]:
        cells = ((curve.samples(_CELL / 1.5) - self._origin) / _CELL).astype(int)
        return cells[:, 1], cells[:, 0]


def _around(x: float, y: float, reach: float) -> Box:
    return Box(x - reach, y - reach, x + reach, y + reach)
