"""`solve_many`, progress bars and the drop-in for SciPy."""

import io
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import redirect_stderr
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import cesco_nb as cn


def mixed_markets():
    rng = np.random.default_rng(0)
    stand_in = rng.random((4, 4))
    stand_in[0] = 1e300
    return [
        *rng.normal(size=(40, 4, 4)),
        stand_in,
        *rng.integers(-3, 4, (40, 5, 3)),
        *rng.integers(2**60, 2**60 + 9, (3, 3, 5)),
        *rng.random((3, 2, 6), np.float32),
        np.zeros((0, 3)),
        [[1, None], [2, 3]],
        cn.AssignmentGame([[1, 2]], ["Ann"], ["Dana", "Eli"]),
        rng.random((270, 270)),
    ]


def facts(solution):
    return (
        solution.value,
        solution.pairs,
        solution.payoffs.tolist(),
        solution.payoffs.dtype,
        solution.match,
        str(solution),
    )


@pytest.mark.parametrize(
    "options", [{}, {"maximize": False}, {"match": "most"}, {"maximize": False, "match": "profitable"}]
)
def test_a_batch_is_the_same_as_a_loop(options):
    solutions = cn.solve_many(iter(mixed_markets()), **options)
    assert [*map(facts, solutions)] == [facts(cn.solve(market, **options)) for market in mixed_markets()]
    assert all(isinstance(solution, cn.Solution) and solution.verify() for solution in solutions)
    assert [*map(facts, pickle.loads(pickle.dumps(solutions)))] == [*map(facts, solutions)]


def test_stacks_and_empty_batches():
    stack = np.random.default_rng(1).random((3000, 7, 7))
    assert [s.value for s in cn.solve_many(stack)] == pytest.approx(
        [m[scipy.optimize.linear_sum_assignment(-m)].sum() for m in stack]
    )
    assert cn.solve_many([]) == []
    assert cn.solve_many(stack[:2], method="paper")[1].rounds
    with pytest.raises(AttributeError):
        cn.solve_many(stack[:1])[0].maximize = False


FRAMES = [[[9, 1], [1, 9]], [[1, 2], [2, 1]]]


@pytest.mark.parametrize(
    "wrap",
    [
        np.asarray,
        np.ma.asarray,
        memoryview,
        cn.AssignmentGame,
        lambda frame: pd.DataFrame(frame, copy=False),
        lambda frame: scipy.sparse.csr_array((frame.ravel(), [0, 1, 0, 1], [0, 2, 4])),
        list,
        lambda frame: cn.CapacityGame(frame),
    ],
)
def test_a_stream_may_refill_one_array(wrap):
    def stream():
        frame = np.empty((2, 2))
        for frame[:] in FRAMES:
            yield wrap(frame)
        frame[:] = 100

    solutions = cn.solve_many(stream())
    assert [solution.value for solution in solutions] == [18, 4] and all(solution.verify() for solution in solutions)


def test_a_stream_keeps_its_labels_and_fails_in_order():
    label = object()
    assert cn.solve_many(iter([{label: {"Eli": 1}}]))[0].pairs == [(label, "Eli")]
    with pytest.raises(cn.InfeasibleError, match=r"^matrix 0"):
        cn.solve_many(iter([np.array([[np.nan]]), [["four"]]]), maximize=False)
    with pytest.raises(ValueError, match=r"^matrix 1: .*'four'"):
        cn.solve_many(iter([np.eye(2), [["four"]]]))


@pytest.mark.parametrize("threads", [0, 2])
def test_solving_begins_before_a_stream_ends(threads):
    stream = (np.full((30, 30), np.nan if k == 5 else 1) for k in range(20_000))
    with ThreadPoolExecutor(2) as pool, pytest.raises(cn.InfeasibleError, match=r"^matrix 5"):
        cn.solve_many(stream, maximize=False, executor=pool if threads else None)
    assert next(stream, None) is not None


def test_threads_do_not_change_a_batch():
    stack = np.random.default_rng(0).integers(0, 9, (3000, 8, 8), np.int32)
    alone, shared = ([s.columns.tolist() for s in cn.solve_many(stack, threads=threads)] for threads in (1, 3))
    assert alone == shared


@pytest.fixture(params=["none", "threads", "processes", "dask"])
def executor(request):
    if request.param == "none":
        yield None
    elif request.param == "dask":
        pytest.importorskip("distributed")  # absent only from `make test-oldest`
        from dask.distributed import Client, LocalCluster

        options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with LocalCluster(**options) as cluster, Client(cluster) as client:
            yield client.get_executor()
    else:
        with (
            ThreadPoolExecutor(2)
            if request.param == "threads"
            else ProcessPoolExecutor(2, get_context("spawn")) as pool
        ):
            yield pool


