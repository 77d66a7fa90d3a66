"""Reaction-diffusion equations on large grids, on any GPU or the CPU.

`Model` holds the equations, `solve` runs them, and `Simulation` runs them under your control.
`sweep` runs them for many settings, and `load` opens what the `idcos` command wrote.
`dispersion` says whether a pattern will form.
"""

from ._dispersion import dispersion
from ._errors import ModelWarning, RunError
from ._load import load
from ._model import Model
from ._native import __version__
from ._simulation import Simulation
from ._solve import solve
from ._sweep import sweep

__all__ = ["Model", "ModelWarning", "RunError", "Simulation", "__version__", "dispersion", "load", "solve", "sweep"]
