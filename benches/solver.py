"""Runs the idcos binary and reads its results."""

import json
import os
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parent.parent
BINARY = os.environ.get("IDCOS", str(ROOT / "target/release/idcos"))
RESULTS = ROOT / "target/benches"
SPOTS = "examples/schnakenberg.toml"

Field = NDArray[np.float64]


@dataclass
class Run:
    """One whole process: its wall time, peak memory, summary and first species."""

    seconds: float
    peak_bytes: int
    summary: dict[str, Any]
    field: Field


def execute(
    model: str, folder: str, *settings: str, flags: tuple[str, ...] = (), binary: str = BINARY
) -> tuple[float, int]:
    """Runs `model` into `folder` on the CPU, and returns the wall time and the peak memory."""
    command = [binary, "run", str(ROOT / model), "--backend", "cpu", "--quiet", "--out", folder, *flags]
    for setting in ("output={}", *settings):
        command += ["--set", setting]
    started = time.perf_counter()
    # The kernel would count this interpreter's memory towards a direct child's peak.
    report = subprocess.run(["time", "--format=%M", *command], check=True, stderr=subprocess.PIPE, text=True).stderr
    return time.perf_counter() - started, 1024 * int(report.split()[-1])


def run(model: str, *settings: str, flags: tuple[str, ...] = (), binary: str = BINARY) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        seconds, peak_bytes = execute(model, folder, *settings, flags=flags, binary=binary)
        summary = json.loads(Path(folder, "summary.json").read_text())
        return Run(seconds, peak_bytes, summary, np.load(Path(folder, "u.npy")))


def distance(field: Field, converged: Field) -> float:
    """Points outside a domain are NaN in both."""
    return float(np.max(np.abs(field - converged)[~np.isnan(converged)], initial=0))


def cost_at(error: float, points: list[tuple[float, float]]) -> float | None:
    """The cost to reach `error`, from (error, cost) pairs in order of rising cost.

    Between two runs it is interpolated on logarithmic axes. It is never extrapolated.
    """
    for index, (reached, cost) in enumerate(points):
        if reached <= error and all(later <= error for later, _ in points[index:]):
            if index == 0 or not np.isfinite(points[index - 1][0]):
                return cost
            missed, cheaper = points[index - 1]
            share = np.log(missed / error) / np.log(missed / max(reached, 1e-300))
            return float(cheaper * (cost / cheaper) ** share)
    return None


def table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])
