"""A fused RK4 loop in C, with our own grid and stencils."""

import ctypes
import re
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from cases import Case
from ladder import Outcome, by_steps
from solver import Field

# RK4 is stable so far along the negative axis.
REACH = 2.78
FEWEST_STEPS = 100
FUNCTIONS = re.compile(r"\b(exp|log|pow|sin|cos|tanh|cosh)\(")


def library(case: Case) -> Any:
    macros: dict[str, object] = {
        "N": case.cells + (not case.is_periodic),
        "real": "float" if case.is_single else "double",
        "SPECIES": len(case.species),
        "DIMS": case.dimensions,
        "DX": case.spacing,
        "REACH": case.order // 2 if case.is_uniform else 1,
        "PERIODIC": int(case.is_periodic),
        "MEDIUM": int(not case.is_uniform),
    }
    columns = zip(case.species, case.diffusions(), case.reactions(), case.velocities(), strict=True)
    macros["EACH(X)"] = " ".join(
        f"X({number}, {name}, {diffusion}, ({reaction}), {', '.join(map(str, velocity))})"
        for number, (name, diffusion, reaction, velocity) in enumerate(columns)
    )
    with tempfile.TemporaryDirectory() as folder:
        source, output = Path(__file__).with_suffix(".c"), f"{folder}/loop.so"
        flags = ["-O3", "-march=native", "-fopenmp", "-fno-math-errno", "-fno-trapping-math", "-freciprocal-math"]
        # Only fast maths lets the compiler call the vector forms of the functions.
        flags += ["-ffast-math"] * bool(FUNCTIONS.search(" ".join(case.reactions())))
        flags += ["-fsingle-precision-constant"] * case.is_single
        defined = [f"-D{name}={value}" for name, value in macros.items()]
        subprocess.run(["cc", *flags, *defined, "-shared", "-fPIC", source, "-o", output, "-lm"], check=True)
        built = ctypes.CDLL(output)
    array = np.ctypeslib.ndpointer(case.type, flags="C")
    built.set_faces.argtypes = [array]
    built.rate.argtypes = [ctypes.c_double, array, array]
    built.advance.argtypes = [array, ctypes.c_double, ctypes.c_long]
    if not case.is_uniform:
        built.set_faces(case.faces().astype(case.type))
    return built


def measure(case: Case, cap: float) -> Outcome:
    built, start = library(case), case.start()

    def attempt(steps: float, count: int | None = None) -> tuple[float, Field]:
        fields, started = start.astype(case.type), time.perf_counter()
        built.advance(fields, case.end / steps, count or int(steps))
        return time.perf_counter() - started, fields[0].astype(np.float64)

    # The reaction adds to the stiffness, so the fewest stable steps are searched for.
    fewest = max(case.end * case.stiffness() / REACH, FEWEST_STEPS)
    pace = attempt(2 * fewest, 100)[0] / 100
    while fewest * pace < cap / 10 and not np.abs(attempt(fewest)[1]).max() < 1e6:
        fewest *= 1.05
    return by_steps(attempt, pace, 1.01 * fewest, 4, cap)
