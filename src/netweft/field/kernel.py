"""The bulk product, and the choice of the instruction set that computes it."""

import os
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from netweft.errors import InputError
from netweft.field import _native

Symbols: TypeAlias = NDArray[np.unsignedinteger[Any]]
"""An array of field elements: uint8 for up to 8 bits, else uint16."""


def matmul(matrix: Symbols, rows: Symbols, out: Symbols | None = None) -> Symbols:
    """Multiply an m x k matrix by k rows of L symbols: uint8 is GF(2^8), uint16 is GF(2^16).

    The inputs may have any strides. `out` must be m x L with contiguous rows, and overlap neither.

    >>> matmul(np.array([[1, 2]], np.uint8), np.array([[5, 0], [3, 128]], np.uint8)).tolist()
    [[3, 29]]
    """
    if out is None:
        for name, array in ("matrix", matrix), ("rows", rows):
            if not isinstance(array, np.ndarray) or array.ndim != 2:
                raise InputError(f"{name} must be a 2-dimensional array of uint8 or uint16")
        out = np.empty((len(matrix), rows.shape[1]), rows.dtype)
    return _native.matmul(matrix, rows, out)


def kernel_variants() -> tuple[str, ...]:
    """The names of the kernel's variants that this CPU can run, fastest first."""
    return tuple(_native.variants())


def kernel_variant() -> str:
    """The name of the variant in use."""
    return _native.variant()


def use_kernel(name: str) -> None:
    """Make the whole process use one of `kernel_variants()`. All give the same results."""
    _choose(name, "the kernel variant")


def _choose(name: str, source: str) -> None:
    if not _native.choose(name):
        choices = ", ".join(kernel_variants())
        raise InputError(f"{source} is {name!r}, but this CPU has only: {choices}")


if _forced := os.environ.get("NETWEFT_KERNEL"):
    _choose(_forced, "NETWEFT_KERNEL")
