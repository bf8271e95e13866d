"""Floats of very different sizes against exact arithmetic, and sparse markets at their extremes."""

import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from oracles import brute_force
from scipy import sparse

import cesco_nb as cn
from cesco_nb.engine.plan import Effort
from cesco_nb.engine.sources import Goal
from cesco_nb.markets.optimum import optimum
from cesco_nb.markets.stand_ins import gate_guess

GREATEST32 = float(np.finfo(np.float32).max)


def exact_best(matrix, optional):
    """The greatest total, by shortest augmenting paths in Python's integers. Every float is a multiple of 2**-1074."""
    lines = (matrix if len(matrix) <= len(matrix.T) else matrix.T).tolist()
    gains = [[int(Fraction(max(cell, 0) if optional else cell) * 2**1074) for cell in line] for line in lines]
    prices, holder = [0] * len(gains[0]), {}
    for newcomer, line in enumerate(gains):
        loss = {j: price - gain for j, (price, gain) in enumerate(zip(prices, line, strict=True))}
        came_from, closed = dict.fromkeys(loss), {}
        while (column := min(loss, key=loss.get)) in holder:
            closed[column], theirs = loss.pop(column), gains[holder[column]]
            for j in loss:
                if (offer := closed[column] + theirs[column] - prices[column] - theirs[j] + prices[j]) < loss[j]:
                    loss[j], came_from[j] = offer, column
        for j in closed:
            prices[j] += loss[column] - closed[j]
        while column is not None:
            holder[column], column = holder.get(came_from[column], newcomer), came_from[column]
    return Fraction(sum(gains[i][j] for j, i in holder.items()), 2**1074)


def test_the_oracle():
    for matrix in np.random.default_rng(0).normal(size=(20, 4, 5)):
        assert exact_best(matrix, False) == brute_force(matrix.tolist(), True, "all")


PLACES = {
    "a column": lambda rng, i, j: j == 3,
    "a row": lambda rng, i, j: i == 3,
    "half the columns": lambda rng, i, j: j % 2 == 0,
    "nearly all the rows": lambda rng, i, j: i > 2,
    "beyond a gate": lambda rng, i, j: rng.random(i.shape) > 1.5 / len(i),
    "a crowd": lambda rng, i, j: (i < len(i) / 2) & (j > 3),
    "a column and a crowd": lambda rng, i, j: (j == 3) | ((i < 9) & (j > 3)),
    "between classes": lambda rng, i, j: i % 4 // 2 + i % 2 != j % 3,
}


@pytest.fixture
def no_fractions(monkeypatch):
    """Fail if floats are sent into exact arithmetic, which is a hundred times as slow."""
    monkeypatch.setattr("cesco_nb.markets.exact._refine", lambda *_: pytest.fail("solved in fractions"))


def check_against_exact(matrix, huge, match, form=np.asarray):
    solution = cn.solve(form(matrix), match=match)
    entries = matrix[solution.rows, solution.columns].tolist()
    loss = exact_best(matrix, match == "profitable") - sum(map(Fraction, entries))
    assert 0 <= loss <= sum(abs(entry) for entry in entries if abs(entry) < huge / 2) / 1e12
    assert solution.verify()


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("huge", [1e12, 1e18, GREATEST32, 1e300])
@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 4))])
def test_stand_ins_that_must_be_paid_cost_no_accuracy_and_no_fractions(place, huge, seed, no_fractions):
    rng = np.random.default_rng(seed)
    forms = [np.asarray, np.asfortranarray, sparse.csr_array]
    for shape in ((30, 30), (24, 30), (30, 24)):
        for sign, match in ((-1, "all"), (1, "all"), (1, "profitable")):
            small = rng.random(shape) if rng.random() < 0.5 else rng.integers(1, 30, shape) / 10
            matrix = sign * np.where(PLACES[place](rng, *np.indices(shape)), huge, small)
            matrix = matrix.astype(np.float32 if huge == GREATEST32 else float)
            check_against_exact(matrix, huge, match, forms[rng.integers(3)])


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("shape", [(30, 30), (24, 30), (30, 24)])
def test_one_stand_in_needs_no_repair_after_the_light_start(place, shape, monkeypatch):
    monkeypatch.setattr("cesco_nb.markets.optimum._maximise", lambda *_: pytest.fail("took the long way"))
    rng = np.random.default_rng(0)
    for huge, dtype in (1e12, float), (1e18, float), (GREATEST32, np.float32):
        costs = np.where(PLACES[place](rng, *np.indices(shape)), huge, 1 + rng.random(shape)).astype(dtype)
        check_against_exact(-costs, huge, "all")


