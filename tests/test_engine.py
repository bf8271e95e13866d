"""The engine at sizes where the warm starts run: right answers on awkward markets, and good behaviour as a library."""

import multiprocessing
import re
import signal
import subprocess
import sys
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction

import numba
import numpy as np
import pytest
from oracles import by_scipy, is_hall_witness
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial.distance import cdist

import cesco_nb as cn
from cesco_nb.engine import plan, scan, sources
from cesco_nb.engine.plan import Effort
from cesco_nb.markets.optimum import optimum

pytestmark = pytest.mark.usefixtures("whole_engine")

FAMILIES = {
    "uniform": lambda r, m, n: r.random((m, n)),
    "signed": lambda r, m, n: r.normal(size=(m, n)) - 2,
    "ties": lambda r, m, n: r.integers(0, 8, (m, n)),
    "integers": lambda r, m, n: r.integers(-1000, 1000, (m, n)),
    "geometric": lambda r, m, n: 0.3 - cdist(r.random((m, 2)), r.random((n, 2))),
    "product": lambda r, m, n: np.outer(r.permutation(m) + 1, r.permutation(n) + 1),
    "effects": lambda r, m, n: r.random((m, 1)) + r.random(n) + 0.1 * r.random((m, n)) - 1,
    "sum": lambda r, m, n: r.random((m, 1)) + r.random(n),
    "line": lambda r, m, n: 0.5 - abs(r.random((m, 1)) - r.random(n)),
    "heavy": lambda r, m, n: r.standard_cauchy((m, n)),
    "twins": lambda r, m, n: r.normal(size=(9, 30))[r.integers(0, 9, m)][:, r.integers(0, 30, n)],
    "near twins": lambda r, m, n: r.random((9, n))[r.integers(0, 9, m)] + 1e-9 * r.random((m, n)),
    "tenths": lambda r, m, n: np.round(r.random((m, 3)) @ r.random((3, n)), 1) - 0.7,
}


def market(family, seed):
    """Return a market of a random shape, with no, some or most pairs forbidden."""
    rng = np.random.default_rng(seed)
    height, width = [(200, 200), (170, 190), (230, 180), (60, 500), (500, 70)][seed % 5]
    matrix = FAMILIES[family](rng, height, width)
    return np.ma.masked_array(matrix, rng.random(matrix.shape) < [0, 0.5, 0.97, 0][seed % 4])


def stored(matrix, seed):
    if seed % 3 == 0:
        return sparse.coo_array((matrix.compressed(), np.nonzero(~matrix.mask)), matrix.shape)
    return matrix if seed % 3 == 1 else matrix.T.copy().T


@pytest.mark.parametrize("match", ["profitable", "all", "most"])
@pytest.mark.parametrize("family", FAMILIES)
def test_against_scipy(family, match):
    for seed in range(20):
        matrix, maximize = market(family, seed), seed % 7 < 4
        best = by_scipy(matrix.astype(float).filled(np.nan), maximize, match)
        try:
            solution = cn.solve(
                stored(matrix, seed), maximize=maximize, match=match, method=["auto", "auction"][seed > 15]
            )
        except cn.InfeasibleError as error:
            assert best is None and is_hall_witness(matrix.tolist(), error.rows, error.columns)
        else:
            assert solution.value == pytest.approx(best, rel=1e-12, abs=1e-11), seed
            assert solution.verify(), seed
            assert solution.payoffs.dtype == matrix.dtype


@pytest.mark.parametrize("family", FAMILIES)
def test_the_finish_is_right_from_any_prices(family):
    for seed in range(10):
        matrix, match = market(family, seed), ["profitable", "most"][seed % 2]
        start = np.random.default_rng(seed).normal(size=matrix.shape[1]) * matrix.std()
        answer = optimum(cn.AssignmentGame(matrix)._table, True, match, Effort(warm=False, start=start))
        assert answer.values.sum() == pytest.approx(by_scipy(matrix.astype(float).filled(np.nan), True, match))
        assert cn.verify(matrix, *answer[:4], match=match)


@pytest.mark.parametrize(
    ("family", "sweeps", "stages"),
    [
        ("uniform", True, {"transfers"}),
        ("ties", True, set()),
        ("product", True, {"auction"}),
        ("geometric", True, {"auction"}),
        ("effects", True, {"auction"}),
        ("uniform", False, {"auction"}),
    ],
)
def test_each_kind_of_market_takes_its_route(family, sweeps, stages):
    seconds, game = {}, cn.AssignmentGame(FAMILIES[family](np.random.default_rng(0), 600, 600))
    optimum(game._table, True, "profitable", effort=Effort(sweeps=sweeps, seconds=seconds))
    assert set(seconds) == {"scan", "finish", *stages}


