"""idcos with its defaults. Its time is that of the whole process."""

from cases import Case
from ladder import Outcome, by_tolerance
from solver import Field, run


def measure(case: Case, cap: float, *settings: str) -> Outcome:
    def attempt(tolerance: float) -> tuple[float, Field]:
        result = run(str(case.path), *settings, f"time.tolerance={tolerance}")
        return result.seconds, result.field

    return by_tolerance(attempt, [10 ** (-power / 2) for power in range(4, 17)], cap)
