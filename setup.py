"""Compiles the kernels. UPTAKE_BOUNDS_CHECKS=1 makes a slower build that checks every array index."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

ROOT = Path("cykernels")
CHECKED = os.environ.get("UPTAKE_BOUNDS_CHECKS") == "1"

setup(
    package_dir={
        "uptake_kernels": "cykernels/uptake_kernels",
        "uptake_service": "service/uptake_service",
        "uptake": "clients/python/uptake",
    },
    ext_modules=cythonize(
        [
            Extension(
                ".".join(path.relative_to(ROOT).with_suffix("").parts),
                [str(path)],
                # Fused multiply-adds would make a seed's result depend on the processor.
                extra_compile_args=["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno"],
            )
            for path in sorted(ROOT.rglob("*.pyx"))
        ],
        build_dir="build/checked" if CHECKED else "build/cython",
        include_path=[str(ROOT)],
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
