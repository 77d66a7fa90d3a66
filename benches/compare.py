"""Seconds to an error of 1e-4, for idcos and its peers. Arguments, if any, name the cases to run.

Each case and tool runs in a process of its own, under a cap on time and memory. Its result is saved in
`target/benches/compare` at once, and is not measured again while it is there.
"""

import importlib
import json
import os
import signal
import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path

import psutil

from cases import CASES, Case
from ladder import Outcome
from solver import RESULTS, table

SAVED = RESULTS / "compare"
MOST_BYTES = 6e9
# Seconds for a process to import, compile and repeat its short runs, beyond its tool's cap.
GRACE = 100


@dataclass(frozen=True)
class Tool:
    name: str
    module: str
    # No run starts that would end later than so many seconds after the first began.
    cap: float
    takes: Callable[[Case], bool]
    settings: tuple[str, ...] = ()


def among(*names: str) -> Callable[[Case], bool]:
    return lambda case: case.name in names


TOOLS = [
    Tool("idcos", "ours", 70, lambda _: True),
    Tool("no coarse grid", "ours", 40, among("cima", "schnakenberg", "walls"), ("method.coarse_grid=false",)),
    Tool("Exponax", "spectral", 30, lambda case: case.is_periodic and not case.is_fourth_order and not case.is_mild),
    Tool("C loop", "loop", 10, lambda case: not case.is_fourth_order),
    Tool("CVODE", "cvode", 15, among("aliev_panfilov", "predators", "schnakenberg", "walls")),
    Tool("py-pde", "py_pde", 85, among("cahn_hilliard")),
    Tool("Finitewave", "heart", 10, among("aliev_panfilov")),
]


def path_of(case: Case, tool: Tool) -> Path:
    return SAVED / f"{case.name}, {tool.name}.json"


def save(case: Case, tool: Tool, outcome: Outcome) -> None:
    draft = path_of(case, tool).with_suffix(".part")
    draft.write_text(json.dumps(asdict(outcome)))
    draft.replace(path_of(case, tool))


def saved(case: Case, tool: Tool) -> Outcome | None:
    return Outcome(**json.loads(path_of(case, tool).read_text())) if path_of(case, tool).exists() else None


def supervise(case: Case, tool: Tool) -> None:
    """A tool that fails saves nothing, so it is tried again next time."""
    child = psutil.Popen([sys.executable, __file__, "--alone", case.name, tool.name], start_new_session=True)
    deadline = time.monotonic() + tool.cap + GRACE
    try:
        while child.poll() is None:
            used = sum(own.memory_info().rss for own in [child, *child.children(recursive=True)])
            if used > MOST_BYTES or time.monotonic() > deadline:
                return save(case, tool, Outcome(0, "out of memory" if used > MOST_BYTES else "out of time"))
            time.sleep(0.5)
    except psutil.NoSuchProcess:
        child.wait(max(deadline - time.monotonic(), 0))
    finally:
        if child.poll() is None:
            os.killpg(child.pid, signal.SIGKILL)


def cell(case: Case, tool: Tool) -> str:
    outcome, ours = saved(case, tool), saved(case, TOOLS[0])
    if not (outcome and ours and outcome.seconds):
        return outcome.kind if outcome else "not run" if tool.takes(case) else ""
    mark = {"measured": "", "projected": "about ", "over": "over "}[outcome.kind]
    ratio = "" if tool is TOOLS[0] or ours.kind != "measured" else f" ({rounded(outcome.seconds / ours.seconds)}×)"
    return f"{mark}{rounded(outcome.seconds)}{ratio}"


def rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def report() -> str:
    rows, lines = [], []
    for half, is_held_out in [("held out", True), ("tuned on", False)]:
        cases, leads = [case for case in CASES if case.is_held_out == is_held_out], []
        rows.append([f"**{half}**", *[""] * len(TOOLS)])
        for case in cases:
            size = f"{case.cells}{'²³'[case.dimensions - 2]}"
            rows.append([f"{case.name}, {size}", *(cell(case, tool) for tool in TOOLS)])
            ours, _, *peers = (saved(case, tool) for tool in TOOLS)
            if ours and ours.kind == "measured" and (times := [own.seconds for own in peers if own and own.seconds]):
                leads.append(min(times) / ours.seconds)
        if leads:
            median, worst, best = (rounded(own(leads)) for own in (statistics.median, min, max))
            lines.append(f"Against each case's best peer, {half}: median {median}×, worst {worst}×, best {best}×.")
    return "\n".join([table(["case", *(tool.name for tool in TOOLS)], rows), "", *lines])


def main(arguments: list[str]) -> None:
    SAVED.mkdir(parents=True, exist_ok=True)
    if arguments[:1] == ["--alone"]:
        (case,) = (own for own in CASES if own.name == arguments[1])
        (tool,) = (own for own in TOOLS if own.name == arguments[2])
        return save(case, tool, importlib.import_module(f"peers.{tool.module}").measure(case, tool.cap, *tool.settings))
    if unknown := set(arguments) - {case.name for case in CASES}:
        sys.exit(f"there is no case {unknown.pop()}")
    for case in (own for own in CASES if own.name in arguments or not arguments):
        for tool in (own for own in TOOLS if own.takes(case) and not saved(case, own)):
            supervise(case, tool)
            print(f"{case.name}, {tool.name}: {cell(case, tool)}", flush=True)
    print(report())


if __name__ == "__main__":
    main(sys.argv[1:])
