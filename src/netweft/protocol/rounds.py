"""Rounds in progress: collecting each port's message, and giving up on it in time."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from netweft.protocol.frames import Assembly, Kind, Piece
from netweft.protocol.ports import Outlet, Port
from netweft.protocol.settings import Schedule

_LOSSY_ROUNDS = 256


class Arrival(NamedTuple):
    """A port's one contribution to a round. A port that is given up counts as BROKEN."""

    port: Port
    kind: int
    message: bytes


class Exchange(Protocol):
    """The arithmetic of one open round."""

    def advance(self, arrivals: Sequence[Arrival], last: bool) -> None:
        """Take in new arrivals, and send what can be sent. After the ``last``, no more come."""

    def held(self) -> int:
        """The bytes that it is keeping."""


class Round:
    """What has been heard and said in one round, which need not be open yet."""

    __slots__ = (
        "announced",
        "arrivals",
        "assemblies",
        "decided",
        "exchange",
        "heard",
        "held",
        "number",
        "opened_at",
        "over",
        "under_way",
    )

    def __init__(self, number: int) -> None:
        self.number = number
        self.opened_at = math.inf
        self.exchange: Exchange | None = None
        self.heard: dict[Port, float] = {}
        self.assemblies: dict[Port, Assembly] = {}
        self.arrivals: list[Arrival] = []
        self.decided: set[Port] = set()
        self.announced: set[Port] = set()
        self.held = 0
        self.under_way = False
        self.over = False

    def send(self, port: Port, kind: Kind, message: bytes = b"") -> None:
        self.announced.add(port)
        port.send(kind, self.number, message)

    def announce(self, ports: Sequence[Port]) -> None:
        """Tell of this round on the ports that have had nothing of it yet."""
        for port in ports:
            if port not in self.announced:
                self.send(port, Kind.OPEN)

    def routes_heard(self) -> int:
        return len({port.hop.route for port in self.heard})

    def forget_before(self, time: float) -> None:
        """Drop what came so early that its sender may have been restarted since."""
        for port in [port for port, heard_at in self.heard.items() if heard_at < time]:
            del self.heard[port]
            self.assemblies.pop(port, None)
            self.decided.discard(port)
            self.arrivals = [arrival for arrival in self.arrivals if arrival.port is not port]

    def awaits_word_from(self, port: Port) -> bool:
        """Whether a frame is owed that depends on nothing else. A sum depends on the whole tree."""
        return port not in (self.decided if port.tree is None else self.heard)


