"""GF(2^bits): its elements and its linear algebra."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from netweft.errors import InputError
from netweft.field import _native
from netweft.field.kernel import Symbols, matmul

MAX_BITS = 16


@dataclass(frozen=True)
class Field:
    """GF(2^bits). An element is an integer below `size`, and addition is XOR.

    Arithmetic on ints gives an int; on arrays it broadcasts and gives an array of `dtype`.

    >>> GF256.mul(2, 128), GF256.inv(2), Field.of(4).exp(4)
    (29, 142, 3)
    """

    bits: int

    def __post_init__(self) -> None:
        if type(self.bits) is not int or not 1 <= self.bits <= MAX_BITS:
            raise InputError(f"a field has 1 to {MAX_BITS} bits, not {self.bits!r}")

    def __str__(self) -> str:
        return f"GF(2^{self.bits})"

    def __reduce__(self) -> tuple[Any, ...]:
        return Field.of, (self.bits,)

    @staticmethod
    def of(bits: int) -> "Field":
        """The one shared field of 2^bits elements."""
        return _shared(Field(int(bits) if isinstance(bits, np.integer) else bits))

    @cached_property
    def size(self) -> int:
        """The number of elements."""
        return 1 << self.bits

    @cached_property
    def dtype(self) -> np.dtype[np.unsignedinteger[Any]]:
        """The type of an array of elements."""
        return np.dtype(np.uint8 if self.bits <= 8 else np.uint16)

    @cached_property
    def _log(self) -> NDArray[np.intp]:
        # The entry for zero is so large that any sum with it lands among the zeros of _exp.
        return np.frombuffer(_native.tables(self.bits)[0], np.uint32).astype(np.intp)

    @cached_property
    def _exp(self) -> Symbols:
        return np.frombuffer(_native.tables(self.bits)[1], np.uint16).astype(self.dtype)

    def array(self, values: ArrayLike) -> Symbols:
        """The values as an array of `dtype`, copied only if need be. All must be elements."""
        array = _integers(values, f"elements of {self}")
        fits = array.dtype.kind == "u" and 8 * array.itemsize <= self.bits
        if not fits and array.size and not 0 <= array.min() <= array.max() < self.size:
            raise InputError(f"elements of {self} must be from 0 to {self.size - 1}")
        return array.astype(self.dtype, copy=False)

    @overload
    def mul(self, a: int, b: int) -> int: ...
    @overload
    def mul(self, a: NDArray[Any], b: ArrayLike) -> Symbols: ...
    @overload
    def mul(self, a: ArrayLike, b: NDArray[Any]) -> Symbols: ...
    def mul(self, a: ArrayLike, b: ArrayLike) -> int | Symbols:
        """a times b."""
        return _plain(self._exp[self._logs(a) + self._logs(b)])

    @overload
    def div(self, a: int, b: int) -> int: ...
    @overload
    def div(self, a: NDArray[Any], b: ArrayLike) -> Symbols: ...
    @overload
    def div(self, a: ArrayLike, b: NDArray[Any]) -> Symbols: ...
    def div(self, a: ArrayLike, b: ArrayLike) -> int | Symbols:
        """a divided by b, which must not be zero."""
        divisor = self._logs(b)
        if (divisor >= self.size - 1).any():
            raise InputError(f"division by zero in {self}")
        return _plain(self._exp[self._logs(a) + (self.size - 1 - divisor)])

    @overload
    def inv(self, a: int) -> int: ...
    @overload
    def inv(self, a: NDArray[Any]) -> Symbols: ...
    def inv(self, a: int | NDArray[Any]) -> int | Symbols:
        """1 divided by a."""
        return self.div(1, a)

    @overload
    def pow(self, a: int, exponent: int) -> int: ...
    @overload
    def pow(self, a: NDArray[Any], exponent: ArrayLike) -> Symbols: ...
    @overload
    def pow(self, a: ArrayLike, exponent: NDArray[Any]) -> Symbols: ...
    def pow(self, a: ArrayLike, exponent: ArrayLike) -> int | Symbols:
        """a to any integer power. Zero to the power zero is 1."""
        logs, reduced = self._logs(a), self._reduced(exponent)
        zero, power = logs >= self.size - 1, np.asarray(exponent)
        if (zero & (power < 0)).any():
            raise InputError(f"division by zero in {self}")
        values = self._exp[logs * reduced % (self.size - 1)]
        return _plain(values * ~(zero & (power != 0)))

    @overload
    def exp(self, exponent: int) -> int: ...
    @overload
    def exp(self, exponent: NDArray[Any]) -> Symbols: ...
    def exp(self, exponent: ArrayLike) -> int | Symbols:
        """The primitive element x to any integer power."""
        return _plain(self._exp[self._reduced(exponent)])

    def matmul(self, a: ArrayLike, b: ArrayLike) -> Symbols:
        """The matrix a times b, which is a matrix or a vector."""
        left, right = self._matrix(a), self.array(b)
        if right.ndim == 1:
            return self.matmul(left, right[:, None])[:, 0]
        if right.ndim != 2 or len(right) != left.shape[1]:
            raise InputError(f"cannot multiply arrays of shapes {left.shape} and {right.shape}")
        if self.bits in (8, 16):
            return matmul(left, right)
        product = np.zeros((len(left), right.shape[1]), self.dtype)
        for column, row in zip(self._log[left.T], right, strict=True):
            product ^= self._exp[column[:, None] + self._log[row]]
        return product

    def rank(self, matrix: ArrayLike) -> int:
        """The number of independent rows, or columns."""
        if type(matrix) is not np.ndarray or matrix.dtype is not self.dtype:
            matrix = self._matrix(matrix)
        return _native.rank(self.bits, matrix)

    def solve(self, a: ArrayLike, b: ArrayLike) -> Symbols | None:
        """Some x with a times x equal to b, a vector or a matrix; None if there is none."""
        left, right = self._matrix(a), self.array(b)
        if right.ndim == 1:
            solution = self.solve(left, right[:, None])
            return None if solution is None else solution[:, 0]
        rows, columns = left.shape
        if right.ndim != 2 or len(right) != rows:
            raise InputError(f"cannot solve with arrays of shapes {left.shape} and {right.shape}")
        # For a wide b, record the row operations and let the kernel apply them.
        wide = right.shape[1] > 2 * rows
        beside = np.eye(rows, dtype=self.dtype) if wide else right
        pivots, reduced = self._reduce(np.concatenate((left, beside), axis=1), columns)
        values = self.matmul(reduced[:, columns:], right) if wide else reduced[:, columns:]
        if values[len(pivots) :].any():
            return None
        solution = np.zeros((columns, right.shape[1]), self.dtype)
        solution[pivots] = values[: len(pivots)]
        return solution

    def inverse(self, matrix: ArrayLike) -> Symbols:
        """The inverse of a square matrix, which must have one."""
        square = self._matrix(matrix)
        rows, columns = square.shape
        inverse = self.solve(square, np.eye(rows, dtype=self.dtype)) if rows == columns else None
        if inverse is None:
            raise InputError(f"this {rows} x {columns} matrix has no inverse in {self}")
        return inverse

    def nullspace(self, matrix: ArrayLike) -> Symbols:
        """A matrix whose rows are a basis of the vectors that `matrix` takes to zero."""
        checked = self._matrix(matrix)
        columns = checked.shape[1]
        pivots, reduced = self._reduce(checked, columns)
        free = sorted(set(range(columns)).difference(pivots))
        basis = np.zeros((len(free), columns), self.dtype)
        basis[range(len(free)), free] = 1
        basis[:, pivots] = reduced[: len(pivots), free].T
        return basis

    def _logs(self, values: ArrayLike) -> Any:
        if type(values) is int and 0 <= values < self.size:
            return self._log[values]
        return self._log[self.array(values)]

    def _reduced(self, exponent: ArrayLike) -> Any:
        if isinstance(exponent, int):
            return exponent % (self.size - 1)
        return (_integers(exponent, "exponents") % np.uint16(self.size - 1)).astype(np.int64)

    def _matrix(self, values: ArrayLike) -> Symbols:
        matrix = self.array(values)
        if matrix.ndim != 2:
            raise InputError(f"a matrix must have 2 dimensions, not {matrix.ndim}")
        return matrix

    def _reduce(self, matrix: Symbols, columns: int) -> tuple[list[int], Symbols]:
        """The pivots among the first columns, and the reduced row echelon form."""
        pivots, data = _native.reduce(self.bits, matrix, columns)
        return list(pivots), np.frombuffer(data, np.uint16).reshape(matrix.shape).astype(self.dtype)


def _integers(values: ArrayLike, what: str) -> NDArray[Any]:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{what} must be in rows of one length") from None
    if array.size and array.dtype.kind not in "iub":
        raise InputError(f"{what} must be integers, not {array.dtype.name}")
    return array


def _plain(values: Symbols) -> int | Symbols:
    return values if values.ndim else int(values)


@cache
def _shared(field: Field) -> Field:
    return field


GF256 = Field.of(8)
GF65536 = Field.of(16)