@pytest.mark.parametrize("hole", [np.inf, np.nan])
def test_a_column_of_stand_ins_is_seen_among_forbidden_pairs(hole):
    costs = np.random.default_rng(0).random((40, 40))
    costs[:, 7] = 1e18
    costs[::5, ::7] = hole
    rough = gate_guess(cn.AssignmentGame(costs)._table, Goal(-1, optional=False))
    assert np.isfinite(rough.values).all() and np.count_nonzero(rough.values == -1e18) == 1


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("shape", [(30, 30), (24, 30), (30, 24)])
@pytest.mark.parametrize(("huge", "is_added"), [(1e18, False), (300, False), (1e3, True), (1e9, True)])
def test_stand_ins_after_the_engine(place, shape, huge, is_added, no_fractions):
    rng = np.random.default_rng(0)
    paying, small = PLACES[place](rng, *np.indices(shape)), rng.random(shape)
    matrix = -np.where(paying, huge + is_added * small, small)
    answer = optimum(cn.AssignmentGame(matrix)._table, True, "all", Effort(light=False))
    assert abs(exact_best(matrix, False) - sum(map(Fraction, matrix[answer.rows, answer.columns]))) < 1e-12
    assert cn.verify(matrix, *answer[:4], match="all")


@pytest.mark.parametrize("length", [3, 12, 40, 300])
def test_a_token_never_beats_a_long_way_round(length):
    """Each row would save 1 by taking its neighbour's column, and then the last must pay the stand-in."""
    costs = np.where(np.eye(length), 2.0, np.where(np.eye(length, k=1), 1.0, 1e18))
    costs = np.pad(costs, (0, 1), constant_values=1e18)  # so that one stand-in is paid in any case
    solution = cn.solve(costs, maximize=False)
    assert sorted(solution.pair_values) == [2] * length + [1e18] and solution.verify()


@pytest.mark.parametrize("seeds", [range(300), pytest.param(range(300, 20_000), marks=pytest.mark.slow)])
def test_stand_ins_among_entries_of_any_size(seeds):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        shape, unit = rng.integers(2, 14, 2)[[0, seed % 2]], 10.0 ** rng.integers(-30, 30)
        huge = unit * 10.0 ** rng.integers(10, 40)
        matrix = unit * [rng.random(shape), rng.normal(size=shape), rng.integers(0, 4, shape)][seed % 3]
        matrix[rng.random(shape) < rng.random() ** 0.3] = huge
        matrix[rng.random(shape) < 0.1] = rng.choice([0, 50 * unit, 1e4 * unit, huge / 2, huge, 2 * huge])
        # An answer that holds only stand-ins and zeros is promised only to the stand-ins' rounding.
        in_use = np.abs(cn.solve(matrix, maximize=False).pair_values)
        is_mixed = ((in_use > 0) & (in_use < huge / 4)).any()
        check_against_exact(-matrix, huge / 2 if is_mixed else np.inf, "all")


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("huge", [10**15 + 1, 10**18 + 1, 2**63 - 1])
def test_stand_ins_among_integers(place, huge, no_fractions):
    rng = np.random.default_rng(0)
    for shape in ((20, 20), (16, 20), (20, 16)):
        for sign, match in ((-1, "all"), (1, "all"), (1, "profitable")):
            matrix = sign * np.where(PLACES[place](rng, *np.indices(shape)), huge, rng.integers(1, 1000, shape))
            solution = cn.solve(matrix, match=match)
            assert solution.value == sum(solution.payoffs.tolist()) == exact_best(matrix, match == "profitable")
            assert solution.verify()