class RoundTable:
    """The rounds that share a set of ports.

    A port that worked until now is given the whole slack, since its site may just be slow. One
    that is down, or has gone on to later rounds, is given only the time that its frame needs. So
    a cut costs the slack once, and a route counts again from the very round in which it heals.
    """

    def __init__(self, ports: Sequence[Port], schedule: Schedule, outlet: Outlet) -> None:
        self.rounds: dict[int, Round] = {}
        self.changed: dict[int, Round] = {}
        self.stalled = -1
        """The last round in which the unit on a lossy port was overdue."""
        self._ports = ports
        self._tree_ports = [port for port in ports if port.tree is not None]
        self._window = schedule.window
        self._outlet = outlet
        self._open: deque[Round] = deque()
        self._timers: list[tuple[float, deque[Round], Callable[[Round], None]]] = [
            (schedule.expected, deque(), self._pass_expected),
            (schedule.unit_deadline, deque(), self._pass_unit_deadline),
            (schedule.lifetime, self._open, self._pass_lifetime),
        ]

    def round(self, number: int) -> Round:
        """Find the round, or begin one that is not open yet."""
        if (round := self.rounds.get(number)) is None:
            round = self.rounds[number] = Round(number)
        return round

    def note_life(self, port: Port, number: int) -> None:
        """The port has carried a frame of this round, whether or not it is still of use."""
        port.down = False
        port.latest = number
        if port.overdue:
            self._give_up_overdue(port, before=number)

    def accept(self, round: Round, port: Port, piece: Piece, now: float) -> None:
        """Take in a piece. The first whole message on a port stands."""
        if port in round.decided:
            return
        round.heard.setdefault(port, now)
        self.changed[round.number] = round
        if port.tree is not None:
            port.overdue.discard(round.number)
        if piece.kind == Kind.OPEN:
            return
        message: bytes | None = piece.body
        if len(piece.body) < piece.size:
            if (assembly := round.assemblies.get(port)) is None:
                assembly = round.assemblies[port] = Assembly(piece)
            message = assembly.add(piece)
        if message is not None:
            self._decide(round, Arrival(port, piece.kind, message))

    def open(self, round: Round, exchange: Exchange, now: float) -> None:
        """Start the round's deadlines."""
        round.exchange = exchange
        round.opened_at = now
        self.changed[round.number] = round
        for _, waiting, _ in self._timers:
            waiting.append(round)
        if len(self._open) > self._window:
            self._pass_lifetime(self._open.popleft())

    def drop_unopened(self) -> None:
        for round in [round for round in self.rounds.values() if round.exchange is None]:
            self._remove(round)
            self.changed.pop(round.number, None)

    def advance(self, now: float) -> None:
        """Pass the deadlines that are due, and work on every round in which something changed."""
        for delay, waiting, expire in self._timers:
            while waiting and waiting[0].opened_at + delay <= now:
                if not (round := waiting.popleft()).over:
                    expire(round)
        # In order: a neighbour takes word of a later round to mean that an earlier one was lost.
        for number in sorted(self.changed):
            self._advance(self.changed[number])
        self.changed.clear()

    def next_deadline(self) -> float:
        due = math.inf
        for delay, waiting, _ in self._timers:
            while waiting and waiting[0].over:
                waiting.popleft()
            if waiting:
                due = min(due, waiting[0].opened_at + delay)
        return due

    def _advance(self, round: Round) -> None:
        held = sum([assembly.held for assembly in round.assemblies.values()])
        arrived = sum([len(arrival.message) for arrival in round.arrivals])
        if (exchange := round.exchange) is None:
            # Pass the word along each tree, so that far sites hear of the round on every route.
            for port in round.heard:
                round.announce(port.siblings)
            self._hold(round, held + arrived)
            return
        self._hold(round, round.held + arrived)
        arrivals, round.arrivals = round.arrivals, []
        last = len(round.decided) == len(self._ports)
        exchange.advance(arrivals, last)
        if last:
            self._remove(round)
        else:
            if not round.under_way:
                round.under_way = True
                round.announce(self._tree_ports)
            self._hold(round, held + exchange.held())

    def _hold(self, round: Round, held: int) -> None:
        self._outlet.count_buffered(held - round.held)
        round.held = held

    def _remove(self, round: Round) -> None:
        self._hold(round, 0)
        round.over = True
        round.exchange = None
        del self.rounds[round.number]

    def _decide(self, round: Round, arrival: Arrival) -> None:
        round.decided.add(arrival.port)
        round.arrivals.append(arrival)
        round.assemblies.pop(arrival.port, None)
        arrival.port.overdue.discard(round.number)
        self.changed[round.number] = round

    def _give_up(self, round: Round, port: Port) -> None:
        if port not in round.decided:
            port.lossy_until = round.number + _LOSSY_ROUNDS
            self._decide(round, Arrival(port, Kind.BROKEN, b""))

    def _give_up_overdue(self, port: Port, before: float) -> None:
        for number in sorted(number for number in port.overdue if number < before):
            self._give_up(self.rounds[number], port)

    def _pass_expected(self, round: Round) -> None:
        for port in self._ports:
            if port not in round.decided and round.awaits_word_from(port):
                if port.down or port.latest > round.number:
                    self._give_up(round, port)
                else:
                    port.overdue.add(round.number)
                    if port.tree is None and round.number <= port.lossy_until:
                        self.stalled = round.number

    def _pass_unit_deadline(self, round: Round) -> None:
        for port in self._ports:
            if round.number in port.overdue:
                port.down = True
                self._give_up_overdue(port, before=math.inf)

    def _pass_lifetime(self, round: Round) -> None:
        if not round.over:
            for port in self._ports:
                self._give_up(round, port)
