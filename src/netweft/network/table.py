"""CSV tables as people really save them.

``read_table`` finds the separator and the header, skips titles, comments, units and totals, and
trims every cell. Networks, node tables, connections and address tables all come through it.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from netweft.errors import InputError
from netweft.files import StrPath
from netweft.network.decoding import Text, read_text
from netweft.network.limits import MAX_COLUMNS, MAX_ROWS, check_limit
from netweft.network.names import fold, heading_key, quoted, some, tidy
from netweft.network.numbers import is_number
from netweft.text import counted

Columns = Mapping[str, Sequence[str]]
"""Each wanted column's name, and its other headings, as patterns for their ``heading_key``."""

# On a tie the earlier wins: "A;B;12,5" splits as evenly at the comma as at the semicolons.
_SEPARATORS = "\t;|, "
_HEAD_ROWS = 50
_TOTALS = re.compile(r"(grand|sub)?totals?|sum|summe|gesamt")


class Row(NamedTuple):
    """A row's line in the file, and one trimmed cell for each heading."""

    line: int
    cells: tuple[str, ...]


@dataclass
class Table:
    """The rows of data. ``headings`` are empty strings where the file has no header."""

    label: str
    separator: str
    headings: tuple[str, ...] = ()
    by_position: bool = False
    columns: dict[str, int] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def cell(self, row: Row, column: str) -> str:
        """The row's cell in a wanted column; empty if the table lacks that column."""
        return row.cells[self.columns[column]] if column in self.columns else ""

    def where(self, row: Row) -> str:
        """The file and line, to start a message with."""
        return f"{self.label}, line {row.line}"


def read_table(
    path: StrPath,
    required: Columns,
    optional: Columns | None = None,
    *,
    encoding: str | None = None,
    known: Collection[str] = (),
) -> Table:
    """Read a table whose every row has a value in each ``required`` column.

    With no header, the required columns come first, in the order given. ``known`` lists names that
    the rows should hold, which helps to tell data from a header, and one code page from another.
    """
    text = read_text(path, encoding, expected=known)
    return parse_table(text, str(path), required, optional, known=known)


def parse_table(
    text: Text,
    label: str,
    required: Columns,
    optional: Columns | None = None,
    *,
    known: Collection[str] = (),
) -> Table:
    """Do the work of ``read_table`` on text that has been decoded."""
    content, separators = text.content, _SEPARATORS
    if declared := re.match(r'\s*"?sep=([^\w\n"])"?[,;\t ]*$', content, re.IGNORECASE | re.M):
        content = "\n" * declared[0].count("\n") + content[declared.end() :]
        separators = declared[1]
    check_limit(content.count("\n"), 8 * MAX_ROWS, "lines", label)
    content, comments = _without_comments(content, required)
    table = Table(label, _separator(content, separators, required), notes=list(text.notes))
    if comments:
        table.notes.append(f"{label}: skipped {counted(comments, 'line')} starting with #")
    rows = list(islice(_rows(content, table.separator, label), MAX_ROWS + 1))
    check_limit(len(rows), MAX_ROWS, "rows", label)
    if not rows:
        raise InputError(f"{label} is empty")
    names = {fold(name) for name in known}
    start = _take_header(table, rows, required, optional or {}, names)
    if start is None:
        start = _take_by_position(table, rows, required, names)
    _take_rows(table, rows[start:], required)
    return table


def _without_comments(content: str, required: Columns) -> tuple[str, int]:
    """Blank the comment lines. A header may be written as one, and "#1" is a name."""
    count = 0

    def replace(line: re.Match[str]) -> str:
        nonlocal count
        if count < _HEAD_ROWS and len(line[0]) < 10_000:
            words = re.split(r"[\t;|,]", line[0])
            if _is_header(words if len(words) > 1 else line[0].split()[:6], required):
                return line[0].lstrip("# ")
        count += 1
        return ""

    return re.sub(r"^#(?!\d).*", replace, content, flags=re.MULTILINE), count


