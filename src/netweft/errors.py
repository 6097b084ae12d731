"""The exceptions that netweft raises on purpose."""


class NetweftError(Exception):
    """The base of them all. Unless it is an InputError, a command exits with status 1."""


class InputError(NetweftError, ValueError):
    """An argument or a file is wrong. The message is one line; a command exits with status 2."""


class Uncorrectable(NetweftError):
    """The decoder found no explanation that it could call verified."""
