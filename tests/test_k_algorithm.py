"""`k_algorithm`, the programs and `matching_from_core`, as a user would call them."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array

from cesco_nb import (
    AssignmentGame,
    column_optimal,
    dual_program,
    essential_coalitions,
    k_algorithm,
    matching_from_core,
    primal_program,
    row_optimal,
    transfer_scheme,
)

HOUSES = AssignmentGame([[5, 8, 2], [7, 9, 6], [2, 3, 0]], ["Ann", "Bob", "Cy"], ["Dana", "Eli", "Fay"])


def optimum(matrix):
    matrix = np.nan_to_num(matrix).clip(0)
    return matrix[linear_sum_assignment(matrix, maximize=True)].sum()


def random_markets(seed, count, largest=6):
    """Tied, signed, rectangular and partly forbidden markets; every second one is exact."""
    rng = np.random.default_rng(seed)
    for trial in range(count):
        shape = rng.integers(1, largest, 2)
        entries = rng.integers(-1, rng.choice([3, 10]), shape) if trial % 2 else rng.normal(0.5, 1, shape)
        forbidden = rng.random(shape) < rng.choice([0, 0.3])
        yield AssignmentGame(np.ma.masked_array(entries, forbidden)), np.where(forbidden, np.nan, entries), rng


def test_the_scheme_is_the_general_one_on_the_family_k():
    for game, matrix, rng in random_markets(0, 150):
        worth = Fraction(optimum(matrix).item()) * Fraction(int(rng.integers(0, 6)), 4)
        start = rng.integers(-5, 5, game.n_players)
        ours = k_algorithm(game, worth, start, max_transfers=25, tol=1e-9).history
        general = transfer_scheme(
            game, start, essential=essential_coalitions(game), worth=worth, max_transfers=25, tol=1e-9
        ).history
        assert ours.coalitions == general.coalitions
        assert np.allclose(ours.points, general.points)


@pytest.mark.parametrize("unit", [1e-200, 1e200, Fraction(1, 7), 10**30])
def test_the_units_do_not_matter(unit):
    matrix = (HOUSES.matrix.astype(object) * unit).tolist()
    for worth in (14, 16):
        run, plain = k_algorithm(matrix, worth * unit), k_algorithm(HOUSES, worth)
        assert (run.limit, run.history.coalitions) == (plain.limit, plain.history.coalitions)


def test_tiny_markets():
    assert k_algorithm([[3]], 1).limit == "core"  # the pair is the grand coalition, and is worth V
    assert k_algorithm([[3]], -1).cycle.family == {frozenset({0}), frozenset({1})}
    for shape in [(0, 0), (1, 0), (0, 3), (2, 2)]:
        assert k_algorithm(np.zeros(shape), 0).limit == "core"
    assert len(essential_coalitions([[3]])) == 3


def test_a_large_market_cycles_on_better_matchings():
    matrix = np.random.default_rng(1).random((150, 150))
    run = k_algorithm(csr_array(matrix), matrix.trace(), history=False)
    assert run.history is None and matrix.trace() < run.cycle.worth <= optimum(matrix)


def test_a_run_keeps_its_labels_and_its_arguments():
    start = np.zeros(6)
    run = pickle.loads(pickle.dumps(k_algorithm(HOUSES, 14, start)))
    assert not start.any() and "{Ann, Eli}" in str(run) and run.cycle.exact().is_maximal
    assert k_algorithm(HOUSES, 14, max_transfers=4).limit == "undecided"


def test_the_programs_agree_with_scipy():
    for game, matrix, _ in random_markets(2, 150):
        primal, dual = primal_program(game), dual_program(game)
        shares, payoffs = primal.solve(), dual.solve()
        assert primal.is_feasible(shares) and dual.is_feasible(payoffs) and set(shares.round(9)) <= {0, 1}
        assert [primal.value(shares), dual.value(payoffs)] == pytest.approx([optimum(matrix)] * 2)
        assert len(shares) == np.isfinite(matrix).sum() and str(primal) and dual._repr_html_()


def test_the_programs_at_any_scale_and_exactly():
    for unit in (1e-200, 1e200):
        dual = dual_program(np.column_stack([HOUSES.matrix * unit, [-1e300] * 3]))
        assert dual.value(dual.solve()) / unit == pytest.approx(16)
    dual, speck = pickle.loads(pickle.dumps(dual_program(HOUSES))), Fraction(1, 10**30)
    assert dual.is_feasible([5, 6, 1, 1, 3, speck]) and not dual.is_feasible([5, 6, 1, 1, 3 - speck, speck])
    assert dual.value([5, 6, 1, 1, 3, speck]) == 16 + speck
    assert not primal_program(HOUSES).is_feasible([1, 1, 0, 0, 0, 0, 0, 0, 0])
    assert primal_program([[2**62, 0], [0, 2**62]]).value([1, 0, 0, 1]) == 2**63
    assert "<b>" not in dual_program(AssignmentGame([[1]], ["<b>"]))._repr_html_()


@pytest.mark.parametrize("never", [-1e18, -(10**18)])
def test_a_pair_that_is_ruled_out_buys_a_guess_no_tolerance(never):
    dual = dual_program([[5, never], [7, 9]])
    assert dual.is_feasible([5.0, 9 - 1e-12, 0.0, 0.0])
    assert not dual.is_feasible([0.0] * 4) and not dual.is_feasible([5.0, 10.0, 0.0, -1.0])


def test_a_matching_is_recovered_from_exact_and_approximate_core_points():
    for game, matrix, _ in random_markets(3, 200, largest=8):
        best = optimum(matrix)
        ends = row_optimal(game), column_optimal(game)
        for point in (*ends, (ends[0] + ends[1]) * Fraction(1, 2), k_algorithm(game, best).point):
            found = matching_from_core(game, point)
            assert len(set(found.columns)) == len(found.rows) and (matrix[found.rows, found.columns] > 0).all()
            assert [found.value, matrix[found.rows, found.columns].sum()] == pytest.approx([best] * 2)


def test_recovery_tells_near_ties_apart_and_takes_a_tolerance():
    assert matching_from_core([[1, 1 + 1e-8], [1, 1]], [0.5] * 4).pairs == [(0, 1), (1, 0)]
    assert matching_from_core([[10**400, 10**400]], [10**400, 0, 0]).value == 10**400
    assert matching_from_core(np.zeros((0, 2)), [0, 0]).pairs == []
    rough = [3, 5.002, 0, 2, 5, 0.997]
    assert matching_from_core(HOUSES, rough, tol=0.01).value == 16
    with pytest.raises(ValueError, match="Bob, Fay"):
        matching_from_core(HOUSES, rough)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: k_algorithm(HOUSES, np.nan), ValueError, "finite"),
        (lambda: k_algorithm(HOUSES, "16"), TypeError, "real number"),
        (lambda: k_algorithm(HOUSES, 16, [1, 2]), ValueError, "6 players"),
        (lambda: k_algorithm(HOUSES, 16, tol=-1), ValueError, "tol"),
        (lambda: k_algorithm([[1, np.inf]], 1), ValueError, "inf"),
        (lambda: k_algorithm([[10**400, 1]], 1), ValueError, "too large"),
        (lambda: k_algorithm(np.zeros((0, 0)), 1), ValueError, "without players"),
        (lambda: dual_program(HOUSES).value([1]), ValueError, "6 variables"),
        (lambda: dual_program([[10**400]]).solve(), ValueError, "too large"),
        (lambda: matching_from_core(HOUSES, [5, 6, 1, 1, 2, 1]), ValueError, "Ann, Eli"),
        (lambda: matching_from_core(HOUSES, [6, 7, 2, 0, 2, -1]), ValueError, "Fay"),
        (lambda: matching_from_core(HOUSES, [9] * 6), ValueError, "add up to 54"),
        (lambda: matching_from_core(HOUSES, [5, 6, 1, 1, 3, 0.001]), ValueError, "add up to"),
        (lambda: matching_from_core(HOUSES, [np.nan] * 6), ValueError, "finite"),
        (lambda: matching_from_core(HOUSES, [5, 6, 1, 1, 3, 0], tol=-1), ValueError, "negative"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()
