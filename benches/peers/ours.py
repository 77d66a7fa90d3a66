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

    # Stiff runs in 3D are long, so those that are far too loose are left out.
    powers = range(4, 17) if case.dimensions < 3 or case.is_mild else range(6, 17)
    tolerances = [10 ** (-power / 2) for power in powers if power <= TIGHTEST_IN_F32 or not case.is_single]
    return by_tolerance(attempt, tolerances, cap)
