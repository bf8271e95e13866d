"""Everyday sizes, where the call itself counts. Every total is checked against a verified one."""

from collections.abc import Callable, Sequence
from functools import partial
from statistics import geometric_mean
from typing import Any

import lap
import laprust
import markets
import numpy as np
from scipy.optimize import linear_sum_assignment
from timing import Job, best_time, check, duration, in_turns, table

import cesco_nb as cn

SIZES = (10, 30, 100, 300, 1000)
Solver = Callable[[np.ndarray], Any]


def _lap_cells(found: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    return np.flatnonzero(found[0] >= 0), found[0][found[0] >= 0]


SOLVERS: dict[str, tuple[Solver, Callable[[Any], Any]]] = {  # the call, and how to read its matched cells
    "ours": (lambda costs: cn.linear_sum_assignment(costs), tuple),
    "SciPy": (lambda costs: linear_sum_assignment(costs), tuple),
    "lap": (lambda costs: lap.lapjv(costs, costs.shape[0] != costs.shape[1], np.inf, False), _lap_cells),
    "laprust": (lambda costs: laprust.lapjv(costs, True, np.inf, False), tuple),
}


def drawn(family: markets.Family, n: int) -> list[np.ndarray]:
    """Return several matrices, since a processor that solves the same one again learns its branches."""
    rng = np.random.default_rng(n)
    return [family(rng, n) for _ in range(max(2, 2000 // n))]


def checked(solvers: dict[str, tuple[Solver, Any]], matrices: Sequence[np.ndarray], limit: float = np.inf) -> dict:
    """Return a job for each solver that solves all the matrices, once its answers have been checked."""
    cut = [np.minimum(costs, limit) if limit < np.inf else costs for costs in matrices]
    solutions = [cn.solve(costs, maximize=False) for costs in cut]
    check("verify", np.mean([bool(solution.verify()) for solution in solutions]), 1)
    jobs = {name: lambda call=call: [call(costs) for costs in matrices] for name, (call, _) in solvers.items()}
    for name, (_, cells) in solvers.items():
        for costs, result, solution in zip(matrices, jobs[name](), solutions, strict=True):
            paid = costs[cells(result)].astype(float)
            singles = min(costs.shape) - len(paid)
            check(name, paid.sum() + (singles and singles * limit), solution.value)
    return jobs


def race(solvers: dict[str, tuple[Solver, Any]], matrices: Sequence[np.ndarray], limit: float = np.inf) -> dict:
    """Return each solver's time for one matrix. A slow one that is far behind the next sits out."""
    jobs = checked(solvers, matrices, limit)
    times = {name: best_time(job, runs=2, patience=0.2)[0] for name, job in jobs.items()}
    bar = max(0.02, 4 * sorted(times.values())[1])
    times |= in_turns({name: job for name, job in jobs.items() if name == "ours" or times[name] <= bar})
    return {name: seconds / len(matrices) for name, seconds in times.items()}


def _ours(matrices: Sequence[np.ndarray]) -> Job:
    return checked({"ours": SOLVERS["ours"]}, matrices)["ours"]


def _leads(families: dict[str, markets.Family], solvers: dict, sizes: Sequence[int], limit: float = np.inf) -> str:
    lines, leads = [], []
    for name, family in families.items():
        races = [race(solvers, drawn(family, n), limit) for n in sizes]
        ours = [times.pop("ours") for times in races]
        leads.append([min(times.values()) / time for times, time in zip(races, ours, strict=True)])
        lines.append([name, *(f"{lead:.1f}x ({duration(time)})" for lead, time in zip(leads[-1], ours, strict=True))])
    for name, summary in (("geometric mean", geometric_mean), ("least", min)):
        lines.append([name, *(f"**{summary(column):.2f}x**" for column in zip(*leads, strict=True))])
    return table(["kind", *(f"n = {n}" for n in sizes)], lines)


def everyday() -> str:
    return _leads(markets.EVERYDAY, SOLVERS, SIZES)


def further() -> str:
    return _leads(markets.FURTHER, SOLVERS, SIZES)


def _boxes_lost(rng: np.random.Generator, n: int) -> np.ndarray:
    return markets.EVERYDAY["boxes"](rng, n)[:, : n - n // 10].copy()


def limited(limit: float = 0.8) -> str:
    solvers = {
        "ours": (lambda costs: cn.lapjv(costs, True, limit), lambda found: _lap_cells(found[1:])),
        "laprust": (lambda costs: laprust.lapjv(costs, True, limit), lambda found: found[1:]),
    }
    boxes = markets.EVERYDAY["boxes"]
    families = {
        "boxes": boxes,
        "boxes, a tenth lost": _boxes_lost,
        "boxes, a tenth new": lambda rng, n: boxes(rng, n)[: n - n // 10],
        "distances": lambda rng, n: markets.EVERYDAY["gated"](rng, n) / 30,
        "uniform": markets.EVERYDAY["uniform"],
    }
    return _leads(families, solvers, SIZES, limit)


def steps() -> str:
    """How far the time for one cell ever rises from one size to the next, a quarter larger."""
    sizes, lines = [round(10 * 1.25**k) for k in range(25)], []
    families = markets.EVERYDAY | {"boxes, a tenth lost": _boxes_lost}
    families["uniform, n x 0.9n"] = markets.FURTHER["uniform, n x 0.9n"]
    for name, family in families.items():
        samples = {n: drawn(family, n) for n in sizes}
        times = in_turns({n: _ours(sample) for n, sample in samples.items()}, 3)
        each = np.array([times[n] / (len(sample) * sample[0].size) for n, sample in samples.items()])
        rises = each[1:] / each[:-1]
        lines.append([name, f"{rises.max():.1f}x", f"{sizes[rises.argmax()]} to {sizes[rises.argmax() + 1]}"])
    return table([f"from n = {sizes[0]} to {sizes[-1]}", "largest rise in the time for a cell", "where"], lines)


def forms() -> str:
    """The same whole numbers in each form, as a time over that of float64 stored by rows."""
    changes = {
        "float32": partial(np.asarray, dtype=np.float32),
        "int64": partial(np.asarray, dtype=np.int64),
        "int32": partial(np.asarray, dtype=np.int32),
        "by columns": np.asfortranarray,
    }
    lines = []
    for kind in ("boxes", "uniform"):
        for n in (30, 300, 1000):
            matrices = [np.rint(1e6 * costs) for costs in drawn(markets.EVERYDAY[kind], n)]
            jobs = {change: _ours([*map(change, matrices)]) for change in (np.asarray, *changes.values())}
            first, *rest = in_turns(jobs, 1.5).values()
            lines.append([f"{kind}, n = {n}", *(f"{time / first:.2f}" for time in rest)])
    return table(["time over float64's", *changes], lines)


def calls() -> str:
    def positions(costs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        solution = cn.solve(costs, maximize=False)
        return solution.rows, solution.columns

    solvers = {
        "`linear_sum_assignment`": SOLVERS["ours"],
        "`solve`": (lambda costs: cn.solve(costs, maximize=False), lambda found: (found.rows, found.columns)),
        "`solve`, and reading `rows` and `columns`": (positions, tuple),
    }
    races = [race(solvers, drawn(markets.EVERYDAY["boxes"], n)) for n in SIZES[:3]]
    lines = ([name, *(duration(times[name]) for times in races)] for name in solvers)
    return table(["boxes", *(f"n = {n}" for n in SIZES[:3])], lines)


def batches() -> str:
    lines = []
    for n, count in ((5, 20_000), (10, 10_000), (30, 2000), (100, 200)):
        costs, leads = np.random.default_rng(n).random((count, n, n)), []
        for threads in (1, 2):
            jobs = {
                "ours": partial(cn.solve_many, costs, maximize=False, threads=threads),
                "laprust": partial(laprust.lapjv_batch, costs, n_threads=threads),
            }
            (ours, theirs), solutions, (totals, *_) = in_turns(jobs, 1.5).values(), jobs["ours"](), jobs["laprust"]()
            check("solve_many", np.isclose([solution.value for solution in solutions], totals, 1e-12, 0).mean(), 1)
            del solutions  # or the garbage collector would go through them in the next race
            leads.append(f"{theirs / ours:.1f}x ({duration(ours)})")
        lines.append([f"{count:,} of {n} x {n}", *leads])
    return table(["`solve_many` against `laprust.lapjv_batch`", "one thread", "two threads"], lines)
