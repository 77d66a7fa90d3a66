"""CVODE's BDF with GMRES, on the C loop's rate. In a stiff case, fast transforms invert its mean diffusion."""

import time

import numpy as np
import scipy.fft
from sksundae.cvode import CVODE, CVODEPrecond

from cases import Case
from ladder import Outcome, by_tolerance
from peers.loop import library
from solver import Field

# A preconditioner pays if the run is this many of the grid's fastest times long.
STIFF = 5000


def preconditioner(case: Case, shape: tuple[int, ...]) -> CVODEPrecond:
    turns = np.arange(shape[-1]) * (2 * np.pi if case.is_periodic else np.pi) / case.cells
    symbol = (2 - 2 * np.cos(turns)) / case.spacing**2
    if case.order > 2:
        symbol /= 1 - symbol * case.spacing**2 / 12
    last = symbol[: case.cells // 2 + 1] if case.is_periodic else symbol
    decay = np.multiply.outer(case.diffusions(), sum(np.ix_(*[symbol] * (case.dimensions - 1), last)))
    options = {"axes": tuple(range(1, len(shape))), "workers": -1} | ({} if case.is_periodic else {"type": 1})
    forward, back = (scipy.fft.rfftn, scipy.fft.irfftn) if case.is_periodic else (scipy.fft.dctn, scipy.fft.idctn)

    def solve(t: float, y: Field, yp: Field, side: Field, out: Field, gamma: float, delta: float, hand: int) -> None:
        modes = forward(side.reshape(shape), **options)
        modes /= 1 + gamma * decay
        out[:] = back(modes, overwrite_x=True, **options).ravel()

    return CVODEPrecond(None, solve)


def measure(case: Case, cap: float) -> Outcome:
    built, start = library(case), case.start()
    own = preconditioner(case, start.shape) if case.end * case.stiffness() > STIFF else None

    def attempt(tolerance: float) -> tuple[float, Field]:
        solver = CVODE(
            lambda t, y, yp: built.rate(t, y, yp),
            rtol=tolerance,
            atol=tolerance / 10,
            linsolver="gmres",
            precond=own,
            max_num_steps=10**7,
        )
        started = time.perf_counter()
        solver.init_step(0.0, start.ravel())
        result = solver.step(case.end)
        if not result.success:
            raise RuntimeError(result.message)
        return time.perf_counter() - started, result.y.reshape(start.shape)[0].copy()

    return by_tolerance(attempt, [10.0**-power for power in range(7, 12)], cap)
