"""How well a network holds together."""

from collections import Counter
from typing import NamedTuple

from netweft.network.model import Network

_MOST_NODES_FOR_EXACT_CUT = 300


class Connectivity(NamedTuple):
    """``edge_connectivity`` is the fewest links whose loss splits the network.

    It is None where it is at least 2 and the network is too large to find it quickly.
    """

    component_sizes: list[int]
    degrees: list[int]
    bridges: list[tuple[str, str]]
    cut_nodes: list[str]
    edge_connectivity: int | None


def components(network: Network) -> list[list[str]]:
    """The sets of nodes that links join, each sorted, in the order of their first names."""
    neighbours: dict[str, list[str]] = {node.name: [] for node in network.nodes}
    for link in network.links:
        neighbours[link.a].append(link.b)
        neighbours[link.b].append(link.a)
    found = []
    for start in sorted(neighbours):
        members, waiting = [], [start]
        while waiting:
            name = waiting.pop()
            if name in neighbours:
                members.append(name)
                waiting += neighbours.pop(name)
        if members:
            found.append(sorted(members))
    return found


def measure_connectivity(network: Network) -> Connectivity:
    """Find the weak points. Parallel links count separately, so they are never bridges."""
    import networkx as nx

    between = Counter((min(link.a, link.b), max(link.a, link.b)) for link in network.links)
    graph = nx.Graph()
    graph.add_nodes_from(node.name for node in network.nodes)
    graph.add_weighted_edges_from((a, b, count) for (a, b), count in between.items())
    sizes = sorted(map(len, components(network)), reverse=True)
    degrees = [degree for _, degree in graph.degree(weight="weight")]
    pairs = (
        (min(block), max(block)) for block in nx.biconnected_components(graph) if len(block) == 2
    )
    bridges = sorted(pair for pair in pairs if between[pair] == 1)
    cut: int | None = None
    if len(sizes) > 1:
        cut = 0
    elif bridges or min(degrees) == 2:
        cut = 1 if bridges else 2
    elif len(degrees) <= _MOST_NODES_FOR_EXACT_CUT:
        cut = nx.stoer_wagner(graph)[0]
    return Connectivity(sizes, degrees, bridges, sorted(nx.articulation_points(graph)), cut)
