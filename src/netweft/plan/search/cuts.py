"""Cuts that are too thin for a request, and the words that explain them."""

from collections.abc import Iterable

from netweft.plan.search.graph import Graph, bits
from netweft.text import counted

_MOST_LISTED = 6


def crossing(graph: Graph, side: int) -> list[int]:
    """The links with just one end in ``side``."""
    return [link for link, (a, b) in enumerate(graph.ends) if (side >> a ^ side >> b) & 1]


def listed(names: Iterable[str]) -> str:
    """The first few names, and how many more there are."""
    names = list(names)
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")


def thin_cut(graph: Graph, side: int, needed: int) -> str:
    """Describe a cut with room for fewer than ``needed`` routes, and what would widen it."""
    links = crossing(graph, side)
    if 2 * side.bit_count() > len(graph.names):
        side ^= (1 << len(graph.names)) - 1
    place = listed(graph.names[node] for node in bits(side))
    if not links:
        return f"no link joins {place} to the rest of the network; add one"
    room = sum(graph.room[link] for link in links)
    said = (
        f"the cut around {place} ({listed(map(graph.label, links))}) has room for {room}; "
        f"add {counted(needed - room, 'fibre')} across it"
    )
    if any(graph.fails_with[link] for link in links):
        return f"{said}, outside any shared risk"
    return f"{said} ({-(-needed // len(links))} on each of its links would do)"
