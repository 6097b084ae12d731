"""The C extension. Everything else about the package is in pyproject.toml."""

from glob import glob

from setuptools import Extension, setup

setup(
    ext_modules=[
        Extension(
            "netweft.field._native",
            sources=sorted(glob("src/netweft/field/native/*.c")),
            depends=sorted(glob("src/netweft/field/native/*.h")),
            define_macros=[("Py_LIMITED_API", "0x030B0000")],
            # No -march: each variant names its own instructions, and is picked at run time.
            extra_compile_args=["-std=gnu11", "-O3", "-g0", "-fvisibility=hidden"],
            py_limited_api=True,
        ),
        Extension(
            "netweft.live._records",
            sources=["src/netweft/live/_records.c"],
            define_macros=[("Py_LIMITED_API", "0x030B0000")],
            extra_compile_args=["-std=gnu11", "-O2", "-g0"],
            py_limited_api=True,
        ),
    ],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
