"""A plan's routes as CSV."""

import csv
import io
import re

from netweft.plan import Plan
from netweft.report.routes import route_facts
from netweft.report.wording import visible

_COLUMNS = "group scheme route role connection source target links cost length_km path fibres"
# Where lists are written with semicolons, a spreadsheet starts a cell after one, quoted or not.
_FORMULA = re.compile(r"""(^|[;,])(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])""")


def routes_csv(plan: Plan) -> str:
    """One row a route. A byte-order mark leads if Excel would need it to read the names."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(_COLUMNS.split())
    for facts in route_facts(plan):
        route = facts.route
        own = facts.serves[0] if route.connection else None
        writer.writerow(
            [
                facts.group,
                plan.groups[facts.group - 1].scheme,
                _text(route.name),
                route.role,
                *(map(_text, (own.name, own.source, own.target)) if own else ("", "", "")),
                len(route.fibres),
                f"{facts.cost:.15g}",
                "" if facts.length_km is None else f"{facts.length_km:.15g}",
                _text(" | ".join(" > ".join(walk) for walk in facts.walks)),
                " ".join(f"L{link}F{fibre}" for link, fibre in route.fibres),
            ]
        )
    content = buffer.getvalue()
    return content if content.isascii() else f"\ufeff{content}"


def _text(name: str) -> str:
    return _FORMULA.sub(r"\1'", visible(name))
