"""Time against error for idcos and its peers. Writes a table and a plot to `target/benches`.

Every tool's error is the largest distance of its first species from its own converged result, so
it is the error in time alone. Arguments, if any, pick the cases whose names hold them.
"""

import math
import statistics
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import matplotlib.pyplot as plt
import numpy as np

import peers
from cases import CASES, Case
from solver import RESULTS, Field, cost_at, distance, run, table

TARGETS = [1e-2, 1e-4, 1e-6]
SHORT = 3


@dataclass
class Series:
    name: str
    # Error and seconds, in order of rising cost.
    points: list[tuple[float, float]] = field(default_factory=list)
    # The projected seconds of the first run that was over the cap.
    projected: float | None = None
    converged: Field | None = None

    def cell(self, target: float, goal: float) -> str:
        seconds = cost_at(target, self.points)
        if seconds is not None:
            return f"{seconds:.3g}"
        if target < goal:
            return "not run"
        return f"miss (over {self.projected:.0f})" if self.projected and not self.points else "miss"


def timed(attempt: peers.Attempt, setting: float) -> tuple[float, Field]:
    """A short run is at the mercy of the machine's other work, so it gets the median of five."""
    seconds, result = attempt(setting)
    repeats = [attempt(setting)[0] for _ in range(4 if seconds < SHORT else 0)]
    return statistics.median([seconds, *repeats]), result


def ladder(
    name: str, attempt: peers.Attempt, settings: Sequence[float], goal: float, order: int | None = None
) -> Series:
    """Runs ever finer settings, until the cap or until two in a row are within `goal`.

    With an `order`, the converged result is extrapolated from the last two runs. Without one it
    is the last run, which then has no error to report.
    """
    series, runs = Series(name), []
    for setting in settings:
        try:
            seconds, result = timed(attempt, setting)
        except peers.OverCap as over:
            series.projected = over.args[0]
            break
        print(f"  {name} at {setting:.3g}: {seconds:.2f} s", flush=True)
        if np.isfinite(result).all():
            runs.append((setting, seconds, result))
        if len(runs) > 1 and distance(runs[-1][2], runs[-2][2]) < goal:
            break
    if len(runs) > 1:
        (coarse_setting, _, coarse), (fine_setting, _, fine) = runs[-2:]
        converged = fine + (fine - coarse) / ((fine_setting / coarse_setting) ** order - 1) if order else fine
        series.points = [(distance(result, converged), seconds) for _, seconds, result in runs[: None if order else -1]]
        series.converged = converged
    return series


def doubling(start: float, count: int = 9) -> list[float]:
    return [math.ceil(start) * 2**power for power in range(count)]


def contenders(case: Case) -> Iterator[Series]:
    def ours(*settings: str) -> peers.Attempt:
        def attempt(tolerance: float) -> tuple[float, Field]:
            result = run(case.model, *case.settings(), *settings, f"time.tolerance={tolerance}")
            return result.seconds, result.field

        return attempt

    goal = case.goal
    tolerances = [10.0**-exponent for exponent in range(2, 11)]
    yield ladder("idcos", ours(), tolerances, goal)
    yield ladder("idcos, no coarse grid", ours("method.coarse_grid=false"), tolerances, goal)

    if not case.has_walls:
        fixed = doubling(case.fewest_steps)
        spectral = ladder("Exponax", peers.etdrk4(case), fixed, 15 * goal, 4)
        yield spectral
        if case.coarsening > 1 and spectral.converged is not None:
            # This one's error includes that of its coarser grid.
            target, coarse = (
                spectral.converged[:: case.coarsening, :: case.coarsening],
                peers.etdrk4(case, case.coarsening),
            )
            runs = [timed(coarse, steps) for steps in fixed[:6]]
            points = [(distance(result, target), seconds) for seconds, result in runs]
            yield Series(f"Exponax on {case.cells // case.coarsening}²", points)

    def stable_steps(reach: float) -> float:
        """The fewest steps of a method that is stable along `reach` of the negative axis."""
        return max(1.01 * case.end * case.stiffness() / reach, case.fewest_steps)

    is_stiff = stable_steps(2) > 100 * case.fewest_steps
    if is_stiff:
        at_limit = [math.ceil(stable_steps(2) * factor) for factor in (1, 2.2)]
        yield ladder("py-pde", peers.explicit(case, "euler", False), at_limit, goal, 1)
        yield ladder("py-pde, hand-written loop", peers.explicit(case, "euler", True), at_limit, goal, 1)
    else:
        steps = doubling(stable_steps(2.78), 5)
        yield ladder("py-pde, hand-written loop", peers.explicit(case, "runge-kutta", True), steps, 15 * goal, 4)

    tolerances = [10.0**-exponent for exponent in range(5, 12)]
    yield ladder("CVODE", peers.bdf(case, False), tolerances[2:] if is_stiff else tolerances, goal)
    if is_stiff:
        yield ladder("CVODE, FFT preconditioner", peers.bdf(case, True), tolerances, goal)


def plot(results: dict[str, list[Series]]) -> None:
    names = list(dict.fromkeys(series.name for every in results.values() for series in every))
    figure, panels = plt.subplots(2, 3, figsize=(14, 8.5), layout="constrained")
    handles = {}
    for panel, (title, every) in zip(panels.flat, results.items(), strict=False):
        for series in (series for series in every if series.points):
            errors, seconds = zip(*series.points, strict=True)
            style = {"color": f"C{names.index(series.name)}", "linewidth": 3 if series.name == "idcos" else 1.5}
            (handles[series.name],) = panel.loglog(errors, seconds, "o-", **style)
        panel.set(title=title, xlabel="largest error in time", ylabel="seconds", xlim=(1, 1e-8))
        panel.grid(alpha=0.3)
    for panel in panels.flat[len(results) :]:
        panel.axis("off")
    panels.flat[-1].legend(handles.values(), handles.keys(), loc="center", fontsize=12)
    figure.savefig(RESULTS / "comparison.png", dpi=80)


def main() -> None:
    RESULTS.mkdir(parents=True, exist_ok=True)
    results: dict[str, list[Series]] = {}
    rows = []
    for case in CASES:
        if all(word in case.name for word in sys.argv[1:]):
            print(case.name, flush=True)
            results[case.name] = list(contenders(case))
            rows += [
                [case.name, series.name, *(series.cell(target, case.goal) for target in TARGETS)]
                for series in results[case.name]
            ]
            text = table(["case", "tool", *(f"{target:.0e}" for target in TARGETS)], rows)
            (RESULTS / "comparison.md").write_text(text + "\n")
            plot(results)
    print((RESULTS / "comparison.md").read_text())


if __name__ == "__main__":
    main()
