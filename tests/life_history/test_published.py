"""Fischer, De Oliveira, Mumford and Kell (2021): their stocks' reference points, and their results for the rfb rule."""

import pandas as pd
import pytest

from benchmarks.life_history import life_histories, published_test, stock_table
from tests.life_history.stocks import world

STOCKS = ("ang", "her", "jnd", "lem", "lin", "nep", "pol", "rjc2", "sbb", "syc", "syc2", "tur", "whg", "wlf")


def test_the_reference_points_of_all_29_stocks(shared):
    names = {"FMSY": "f_msy", "Fcrash": "f_crash", "SSBMSY": "ssb_msy", "MSY": "msy"}
    for name, stock in life_histories().iterrows():
        listed = stock_table(stock, "one-way")["assessment"] | {"growth": None, "past": {"shape": [0], "years": 5}}
        draws = world(listed).fit.draws
        assert [draws[ours][0] for ours in names] == pytest.approx(stock[list(names.values())].tolist(), rel=1e-3), name


@pytest.mark.slow
@pytest.mark.parametrize("past", ["one-way", "random"])
@pytest.mark.parametrize("name", STOCKS)
def test_the_closed_loop(shared, tmp_path, name, past):
    table = pd.read_csv(shared / "stocks" / "data_limited" / "published_rfb.csv", index_col=["stock", "history"])
    assert len(table) == 2 * len(STOCKS)
    published, ours = table.loc[name, past], published_test(tmp_path, life_histories().loc[name], past, 1000)
    for risk in ("risk_blim", "risk_collapse"):
        assert ours[risk] == pytest.approx(published[risk], abs=0.06)
    for median in ("ssb_over_msy", "catch_over_msy") if published.risk_collapse < 0.25 else ():
        assert ours[median] == pytest.approx(published[median], rel=0.12)
