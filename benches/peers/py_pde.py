"""py-pde's own operators and RK4, compiled by Numba. Its differences are of order 2."""

import time
from typing import Any

import numpy as np
import pde.solvers.base

from cases import Case
from ladder import Outcome, by_steps
from peers.loop import FEWEST_STEPS, REACH
from solver import Field

# The share of the stability limit that is left to the reaction.
ROOM = 0.1


def measure(case: Case, cap: float) -> Outcome:
    start = case.start()[:, : case.cells, : case.cells]
    grid = pde.CartesianGrid([[0, case.length]] * 2, case.cells, periodic=case.is_periodic)
    if case.is_fourth_order:
        equation, stiffness = pde.CahnHilliardPDE(), case.stiffness()
    else:
        terms = zip(case.species, case.diffusions(), case.reactions(), strict=True)
        equation = pde.PDE({name: f"{diffusion}*laplace({name}) + {reaction}" for name, diffusion, reaction in terms})
        stiffness = 8 * max(case.diffusions()) / case.spacing**2

    def fresh() -> Any:
        fields = [pde.ScalarField(grid, own.copy()) for own in start]
        return pde.FieldCollection(fields) if len(fields) > 1 else fields[0]

    def attempt(steps: float, count: int | None = None) -> tuple[float, Field]:
        step = case.end / steps
        solver = pde.solvers.base.SolverBase.from_name("runge-kutta", equation, backend="numba")
        stepper = solver.make_stepper(fresh(), step)
        stepper(fresh(), 0.0, 2 * step)
        state, started = fresh(), time.perf_counter()
        stepper(state, 0.0, (count or steps) * step)
        return time.perf_counter() - started, np.reshape(state.data, start.shape)[0]

    fewest = max((1 + ROOM) * case.end * stiffness / REACH, FEWEST_STEPS)
    return by_steps(attempt, attempt(fewest, 100)[0] / 100, fewest, 4, cap)
