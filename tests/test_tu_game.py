import pickle
from decimal import Decimal
from fractions import Fraction
from itertools import combinations, permutations

import numpy as np
import pytest
import sympy

from cesco_nb import AssignmentGame, TUGame, in_core, in_k_core, is_imputation, is_preimputation

HOUSES = [[5, 8, 2], [7, 9, 6], [2, 3, 0]]


def coalitions(n):
    return [frozenset(c) for size in range(1, n + 1) for c in combinations(range(n), size)]


@pytest.mark.parametrize("n", range(1, 6))
def test_the_four_forms_agree(n):
    worths = dict(zip(coalitions(n), np.random.default_rng(n).integers(-50, 50, 2**n - 1).tolist(), strict=True))
    binary = [worths.get(frozenset(i for i in range(n) if mask // 2**i % 2), 0) for mask in range(2**n)]
    for game in (
        TUGame(binary),
        TUGame.from_dict(worths),
        TUGame.from_function(n, worths.get),
        TUGame.from_lexicographic(list(worths.values())),
    ):
        assert game.values.tolist() == binary and game.n_players == n and game.exact
        assert game.to_dict() == worths and game.to_lexicographic().tolist() == list(worths.values())
        assert all(game.worth(iter(coalition)) == worth for coalition, worth in worths.items())


def test_exact_numbers_stay_exact():
    game = TUGame([0, sympy.Rational(1, 3), Decimal("0.1"), 2**70 + 1])
    assert game.exact and game.excess([0, 1], [2**70, Fraction(1, 3)]) == Fraction(2, 3)
    assert game.zero_normalized().grand_worth == 2**70 + 1 - Fraction(13, 30)
    assert not TUGame([0, 1, 1, 2.0]).exact


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, np.int64, np.uint64])
def test_machine_integers_do_not_overflow(dtype):
    top = int(np.iinfo(dtype).max)
    game, payoffs = TUGame(np.array([0, top, top, 0], dtype)), np.array([top, top], dtype)
    assert game.excesses(payoffs)[3] == game.excess({0, 1}, payoffs) == game.zero_normalized().grand_worth == -2 * top


@pytest.mark.parametrize("unit", [1, Fraction(1, 7), 0.25])
def test_zero_normalisation_keeps_excesses_and_can_be_undone(unit):
    rng = np.random.default_rng(0)
    game = TUGame([0, *(unit * k for k in rng.integers(-9, 30, 15).tolist())], labels="abcd")
    normal, x = game.zero_normalized(), rng.integers(0, 9, 4)
    assert not normal.standalone.any() and normal.labels == game.labels and normal.exact == game.exact
    assert all(normal.excess(c, x - game.standalone) == game.excess(c, x) for c in coalitions(4))
    assert normal.shifted(game.standalone).values.tolist() == game.values.tolist()


def best_split(players, worths):
    if not players:
        return 0
    parts = {frozenset([min(players)]): 0} | worths
    return max(w + best_split(players - c, worths) for c, w in parts.items() if min(players) in c and c <= players)


@pytest.mark.parametrize("seed", range(20))
def test_partitioning_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    unit = [1, Fraction(1, 3), 0.5][seed % 3]
    worths = {c: unit * int(rng.integers(-4, 12)) for c in coalitions(5) if rng.random() < 0.3}
    assert TUGame.partitioning(5, worths).to_dict() == {c: best_split(c, worths) for c in coalitions(5)}


def test_an_assignment_game_is_the_partitioning_game_of_its_pairs():
    table = TUGame.partitioning(6, {(i, 3 + j): HOUSES[i][j] for i in range(3) for j in range(3)})
    assert table.grand_worth == max(sum(HOUSES[i][j] for i, j in enumerate(p)) for p in permutations(range(3)))
    market = AssignmentGame(HOUSES)
    assert all(table.worth(c) == market.worth(c) for c in coalitions(6))


@pytest.mark.parametrize("unit", [1, 1e-200, 1e200])
def test_the_three_standards(unit):
    game = TUGame.from_lexicographic([unit * w for w in (10, 20, 0, 70, 40, 40, 90)])
    verdicts = {
        (40, 35, 16): (False, False, False),
        (40, 35, 14): (False, False, False),
        (5, 45, 40): (True, False, False),
        (30, 30, 30): (True, True, False),
        (35, 35, 20): (True, True, True),
    }
    for split, expected in verdicts.items():
        x = [unit * share for share in split]
        assert (is_preimputation(game, x), is_imputation(game, x), in_k_core(game, x)) == expected


def test_exact_verdicts_have_no_tolerance():
    game, hair = TUGame([0, 1, 0, 2]), Fraction(1, 10**30)
    assert not is_preimputation(game, [1, 1 + hair])
    assert not is_imputation(game, [1 - hair, 1 + hair]) and not in_k_core(game, [1 - hair, 1 + hair])
    assert is_preimputation(TUGame([0, 0, 0, 0.3]), [0.1, 0.2])


@pytest.mark.parametrize("unit", [1.0, 1e-200, 1e200])
@pytest.mark.parametrize(("slip", "forgiven"), [(1e-14, True), (1e-10, False)])
def test_the_standards_forgive_the_same_rounding_as_in_core(unit, slip, forgiven):
    game = TUGame([0, unit, 0, 2 * unit])
    short_changed, overspent = [unit * (1 - slip), unit * (1 + slip)], [unit, unit * (1 + slip)]
    for check in (in_core, in_k_core, is_imputation):
        assert bool(check(game, short_changed)) == bool(check(game, overspent)) == forgiven
    assert is_preimputation(game, overspent) == forgiven


def test_the_k_core_demands_the_whole_worth_only_if_the_grand_coalition_is_essential():
    game = TUGame([0, 1, 5, 4])
    assert in_k_core(game, [1, 0], [{0}]) and not in_k_core(game, [1, 0], [{0}, {0, 1}])
    assert not in_k_core(game, [5, 0], [{0}]) and not in_k_core(game, [1, 3], [{0}, {1}])


def test_the_standards_apply_to_assignment_games():
    market = AssignmentGame(HOUSES)
    assert in_k_core(market, [5, 6, 1, 1, 3, 0])
    assert is_imputation(market, [16, 0, 0, 0, 0, 0]) and not in_k_core(market, [16, 0, 0, 0, 0, 0])


def test_labels_are_used_and_escaped():
    game = TUGame.from_dict({("<b>", "Bob\x1b"): 5, "Cy": 1})
    assert game.labels == ("<b>", "Bob\x1b", "Cy") and game.worth(["Bob\x1b", 0]) == 5 and game.worth("Cy") == 1
    assert "<b>" not in game._repr_html_() and "\x1b" not in repr(game)
    assert len(repr(TUGame(np.zeros(2**16))).splitlines()) < 30


def test_dollar_signs_in_labels_do_not_start_a_formula():
    page = TUGame([0, 1, 1, 3], ["$5 seat", "$9 seat"])._repr_html_()
    assert page.count("$") == page.count("<span>$</span>") == 4


def test_a_game_is_immutable_and_pickles():
    values = np.array([0, 1, 2, 5])
    game = TUGame(values, "xy")
    values[3] = 9
    copy = pickle.loads(pickle.dumps(game))
    assert copy.grand_worth == copy.worth([0, 1]) == 5 and copy.labels == ("x", "y")
    with pytest.raises(ValueError, match="read-only"):
        copy.values[1] = 3
    with pytest.raises(AttributeError):
        game.values = values


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: TUGame([1, 2, 3]), ValueError, "from_lexicographic"),
        (lambda: TUGame([]), ValueError, r"2\*\*n"),
        (lambda: TUGame([1, 2]), ValueError, "empty coalition"),
        (lambda: TUGame(np.array([0, np.nan])), ValueError, "worth 1 must be finite"),
        (lambda: TUGame([0, "1"]), TypeError, "worth 1 must be a real number"),
        (lambda: TUGame(np.zeros((2, 2))), ValueError, "vector"),
        (lambda: TUGame({0: 0, 1: 1}), TypeError, "sequence"),
        (lambda: TUGame([0, 1, 1, 3], "aa"), ValueError, "more than once"),
        (lambda: TUGame([0, 1, 1, 3], "abc"), ValueError, "3 labels"),
        (lambda: TUGame.from_lexicographic([0, 1, 1, 3]), ValueError, "empty set"),
        (lambda: TUGame.from_function(60, len), ValueError, "at most 25 players"),
        (lambda: TUGame.from_dict({(0, 10**9): 1}), ValueError, "at most 25 players"),
        (lambda: TUGame.from_dict({(0, 1): 1, (1, 0): 2}), ValueError, "twice"),
        (lambda: TUGame.from_dict({(0, "a"): 1}), ValueError, "mix"),
        (lambda: TUGame.partitioning(2, {(): 1}), ValueError, "empty coalition"),
        (lambda: TUGame([0, 1]).worth([-1]), ValueError, "no player -1"),
        (lambda: TUGame([0, 1]).worth(["Ann"]), ValueError, "no player is called 'Ann'"),
        (lambda: TUGame([0, 1]).worth(1), TypeError, "collection"),
        (lambda: TUGame([0, 1, 1, 3]).worth([True, False]), TypeError, "True and False"),
        (lambda: TUGame([0, 1]).excess([0], [1, 2]), ValueError, "2 payoffs"),
        (lambda: is_imputation(HOUSES, [0] * 6), TypeError, "TUGame or an AssignmentGame"),
    ],
)
def test_bad_input_is_named(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_a_huge_integer_among_floats_is_refused_with_advice():
    with pytest.raises(ValueError, match="too large for floats.*integers or fractions"):
        TUGame.from_lexicographic([0.5, 0, 10**400])
