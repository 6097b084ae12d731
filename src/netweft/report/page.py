"""The report: one HTML file that needs nothing else."""

from jinja2 import Environment, PackageLoader

from netweft.files import StrPath, write_atomically
from netweft.plan import Plan
from netweft.plan.summary import describe
from netweft.simulate import Simulation


def write_report(plan: Plan, path: StrPath, simulation: Simulation | None = None) -> None:
    """Write the report of a plan, and of a simulation of it if one is given."""
    pages = Environment(loader=PackageLoader("netweft.report", ""), autoescape=True)
    page = pages.get_template("page.html").render(lines=describe(plan), simulation=simulation)
    write_atomically(path, page)
