"""``netweft demo``: plan, audit and attack a dozen connections on COST239."""

import argparse
from pathlib import Path

from netweft.cli.simulate import summary
from netweft.errors import InputError
from netweft.files import check_outputs
from netweft.text import printable

_CONNECTIONS = [
    ("London", "Vienna"),
    ("Copenhagen", "Milan"),
    ("Paris", "Berlin"),
    ("Amsterdam", "Zurich"),
    ("Brussels", "Prague"),
    ("London", "Milan"),
    ("Copenhagen", "Paris"),
    ("Amsterdam", "Vienna"),
    ("Berlin", "Zurich"),
    ("Luxembourg", "Copenhagen"),
    ("Paris", "Prague"),
    ("London", "Berlin"),
]
_ROUNDS = 60


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        default="netweft-demo",
        metavar="DIR",
        help="the folder for the plan and the report (default: netweft-demo)",
    )


def run(args: argparse.Namespace) -> int:
    from netweft.network import connections_between, read_network
    from netweft.plan import check_plan, make_plan, save_plan
    from netweft.report import write_report
    from netweft.simulate import Fault, simulate

    folder = Path(args.out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from error
    plan_path, report_path = folder / "plan.json", folder / "report.html"
    check_outputs([plan_path, report_path])

    network = read_network("cost239")
    plan = make_plan(network, connections_between(network, _CONNECTIONS), groups="one")
    save_plan(plan, plan_path)
    routes = plan.groups[0].routes
    shared = [route for route in routes if route.role == "protection"]
    print(f"Plan       {len(plan.connections)} connections on COST239 share {len(shared)} trees")
    if dedicated := plan.dedicated_cost:
        saving = 1 - plan.cost / dedicated
        print(f"Cost       {plan.cost:,.0f} km against {dedicated:,.0f} for 2+1: {saving:.0%} less")
    audit = check_plan(plan)
    print(f"Audit      {'passed' if audit.ok else '; '.join(audit.problems)}", flush=True)

    # She attacks a primary, then moves to a protection tree: one route at a time is the budget.
    faults = [
        Fault(routes[0].name, "corrupt", first=6, last=30),
        Fault(shared[0].name, "corrupt", first=31, last=55),
    ]
    result = simulate(plan, rounds=_ROUNDS, faults=faults)
    print("\n".join(summary(result)))
    write_report(plan, report_path, simulation=result)
    print(printable(f"Files      {plan_path} and {report_path}"))
    return 0 if audit.ok and result.ok else 1
