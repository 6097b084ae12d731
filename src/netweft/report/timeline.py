"""A simulation's faults, blame and corrections, as tracks along its rounds."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from netweft.errors import InputError
from netweft.plan import Plan
from netweft.report.wording import round_step

if TYPE_CHECKING:
    from netweft.simulate import Simulation

Span = tuple[int, int]

_MOST_COLUMNS = 300
_FEWEST_COLUMNS = 40
_CELLS = 100_000
_HEIGHT = 20
_SPANS_SPELT_OUT = 3
_KINDS = {
    "attacked": "Tampered with",
    "severed": "Cut",
    "corrupting": "Blamed",
    "cut": "Found silent",
    "corrected": "Corrected",
    "recovered": "Recovered",
    "unverified": "Unverified",
    "wrong": "Wrong",
}
_OF_ROUTES = ("attacked", "severed", "corrupting", "cut")
_HARM = ("unverified", "wrong")


class Track(NamedTuple):
    """When one kind of thing happened. ``peak`` is the most subjects that it befell at once."""

    kind: str
    title: str
    path: str
    rounds: int
    when: str
    peak: int


class Subject(NamedTuple):
    name: str
    is_route: bool
    tracks: list[Track]


class GroupTimeline(NamedTuple):
    number: int
    subjects: list[Subject]
    harmed: bool


class Timeline:
    """The whole run, and each group in which anything happened, those with losses first.

    A long run is drawn in ``columns`` of several rounds, and one round is enough to mark a column.
    """

    height = _HEIGHT

    def __init__(self, plan: Plan, simulation: "Simulation") -> None:
        self.rounds = simulation.rounds
        spans = _spans(plan, simulation)
        room = max(_FEWEST_COLUMNS, min(_MOST_COLUMNS, _CELLS // max(len(spans), 1)))
        self.rounds_per_column = math.ceil(self.rounds / room)
        self.columns = self.rounds / self.rounds_per_column
        by_kind: dict[str, list[Span]] = defaultdict(list)
        for (_, kind), own in spans.items():
            by_kind[kind] += own
        self.overall = [self._track(kind, by_kind[kind]) for kind in _KINDS if by_kind[kind]]
        self.groups = sorted(self._groups(plan, spans), key=lambda group: not group.harmed)

    @property
    def ticks(self) -> list[tuple[int, float]]:
        """Round numbers for the axis, each with how far along it lies, from 0 to 1."""
        step = int(round_step(max(self.rounds / (6 if self.rounds < 10_000 else 3), 1)))
        numbers = dict.fromkeys([1, *range(step, self.rounds + 1, step)])
        return [(number, (number - 0.5) / self.rounds) for number in numbers]

    def _groups(
        self, plan: Plan, spans: dict[tuple[str, str], list[Span]]
    ) -> Iterator[GroupTimeline]:
        for number, group in enumerate(plan.groups, 1):
            named = [(route.name, True) for route in group.routes]
            subjects = []
            for name, is_route in named + [(name, False) for name in group.connections]:
                kinds = [k for k in _KINDS if (k in _OF_ROUTES) == is_route and (name, k) in spans]
                if tracks := [self._track(kind, spans[name, kind]) for kind in kinds]:
                    subjects.append(Subject(name, is_route, tracks))
            if subjects:
                harmed = any(track.kind in _HARM for each in subjects for track in each.tracks)
                yield GroupTimeline(number, subjects, harmed)

    def _track(self, kind: str, spans: list[Span]) -> Track:
        counts = [0] * math.ceil(self.columns)
        for first, last, count in _levels(spans):
            start, stop = ((round - 1) // self.rounds_per_column for round in (first, last))
            for column in range(start, stop + 1):
                counts[column] = max(counts[column], count)
        peak, bars, column = max(counts), [], 0
        for count, run in itertools.groupby(counts):
            width = len(list(run))
            if count:
                bars.append(
                    f"M{column} {_HEIGHT}v-{max(_HEIGHT * count // peak, 3)}h{width}V{_HEIGHT}"
                )
            column += width
        merged = _merged(spans)
        rounds = sum(last - first + 1 for first, last in merged)
        return Track(kind, _KINDS[kind], "".join(bars), rounds, _when(merged), peak)


def _spans(plan: Plan, simulation: "Simulation") -> dict[tuple[str, str], list[Span]]:
    routes = {route.name for group in plan.groups for route in group.routes}
    names = [each.name for each in simulation.connections]
    if names != [each.name for each in plan.connections] or not routes.issuperset(
        fault.route for fault in simulation.faults
    ):
        raise InputError("the simulation is not of this plan: its connections or routes differ")
    spans = defaultdict(list)
    end = simulation.rounds
    for fault in simulation.faults:
        kind = "attacked" if fault.kind == "corrupt" else "severed"
        spans[fault.route, kind].append((fault.first, fault.last or end))
    for episode in (*simulation.route_episodes, *simulation.connection_episodes):
        # A unit that was held up travels after the last round, and is shown in it.
        spans[episode.subject, episode.what].append(
            (min(episode.first, end), min(episode.last, end))
        )
    return {key: _merged(own) for key, own in spans.items()}


def _merged(spans: Iterable[Span]) -> list[Span]:
    merged: list[Span] = []
    for first, last in sorted(spans):
        if merged and first <= merged[-1][1] + 1:
            merged[-1] = (merged[-1][0], max(last, merged[-1][1]))
        else:
            merged.append((first, last))
    return merged


def _levels(spans: Iterable[Span]) -> Iterator[tuple[int, int, int]]:
    """Each stretch of rounds that some spans cover, and how many do."""
    changes: dict[int, int] = defaultdict(int)
    for first, last in spans:
        changes[first] += 1
        changes[last + 1] -= 1
    count = 0
    for first, following in itertools.pairwise(sorted(changes)):
        if count := count + changes[first]:
            yield first, following - 1, count


def _when(spans: list[Span]) -> str:
    if len(spans) > _SPANS_SPELT_OUT:
        return f"{len(spans):,} spells from round {spans[0][0]:,} to {spans[-1][1]:,}"
    words = (f"{a:,}" if a == b else f"{a:,} to {b:,}" for a, b in spans)
    return f"round{'' if spans[0][0] == spans[-1][1] else 's'} {'; '.join(words)}"
