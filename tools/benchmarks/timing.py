"""Time and memory of a piece of work, for ratios within one run."""

import time
import tracemalloc
from collections.abc import Callable


def best_times_s(*jobs: Callable[[], object], repeats: int = 5) -> list[float]:
    """Return each job's shortest time. They take turns, so that a busy spell hits all alike."""
    best_s = [float("inf")] * len(jobs)
    for _ in range(repeats):
        for index, job in enumerate(jobs):
            start_s = time.perf_counter()
            job()
            best_s[index] = min(best_s[index], time.perf_counter() - start_s)
    return best_s


def peak_bytes(job: Callable[[], object]) -> int:
    """Return the most memory that the job held at once, NumPy's arrays included."""
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
