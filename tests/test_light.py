"""The light start: right answers for every type, layout and shape, and an early end on hard markets."""

import numpy as np
import pytest
import scipy.optimize
from oracles import by_scipy
from scipy.spatial.distance import cdist
from test_engine import FAMILIES, peak_memory

import cesco_nb as cn
from cesco_nb.engine.budgets import COPY_LIMIT
from cesco_nb.engine.plan import Effort
from cesco_nb.engine.sources import dense_source, write_nets
from cesco_nb.light.rows import Terms
from cesco_nb.light.searches import GAVE_UP, SOUND
from cesco_nb.markets.floats import Stack
from cesco_nb.markets.optimum import optimum


def verdict(matrix, sign=-1.0):
    return Stack(matrix[None], Terms(sign, -np.inf)).verdict


@pytest.mark.parametrize("match", ["profitable", "all"])
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "seeds", [range(40), pytest.param(range(40, 600), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_against_scipy(family, match, seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        height, width = rng.integers(1, [12, 80, 140][seed % 3], 2)
        matrix, maximize = FAMILIES[family](rng, height, height if seed % 2 else width), rng.random() < 0.5
        if matrix.dtype.kind == "f" and seed % 5 < 2:
            matrix[rng.random(matrix.shape) < [0.3, 0.9][seed % 5]] = np.nan
        best = by_scipy(matrix.astype(float), maximize, match)
        if best is None:
            with pytest.raises(cn.InfeasibleError):
                cn.solve(matrix, maximize=maximize, match=match)
        else:
            solution = cn.solve(np.asarray(matrix, order="CF"[seed % 7 % 2]), maximize=maximize, match=match)
            assert solution.value == pytest.approx(best, rel=1e-12, abs=1e-11) and solution.verify(), seed


VIEWS = {
    "rows": lambda a: a,
    "columns": np.asfortranarray,
    "inside NaN or -1": lambda a: np.pad(a, 9, constant_values=np.nan if a.dtype.kind == "f" else -1)[9:-9, 9:-9],
    "every other": lambda a: a.repeat(2, axis=1)[:, ::2],
    "backwards": lambda a: a[::-1, ::-1].copy()[::-1, ::-1],
    "one row repeated": lambda a: np.broadcast_to(a[0], a.shape),
    "other byte order": lambda a: a.astype(a.dtype.newbyteorder()),
    "a field of records": lambda a: np.rec.fromarrays([np.zeros(a.shape, "u1"), a]).view(np.ndarray)["f1"],
}


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.float16, np.int64, np.int32, np.int8])
def test_any_layout_of_any_type(view, dtype):
    for shape in (1, 1), (3, 7), (9, 9), (17, 5), (41, 41), (30, 67), (67, 30):
        matrix = VIEWS[view](np.random.default_rng(0).integers(-100, 100, shape).astype(dtype))
        before, costs = matrix.copy(), matrix.astype(float)
        assert costs[cn.linear_sum_assignment(matrix)].sum() == costs[scipy.optimize.linear_sum_assignment(costs)].sum()
        assert np.array_equal(matrix, before)


@pytest.mark.parametrize("base", [2**47, 2**51, 2**53, -(2**62)])
def test_large_integers_are_not_rounded(base):
    fine = np.random.default_rng(0).integers(0, 9, (20, 20))
    assert fine[cn.linear_sum_assignment(base + fine)].sum() == fine[scipy.optimize.linear_sum_assignment(fine)].sum()


@pytest.mark.parametrize("hard", [False, True])
@pytest.mark.parametrize("place", [(0, 0), (250, 499), (499, 496)])
@pytest.mark.parametrize("entry", [np.nan, -np.inf])
def test_an_invalid_entry_is_found_wherever_it_is(hard, place, entry):
    costs = np.outer(np.arange(500.0), np.arange(500)) if hard else 1 - np.eye(500)
    costs[place] = entry
    with pytest.raises(ValueError, match=f"invalid numeric entries: row {place[0]}, column {place[1]}"):
        cn.linear_sum_assignment(costs)


def test_difficulty_and_not_size_decides_who_solves():
    rng = np.random.default_rng(0)
    points = rng.random((1500, 2)) * 1000
    moved = points + rng.normal(0, 3, points.shape)
    moved[:150] = rng.random((150, 2)) * 1000
    distances = cdist(points, rng.permutation(moved))
    assert verdict(np.where(distances < 30, distances, 1e5)) == SOUND
    assert verdict(np.exp(-(distances**2) / 50), sign=1.0) == SOUND
    assert verdict(cdist(points, rng.permutation(points + 1)) + 1000 * rng.random(1500)) == SOUND
    assert verdict(rng.integers(0, 100, (1500, 1500))) == SOUND
    assert verdict(rng.zipf(2, (1500, 1500)), sign=1.0) == SOUND
    assert verdict(np.exp(-4000 * cdist(*rng.random((2, 1500, 2)), "sqeuclidean")), sign=1.0) == SOUND
    assert verdict(np.outer(np.arange(100), np.arange(100))) == SOUND
    assert verdict(np.outer(np.arange(400), np.arange(400))) == GAVE_UP


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64])
@pytest.mark.parametrize("view", ["rows", "every other", "backwards"])
def test_a_large_tall_market_starts_light_too(dtype, view):
    rng = np.random.default_rng(0)
    points = rng.random((1703, 2)) * 10**4
    costs = VIEWS[view](cdist(points, rng.permutation(points + rng.normal(0, 40, points.shape))[:1301]).astype(dtype))
    assert costs.size > COPY_LIMIT and verdict(costs) == SOUND
    ours, theirs = cn.linear_sum_assignment(costs), scipy.optimize.linear_sum_assignment(costs)
    assert costs[ours].sum(dtype=float) == pytest.approx(costs[theirs].sum(dtype=float), rel=1e-12)


