"""The ways in which even an honest network is imperfect."""

from dataclasses import dataclass
from typing import NamedTuple

from netweft.errors import InputError


class Restart(NamedTuple):
    """The site loses all its state ``after`` seconds of traffic, and is back after ``downtime``."""

    site: str
    after: float
    downtime: float = 0.0


@dataclass(frozen=True)
class Conditions:
    """Times are in seconds."""

    jitter: float = 0.0012
    """The most that a hop adds to a frame's delay. Above the tick, it reorders rounds too."""
    duplicates: float = 0.01
    """The share of frames that arrive twice."""
    drift: float = 1e-4
    """The most by which a site's clock runs fast or slow. Clocks also start hours apart."""
    stagger: float = 0.1
    """Sites start at random times within this span."""
    slack: float = 0.01
    """The protocol's slack. No scheduler holds up a simulated site, so it needs little."""
    restarts: tuple[Restart, ...] = ()

    def __post_init__(self) -> None:
        limits = {"jitter": 0.1, "duplicates": 1, "drift": 0.01, "stagger": 60}
        for name, most in limits.items():
            if not 0 <= (value := getattr(self, name)) <= most:
                raise InputError(f"{name} must be from 0 to {most}, not {value}")
        for restart in self.restarts:
            if not (0 <= restart.after <= 3600 and 0 <= restart.downtime <= 60):
                raise InputError("a restart must come within an hour, and last a minute at most")
