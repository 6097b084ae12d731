"""Units that came unverified, held until it is plain that no verified copy will follow."""

from collections import deque

from netweft.protocol.stream.inbox import Inbox
from netweft.protocol.stream.units import Run, Unit


class Doubts:
    """Unless it ``keeps_records``, the datagrams are only counted."""

    def __init__(self, inbox: Inbox, keeps_records: bool, life: int = 0) -> None:
        self.life = life
        """The other end's, as its latest units claim."""
        self._inbox = inbox
        self._keeps_records = keeps_records
        self._rumoured_life = 0
        self._held: deque[tuple[Run, float]] = deque()

    def add(self, unit: Unit, known_life: int, came_at: float) -> None:
        if unit.life == self._rumoured_life:  # once may be mere damage
            self.note_life(unit.life)
        self._rumoured_life = unit.life
        for run in unit.runs:
            if self._inbox.doubt(run, of_known_life=unit.life == known_life):
                kept = run if self._keeps_records else run.holding(b"")
                self._held.append((kept, came_at - run.age))

    def note_life(self, life: int) -> None:
        if life != self.life:
            if self.life:
                self._inbox.forget_doubts()
            self.life = life

    def dismiss(self) -> None:
        """Rounds are verified again, so the data will come in one."""
        self._held.clear()

    def accept(self, now: float) -> None:
        while self._held:
            run, origin = self._held.popleft()
            self._inbox.accept_doubt(run, origin, now)
