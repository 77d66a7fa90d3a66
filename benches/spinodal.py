"""PFHub's benchmark 1: the free energy of our runs, beside that of a Fourier solver written here."""

import json
import tempfile
from pathlib import Path

import numpy as np
from scipy import fft

from solver import Field, execute, table

MODEL = "benches/models/spinodal.toml"
SIDE, CELLS = 200.0, 200
LOW, HIGH, BARRIER, KAPPA, MOBILITY = 0.3, 0.7, 5.0, 2.0, 5.0
EVERY, END = 5, 1000
SHOWN = (5, 20, 100, 500, 1000)
SPECTRAL_STEP = 0.1
# The largest curvature of the bulk energy, which the linear part takes so that the explicit rest is mild.
STABILISER = 0.8


def squared_wavenumbers(points: int, period: float) -> Field:
    along_y, along_x = (2 * np.pi * own(points, period / points) for own in (np.fft.fftfreq, np.fft.rfftfreq))
    return np.asarray(along_y[:, None] ** 2 + along_x[None, :] ** 2)


def free_energy(field: Field, is_periodic: bool) -> float:
    """With a spectral gradient. A field between walls is mirrored first."""
    whole = field if is_periodic else np.pad(field, (0, len(field) - 2), mode="reflect")
    squares = squared_wavenumbers(len(whole), SIDE if is_periodic else 2 * SIDE)
    gradient = KAPPA / 2 * whole * fft.irfft2(squares * fft.rfft2(whole), whole.shape)
    return float(SIDE**2 * np.mean(BARRIER * ((whole - LOW) * (HIGH - whole)) ** 2 + gradient))


def ours(side: str) -> tuple[list[Field], str]:
    with tempfile.TemporaryDirectory() as folder:
        seconds, _ = execute(MODEL, folder, f"boundary.all={side}", f"output={{ every = {EVERY}, fields = ['npy'] }}")
        summary = json.loads(Path(folder, "summary.json").read_text())
        fields = [np.load(path) for path in sorted(Path(folder, "fields").iterdir())]
    return fields, f"{side}: {summary['steps']} steps, {summary['node_solves']} node solves, {seconds:.0f} s"


def spectral(start: Field) -> list[Field]:
    """ETDRK4 (Cox and Matthews, 2002), with its weights from contour integrals (Kassam and Trefethen, 2005)."""
    squares, step = squared_wavenumbers(CELLS, SIDE), SPECTRAL_STEP
    linear = -step * MOBILITY * squares * (STABILISER + KAPPA * squares)
    z = linear[..., None] + np.exp(1j * np.pi * (np.arange(16) + 0.5) / 16)
    half, first, middle, last = (
        step * np.mean(weight, axis=-1).real
        for weight in (
            (np.exp(z / 2) - 1) / z,
            (np.exp(z) * (4 - 3 * z + z**2) - 4 - z) / z**3,
            (np.exp(z) * (z - 2) + 2 + z) / z**3,
            (np.exp(z) * (4 - z) - 4 - 3 * z - z**2) / z**3,
        )
    )

    def rest(modes: Field) -> Field:
        c = fft.irfft2(modes)
        slope = 2 * BARRIER * (c - LOW) * (HIGH - c) * (LOW + HIGH - 2 * c) - STABILISER * c
        return np.asarray(-MOBILITY * squares * fft.rfft2(slope))

    modes, fields, decay = fft.rfft2(start), [start], np.exp(linear / 2)
    for _ in range(END // EVERY):
        for _ in range(round(EVERY / step)):
            at_start = rest(modes)
            guess = decay * modes + half * at_start
            at_guess = rest(guess)
            at_middle = rest(decay * modes + half * at_guess)
            at_end = rest(decay * guess + half * (2 * at_middle - at_start))
            modes = decay**2 * modes + first * at_start + 2 * middle * (at_guess + at_middle) + last * at_end
        fields.append(fft.irfft2(modes))
    return fields


if __name__ == "__main__":
    (periodic, periodic_work), (closed, closed_work) = ours("periodic"), ours("no-flux")
    runs = [
        ("periodic", periodic, True),
        ("periodic, spectral", spectral(periodic[0]), True),
        ("closed", closed, False),
    ]
    rows = []
    for name, fields, is_periodic in runs:
        energies = [free_energy(field, is_periodic) for field in fields]
        rows.append([name, *(f"{energies[time // EVERY]:.2f}" for time in SHOWN), f"{np.max(np.diff(energies)):.2g}"])
    print(table(["free energy at t =", *map(str, SHOWN), "largest change between frames"], rows))
    print(f"\n{periodic_work}\n{closed_work}")
