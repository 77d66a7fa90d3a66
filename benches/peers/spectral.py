"""Exponax's ETDRK4, as one compiled loop in Fourier space and without dealiasing, which are its fastest settings."""

import time
from typing import Any

import exponax
import jax
import jax.numpy as jnp
import numpy as np

from cases import Case
from ladder import Outcome, by_steps
from solver import Field

jax.config.update("jax_enable_x64", True)

FEWEST_STEPS = 100


def stepper(case: Case, step: float) -> Any:
    """Exponax solves only autonomous equations, so with a forcing the time is one more channel."""
    reactions = [compile(own, "reaction", "eval") for own in case.reactions()]
    is_forced = any("t" in own.co_names for own in reactions)
    zero, count = (0,) * case.dimensions, len(reactions)

    derivatives = exponax.spectral.build_derivative_operator(case.dimensions, case.length, case.cells)
    # A drift in the linear operator costs the steps their order, so it is taken with the reaction.
    drifts = jnp.stack([sum(v * derivatives[-1 - axis] for axis, v in enumerate(own)) for own in case.velocities()])

    class Reaction(exponax.nonlin_fun.BaseNonlinearFun):
        def __call__(self, modes: Any) -> Any:
            names = dict(zip(case.species, self.ifft(modes[:count]), strict=True)) | {"t": modes[-1][zero].real}
            rates = self.fft(jnp.stack([eval(own, {"sin": jnp.sin} | names) for own in reactions]))
            rates = rates - drifts * modes[:count] if np.any(case.velocities()) else rates
            return jnp.concatenate([rates, jnp.zeros_like(rates[:1]).at[0, *zero].set(1)]) if is_forced else rates

    class Stepper(exponax.BaseStepper):
        def _build_linear_operator(self, derivatives: Any) -> Any:
            laplacian = exponax.spectral.build_laplace_operator(derivatives, order=2)
            return jnp.concatenate([own * laplacian for own in case.diffusions() + [0] * is_forced])

        def _build_nonlinear_fun(self, derivatives: Any) -> Any:
            return Reaction(case.dimensions, case.cells)

    return Stepper(case.dimensions, case.length, case.cells, step, num_channels=count + is_forced, order=4)


def measure(case: Case, cap: float) -> Outcome:
    start = case.start()

    def advance(own: Any, count: int) -> Any:
        fields = jnp.zeros((own.num_channels, *start.shape[1:])).at[: len(start)].set(start)
        modes = jax.lax.fori_loop(0, count, lambda _, modes: own.step_fourier(modes), exponax.fft(fields))
        return exponax.ifft(modes, num_points=case.cells)[0]

    def attempt(steps: float, count: int | None = None) -> tuple[float, Field]:
        own = stepper(case, case.end / steps)
        compiled = jax.jit(lambda count: advance(own, count))
        compiled(1).block_until_ready()
        started = time.perf_counter()
        result = np.asarray(compiled(count or int(steps)))
        return time.perf_counter() - started, result

    return by_steps(attempt, attempt(1e4, 10)[0] / 10, FEWEST_STEPS, 4, cap)
