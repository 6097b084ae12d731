"""The networks that come with the topohub package, by name.

Its data files are read as they are: ``topohub.get`` decodes them in the locale's encoding, and
nothing in it lists them.
"""

import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path

BUILT_IN = "cost239"


@cache
def _files() -> dict[str, Path]:
    package = find_spec("topohub")
    if package is None or package.origin is None:
        return {}
    data = Path(package.origin).with_name("data")
    return {
        path.relative_to(data).with_suffix("").as_posix(): path for path in data.rglob("*.json")
    }


def network_names() -> list[str]:
    """``cost239`` and topohub's names, such as ``sndlib/polska``, with numbers in their order."""

    def natural(name: str) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name.lower())

    return [BUILT_IN, *sorted(_files(), key=natural)]


def find_in_topohub(name: str) -> tuple[str, Path] | None:
    """The proper name and the file of a topohub network, given its name in any letter case."""
    wanted = name.lower().removeprefix("topohub/")
    return next(((key, path) for key, path in _files().items() if key.lower() == wanted), None)
