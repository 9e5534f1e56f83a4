"""Tell the student about a wait. POPDYN_QUIET=1 silences it, so stored outputs never vary."""

import os
import sys
from typing import Any

SECONDS_BEFORE_SHOWN = 1.5


def progress(total: float, label: str) -> Any:
    """A tqdm bar, for use in `with`, that appears only when the work turns out to be slow."""
    from tqdm import tqdm

    return tqdm(
        total=total,
        desc=label,
        delay=SECONDS_BEFORE_SHOWN,
        leave=False,
        disable=_quiet(),
        file=sys.stdout,
        bar_format="{desc}: {percentage:3.0f}% |{bar:30}| {remaining} left",
    )


def notice(text: str) -> None:
    """Print a line that explains a wait."""
    if not _quiet():
        print(text, flush=True)


def _quiet() -> bool:
    return os.environ.get("POPDYN_QUIET") == "1"
