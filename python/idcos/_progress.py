"""A progress bar for terminals and notebooks."""

import math
import sys
import warnings
from typing import Any

# Runs that are over sooner show none, unless it is asked for.
DELAY = 0.5


def progress_bar(total: float, progress: bool | None, status: str = "") -> Any:
    """With `progress` None, it shows only where someone may be watching."""
    with warnings.catch_warnings():
        # In a notebook without widgets, tqdm warns that it draws text instead.
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm

    is_watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    return tqdm(
        total=total,
        disable=not (is_watched if progress is None else progress),
        delay=DELAY if progress is None else 0,
        leave=False,
        bar_format="t = {n:.4g}" if math.isinf(total) else "{percentage:3.0f}%|{bar}| " + status + " {remaining} left",
    )


def advance(bar: Any, gain: float) -> None:
    """Rounding must not take it past its end, if it has one."""
    bar.update(min(gain, (bar.total or math.inf) - bar.n))
