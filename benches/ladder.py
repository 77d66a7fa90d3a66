"""Finds the seconds that a tool needs to reach the target error, by running it at ever finer settings."""

import math
import statistics
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from solver import Field, cost_at, distance

TARGET = 1e-4
# A run under this many seconds is at the mercy of the machine's other work, so it gets the median of several.
SHORT = 2
REPEATS = 3
REFINEMENT = 1.5
# A larger error does not yet fall by the method's order, so nothing is projected from it.
LARGEST_PROJECTED = 0.1

# From a number of steps or a tolerance, to the seconds taken and the first species.
Attempt = Callable[[float], tuple[float, Field]]


@dataclass
class Outcome:
    seconds: float
    # "measured"; "projected" from coarser runs by the method's order; or "over", if it needs at least so long.
    kind: str
    # Error and seconds, in order of rising cost.
    points: list[tuple[float, float]] = field(default_factory=list)


def timed(attempt: Attempt, setting: float, seconds: float) -> float:
    return statistics.median([seconds, *(attempt(setting)[0] for _ in range(REPEATS - 1 if seconds < SHORT else 0))])


def measured(attempt: Attempt, runs: list[tuple[float, float, Field]], converged: Field) -> Outcome | None:
    """Times the runs on either side of the target again."""
    errors = [distance(result, converged) for *_, result in runs]
    last = max((index for index, error in enumerate(errors) if not error <= TARGET), default=-1)
    points = [
        (error, timed(attempt, setting, seconds) if index - last in (0, 1) else seconds)
        for index, (error, (setting, seconds, _)) in enumerate(zip(errors, runs, strict=True))
    ]
    seconds = cost_at(TARGET, points)
    return None if seconds is None else Outcome(seconds, "measured", points)


def by_steps(attempt: Attempt, pace: float, fewest: float, order: int, cap: float) -> Outcome:
    """For fixed steps, each of about `pace` seconds. The converged result is extrapolated from the last two runs."""
    runs: list[tuple[float, float, Field]] = []
    steps, deadline, error = math.ceil(fewest), time.monotonic() + cap, math.inf
    while error > TARGET and time.monotonic() + steps * pace < deadline:
        seconds, result = attempt(steps)
        runs = [*runs, (steps, seconds, result)] if np.abs(result).max() < 1e6 else []
        if len(runs) > 1:
            (fewer, _, coarse), (_, _, fine) = runs[-2:]
            converged = fine + (fine - coarse) / ((steps / fewer) ** order - 1)
            error = distance(fine, converged)
        steps = math.ceil(steps * REFINEMENT)
    if len(runs) < 2:
        return Outcome(runs[0][1] if runs else steps * pace, "over")
    if error > LARGEST_PROJECTED:
        return Outcome(runs[-1][1], "over")
    projected = Outcome(runs[-1][1] * (error / TARGET) ** (1 / order), "projected", [(error, runs[-1][1])])
    return measured(attempt, runs, converged) or projected


def by_tolerance(attempt: Attempt, tolerances: Iterable[float], cap: float) -> Outcome:
    """The converged result is the first that is within a third of the target of the one before."""
    runs: list[tuple[float, float, Field]] = []
    deadline = time.monotonic() + cap
    for tolerance in tolerances:
        if runs and time.monotonic() + runs[-1][1] > deadline:
            break
        seconds, result = attempt(tolerance)
        if runs and distance(result, runs[-1][2]) < TARGET / 3 and (outcome := measured(attempt, runs, result)):
            return outcome
        runs.append((tolerance, seconds, result))
    # The last run but two was not good enough, or else the ladder would have ended.
    missed = [seconds for _, seconds, result in runs[:-1] if distance(result, runs[-1][2]) > TARGET]
    return Outcome(missed[-1] if missed else runs[0][1], "over")
