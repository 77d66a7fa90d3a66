"""idcos with its defaults. Its time is that of the whole process."""

from cases import Case
from ladder import Outcome, by_tolerance
from solver import Field, run

TIGHTEST_IN_F32 = 13


def measure(case: Case, cap: float, *settings: str) -> Outcome:
    def attempt(tolerance: float) -> tuple[float, Field]:
        flags = ("--precision", "f32" if case.is_single else "f64")
        result = run(str(case.path), *settings, f"time.tolerance={tolerance}", flags=flags)
        return result.seconds, result.field

    tolerances = [10 ** (-power / 2) for power in range(4, 17) if power <= TIGHTEST_IN_F32 or not case.is_single]
    return by_tolerance(attempt, tolerances, cap)
