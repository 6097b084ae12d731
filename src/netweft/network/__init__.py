"""Networks, connections, and the readers of their files."""

from netweft.network.connections import connections_between, random_connections, read_connections
from netweft.network.model import Connection, Demand, Link, Network, Node
from netweft.network.read import read_network

__all__ = [
    "Connection",
    "Demand",
    "Link",
    "Network",
    "Node",
    "connections_between",
    "random_connections",
    "read_connections",
    "read_network",
]