@pytest.mark.parametrize("shape", [(3, 3), (7, 20), (20, 7), (300, 300), (200, 333), (333, 200)])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("maximize", [True, False])
@pytest.mark.parametrize("value", [7, 0.1])
def test_a_constant_matrix_gives_the_diagonal(shape, order, maximize, value):
    solution = cn.solve(np.full(shape, value, order=order), maximize=maximize)
    assert solution.pairs == [(k, k) for k in range(min(shape))]


@pytest.mark.parametrize("family", ["uniform", "geometric", "effects"])
@pytest.mark.parametrize("method", ["auto", "auction"])
def test_scale_and_stand_ins_do_not_change_the_matching(family, method):
    rng = np.random.default_rng(3)
    costs = FAMILIES[family](rng, 300, 300)
    columns = cn.solve(costs, maximize=False).columns
    unused = (rng.random(costs.shape) < 0.8) & (np.arange(300) != columns[:, None])
    for changed in (costs * 1e-200, costs * 1e200, np.where(unused, 1e18, costs), np.where(unused, 1e300, costs)):
        solution = cn.solve(changed, maximize=False, method=method)
        assert (solution.columns == columns).all() and solution.verify()


@pytest.mark.parametrize("huge", [1e12, 1e18, 1e300])
def test_stand_ins_that_must_be_used_leave_the_rest_optimal(huge):
    rng = np.random.default_rng(4)
    costs = np.where(rng.random((250, 250)) < 0.01, rng.random((250, 250)), np.nan)
    solution = cn.solve(np.nan_to_num(costs, nan=huge), maximize=False)
    assert huge in solution.pair_values and solution.verify()
    assert solution.pair_values[solution.pair_values < huge].sum() == pytest.approx(
        by_scipy(costs, False, "most"), rel=1e-13
    )


@pytest.mark.parametrize(("base", "unit"), [(2**53, 1), (2**62, 1), (2**80, 1), (Fraction(1, 3), Fraction(1, 10**30))])
@pytest.mark.parametrize("family", ["integers", "product"])
def test_fine_differences_in_large_exact_markets(base, unit, family):
    fine = FAMILIES[family](np.random.default_rng(5), 180, 200)
    solution = cn.solve(base + unit * fine.astype(object))
    assert solution.value == 180 * base + unit * int(by_scipy(fine.astype(float), True, "all")) and solution.verify()


@pytest.mark.parametrize("measure", ["dot", "sqeuclidean", "euclidean"])
@pytest.mark.parametrize("shape", [(4, 6), (300, 300), (1100, 150), (150, 1100)])
@pytest.mark.parametrize("maximize", [True, False])
def test_traits_agree_with_their_matrix(measure, shape, maximize):
    rows, columns = (np.random.default_rng(size + k).normal(size=(size, 3)) for k, size in enumerate(shape))
    matrix = rows @ columns.T if measure == "dot" else cdist(rows, columns, measure)
    solution = cn.solve(cn.from_traits(rows, columns, measure), maximize=maximize)
    assert solution.value == pytest.approx(by_scipy(matrix, maximize, solution.match), rel=1e-12) and solution.verify()


def peak_memory(job):
    tracemalloc.start()
    try:
        return job(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(2000, 2000), (4000, 1000)])
def test_the_matrix_is_not_copied(dtype, order, shape):
    matrix = np.array(np.random.default_rng(0).random(shape) * 1e6, dtype, order=order)
    cn.solve(matrix, maximize=False)
    assert peak_memory(lambda: cn.solve(matrix, maximize=False))[1] < 1000 * sum(shape)


def random_sparse(size, degree):
    rng = np.random.default_rng(size)
    columns = np.c_[rng.permutation(size), rng.integers(0, size, (size, degree - 1))]
    return sparse.csr_array(
        (rng.integers(1, 10**6, columns.size), (np.repeat(np.arange(size), degree), columns.ravel()))
    )


def test_large_sparse_input_stays_sparse():
    small = random_sparse(5000, 10)
    assert cn.solve(small, maximize=False).value == small[min_weight_full_bipartite_matching(small)].sum()
    matrix = random_sparse(60_000, 10)  # more than 2**31 cells
    solution, peak = peak_memory(lambda: cn.solve(matrix, maximize=False))
    assert peak < 100 * 2**20 and solution.verify()


