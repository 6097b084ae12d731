"""One run on real lines: whole stations, datagrams on every connection, and the tally."""

import math
import random
from collections import defaultdict
from collections.abc import Callable, Sequence

from netweft.plan.layout import Wiring
from netweft.protocol import Outcome, RouteState, Settings
from netweft.protocol.door import PREFIX_SIZE, Health, Stream, Traffic
from netweft.simulate.conditions import Conditions, LineQuality
from netweft.simulate.faults import Fault
from netweft.simulate.line_adversary import LineAdversary
from netweft.simulate.outages import Outage
from netweft.simulate.result import Timeline
from netweft.simulate.testbed import Testbed
from netweft.simulate.traffic import DatagramFlow, Latencies
from netweft.simulate.trial import Units

_LEAST_START = 1.5
_LONGEST_START = 4.0
_LONGEST_STALL = 2.5
_LOOK_EVERY = 0.1


class LineTrial:
    """Once the group is up, every end sends a datagram at each step. An outage comes at a third."""

    def __init__(
        self,
        wiring: Wiring,
        faults: Sequence[Fault],
        units: Units,
        steps: int,
        qualities: Callable[[str], LineQuality],
        outage: Outage | None,
        conditions: Conditions,
        seed: int,
    ) -> None:
        self.flows: dict[tuple[str, bool], DatagramFlow] = {}
        """By connection, and by whether its source is the sender."""
        self.latencies: dict[str, Latencies] = defaultdict(Latencies)
        self.blamed: set[str] = set()
        self.route_timeline = Timeline()
        self.connection_timeline = Timeline()
        # Light traffic may outlast an outage for a moment, and so hide what that does to rounds.
        express_rate = 0 if outage else Settings.express_rate
        self.bed = Testbed(wiring, qualities, conditions, seed, express_rate=express_rate)
        self.peak_buffered = self.bed.peak_buffered
        self.bed.observe = self._observe
        self._wiring = wiring
        self._steps = steps
        self._step = 0
        self._outage = outage
        self._conditions = conditions
        self._cuts = [fault for fault in faults if fault.kind == "cut"]
        self._sites: dict[tuple[str, bool], str] = {}
        self._progress_at = 0.0
        for site in wiring.sites.values():
            for end in (end for group in site.groups for end in group.ends):
                self._sites[key := (end.connection, end.is_source)] = site.name
                sent = units(random.Random(f"{seed}/data/{key}"))
                self.flows[key] = DatagramFlow(sent, steps, self.latencies[end.connection])
        for index, group in enumerate(wiring.groups):
            own = [fault for fault in faults if fault.route in group.routes]
            name = f"{seed}/adversary/{index}"
            adversary = LineAdversary(group, own, wiring, steps, lambda: self._step, name)
            for route in group.routes if any(fault.kind == "corrupt" for fault in own) else ():
                self.bed.message_taps[route] = adversary.tap_message
                self.bed.frame_taps[route] = adversary.tap_frames
        by_route: dict[str, float] = defaultdict(float)
        for line, (wire, _) in self.bed.wires.items():
            by_route[line.route] += wire.delay
        self._round_time = 4 * max(by_route.values())

    def run(self) -> None:
        bed, conditions = self.bed, self._conditions
        self._change_cuts(1)
        self._wait(conditions.stagger + _LEAST_START + 2 * self._round_time)
        patient_until = bed.now + _LONGEST_START + 2 * self._round_time
        while bed.now < patient_until and not self._is_up():
            self._wait(_LOOK_EVERY)
        for restart in conditions.restarts:
            bed.after(restart.after, bed.kill, restart.site)
            bed.after(restart.after + restart.downtime, bed.start, restart.site)
        while self._step < self._steps:
            self._step += 1
            self._take_step()
            self._wait(conditions.interval)
        self._progress_at = bed.now
        downtime = max((restart.downtime for restart in conditions.restarts), default=0)
        stall = _LONGEST_STALL + 3 * self._round_time + downtime
        while bed.now < self._progress_at + stall and any(f.awaited for f in self.flows.values()):
            self._wait(_LOOK_EVERY)

    def resent(self) -> int:
        return sum(stream.outbox.resent for stream in self._streams())

    def _streams(self) -> list[Stream]:
        return [each for station in self.bed.stations.values() for each in station.streams.values()]

    def _wait(self, seconds: float) -> None:
        end = self.bed.now + seconds
        self.bed.at(end, lambda: None)
        self.bed.run(lambda: end)

    def _is_up(self) -> bool:
        return all(stream.health is Health.UP for stream in self._streams())

    def _take_step(self) -> None:
        if self._step > 1:
            self._change_cuts(self._step)
        if self._outage and self._step == math.ceil(self._steps / 3):
            self.bed.cut(self._outage.lines)
            for host in self._outage.hosts:
                self.bed.kill(host)
        for key, flow in self.flows.items():
            datagram = flow.next_datagram(self.bed.now)
            self.bed.put(
                self._sites[key], key[0], len(datagram).to_bytes(PREFIX_SIZE) + datagram, 1
            )

    def _change_cuts(self, step: int) -> None:
        for fault in self._cuts:
            if change := (fault.first == step) - (fault.last == step - 1):
                lines = [line for line in self._wiring.lines if line.route == fault.route]
                self.bed.cut(lines, change)

    def _observe(self, site: str, traffic: Traffic) -> None:
        for name, records, count, outcome, _ in traffic.datagrams:
            flow, start = self.flows[name, self._sites[name, True] != site], 0
            for _ in range(count):
                end = start + PREFIX_SIZE + int.from_bytes(records[start : start + PREFIX_SIZE])
                step, verdict = flow.judge(
                    records[start + PREFIX_SIZE : end], outcome, self.bed.now
                )
                if verdict is not Outcome.CLEAN:
                    self.connection_timeline.add(name, str(verdict), step)
                start = end
            self._progress_at = self.bed.now
        for route, _, state in traffic.findings:
            if state is RouteState.CORRUPTING:
                self.blamed.add(route)
            if self._step and state is not RouteState.SLOW:
                self.route_timeline.add(route, str(state), self._step)
