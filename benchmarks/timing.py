"""What every benchmark reports, and how it is timed."""

import statistics
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class Row:
    """Two measurements from one run. The ratio is `reference / ours` unless `at_most` is set."""

    work: str
    against: str
    ours: float
    reference: float
    target: float | None = None
    at_most: bool = False  # the ratio is ours / reference, and the target is a ceiling
    unit: str = "s"  # or "B", for memory

    @property
    def ratio(self) -> float:
        return self.ours / self.reference if self.at_most else self.reference / self.ours

    @property
    def met(self) -> bool:
        if self.target is None:
            return True
        return self.ratio <= self.target if self.at_most else self.ratio >= self.target


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The median time that `work` takes."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def peak_bytes(work: Callable[[], object]) -> float:
    """The most memory that Python and NumPy held for `work` at one time."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