def test_executors_keep_the_order_and_name_a_failure(executor):
    markets = mixed_markets()[::-1]
    assert [*map(facts, cn.solve_many(markets, executor=executor))] == [facts(cn.solve(market)) for market in markets]
    stack = np.random.default_rng(2).random((3000, 10, 10))
    stack[2500, 3] = np.nan
    with pytest.raises(cn.InfeasibleError, match=r"^matrix 2500: .* row 3") as caught:
        cn.solve_many(stack, executor=executor, maximize=False)
    assert caught.value.rows == (3,)


def test_a_small_first_matrix_does_not_put_all_the_work_in_one_chunk():
    sizes = []

    class Counting(ThreadPoolExecutor):
        def submit(self, function, matrices, *rest):
            sizes.append(len(matrices))
            return super().submit(function, matrices, *rest)

    with Counting(2) as pool:
        assert len(cn.solve_many([np.eye(3), *[np.eye(400)] * 6], executor=pool)) == 7
    assert max(sizes) == 2


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "progress", "long", "shown"),
    [
        (Terminal, None, True, True),
        (Terminal, None, False, False),
        (io.StringIO, None, True, False),
        (Terminal, False, True, False),
        (io.StringIO, True, False, True),
    ],
)
def test_who_sees_a_progress_bar(monkeypatch, stream, progress, long, shown):
    monkeypatch.setattr("cesco_nb.markets.progress._PATIENCE", -1 if long else 1e9)
    with redirect_stderr(stream()) as heard:
        cn.solve_many([[[1]], [[2]]], progress=progress)
    assert ("solving" in heard.getvalue()) == shown


def test_a_bar_in_jupyter_shows_and_then_leaves_nothing():
    pytest.importorskip("ipykernel", reason="a kernel comes with the lab and docs extras")
    from jupyter_client.manager import run_kernel

    messages = []
    with run_kernel() as kernel:
        code = "import cesco_nb; cesco_nb.solve_many([[[1]], [[2]]], progress=True);"
        assert kernel.execute_interactive(code, output_hook=messages.append)["content"]["status"] == "ok"
    shown = [message["content"]["data"] for message in messages if message["msg_type"].endswith("display_data")]
    assert any("solving" in data.get("text/plain", "") for data in shown) and shown[-1] == {}
    assert not [message for message in messages if message["msg_type"] == "stream"]


def outcome(solver, matrix, maximize):
    try:
        rows, columns = solver(matrix, maximize)
    except (ValueError, TypeError) as error:
        return isinstance(error, ValueError), str(error).split(":")[0]
    assert rows.tolist() == sorted(set(rows)) and len(set(columns)) == len(rows) and columns.flags.writeable
    return rows.dtype, columns.dtype, len(rows), np.asarray(matrix, float)[rows, columns].sum()


@settings(max_examples=500)
@given(
    arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, min_side=0, max_side=5),
        elements=st.sampled_from([*range(-4, 9), np.inf, np.inf, -np.inf, np.nan]),
    ),
    st.booleans(),
)
def test_scipys_results_and_errors(matrix, maximize):
    assert outcome(cn.linear_sum_assignment, matrix, maximize) == outcome(
        scipy.optimize.linear_sum_assignment, matrix, maximize
    )


@pytest.mark.parametrize(
    "matrix",
    [
        [1, 2],
        3,
        [],
        [[]],
        np.zeros((2, 2, 2)),
        [[True, False], [True, True]],
        np.ones((2, 2), complex),
        np.array([["a"]]),
        [[1, 2], [3]],
        [[1, None]],
        [[2**70, 1]],
        np.ones((2, 2), object),
        np.ma.masked_equal([[1, 2], [0, 5]], 0),
        np.arange(90_000).reshape(300, 300) % 97,
        np.array([[2**63 + 2**20, 2**63], [1, 2]], np.uint64),
        *(pd.DataFrame([[1, 2], [3, 7]], dtype=kind) for kind in ("Int64", "Float32", object)),
        pd.DataFrame([[1, None], [3, 7]], dtype="Int64"),
        pd.DataFrame({"a": [True, False], "b": [0.5, 2.0]}),
    ],
)
def test_scipys_treatment_of_odd_input(matrix):
    assert outcome(cn.linear_sum_assignment, matrix, False) == outcome(
        scipy.optimize.linear_sum_assignment, matrix, False
    )


@pytest.mark.parametrize("library", ["pyarrow", "ml_dtypes"])
def test_scipys_treatment_of_other_libraries_types(library):
    module, cells = pytest.importorskip(library), [[1, 2], [3, 7]]
    matrix = pd.DataFrame(cells, dtype="double[pyarrow]") if library == "pyarrow" else np.array(cells, module.bfloat16)
    assert cn.linear_sum_assignment(matrix)[1].tolist() == scipy.optimize.linear_sum_assignment(matrix)[1].tolist()
