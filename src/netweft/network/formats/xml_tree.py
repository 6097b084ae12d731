"""XML with line numbers, bounded in size and depth, and with no entities of its own."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from netweft.errors import InputError
from netweft.network.limits import MAX_ITEMS, MAX_NESTING, check_limit


@dataclass(slots=True)
class Element:
    """An element, named without its namespace."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        """The text directly inside the element."""
        return "".join(self.pieces).strip()

    def all(self, *path: str) -> list["Element"]:
        """The elements reached by following the tags in ``path`` downwards."""
        found = [self]
        for tag in path:
            found = [child for parent in found for child in parent.children if child.tag == tag]
        return found

    def text_at(self, *path: str) -> str | None:
        """The text of the first element at ``path``."""
        return next((element.text for element in self.all(*path)), None)

    def walk(self) -> Iterator["Element"]:
        """This element and all within it, in the file's order."""
        waiting = [self]
        while waiting:
            element = waiting.pop()
            yield element
            waiting += reversed(element.children)


def parse_xml(content: str, label: str) -> Element:
    """Return the root element."""
    check_limit(content.count("<") - content.count("</"), MAX_ITEMS, "elements", label)
    body = content.lstrip()
    skipped_lines = content.count("\n", 0, len(content) - len(body))
    parser = expat.ParserCreate()
    open_elements = [Element("", {}, 0)]

    def line() -> int:
        return parser.CurrentLineNumber + skipped_lines

    def start(tag: str, attributes: dict[str, str]) -> None:
        check_limit(len(open_elements), MAX_NESTING, "levels", f"{label}, line {line()}")
        element = Element(tag.rpartition(":")[2], attributes, line())
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def refuse_entity(name: str, *_: object) -> None:
        raise InputError(
            f"{label}, line {line()}: XML entities are not expanded; write out {name[:60]!r}"
        )

    def refuse_defaults(*_: object) -> None:
        raise InputError(f"{label}, line {line()}: attributes declared in a DOCTYPE are not read")

    parser.buffer_text = True
    parser.AttlistDeclHandler = refuse_defaults
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.CharacterDataHandler = lambda text: open_elements[-1].pieces.append(text)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        where = f"{label}, line {error.lineno + skipped_lines}"
        raise InputError(f"{where}: bad XML: {expat.ErrorString(error.code)}") from error
    return open_elements[0].children[0]
