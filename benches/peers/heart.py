"""Finitewave, which takes Euler steps. The cases have its default parameters."""

import time

import finitewave

from cases import Case
from ladder import Outcome, by_steps
from solver import Field


def measure(case: Case, cap: float) -> Outcome:
    start, model = case.start(), finitewave.AlievPanfilov()
    # Its outermost points are not tissue.
    model.cardiac_tissue = finitewave.CardiacTissue([size + 2 for size in start.shape[1:]])
    model.dr, model.D_model, model.prog_bar = case.spacing, case.diffusions()[0], False

    def attempt(steps: float, count: int | None = None) -> tuple[float, Field]:
        model.dt = case.end / steps
        model.initialize()
        for length in (2, count or steps):
            model.u[1:-1, 1:-1], model.v[1:-1, 1:-1] = start
            model.t, model.step, model.t_max = 0, 0, (length - 0.5) * model.dt
            started = time.perf_counter()
            model.run(initialize=False)
        return time.perf_counter() - started, model.u[1:-1, 1:-1].copy()

    fewest = 1.25 * case.end * case.stiffness() / 2
    return by_steps(attempt, attempt(fewest, 100)[0] / 100, fewest, 1, cap)
