"""Timing, the peers, and Markdown tables."""

import ctypes
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import lap
import laprust
import numpy as np
import ot
from scipy.optimize import linear_sum_assignment

Job = Callable[[], Any]


def best_time(job: Job, runs: int = 7, patience: float = 2.0) -> tuple[float, Any]:
    """Return the least time of several runs, stopping early once they have taken `patience` seconds, and the result."""
    times: list[float] = []
    while not times or (len(times) < runs and sum(times) < patience):
        result = None  # let go of the last one first
        start = time.perf_counter()
        result = job()
        times.append(time.perf_counter() - start)
    return min(times), result


def in_turns(jobs: dict[Any, Job], seconds: float = 0.6) -> dict[Any, float]:
    """Return each job's least time. They take turns, so that all meet the machine's changes of speed alike."""
    times, turns, end = dict.fromkeys(jobs, np.inf), 0, time.perf_counter() + seconds
    while turns < 5 or time.perf_counter() < end:
        times, turns = {name: min(times[name], best_time(job, runs=1)[0]) for name, job in jobs.items()}, turns + 1
    return times


def peak_megabytes(whose: int = resource.RUSAGE_SELF) -> float:
    return resource.getrusage(whose).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def extra_megabytes(job: Job) -> tuple[float, Any]:
    """Return how far the job raises resident memory, which only Linux can tell us, and its result."""
    if sys.platform != "linux":
        return float("nan"), job()

    def status(name: str) -> float:
        return int(Path("/proc/self/status").read_text().split(f"{name}:")[1].split()[0]) / 1e3

    ctypes.CDLL(None).malloc_trim(0)  # or the job would reuse freed memory unseen
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before, result = status("VmRSS"), job()
    return status("VmHWM") - before, result


def in_a_fork(job: Job, seconds: float | None = None) -> Any:
    """Return `job()` from a child process, or None if it took longer than this."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(job()))
    child.start()
    sender.close()
    try:
        return receiver.recv() if receiver.poll(seconds) else None
    finally:
        child.kill()
        child.join()


def dense_peers(matrix: np.ndarray, maximize: bool) -> dict[str, tuple[Job, Callable[[Any], Any]]]:
    """Return each peer's call, and how to read the matched cells from its result. Preparing its input is not timed."""
    costs = np.array(matrix.max() - matrix if maximize else matrix, float)
    finite = np.minimum(costs, 1e6) if np.isinf(costs).any() else costs
    height, width = costs.shape
    spare = abs(height - width)
    # POT needs equal masses, so one extra player takes up those who stay single.
    padded = np.pad(finite, ((0, height < width), (0, width < height)))
    masses = [np.r_[np.ones(size), [spare] * (size < max(height, width))] for size in (height, width)]
    peers: dict[str, tuple[Job, Callable[[Any], Any]]] = {
        "SciPy": (lambda: linear_sum_assignment(costs), tuple),
        "laprust": (lambda: laprust.lapjv(costs, extend_cost=True, return_cost=False), tuple),
        "POT": (lambda: ot.emd(*masses, padded, numItermax=10**9), lambda plan: plan[:height, :width] > 0.5),
    }
    if not spare:  # lap would pad a 200 x 20,000 matrix to 20,000 x 20,000
        peers["lap"] = (lambda: lap.lapjv(finite), lambda found: (np.arange(height), found[1]))
    return peers


def check(name: str, value: float, expected: float) -> None:
    if not np.isclose(value, expected, rtol=1e-9, atol=0):
        raise SystemExit(f"{name} found {value}, but the verified optimum is {expected}")


def duration(seconds: float) -> str:
    size, unit = (seconds, "s") if seconds >= 1 else (seconds * 1e3, "ms") if seconds >= 1e-3 else (seconds * 1e6, "µs")
    return f"{float(f'{size:.3g}'):g} {unit}"


def table(header: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    rule = ["---", *["--:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(line)} |" for line in (header, rule, *lines))
