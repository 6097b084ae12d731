"""A picture of each study. Nothing here touches pyplot, so no display or backend is needed."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, MaxNLocator, PercentFormatter, StrMethodFormatter

from netweft.study.model import CoefficientStudy, CostRow, CostStudy, DecodingStudy, Study
from netweft.study.tables import LABELS, is_patchy, title
from netweft.text import counted, printable

# Okabe and Ito's palette, which readers with colour blindness can tell apart.
_COLOURS = ("#555555", "#D55E00", "#E69F00", "#0072B2", "#CC79A7", "#009E73", "#56B4E9")
_MARKERS = "osD^vP*"
_STYLE: Any = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
    "svg.hashsalt": "netweft",  # the same results give the same file
    "text.parse_math": False,  # a name may hold dollar signs
    "text.usetex": False,
}


def pictures(study: Study) -> tuple[bytes, bytes]:
    """The study's plot as PNG and as SVG."""
    png, svg = io.BytesIO(), io.BytesIO()
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = draw(study)
        figure.savefig(png, format="png", dpi=110)
        figure.savefig(svg, format="svg", metadata={"Date": None})
    return png.getvalue(), svg.getvalue()


def draw(study: Study) -> Figure:
    wide = isinstance(study, CostStudy) and len(study.rows) > 1
    figure = Figure((10 if wide else 7.5, 4.5), layout="constrained")
    figure.suptitle(title(study)[:80])
    if isinstance(study, CoefficientStudy):
        _coefficients(figure.subplots(), study)
    elif isinstance(study, DecodingStudy):
        _decoding(figure.subplots(), study)
    elif wide:
        _means(figure, study)
    else:
        _one_instance(figure.subplots(), study.rows[0], _cost_label("cost", study))
    return figure


def _look(number: int) -> dict[str, Any]:
    return {"color": _COLOURS[number % len(_COLOURS)], "marker": _MARKERS[number % len(_MARKERS)]}


def _gaps(values: Iterator[float | None]) -> list[float]:
    return [math.nan if value is None else value for value in values]


def _cost_label(what: str, study: CostStudy) -> str:
    unit = printable(study.settings.cost_unit)[:30]
    return f"{what} ({unit})" if unit else what


def _whole_ticks(axes: Axes, values: Sequence[int], label: str) -> None:
    if len(set(values)) <= 16:
        axes.set_xticks(sorted(set(values)))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel(label)


def _means(figure: Figure, study: CostStudy) -> None:
    costs, gains = figure.subplots(1, 2)
    sizes, keys, unproven = [line.n for line in study.summary], [], False
    for column in study.summary[0].columns:
        look = _look(list(LABELS).index(column))
        averages = [line.columns[column] for line in study.summary]
        hollow = [i for i, each in enumerate(averages) if each.optimal < each.found]
        unproven = unproven or bool(hollow)
        keys.append(Line2D([], [], label=LABELS[column], **look))
        for axes, values in (
            (costs, _gaps(each.mean for each in averages)),
            (gains, _gaps(each.gain for each in averages)),
        ):
            # The best split is often the trees, and must not hide them.
            axes.plot(sizes, values, linestyle=":" if column == "best_split" else "-", **look)
            axes.plot(sizes, values, linestyle="", markevery=hollow, mfc="white", **look)
    if unproven:
        keys.append(Line2D([], [], linestyle="", mfc="white", label="not all proven", **_look(0)))
    draws = counted(study.summary[0].draws, "draw")
    costs.set_ylabel(_cost_label(f"mean cost of {draws}", study))
    if is_patchy(study):
        costs.set_title("a mean leaves out the draws with no plan", fontsize="small")
    costs.set_ylim(bottom=0)
    costs.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    gains.set_ylabel("gain over 2+1 on the same draws")
    gains.yaxis.set_major_formatter(PercentFormatter(1))
    for axes in (costs, gains):
        _whole_ticks(axes, sizes, "connections, n")
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys))


def _one_instance(axes: Axes, row: CostRow, label: str) -> None:
    costs = [row.cost(column) for column in row.details]
    bars = axes.barh(
        [LABELS[column] for column in row.details],
        [cost or 0 for cost in costs],
        color=[_look(list(LABELS).index(column))["color"] for column in row.details],
    )
    words = [
        detail.status if cost is None else f"{cost:,.7g}, {detail.status}"
        for cost, detail in zip(costs, row.details.values(), strict=True)
    ]
    axes.bar_label(bars, words, padding=4)
    axes.invert_yaxis()
    axes.set_xlim(0, 1.3 * max(cost or 0 for cost in costs) or 1)
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.grid(False, axis="y")
    axes.set_xlabel(f"{label} of {counted(row.n, 'connection')}")


def _coefficients(axes: Axes, study: CoefficientStudy) -> None:
    for number, (n, same) in enumerate(groupby(study.rows, lambda row: row.n), 1):
        rows, look = list(same), _look(2 * number - 1)
        bits = [row.field_bits for row in rows]
        reach = [[row.rate - row.low for row in rows], [row.high - row.rate for row in rows]]
        rates = [row.rate for row in rows]
        axes.errorbar(bits, rates, reach, capsize=2, markersize=4, label=f"n = {n}", **look)
        axes.plot(bits, [row.bound for row in rows], "--", color=look["color"], linewidth=1)
    keys = axes.get_legend_handles_labels()[0][:12]
    bound = Line2D([], [], linestyle="--", color=_COLOURS[0], linewidth=1, label="union bound")
    axes.legend(handles=[*keys, bound], loc="lower right")
    _whole_ticks(axes, [row.field_bits for row in study.rows], "r, for the field GF(2^r)")
    axes.set_ylim(-0.03, 1.03)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set_ylabel("draws that meet the condition (95% interval)")


def _decoding(axes: Axes, study: DecodingStudy) -> None:
    for number, (n, same) in enumerate(groupby(study.rows, lambda row: row.n)):
        rows, marker = list(same), _look(number)["marker"]
        errors = [row.errors for row in rows]
        for name, colour, seconds in (
            ("enumerating", _COLOURS[1], _gaps(row.enumerating_seconds for row in rows)),
            ("algebraic", _COLOURS[3], [row.algebraic_seconds for row in rows]),
        ):
            axes.plot(errors, seconds, color=colour, marker=marker, label=f"{name}, n = {n}")
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(EngFormatter("s"))
    axes.yaxis.set_minor_formatter(StrMethodFormatter(""))
    axes.set_ylabel(f"median of {counted(study.settings.draws, 'draw')}")
    _whole_ticks(axes, [row.errors for row in study.rows], "corrupted routes")
    axes.legend(handles=axes.get_legend_handles_labels()[0][:12])
