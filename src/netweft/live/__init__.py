"""Running a plan on real sockets: a site's node, its configuration, and a lab on one machine.

The commands and the files that they read are the interface; no name in this package is public.
"""

import sys

from netweft.errors import NetweftError

__all__: list[str] = []


def require_linux() -> None:
    if sys.platform != "linux":
        raise NetweftError("live sites run on Linux only")
