"""Finite fields of characteristic two, their matrices, and the vector kernel."""

from netweft.field._native import is_zero, mix
from netweft.field.arithmetic import GF256, GF65536, Field
from netweft.field.kernel import Symbols, kernel_variant, kernel_variants, matmul, use_kernel

__all__ = [
    "GF256",
    "GF65536",
    "Field",
    "Symbols",
    "is_zero",
    "kernel_variant",
    "kernel_variants",
    "matmul",
    "mix",
    "use_kernel",
]
