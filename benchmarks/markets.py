"""The markets that the benchmark solves. Each is made by a seeded generator."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

import cesco_nb as cn

Family = Callable[[Generator, int], np.ndarray]

STANDARD: dict[str, Family] = {
    "uniform": lambda rng, n: rng.random((n, n)),
    "ties": lambda rng, n: rng.integers(0, 100, (n, n)),
    "geometric": lambda rng, n: 1.5 - cdist(*rng.random((2, n, 2))),
    "low rank": lambda rng, n: rng.random((n, 5)) @ rng.random((5, n)),
    "product": lambda rng, n: np.outer(rng.permutation(n) + 1, rng.permutation(n) + 1),
    "effects": lambda rng, n: rng.random((n, 1)) + rng.random(n) + 0.1 * rng.random((n, n)),
}


def _clustered(rng: Generator, n: int) -> np.ndarray:
    points = rng.random((12, 2))[rng.integers(0, 12, (2, n))] + 0.02 * rng.normal(size=(2, n, 2))
    return 2 - cdist(*points)


def _effects(rng: Generator, n: int) -> np.ndarray:
    return rng.normal(size=(n, 1)) + rng.normal(size=n) + rng.normal(size=(n, n))


def _repeated(rows: int | None, columns: int | None) -> Family:
    def family(rng: Generator, n: int) -> np.ndarray:
        picks = (rng.integers(0, kinds, n) if kinds else np.arange(n) for kinds in (rows, columns))
        return rng.random((rows or n, columns or n))[np.ix_(*picks)]

    return family


STRUCTURED: dict[str, Family] = {
    "points in 12 clusters": _clustered,
    "heavy tails: Pareto": lambda rng, n: rng.pareto(1.2, (n, n)),
    "heavy tails: lognormal effects": lambda rng, n: np.exp(1.5 * _effects(rng, n)),
    "ratings 1-5: independent": lambda rng, n: rng.integers(1, 6, (n, n)),
    "ratings 1-5: with effects": lambda rng, n: np.rint(3 + 0.7 * _effects(rng, n)).clip(1, 5).astype(int),
    "20 kinds of row": _repeated(20, None),
    "20 kinds of column": _repeated(None, 20),
    "50 kinds of each": _repeated(50, 50),
    "tied optima: row + column": lambda rng, n: rng.random((n, 1)) + rng.random(n),
    "tied optima: points on a line": lambda rng, n: 1 - abs(rng.random((n, 1)) - rng.random(n)),
    "tied optima: city blocks": lambda rng, n: 100 - cdist(*rng.integers(0, 50, (2, n, 2)), "cityblock"),
    "200 x 20,000: uniform": lambda rng, n: rng.random((n // 10, 10 * n)),
    "200 x 20,000: low rank": lambda rng, n: rng.random((n // 10, 5)) @ rng.random((5, 10 * n)),
    "20,000 x 200: uniform": lambda rng, n: rng.random((10 * n, n // 10)),
}


def _boxes(rng: Generator, n: int) -> np.ndarray:
    corners, sides = rng.random((n, 2)) * [1920, 1080], rng.uniform(20, 100, (n, 2))
    order = rng.permutation(n)
    moved, resized = (corners + rng.normal(0, 5, (n, 2)))[order], (sides * rng.uniform(0.9, 1.1, (n, 2)))[order]
    common = np.ones((n, n))
    for start, size, later, new_size in zip(corners.T, sides.T, moved.T, resized.T, strict=True):
        common *= (np.minimum.outer(start + size, later + new_size) - np.maximum.outer(start, later)).clip(min=0)
    return 1 - common / (sides.prod(axis=1)[:, None] + resized.prod(axis=1) - common)


def _ranks(rng: Generator, n: int) -> np.ndarray:
    courses = max(5, -(-n // 20))
    ranks = rng.random((n, courses)).argsort(axis=1) + 1.0
    return np.where(ranks <= 5, ranks, 100).take(np.arange(n) * courses // n, axis=1)


def _hamming(rng: Generator, n: int) -> np.ndarray:
    return np.bitwise_count(np.bitwise_xor.outer(*rng.integers(0, 2**32, (2, n)))).astype(float)


def _next_frame(rng: Generator, n: int) -> np.ndarray:
    """Return the distances between points and the same points slightly moved, with a tenth of them replaced."""
    points = rng.random((n, 2)) * 1000
    moved = points + rng.normal(0, 3, (n, 2))
    moved[: n // 10] = rng.random((n // 10, 2)) * 1000
    return cdist(points, rng.permutation(moved))


EVERYDAY: dict[str, Family] = {  # costs, to be minimised
    "boxes": _boxes,
    "128 traits": lambda rng, n: cdist(*rng.normal(size=(2, n, 128)), "sqeuclidean"),
    "ranks": _ranks,
    "Hamming": _hamming,
    "few zeros": lambda rng, n: (rng.random((n, n)) > 3 / n).astype(float),
    "n x n/30": lambda rng, n: rng.random((n, max(1, n // 30))),
    "uniform": lambda rng, n: rng.random((n, n)),
    "integers": lambda rng, n: rng.integers(0, 100, (n, n)),
    "similarities": lambda rng, n: -np.exp(-(_next_frame(rng, n) ** 2) / 50),
    "gated": lambda rng, n: np.where((distances := _next_frame(rng, n)) < 30, distances, 1e5),
}


def _looks(rng: Generator, n: int) -> np.ndarray:
    looks = rng.normal(size=(n, 64))
    return cdist(looks, rng.permutation(looks + 1.5 * rng.normal(size=(n, 64))), "cosine")


def _jostled(rng: Generator, n: int) -> np.ndarray:
    points = rng.random((n, 2))
    return cdist(points, rng.permutation(points + rng.normal(size=(n, 2)) * 0.4 / n**0.5), "sqeuclidean")


def _with_dummies(rng: Generator, n: int) -> np.ndarray:
    limits = np.full((n // 2, n // 2), 0.4)  # half of a cost limit, as the lap package pads
    return np.block([[_boxes(rng, n // 2), limits], [limits, 0 * limits]])


FURTHER: dict[str, Family] = {  # more costs, which the targets for speed do not name
    "cosine of noisy looks": _looks,
    "confusion matrix": lambda rng, n: -rng.poisson(0.3, (n, n)) - rng.permutation(np.diag(rng.poisson(8, n))),
    "guesses x truths, 6 to 1": lambda rng, n: (
        5 * cdist(rng.random((n, 4)), rng.random((max(2, n // 6), 4)), "cityblock") - rng.random((n, 1))
    ),
    "jostled points": _jostled,
    "unrelated points": lambda rng, n: cdist(*rng.random((2, n, 2))),
    "ratings with effects": lambda rng, n: -STRUCTURED["ratings 1-5: with effects"](rng, n),
    "uniform, n x 0.9n": lambda rng, n: rng.random((n, n * 9 // 10)),
    "heavy-tailed counts": lambda rng, n: -rng.zipf(2, (n, n)).astype(float),
    "row + column": STRUCTURED["tied optima: row + column"],
    "dummy rows at 1e6": lambda rng, n: np.where(np.arange(n)[:, None] < n * 2 // 3, rng.random((n, n)), 1e6),
    "dummy columns at 1e6": lambda rng, n: np.where(np.arange(n) < n * 2 // 3, _jostled(rng, n), 1e6),
    "a dummy for everyone": _with_dummies,
    "biased columns": lambda rng, n: _jostled(rng, n) + rng.random(n),
    "four classes, 1e6 apart": lambda rng, n: np.where(
        rng.integers(4, size=(n, 1)) == rng.integers(4, size=n), rng.random((n, n)), 1e6
    ),
    "five gains a row": lambda rng, n: -rng.exponential(size=(n, n)) * (rng.random((n, n)) < 5 / n),
    "unrelated points, gated": lambda rng, n: np.where((far := cdist(*rng.random((2, n, 2)))) ** 2 < 3 / n, far, 1e5),
}


def generated(families: dict[str, Family], n: int = 2000) -> Iterator[tuple[str, np.ndarray, bool]]:
    for name, family in families.items():
        yield name, family(np.random.default_rng(2), n), True


def public() -> Iterator[tuple[str, np.ndarray, bool]]:
    """Yield the dense public problems in the folder CESCO_DATA, each with whether it is to be maximised."""
    folder = Path(os.environ["CESCO_DATA"])
    men, women = (np.loadtxt(folder / f"marriage/{side}vals.csv", delimiter=",", skiprows=1) for side in "XY")
    men, women = ((side - side.mean(axis=0)) / side.std(axis=0, ddof=1) for side in (men, women))
    affinity = np.genfromtxt(folder / "marriage/affinitymatrix.csv", delimiter=",")[1:11, 1:]
    yield "marriage market", men @ affinity @ women.T, True
    for name in ("assign100", "assign500", "assignp800"):
        matrix = cn.read_game(folder / f"orlib/{name}.txt").matrix
        yield name, np.nan_to_num(matrix.astype(float), nan=np.inf) if matrix.dtype == object else matrix.copy(), False


def sparse_costs(n: int = 100_000) -> Iterator[tuple[str, sparse.csr_array]]:
    """Yield integer costs, since OR-Tools takes no others. One pair of each row makes a full matching certain."""
    rng = np.random.default_rng(2)

    def packed(columns: np.ndarray, costs: np.ndarray) -> sparse.csr_array:
        keys, firsts = np.unique(np.arange(n)[:, None] * n + columns, return_index=True)
        return sparse.csr_array((costs.ravel()[firsts], (keys // n, keys % n)), (n, n))

    for degree, top in ((10, 10**6), (50, 10**6), (20, 100)):
        columns = np.c_[rng.permutation(n), rng.integers(0, n, (n, degree - 1))]
        yield f"{degree} random pairs, costs to {top:,}", packed(columns, rng.integers(1, top + 1, columns.shape))
    homes, jobs = rng.random((2, n, 2))
    columns = np.c_[rng.permutation(n), KDTree(jobs).query(homes, 19)[1]]
    distances = np.linalg.norm(homes[:, None] - jobs[columns], axis=2)
    yield "19 nearest points and one other", packed(columns, 1 + (10**6 * distances).astype(int))
