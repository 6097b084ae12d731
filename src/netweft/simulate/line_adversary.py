"""The adversary on real lines, where rounds and datagrams do not go one for one."""

import random
from collections import OrderedDict
from collections.abc import Callable, Sequence

from netweft.plan.layout import Line, Wiring
from netweft.protocol import Burst, GroupLayout, Settings
from netweft.protocol.door import EXPRESS, MAX_FRAME, Assembly, Kind, Schedule, read_frame, split
from netweft.simulate.adversary import Adversary
from netweft.simulate.attacks import FAR, LINE_MOVES, MOVES, Sent
from netweft.simulate.faults import Fault
from netweft.simulate.hop_attacks import HOP_MOVES, forge_frames
from netweft.simulate.testbed import Message

_REMEMBERED = 1 << 15
_STEPS_A_MOVE = 20


class LineAdversary(Adversary):
    """Faults count the datagrams that each end has sent, which ``step`` gives.

    A round belongs to the step in which it was first named, so that she never holds more routes
    in one round than the faults give her. What she does to a hop itself goes by the present step.
    """

    moves = MOVES | LINE_MOVES

    def __init__(
        self,
        group: GroupLayout,
        faults: Sequence[Fault],
        wiring: Wiring,
        steps: int,
        step: Callable[[], int],
        seed: str,
    ) -> None:
        corrupt = [fault for fault in faults if fault.kind == "corrupt"]
        lines = [line for line in wiring.lines if line.route in group.routes]
        schedule = Schedule(Settings(), group.reach, group.reach)
        super().__init__(group, corrupt, lines, schedule, steps, seed)
        self.begin()
        self._sites = wiring.sites
        self._step = step
        self._steps: OrderedDict[int, int] = OrderedDict()

    def counted(self, number: int) -> int:
        if number not in self._steps:
            self._steps[number] = self._step()
            if len(self._steps) > _REMEMBERED:
                self._steps.popitem(last=False)
        return self._steps[number]

    def tap_message(self, line: Line, sender: str, message: Message) -> list[tuple[float, Message]]:
        kind, number, body = message
        if abs(number - self._highest) < FAR:
            self._highest = max(self._highest, number)
        fault = self.faults_in(number).get(line.route)
        # A site answers a stray message with BROKEN. Were she to multiply that, it would not end.
        if (
            fault is None
            or kind == Kind.BROKEN
            or fault.attack in HOP_MOVES.keys() - LINE_MOVES.keys()
        ):
            return [(0.0, message)]
        if kind == EXPRESS and self._forges_copies(fault, number):
            # Sound in form, the same on every hop of all her routes, and twice on each.
            return [(0.0, (kind, number, body[:-1] + self._shared_error(number)[-1:]))] * 2
        burst = Burst(0, split(kind, 0, number, body, MAX_FRAME), MAX_FRAME)
        ends = (end for group in self._sites[sender].groups for end in group.ends)
        hop = line.hop_a if sender == line.a else line.hop_b
        from_source = any(end.is_source and hop in end.hops for end in ends)
        sent = self.intercept(line, burst, from_a=sender == line.a, from_source=from_source)
        return _messages(sent)

    def _forges_copies(self, fault: Fault, number: int) -> bool:
        lots = random.Random(f"{self._seed}/{number}/copies")
        is_drawn = fault.attack == "mixed" and lots.random() < 0.5
        return is_drawn or fault.attack in ("mirror", "imitate")

    def tap_frames(self, line: Line, sender: str, burst: Burst) -> list[Sent] | None:
        step = self._step()
        if (fault := self.faults_at(step).get(line.route)) is None:
            return None
        move = fault.attack
        if move == "mixed":
            # Mostly she leaves the hop working, so that her forged messages get through.
            lots = random.Random(f"{self._seed}/{step // _STEPS_A_MOVE}/{line.route}")
            move = lots.choice([*HOP_MOVES, *[""] * 6]) if step > _STEPS_A_MOVE else ""
        if move not in HOP_MOVES or self._rng.random() < 0.5:
            return None
        return forge_frames(burst, self._sites[sender].hops[burst.hop].send_tag, move, self._rng)


def _messages(sent: Sequence[Sent]) -> list[tuple[float, Message]]:
    """Her moves are written on frames of version 1. One that no site would read is just lost."""
    messages, assemblies = [], {}
    for frame, delay in sent:
        if piece := read_frame(frame, 0):
            key = piece[:4]
            if key not in assemblies:
                assemblies[key] = Assembly(piece)
            if (body := assemblies[key].add(piece) if piece.size else b"") is not None:
                messages.append((delay, (piece.kind, piece.round, body)))
                del assemblies[key]
    return messages