@pytest.mark.parametrize(("hard", "limit", "copies"), [(False, 2**30, 0), (True, 2**30, 1), (True, 2**20, 0)])
def test_a_tall_matrix_is_copied_only_if_it_is_hard_and_not_huge(hard, limit, copies, monkeypatch):
    monkeypatch.setattr("cesco_nb.markets.floats.TURN_LIMIT", limit)
    rng = np.random.default_rng(0)
    costs = rng.random((4000, 600)) - hard * 9 * np.outer(rng.random(4000), rng.random(600))
    cn.solve(costs, maximize=False)
    solution, peak = peak_memory(lambda: cn.solve(costs, maximize=False))
    assert solution.verify() and round(peak / costs.nbytes) == copies


@pytest.mark.parametrize(("dtype", "stand_in"), [(float, 1e5), (float, 1e18), (np.float32, 3e38), (int, 2**63 - 1)])
@pytest.mark.parametrize("shape", [(300, 300), (300, 290), (290, 300)])
@pytest.mark.parametrize("holes", [False, True])
def test_a_hard_market_behind_a_tight_gate(dtype, stand_in, shape, holes):
    rng = np.random.default_rng(0)
    distances = np.rint(500 * cdist(rng.random((shape[0], 2)), rng.random((shape[1], 2))))
    costs, small = np.full(shape, stand_in, dtype), np.where(distances < 40, distances, 10**6)
    costs[distances < 40] = distances[distances < 40]
    if holes and dtype is not int:
        costs[1:7, ::2] = small[1:7, ::2] = np.inf
    answer = optimum(cn.AssignmentGame(costs)._table, False, "all", Effort(light=False))
    assert small[answer.rows, answer.columns].sum() == small[scipy.optimize.linear_sum_assignment(small)].sum() > 10**6
    assert cn.verify(costs, *answer[:4], maximize=False)


@pytest.mark.parametrize("size", [20, 30, 60])
@pytest.mark.parametrize("stand_in", [1e3, 1e5, 1e7])
def test_payoffs_are_sharp_after_every_price_has_risen_by_a_stand_in(size, stand_in):
    points = np.random.default_rng(size).random((400, 2, size, 2))
    distances = np.array([cdist(*sides) for sides in points])
    solutions = cn.solve_many(np.where(distances**2 < 3 / size, distances, stand_in), maximize=False)
    assert all(solution.verify() for solution in solutions)


@pytest.mark.parametrize("width", [7, 8, 9, 63, 64, 65, 71, 72, 73, 129, 200])
def test_the_best_two_may_be_anywhere_in_a_row(width):
    """Both rows want one column, and the gap to each one's second best decides who gets it."""
    best, second = np.random.default_rng(0).integers(0, width, (2, 2000))
    matrices = np.zeros((2000, 2, width))
    matrices[np.arange(2000), :, second] = 7, 1
    matrices[np.arange(2000), :, best] = 9, 5
    for solution, is_one_column in zip(cn.solve_many(matrices), best == second, strict=True):
        assert solution.value == (9 if is_one_column else 12)


def test_any_64_bit_integer_is_read_as_its_nearest_float():
    bits = np.random.default_rng(0).integers(-(2**63), 2**63, 4000) >> np.arange(4000) % 64
    numbers = np.r_[bits, 2**63 - 1, -(2**63), 2**53 + 1, 2**32, -(2**32), -1]
    numbers = np.r_[numbers, 2**51, 2**51 - 1, -(2**51), -(2**51) - 1]  # where the light start's reading ends
    stack, nets = Stack(numbers.reshape(-1, 1, 1), Terms(1.0, -np.inf)), np.zeros(len(numbers) + 32)
    assert np.array_equal(stack.floats[:, stack.layout.row_payoffs].ravel(), numbers.astype(float))
    write_nets(dense_source(numbers[None], 1), 0, nets.copy(), 0.0, nets, nets[:0])
    assert np.array_equal(nets[:-32], numbers.astype(float))