@pytest.mark.parametrize("huge", [[1e18, 2e18, 3e18], [1e300, 3e300], [1e12, 1e24], [1e18, 3.7e17, -1e18]])
def test_several_stand_ins(huge):
    rng = np.random.default_rng(0)
    for place in PLACES.values():
        for shape, match in (((12, 12), "all"), ((9, 12), "all"), ((12, 9), "profitable")):
            matrix = np.where(place(rng, *np.indices(shape)), rng.choice(huge, shape), rng.random(shape))
            check_against_exact(matrix if match == "profitable" else -matrix, 1e12, match)


@pytest.mark.parametrize("size", [20, 60])
@pytest.mark.parametrize("match", ["profitable", "all"])
def test_negligible_entries_need_no_repair(size, match, no_fractions):
    rng = np.random.default_rng(size)
    before = rng.random((size, 2)) * 800
    after = before + rng.normal(0, 2, before.shape)
    after[::10] = rng.random(after[::10].shape) * 800
    check_against_exact(np.exp(-((before[:, None] - after) ** 2).sum(axis=2) / 50), 10, match)
    ones = np.ones((size, size))
    ones[7, 3] = 1e-12
    assert (7, 3) in cn.solve(ones, maximize=False).pairs


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_stand_ins_take_one_copy(dtype):
    costs = np.random.default_rng(0).random((1200, 1200), dtype)
    costs[:, ::2] = 1e18
    cn.solve(costs[:400, :400], maximize=False)  # so that no compilation is counted
    tracemalloc.start()
    cn.solve(costs, maximize=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < costs.nbytes + 4e6


def test_a_chain_of_whole_floats_is_solved_as_integers_are(no_fractions):
    chain = sparse.diags_array([np.ones(2000), np.full(1999, 1000.0)], offsets=[0, 1])
    solution = cn.solve(chain, match="all")
    assert solution.value == 2000 and solution.payoffs.dtype == float and solution.verify()


@pytest.mark.parametrize("match", ["profitable", "all", "most"])
@pytest.mark.parametrize("dtype", [int, float])
def test_idle_players_change_nothing(match, dtype):
    rng = np.random.default_rng(0)
    for _ in range(40):
        small = np.where(rng.random((3, 4)) < 0.6, rng.integers(-3, 9, (3, 4)), np.nan)
        shape = [(3, 5000), (5000, 4), (5000, 5000), (4000, 5000), (4, 5000)][rng.integers(5)]
        rows, columns = (rng.choice(size, count, replace=False) for size, count in zip(shape, (3, 4), strict=True))
        i, j = np.nonzero(~np.isnan(small))
        market = sparse.coo_array((small[i, j].astype(dtype), (rows[i], columns[j])), shape)
        try:
            solution = cn.solve(market, match=match)
        except cn.InfeasibleError as error:
            group, partners = (error.rows, error.columns)[:: 1 if shape[0] <= shape[1] else -1]
            mine, theirs = market.coords[:: 1 if shape[0] <= shape[1] else -1]
            assert match == "all" and len(group) > len(partners) and set(theirs[np.isin(mine, group)]) <= set(partners)
        else:
            assert solution.value == brute_force(small.tolist(), True, "most" if match == "all" else match)
            assert solution.verify() and len(solution.payoffs) == sum(shape)


@pytest.mark.parametrize("match", ["profitable", "most"])
def test_idle_players_take_little_memory(match):
    size = 5_000_000
    game = cn.AssignmentGame(sparse.coo_array(([2.5, 3.5], ([0, size - 1], [7, 7])), (size, size)))
    cn.solve([[2.5, None], [3.5, None]], match=match).verify()
    tracemalloc.start()
    solution = cn.solve(game, match=match)
    assert solution.pairs == [(size - 1, 7)] and solution.verify()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * size  # the payoffs themselves are 16 bytes a row, in pages that are never touched
