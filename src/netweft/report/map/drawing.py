"""Everything on the map of a plan, ready for a template to write out."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netweft.plan import Plan, Route
from netweft.report.map.curves import Curve, link_curves
from netweft.report.map.labels import Box, Label, Labeller
from netweft.report.map.placement import page_width, place
from netweft.report.map.projection import Points
from netweft.report.wording import amount, round_step
from netweft.text import counted

_MOST_LABELS = 1000
_MOST_LINKS_AVOIDED = 5000
_LANES_AT_FULL_PITCH = 8
_MARGIN = 22


class DrawnNode(NamedTuple):
    name: str
    x: float
    y: float
    is_end: bool
    guessed: bool
    label: Label | None


class DrawnLink(NamedTuple):
    """``fibres`` counts those that all routes use, and sets the ``width``."""

    curve: Curve
    fibres: int
    width: float


class Strand(NamedTuple):
    """A route's line, which keeps to a lane of its own among its group's."""

    path: str
    width: float


class Drawing:
    """The map's marks, in pixels, within ``frame``."""

    def __init__(self, plan: Plan) -> None:
        nodes = plan.network.nodes
        self.font, self.radius = (15.0, 9.0) if len(nodes) <= 25 else (13.0, 7.0)
        self._pitch = self.radius / 2
        number = {node.name: index for index, node in enumerate(nodes)}
        pairs = [(number[link.a], number[link.b]) for link in plan.network.links]
        edges = np.array(pairs, dtype=np.intp).reshape(-1, 2)
        placed = place(plan.network, edges, gap=4.6 * self.radius)
        self.notes = placed.notes
        self.grid = "".join(map(_polyline, placed.grid))

        loads = [_fibres_by_link(group.routes) for group in plan.groups]
        total, lanes = Counter[int](), Counter[int]()
        for load in loads:
            total.update(load)
            lanes.update({link: max(count - lanes[link], 0) for link, count in load.items()})
        self.most_fibres = max(total.values(), default=1)
        bands = [
            max(self._pitch * min(lanes[link], _LANES_AT_FULL_PITCH), self.width_of(total[link]))
            for link in range(len(edges))
        ]
        curves = link_curves(placed.points, edges, bands, self.radius)
        self.links = [DrawnLink(c, total[i], self.width_of(total[i])) for i, c in enumerate(curves)]
        self.strands: dict[str, Strand] = {}
        for group, load in zip(plan.groups, loads, strict=True):
            self._add_strands(group.routes, load)

        ends = {number[end] for each in plan.connections for end in (each.source, each.target)}
        labels = self._labels(plan, placed.points, ends, bands)
        self.nodes = [
            DrawnNode(node.name, x, y, i in ends, i in placed.guessed, labels.get(i))
            for i, (node, (x, y)) in enumerate(zip(nodes, placed.points.tolist(), strict=True))
        ]
        self.frame = self._frame()
        self.scale_bar = _scale_bar(self.frame, placed.pixels_per_km)

    def width_of(self, fibres: int) -> float:
        """The width of a link on which this many fibres are used."""
        return 1 + (1.3 * self.radius - 1) * fibres / max(self.most_fibres, 4)

    def _add_strands(self, routes: Sequence[Route], load: Counter[int]) -> None:
        taken = Counter[int]()
        for route in routes:
            paths, narrowest = [], self._pitch
            for link, _ in route.fibres:
                pitch = self._pitch * min(1, _LANES_AT_FULL_PITCH / load[link])
                offset = pitch * (taken[link] - (load[link] - 1) / 2)
                # A bundle that is wider than a node narrows to meet it.
                at_ends = offset * min(1, 2 * self.radius / (pitch * load[link]))
                paths.append(self.links[link].curve.beside(at_ends, offset).path)
                narrowest = min(narrowest, pitch)
                taken[link] += 1
            self.strands[route.name] = Strand("".join(paths), max(0.66 * narrowest, 0.8))

    def _labels(
        self, plan: Plan, points: Points, ends: set[int], bands: Sequence[float]
    ) -> dict[int, Label]:
        """Ends of connections choose first, and among them the most hemmed in."""
        curves = [link.curve for link in self.links[:_MOST_LINKS_AVOIDED]]
        labeller = Labeller(points, self.radius, curves, bands[: len(curves)], self.font)
        chosen = sorted(range(len(points)), key=lambda node: node not in ends)[:_MOST_LABELS]
        near = {node: int((np.hypot(*(points - points[node]).T) < 90).sum()) for node in chosen}
        labels = {}
        for node in sorted(chosen, key=lambda node: (node not in ends, -near[node])):
            if label := labeller.add(node, plan.network.nodes[node].name):
                labels[node] = label
        if unnamed := len(points) - len(labels):
            self.notes.append(f"There is no room to name {counted(unnamed, 'node')}.")
        return labels

    def _frame(self) -> Box:
        r = self.radius
        boxes = [Box(node.x - r, node.y - r, node.x + r, node.y + r) for node in self.nodes]
        boxes += [node.label.box for node in self.nodes if node.label]
        middles = (link.curve.middle for link in self.links)
        boxes += [Box(at.real - r, at.imag - r, at.real + r, at.imag + r) for at in middles]
        left, top, _, _ = (np.min(boxes, axis=0) - _MARGIN).tolist()
        _, _, right, bottom = (np.max(boxes, axis=0) + _MARGIN).tolist()
        bottom += _MARGIN  # for the scale bar
        width = max(right - left, 1.05 * (bottom - top), page_width(len(self.nodes)))
        wider, higher = (width - right + left) / 2, max(0.4 * width - bottom + top, 0) / 2
        return Box(*map(round, (left - wider, top - higher, right + wider, bottom + higher)))


def _fibres_by_link(routes: Sequence[Route]) -> Counter[int]:
    return Counter(link for route in routes for link, _ in route.fibres)


def _polyline(points: Points) -> str:
    return "M" + " ".join(f"{x:.1f} {y:.1f}" for x, y in points.tolist())


def _scale_bar(frame: Box, pixels_per_km: float | None) -> tuple[float, str] | None:
    if pixels_per_km is None:
        return None
    km = round_step((frame.right - frame.left) / 14 / pixels_per_km)
    return km * pixels_per_km, f"{amount(km)} km"
