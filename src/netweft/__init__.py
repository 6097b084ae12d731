"""Plan, prove and run network-coded protection against cut and tampered links.

Everything but the exceptions loads on first use, so that importing netweft is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from netweft.errors import InputError, NetweftError, Uncorrectable

if TYPE_CHECKING:
    from netweft import field
    from netweft.code import Code

__version__ = "0.1.0"
__all__ = ["Code", "InputError", "NetweftError", "Uncorrectable", "field"]

_HOMES = {"Code": "code"}


def __getattr__(name: str) -> Any:
    if name == "field":
        return import_module("netweft.field")
    if name in _HOMES:
        return getattr(import_module(f"netweft.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'netweft' has no attribute {name!r}")