def _rows(content: str, separator: str, label: str) -> Iterator[Row]:
    """The rows that are not empty, without their empty cells at the end."""
    lines = io.StringIO(content.expandtabs(1) if separator == " " else content)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for raw in reader:
            if any(raw[MAX_COLUMNS:]):
                check_limit(len(raw), MAX_COLUMNS, "columns", f"{label}, line {line}")
            if reader.line_num > line and any(_swallowed_rows(c, separator) for c in raw):
                raise InputError(f"{label}, line {line}: a quotation mark is not closed")
            cells = [tidy(cell) for cell in raw[:MAX_COLUMNS]]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(line, tuple(cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{label}, line {line}: a cell is too long, or a quotation mark is not closed"
        ) from error


def _swallowed_rows(cell: str, separator: str) -> bool:
    """A cell may hold a line break, but not what looks like whole rows."""
    lines = cell.rstrip().split("\n")
    return len(lines) > 1 and separator != " " and all(separator in s for s in lines[1:] if s)


def _separator(content: str, candidates: str, required: Columns) -> str:
    """The separator that reveals a header, or else the one that splits the most rows."""

    def merit(separator: str) -> tuple[bool, bool, int]:
        head: list[Row] = []
        with suppress(InputError):  # Raised again if this separator is chosen all the same.
            head.extend(islice(_rows(content[:500_000], separator, ""), _HEAD_ROWS))
        split = sum(len(row.cells) >= max(2, len(required)) for row in head)
        header = split > 0 and any(_is_header(row.cells, required) for row in head)
        # Names and titles hold spaces, so spaces separate only where nothing else does.
        return separator != " " and split > len(head) / 2, header, split

    return max(candidates, key=merit)


def _matching(cells: Sequence[str], name: str, others: Sequence[str]) -> list[int]:
    """The cells that could head a column, best first: by its own name, and not by one letter."""
    keys = [heading_key(cell) for cell in cells]
    own = heading_key(name)
    pattern = re.compile("|".join((own, *others)))
    found = [i for i, key in enumerate(keys) if key and pattern.fullmatch(key)]
    return sorted(found, key=lambda i: (keys[i] != own, len(keys[i]) == 1))


def _is_header(cells: Sequence[str], required: Columns) -> bool:
    return all(_matching(cells, name, others) for name, others in required.items())


def _take_header(
    table: Table, rows: list[Row], required: Columns, optional: Columns, known: set[str]
) -> int | None:
    """Find the header, and return the index of the row after it."""
    for index, row in enumerate(rows[:_HEAD_ROWS]):
        if not _is_header(row.cells, required):
            continue
        heads = {name: _matching(row.cells, name, required[name])[0] for name in required}
        plain = all(heading_key(row.cells[i]) == heading_key(name) for name, i in heads.items())
        if not plain and _is_data(row, list(heads.values()), rows, known):
            continue
        table.headings = row.cells
        for name, others in {**required, **optional}.items():
            _take_column(table, row, name, others)
        if not table.columns.keys() >= required.keys():
            raise InputError(f"{table.where(row)}: expected the columns {','.join(required)}")
        if index:
            table.notes.append(f"{table.label}: skipped {counted(index, 'row')} above the header")
        return index + 1
    return None


def _take_column(table: Table, header: Row, name: str, others: Sequence[str]) -> None:
    found = [i for i in _matching(header.cells, name, others) if i not in table.columns.values()]
    if not found:
        return
    table.columns[name], chosen = found[0], header.cells[found[0]]
    if any(heading_key(header.cells[i]) == heading_key(chosen) for i in found[1:]):
        raise InputError(f"{table.where(header)}: two columns are called {quoted(chosen)}")
    if len(found) > 1 and heading_key(chosen) != heading_key(name):
        table.notes.append(f"{table.label}: took the column {quoted(chosen)} as the {name}")


def _is_data(row: Row, places: list[int], rows: list[Row], known: set[str]) -> bool:
    """Whether a row such as ``A,B`` or ``Node 1,Node 2`` names nodes rather than columns."""
    names = [fold(row.cells[i]) for i in places if i < len(row.cells)]
    if known:
        return any(name in known for name in names)
    if any(map(is_number, row.cells)):
        return True
    if len(row.cells) == len(places) and all(len(name) == 1 for name in names):
        return True
    if all(len(name) == 1 for name in names) and _heads_numbers(row, rows):
        return False
    others = (other.cells for other in rows if other.cells != row.cells)
    return any(fold(cells[i]) in names for cells in others for i in places if i < len(cells))


def _heads_numbers(row: Row, rows: list[Row]) -> bool:
    """Whether the row has a word in a column where the next row has a number."""
    below = next((other for other in rows if other.line > row.line), row)
    pairs = zip(row.cells, below.cells, strict=False)
    return any(above and not is_number(above) and is_number(under) for above, under in pairs)


def _take_by_position(table: Table, rows: list[Row], required: Columns, known: set[str]) -> int:
    """With no header that we know, take the columns in order. Return the first row of data."""
    places = list(range(len(required)))
    widths = Counter(len(row.cells) for row in rows if len(row.cells) >= len(places))
    if not widths:
        raise InputError(f"{table.where(rows[0])}: expected the columns {','.join(required)}")
    usual = max(widths, key=lambda width: (widths[width], width))
    start = 0
    while start < min(_HEAD_ROWS, len(rows) - 1) and _is_title(
        rows[start], usual, places, rows, known
    ):
        start += 1
    first = rows[start]
    table.columns = dict(zip(required, places, strict=True))
    table.by_position = True
    if start:
        table.notes.append(f"{table.label}: skipped {counted(start, 'row')} above the table")
    order = f"took the first columns as {', '.join(required)}"
    if not known and _heads_numbers(first, rows) and not _is_data(first, places, rows, known):
        table.headings = first.cells
        table.notes.append(
            f"{table.label}: found no known headings in {some(first.cells)}; {order}"
        )
        return start + 1
    table.headings = ("",) * usual
    table.notes.append(f"{table.label} has no header; {order}")
    return start


def _is_title(row: Row, usual: int, places: list[int], rows: list[Row], known: set[str]) -> bool:
    if len(row.cells) >= usual:
        return False
    names = {fold(cell) for cell in row.cells[: len(places)]}
    below = (
        fold(c) for other in rows[:1000] if other is not row for c in other.cells[: len(places)]
    )
    return names.isdisjoint(known or below)


def _take_rows(table: Table, rows: list[Row], required: Columns) -> None:
    width = len(table.headings)
    header = [fold(heading) for heading in table.headings]
    for index, (line, cells) in enumerate(rows):
        row = Row(line, cells + ("",) * (width - len(cells)))
        if len(cells) > width:
            raise InputError(
                f"{table.where(row)}: {len(cells)} cells where the table has {width}; "
                f"put quotation marks round a value that holds {table.separator!r}"
            )
        if len(cells) == width and fold(cells[0]) == header[0] and [*map(fold, cells)] == header:
            continue
        missing = [name for name in required if not table.cell(row, name)]
        if not missing:
            table.rows.append(row)
        elif index == 0 and any(header) and _is_units(row, table, required):
            units = zip(table.headings, row.cells, strict=True)
            table.headings = tuple(f"{heading} {unit}".strip() for heading, unit in units)
        elif _TOTALS.fullmatch(heading_key(next(filter(None, cells)))):
            table.notes.append(f"{table.where(row)}: skipped a row of totals")
        else:
            raise InputError(f"{table.where(row)}: the {missing[0]} is missing")


def _is_units(row: Row, table: Table, required: Columns) -> bool:
    nameless = not any(table.cell(row, name) for name in required)
    return nameless and not any(c.isdigit() for cell in row.cells for c in cell)
