"""Networks, connections, and the readers of their files.

The readers load on first use, so that a program which needs only the types starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from netweft.network.model import Connection, Demand, Link, Network, Node

if TYPE_CHECKING:
    from netweft.network.catalogue import network_names
    from netweft.network.connections import (
        connections_between,
        largest_demands,
        random_connections,
        read_connections,
    )
    from netweft.network.read import read_network
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = {"network_names": "catalogue", "read_network": "read"}.get(name, "connections")
        return getattr(import_module(f"{__name__}.{module}"), name)


__all__ = [
    "Connection",
    "Demand",
    "Link",
    "Network",
    "Node",
    "connections_between",
    "largest_demands",
    "network_names",
    "random_connections",
    "read_connections",
    "read_network",
]