def test_more_than_2_to_the_31_stored_cells():
    matrix = np.zeros((300, 7_200_000), np.float32)  # untouched pages take no memory
    matrix[np.arange(300), -1 - np.arange(300)] = 1
    solution = cn.solve(matrix)
    assert solution.value == 300 and solution.columns[-1] == 7_200_000 - 300


def test_layers_of_dead_ends_are_refused_with_a_witness():
    layers, width = 3000, 4  # 4**3000 paths, and none leads to a free column
    size = layers * width
    ahead = (np.arange(size) // width * width + width)[:, None] + np.arange(width)
    rows = np.r_[np.arange(size), np.repeat(np.arange(size - width), width), np.full(width, size)]
    columns = np.r_[np.arange(size), ahead[:-width].ravel(), np.arange(width)]
    matrix = sparse.csr_array((1 + np.random.default_rng(0).random(len(rows)), (rows, columns)), (size + 1, size + 1))
    with pytest.raises(cn.InfeasibleError) as caught:
        cn.solve(matrix, maximize=False)
    assert set(matrix[list(caught.value.rows)].indices) == set(caught.value.columns)
    assert len(caught.value.rows) > len(caught.value.columns)
    assert len(cn.solve(matrix, maximize=False, match="most").pairs) == size


def work_per_row(monkeypatch, matrix, **options):
    """Count the engine's own units of work, which do not depend on the machine."""
    runs = []
    monkeypatch.setattr(plan, "new_lists", lambda source: runs.append(scan.new_lists(source)) or runs[-1])
    assert cn.solve(matrix, **options).verify()
    return sum(int(lists.tally["work"][0]) for lists in runs) / matrix.shape[0]


@pytest.mark.parametrize("kind", ["tied", "infeasible", "chain"])
def test_awkward_sparse_markets_take_modest_work(monkeypatch, kind):
    size = 20_000
    matrix = random_sparse(size, 4 if kind == "tied" else 9)
    if kind == "tied":
        matrix.data[:] = 1
    elif kind == "infeasible":
        matrix.indices[matrix.indices == 7] = 8
        matrix.has_canonical_format = False
    else:
        matrix = sparse.diags_array([2.0, 1.0, 1.0], offsets=[0, 1, 2], shape=(size, size))
    assert work_per_row(monkeypatch, matrix, maximize=False, match="most") < 15_000


def fingerprint(seed, threads=None):
    family = ["uniform", "ties", "twins", "geometric"][seed % 4]
    solution = cn.solve(FAMILIES[family](np.random.default_rng(seed), 1500, 1500), threads=threads)
    return solution.columns.tobytes() + solution.payoffs.tobytes()


def test_threads_callers_and_forks_change_nothing():
    alone = [fingerprint(seed, threads=1) for seed in range(8)]
    assert [fingerprint(seed, threads=5) for seed in range(8)] == alone
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(fingerprint, range(8))) == alone
    if "fork" in multiprocessing.get_all_start_methods():
        with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
            assert list(pool.map(fingerprint, range(8))) == alone


LONG_SOLVE = """
import sys, time, numpy as np, cesco_nb as cn
traits = np.random.default_rng(0).random((2, 300_000, int(sys.argv[1])))
cn.solve(cn.from_traits(*traits[:, :500]))
try:
    cn.solve(cn.from_traits(*traits), progress=True)
except KeyboardInterrupt:
    while any("cesco_nb/engine" in frame.f_code.co_filename for frame in sys._current_frames().values()):
        time.sleep(0.01)
    print("stopped")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
@pytest.mark.parametrize(("traits", "stage"), [("4", b"scan"), ("3", b"auction")])
def test_ctrl_c_stops_the_solve_and_its_threads(traits, stage):
    def restore():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        [sys.executable, "-c", LONG_SOLVE, traits], stdout=subprocess.PIPE, stderr=subprocess.PIPE, preexec_fn=restore
    ) as child:
        try:
            assert stage in child.stderr.read(10)  # the bar is up, so a long solve has begun
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=30)[0].strip() == b"stopped"
        finally:
            child.kill()


def test_the_scan_is_vectorised():
    source = sources.dense_source(np.eye(3), 1)
    lists, prices = scan.new_lists(source), np.zeros(3)
    for kernel, arguments in (
        (sources.write_nets, (source, 0, prices, 0.0, lists.nets, lists.nets)),
        (scan._scan, (source, lists, prices, 0)),
    ):
        fresh = numba.njit(**{k: v for k, v in kernel.targetoptions.items() if k != "nopython"})(
            kernel.py_func
        )  # cached code cannot be inspected
        fresh(*arguments)
        assert re.search(r"(fsub|fcmp ogt) <\d+ x double>", fresh.inspect_llvm(fresh.signatures[0]))
