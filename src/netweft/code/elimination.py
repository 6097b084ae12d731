"""Gaussian elimination on a whole stack of small matrices at once."""

import numpy as np
from numpy.typing import NDArray

from netweft.code.symbols import Indices
from netweft.field import Field, Symbols


def independent_columns(field: Field, stack: Symbols) -> NDArray[np.bool_]:
    """For each matrix and column, whether the column is outside the span of those to its left."""
    count, rows, columns = stack.shape
    each = np.arange(count)
    independent = np.zeros((count, columns), dtype=bool)
    for column in range(columns if rows else 0):
        lead, rest = stack[:, :, 0], stack[:, :, 1:]
        row = lead.argmax(axis=1)
        pivot = lead[each, row]
        independent[:, column] = pivot != 0
        # The pivot's row cancels itself too, so it is never chosen again.
        factors = field.div(lead, np.maximum(pivot, 1)[:, None])
        stack = rest ^ field.mul(factors[:, :, None], rest[each, row][:, None, :])
    return independent


def reduce(field: Field, stack: Symbols, columns: int) -> tuple[Symbols, Indices]:
    """Gauss-Jordan on the first ``columns`` columns of each matrix, with no exchange of rows.

    Returns the reduced stack, and for each row the column of its pivot, or -1.
    """
    count, rows, _ = stack.shape
    each = np.arange(count)
    pivots = np.full((count, rows), -1, dtype=np.intp)
    for column in range(columns if rows else 0):
        lead = stack[:, :, column]
        candidates = np.where(pivots < 0, lead, 0)
        row = candidates.argmax(axis=1)
        pivot = candidates[each, row]
        found = pivot != 0
        factors = lead * found[:, None]
        factors[each, row] ^= found  # leaves a 1 in the pivot's place
        factors = field.div(factors, np.maximum(pivot, 1)[:, None])
        stack = stack ^ field.mul(factors[:, :, None], stack[each, row][:, None, :])
        pivots[each[found], row[found]] = column
    return stack, pivots


def spanning_columns(field: Field, matrix: Symbols) -> Symbols:
    """Independent columns of the matrix that span all of its columns."""
    chosen = []
    rest = matrix
    while rest.any():
        row, column = divmod(int(rest.argmax()), rest.shape[1])
        chosen.append(column)
        factors = field.div(rest[:, column : column + 1], rest[row, column])
        rest = rest ^ field.matmul(factors, rest[row : row + 1])
    return np.ascontiguousarray(matrix[:, chosen])
