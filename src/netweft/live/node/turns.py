"""A node's main loop."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from netweft.live.io.loop import Loop
    from netweft.live.node.group import RunningGroup
    from netweft.protocol import Finding


def take_turn(loop: "Loop", groups: "list[RunningGroup]", due: float) -> float:
    """Wait until ``due`` at most, read every socket that has data, and only then poll.

    Return when the next turn is due.
    """
    now: float = loop.turn(due)
    due = math.inf
    for group in groups:
        pump = group.pump
        pump_due: float = pump.due
        if pump_due <= now:
            findings: list[Finding] = pump.poll()
            if findings:
                group.note(findings)
            pump_due = pump.due
        due = min(due, pump_due)
    return due


def run_until_stopped(loop: "Loop", groups: "list[RunningGroup]") -> None:
    due = 0.0
    while not loop.stopping:
        due = take_turn(loop, groups, due)
