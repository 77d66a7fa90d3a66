"""What goes wrong in a run, and what may have."""

import sys
import warnings
from collections.abc import Sequence


class ModelWarning(UserWarning):
    """Something that may spoil the results, such as a grid that is too coarse."""


def warn(message: str) -> None:
    """Warns on behalf of the nearest caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ModelWarning, stacklevel=level)


class RunError(RuntimeError):
    """A run that could not finish.

    If the fault lies in the solution, `time`, `species` and `position` (x first) say where. Otherwise they are None.
    """

    def __init__(
        self,
        message: str,
        time: float | None = None,
        species: str | None = None,
        position: Sequence[float] | None = None,
    ) -> None:
        super().__init__(message)
        self.time = time
        self.species = species
        self.position = None if position is None else tuple(position)
