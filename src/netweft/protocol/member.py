"""Keeping step with a group without a shared clock: which round to open, and when."""

import math
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Sequence

from netweft.protocol.ends import Ends
from netweft.protocol.frames import ROUND_MODULUS, Kind, Piece
from netweft.protocol.ports import Port
from netweft.protocol.rounds import Exchange, Round, RoundTable
from netweft.protocol.settings import Schedule

StartExchange = Callable[[Round, Sequence[bytes]], Exchange]
_HALF = ROUND_MODULUS // 2
_PROBES = 12


class _FarClaims:
    """The last few rounds that each route has named beyond the site's horizon."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._by_route: dict[str, OrderedDict[int, None]] = defaultdict(OrderedDict)

    def add(self, route: str, number: int) -> int:
        """Return how many routes have named this very round."""
        claims = self._by_route[route]
        claims[number] = None
        if len(claims) > self._limit:
            claims.popitem(last=False)
        return sum(number in claims for claims in self._by_route.values())


class Member:
    """A site's part in a group of which it holds ends.

    It opens the next round when it has data, when a heartbeat is due, or when any route has spoken
    of a later one; but at most once a tick, and only while few of its rounds are unsettled. A round
    named on ``errors + 1`` routes is real, and is opened at once with all those before it.
    """

    def __init__(
        self,
        ends: Ends,
        ports: Sequence[Port],
        start_exchange: StartExchange,
        errors: int,
        schedule: Schedule,
        now: float,
    ) -> None:
        self._ends = ends
        self._ports = ports
        self._start_exchange = start_exchange
        self._errors = errors
        self._schedule = schedule
        self._settings = ends.settings
        self._table = RoundTable(ports, schedule, ends.outlet)
        self._far = _FarClaims(schedule.lead)
        self._current = 0
        self._agreed = 0
        self._rumoured = 0
        self._opened_at = -math.inf
        self._in_step_until = -math.inf
        # Silent at first: other sites may still hold what an earlier life of this one has said.
        self._silent = True
        self._jump_to = 0
        self._jump_at = now + schedule.quiet

    def receive(self, port: Port, piece: Piece, now: float) -> None:
        # Round numbers wrap, so the one that is meant is the one nearest to ours.
        ahead = (piece.round - self._current + _HALF) % ROUND_MODULUS - _HALF
        number = self._current + ahead
        schedule, table = self._schedule, self._table
        if self._silent or number > self._agreed + schedule.lead or ahead > schedule.window:
            if ahead > 0 and piece.first == 0:
                self._hear_far(port, number, now)
            return
        if ahead > -schedule.window:
            table.note_life(port, number)
        if ahead > 0:
            round = table.round(number)
            table.accept(round, port, piece, now)
            self._rumoured = max(self._rumoured, number)
            if number > self._agreed and round.routes_heard() > self._errors:
                self._agreed = number
        elif number in table.rounds:
            table.accept(table.rounds[number], port, piece, now)

    def poll(self, now: float) -> float:
        """Do what is due, and return when to be polled next."""
        if now >= self._jump_at:
            self._jump(now)
        if self._silent:
            return self._jump_at
        while self._current < self._agreed:
            self._open_next(now)
        self._advance(now)
        if now >= (next_opening := self._next_opening()):
            self._open_next(now)
            self._advance(now)
            next_opening = self._next_opening()
        return min(next_opening, self._jump_at, self._table.next_deadline())

    def _advance(self, now: float) -> None:
        self._table.advance(now)
        if self._ends.deliver(now) and self._errors:
            # The other sites took part in that round, so any word of a far one is a lie.
            self._in_step_until = now + self._settings.heartbeat + self._schedule.lifetime
            self._jump_at = math.inf

    @property
    def _leaving(self) -> bool:
        return self._jump_at < math.inf

    def _next_opening(self) -> float:
        undelivered, flight = self._ends.undelivered_rounds, self._schedule.flight
        if self._table.stalled == self._current and 0 < undelivered < flight + _PROBES:
            # If the next round's unit comes, this one's was lost, and need not be waited for.
            return self._opened_at + self._settings.tick
        if undelivered >= flight:
            return math.inf
        has_data = not self._leaving and self._ends.have_data()
        if has_data or self._rumoured > self._current:
            return self._opened_at + self._settings.tick
        return self._opened_at + self._settings.heartbeat

    def _open_next(self, now: float) -> None:
        self._current += 1
        self._agreed = max(self._agreed, self._current)
        self._opened_at = now
        round = self._table.round(self._current)
        round.forget_before(now - self._schedule.hold)
        units = self._ends.open(self._current, now, with_data=not self._leaving)
        self._table.open(round, self._start_exchange(round, units), now)

    def _hear_far(self, port: Port, number: int, now: float) -> None:
        if not self._silent:
            for sibling in port.siblings:
                sibling.send(Kind.OPEN, number)
        if now < self._in_step_until or self._far.add(port.hop.route, number) <= self._errors:
            return
        if self._leaving:
            self._jump_to = max(self._jump_to, number)
            return
        # Sites that lag with this one may have data in the rounds that it will skip. Tell them,
        # and serve those rounds a while longer, until they have all stopped sending.
        self._jump_to = number
        self._jump_at = now + self._schedule.unit_deadline
        for each in self._ports:
            each.send(Kind.OPEN, number)

    def _jump(self, now: float) -> None:
        self._silent = False
        self._jump_at = math.inf
        self._current = self._agreed = self._rumoured = max(self._current, self._jump_to)
        self._opened_at = -math.inf
        self._table.drop_unopened()
        for end in self._ends.all:
            end.join(self._current, now)