@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize("low_bits", [0, 2**48 - 1])
def test_a_huge_integer_is_passed_over_only_if_it_is_bad(sign, low_bits):
    huge = np.r_[-(2**15) : -8, 8 : 2**15] << 48 | low_bits
    matrices = np.c_[huge, np.full(len(huge), 5)][:, None]
    stack = Stack(matrices, Terms(sign, -np.inf))
    assert np.array_equal(stack.positions[:, stack.layout.columns].ravel(), sign * huge < 0)
    assert np.array_equal(stack.positions[:, stack.layout.verdict] == SOUND, sign * huge < 0)


CROWDS = {
    "heavy tails": lambda rng, shape: rng.pareto(1.2, shape),
    "a few peaks": lambda rng, shape: rng.random(shape) * (rng.random(shape) < 5 / shape[1]),
    "popular seats": lambda rng, shape: (rng.random(shape) + rng.random(shape[1]))[:, np.arange(shape[1]) // 10],
    "dummy rows": lambda rng, shape: rng.random(shape) * (np.arange(shape[0]) < 0.7 * shape[0])[:, None],
    "a dummy for everyone": lambda rng, shape: np.where(
        np.add.outer(*(np.arange(size) * 2 // size for size in shape)) == 0,
        rng.random(shape) ** 99,
        np.add.outer(*(np.arange(size) * 2 // size for size in shape)) * 0.5,
    ),
    "biased columns": lambda rng, shape: rng.random(shape) + 9 * rng.normal(size=shape[1]),
    "counts": lambda rng, shape: rng.zipf(2, shape),
    "heavy tails of both signs": lambda rng, shape: rng.standard_cauchy(shape),
    "row + column": lambda rng, shape: rng.integers(-99, 99, (shape[0], 1)) + rng.integers(-99, 99, shape[1]),
    "half the rows want nothing": lambda rng, shape: (
        rng.random(shape) + rng.random(shape[1]) - 2 * rng.random((shape[0], 1))
    ),
}


@pytest.mark.parametrize("family", CROWDS)
@pytest.mark.parametrize("match", ["profitable", "all"])
def test_bold_bids_against_scipy(family, match):
    for seed in range(60):
        rng, maximize = np.random.default_rng(seed), seed % 4 > 0
        height = rng.integers(5, 300)
        matrix = CROWDS[family](rng, (height, height + (seed % 3 == 0) * height // 10))
        solution = cn.solve(matrix, maximize=maximize, match=match)
        assert solution.value == pytest.approx(by_scipy(matrix.astype(float), maximize, match), rel=1e-12), seed
        assert solution.verify(), seed


@pytest.mark.parametrize("filler", [0, 1000, 10**6, 10**18])
@pytest.mark.parametrize("dummies", [1, 3, 20])
@pytest.mark.parametrize("order", "CF")
def test_padding_changes_nothing_on_either_side(filler, dummies, order):
    real = np.random.default_rng(dummies).random((60 - dummies, 60))
    wanted = scipy.optimize.linear_sum_assignment(real)[1].tolist()
    padded = np.pad(real, ((0, dummies), (0, 0)), constant_values=filler)
    squares = [np.array(square, order=order) for square in (padded, padded.T, padded)]
    by_rows, by_columns, again = cn.solve_many(squares, maximize=False)
    assert by_rows.columns[:-dummies].tolist() == again.columns[:-dummies].tolist() == wanted
    assert by_columns.columns.argsort()[:-dummies].tolist() == wanted
    assert by_rows.verify() and by_columns.verify()
    assert cn.linear_sum_assignment(squares[1])[1].tolist() == by_columns.columns.tolist()


def test_many_dummy_columns_do_not_send_an_easy_market_to_the_engine():
    costs = np.pad(np.random.default_rng(0).random((1200, 800)), ((0, 0), (0, 400)), constant_values=1e6)
    assert verdict(costs) == SOUND


def test_a_huge_row_that_has_a_preference_is_not_taken_for_a_dummy():
    """At a price of 1.25, the last row's gain of 2 from column 0 is rounded away. Yet it beats the holder's 1.75."""
    gains = np.array([[1.25, -9, 0], [1.75, 0, 0], [2.0**53 + 2, 2.0**53, 2.0**53]])
    assert cn.solve(gains, match="all").columns.tolist() == [2, 1, 0]


@pytest.mark.parametrize("huge", [1e6, 1e9])
def test_rounding_is_not_hidden_in_a_single_players_payoff(huge):
    gains = np.random.default_rng(0).normal(-0.5, 0.5, (1000, 8, 8)).round(1)
    gains[:, :, 0], gains[:, :, 7] = 1e6 - 0.8, huge - 0.8
    gains[::2, 0] = 1e6 - 0.8
    assert all(solution.verify() for solution in cn.solve_many(gains))
