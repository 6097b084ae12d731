"""Whole stations in virtual time, joined by real lines."""

import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import partial

from netweft.plan.layout import Line, Wiring
from netweft.protocol import Burst, Settings, SiteLayout
from netweft.protocol.door import Station, StreamOptions, Traffic
from netweft.simulate.attacks import Sent
from netweft.simulate.clocks import Agenda, Clock
from netweft.simulate.conditions import Conditions, LineQuality
from netweft.simulate.wire import PACKET_OVERHEAD, Wire

Message = tuple[int, int, bytes]  # kind, round, bytes
MessageTap = Callable[[Line, str, Message], Iterable[tuple[float, Message]]]
"""Given a line, the sender and a message, gives the messages that go instead, with their delays."""
FrameTap = Callable[[Line, str, Burst], Iterable[Sent] | None]
"""The same for a burst of frames; None leaves it alone."""

_FRAME_SIZE = LineQuality.mtu - PACKET_OVERHEAD
_WAKE_UP = 5e-5


class _Host:
    def __init__(self, layout: SiteLayout, clock: Clock) -> None:
        self.layout = layout
        self.clock = clock
        self.station: Station | None = None
        self.ways: dict[int, tuple[Line, Wire, _Host, int]] = {}
        self.alarm = math.inf
        self.waiting: list[Callable[[], None]] | None = None
        """While it is held up, what will happen when it goes on."""


class Testbed(Agenda):
    """Set the taps to meddle, and ``observe`` to see what comes out."""

    def __init__(
        self,
        wiring: Wiring,
        qualities: Callable[[str], LineQuality],
        conditions: Conditions,
        seed: object,
        options: StreamOptions | None = None,
        express_rate: int = Settings.express_rate,
    ) -> None:
        super().__init__()
        self.message_taps: dict[str, MessageTap] = {}
        self.frame_taps: dict[str, FrameTap] = {}
        self.observe: Callable[[str, Traffic], None] = lambda site, traffic: None
        self.wires: dict[Line, list[Wire]] = defaultdict(list)
        self.peak_buffered = dict.fromkeys(wiring.sites, 0)
        self._conditions = conditions
        self._options = options or StreamOptions()
        self._settings = Settings(frame_size=_FRAME_SIZE, express_rate=express_rate)
        self._rng = rng = random.Random(f"{seed}/network")
        self._hosts = {n: _Host(s, Clock(conditions.drift, rng)) for n, s in wiring.sites.items()}
        for line in wiring.lines:
            sides = (self._hosts[line.a], line.hop_a), (self._hosts[line.b], line.hop_b)
            for (host, hop), far_side in sides, sides[::-1]:
                self.wires[line].append(wire := Wire(line.delay, qualities(line.route), rng))
                host.ways[hop] = (line, wire, *far_side)
        for name in self._hosts:
            self.after(rng.uniform(0, conditions.stagger), self.start, name)

    @property
    def stations(self) -> Mapping[str, Station]:
        """Those that are running."""
        return {name: host.station for name, host in self._hosts.items() if host.station}

    def carried_bytes(self) -> int:
        return sum(wire.carried_bytes for pair in self.wires.values() for wire in pair)

    def start(self, name: str) -> None:
        host = self._hosts[name]
        ends = {end.connection: self._options for g in host.layout.groups for end in g.ends}
        host.station = Station(
            host.layout,
            ends,
            host.clock.reading(self.now),
            self._rng.randrange(1, 1 << 32),
            self._settings,
            tap=partial(self._tap, host),
        )
        self._wake(host)

    def kill(self, name: str) -> None:
        self._hosts[name].station = self._hosts[name].waiting = None

    def hold_up(self, name: str, seconds: float) -> None:
        """The host does nothing for a while, and what comes for it waits."""
        self._hosts[name].waiting = []
        self.after(seconds, self._resume, self._hosts[name])

    def cut(self, lines: Iterable[Line], change: int = 1) -> None:
        """A change of -1 mends them."""
        for line in lines:
            for wire in self.wires[line]:
                wire.cuts += change

    def put(self, name: str, connection: str, records: bytes, datagrams: int) -> None:
        host = self._hosts[name]
        if host.waiting is not None:
            host.waiting.append(partial(self.put, name, connection, records, datagrams))
        elif host.station is not None:
            host.station.put(connection, records, datagrams, host.clock.reading(self.now))
            self._wake(host)

    def _resume(self, host: _Host) -> None:
        waiting, host.waiting = host.waiting or [], None
        for action in waiting:
            action()
        self._wake(host)

    def _arrive(self, host: _Host, hop: int, data: bytes, frame_size: int) -> None:
        if host.waiting is not None:
            host.waiting.append(partial(self._arrive, host, hop, data, frame_size))
        elif host.station is not None:
            host.station.receive(hop, data, host.clock.reading(self.now), frame_size)
            self._wake(host)

    def _wake(self, host: _Host) -> None:
        """As a real node does, it takes a moment to wake, and then reads all that has come."""
        self._set_alarm(host, self.now + _WAKE_UP)

    def _set_alarm(self, host: _Host, time: float) -> None:
        if time < host.alarm:
            host.alarm = time
            self.at(time, self._ring, host, time)

    def _ring(self, host: _Host, alarm: float) -> None:
        if host.alarm != alarm:
            return
        host.alarm = math.inf
        if (station := host.station) is None or host.waiting is not None:
            return
        traffic, name = station.poll(host.clock.reading(self.now)), host.layout.name
        for burst in traffic.bursts:
            self._send(host, burst)
        self.peak_buffered[name] = max(self.peak_buffered[name], station.peak_buffered)
        if traffic.datagrams or traffic.findings:
            self.observe(name, traffic)
        self._set_alarm(host, max(self.now + _WAKE_UP, host.clock.time_when(station.next_poll)))

    def _tap(self, host: _Host, hop: int, message: Message, post: Callable[..., None]) -> None:
        """She stands at the hop's very start, and so can make it carry any message faithfully."""
        line, station = host.ways[hop][0], host.station
        if (tap := self.message_taps.get(line.route)) is None:
            post(*message)
            return

        def post_late(late: Message) -> None:
            if host.station is station:
                post(*late)
                self._wake(host)

        for delay, each in tap(line, host.layout.name, message):
            if delay:
                self.after(delay, post_late, each)
            else:
                post(*each)

    def _send(self, host: _Host, burst: Burst) -> None:
        line, wire, peer, hop = host.ways[burst.hop]
        tap = self.frame_taps.get(line.route)
        if (forged := tap and tap(line, host.layout.name, burst)) is None:
            parts = [(bytes(burst.data), burst.frame_size, 0.0)]
        else:
            parts = [(frame, len(frame), delay) for frame, delay in forged]
        chance, conditions = self._rng.random, self._conditions
        for data, size, held_back in parts:
            for delay, batch in wire.carry(data, size, self.now):
                for _ in range(2 if chance() < conditions.duplicates else 1):
                    jitter = conditions.jitter * chance() ** 4
                    self.after(delay + held_back + jitter, self._arrive, peer, hop, batch, size)
