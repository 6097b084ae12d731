"""A node's main loop."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from netweft.live.io.loop import Loop
    from netweft.live.node.group import RunningGroup


def take_turn(loop: "Loop", groups: "list[RunningGroup]", due: float) -> float:
    """Wait until ``due`` at most, read every socket that has data, and only then poll.

    Return when the next turn is due.
    """
    now: float = loop.turn(due)
    due = math.inf
    for group in groups:
        pump = group.pump
        if pump.due <= now and (findings := pump.poll()):
            group.note(findings)
        due = min(due, pump.due)
    return due


def run_until_stopped(loop: "Loop", groups: "list[RunningGroup]") -> None:
    due = 0.0
    while not loop.stopping:
        due = take_turn(loop, groups, due)
