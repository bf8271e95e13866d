"""The ascending auction, checked round by round against the definition."""

import pickle
import signal
import subprocess
import sys
import time
from fractions import Fraction

import numpy as np
import pytest
from market_oracles import overdemanded_sets, small_markets, total, worths

import cesco_nb as cn

HOUSES = [[5, 8, 2], [7, 9, 6], [2, 3, 0]]


@pytest.mark.parametrize("goods", ["columns", "rows"])
@pytest.mark.parametrize("rule", ["minimal", "largest"])
def test_every_round_follows_the_rule(goods, rule):
    for matrix in small_markets(0, 200, most=5):
        auction = cn.ascending_auction(matrix, goods=goods, rule=rule)
        gains = matrix if goods == "columns" else list(zip(*matrix, strict=True))
        path = auction.price_path
        assert not path[0].any() and path[-1].tolist() == auction.prices.tolist()
        assert not overdemanded_sets(gains, path[-1].tolist())
        for raised, before, after in zip(auction.rounds, path[:-1], path[1:], strict=True):
            chosen = frozenset(raised.goods)
            assert raised.increment > 0
            assert (after - before).tolist() == [raised.increment * (good in chosen) for good in auction.goods]
            for prices in (before, (before + 9 * after) * Fraction(1, 10)):
                sets = overdemanded_sets(gains, prices.tolist())
                assert sets[chosen] >= set(raised.bidders)
                assert rule == "largest" or not any(other < chosen for other in sets)
        end = cn.row_optimal if goods == "columns" else cn.column_optimal
        assert auction.payoffs.tolist() == end(matrix).tolist()


def test_a_published_price_path():
    """The worked example of the Demange-Gale-Sotomayor auction in the tamnd/algorithm encyclopedia."""
    auction = cn.ascending_auction([[4, 6, 2], [5, 6, 1], [3, 7, 4]])
    assert auction.price_path.tolist() == [[0, 0, 0], [0, 1, 0], [0, 2, 0], [1, 3, 0]]


def test_the_pairs_are_optimal():
    for matrix in small_markets(1, 50):
        assert total(matrix, cn.ascending_auction(matrix).pairs) == worths(matrix)[-1]


@pytest.mark.parametrize("rule", ["minimal", "largest"])
def test_floats_and_huge_integers(rule):
    rng = np.random.default_rng(0)
    for matrix in (rng.random((25, 20)), rng.integers(0, 30, (20, 25)) * 0.1, rng.random((6, 6)) * 1e-200):
        found = cn.ascending_auction(matrix, rule=rule).payoffs
        np.testing.assert_allclose(found, cn.row_optimal(matrix), rtol=0, atol=1e-10 * matrix.max())
    huge = np.array(HOUSES, object) * 10**30
    assert cn.ascending_auction(huge, rule=rule).prices.tolist() == [10**30, 3 * 10**30, 0]


def test_the_record():
    auction = cn.ascending_auction(
        cn.AssignmentGame(HOUSES, ["Ann", "<b>ob", "Cy"], ["Dana", "Eli", "Fay"]), goods="rows"
    )
    assert auction.rounds[0] == cn.AuctionRound(("<b>ob",), ("Dana", "Eli", "Fay"), 1)
    assert auction.to_frame().iloc[-1].to_dict() == auction.prices.to_dict() == {"Ann": 3, "<b>ob": 5, "Cy": 0}
    assert "<b>" not in auction._repr_html_() and str(pickle.loads(pickle.dumps(auction))) == str(auction)


def test_refusals():
    leapfrog = [[10**9, 0], [0, 10**9], [10**9, 10**9], [10**9, 10**9 + 1]]
    with pytest.raises(cn.TooLargeError, match="rule='largest'"):
        cn.ascending_auction(leapfrog, max_rounds=100)
    assert cn.ascending_auction(leapfrog, rule="largest").prices.tolist() == [10**9, 10**9]
    for options in ({"goods": "houses"}, {"rule": "any"}, {"max_rounds": -1}):
        with pytest.raises(ValueError, match=next(iter(options))):
            cn.ascending_auction(HOUSES, **options)


ENDLESS_AUCTION = """
import traceback, cesco_nb as cn
auction, solved = cn.ascending_auction, cn.solve([[10**9, 0], [0, 10**9], [10**9, 10**9], [10**9, 10**9 + 1]])
try:
    print("bidding", flush=True)
    auction(solved, max_rounds=10**10)
except KeyboardInterrupt:
    print(traceback.format_exc())
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
def test_ctrl_c_stops_a_long_auction():
    def restore():
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a test run in the background inherits it ignored

    command = [sys.executable, "-c", ENDLESS_AUCTION]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, preexec_fn=restore) as child:
        try:
            assert child.stdout.readline() == "bidding\n"
            time.sleep(1)
            child.send_signal(signal.SIGINT)
            assert "in ascending_auction" in child.communicate(timeout=30)[0]
        finally:
            child.kill()
