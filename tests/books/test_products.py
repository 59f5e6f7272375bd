"""A new kind of product needs only its class and a line in the catalogue."""

from dataclasses import dataclass

import pytest

from monitor.desk.books.what_if import after_trades
from monitor.market.factors import Factor
from monitor.products import catalogue
from monitor.products.base import Pricer, Product
from monitor.products.terms import InstrumentConfig
from monitor.store.archive import RedisArchive
from tests.books.desk import closes, desk, loaded
from tests.rig import tick


@dataclass(frozen=True)
class Square(Product):
    """A product that is not linear and has no prices of its own: it is worth the square of US."""

    @classmethod
    def from_terms(cls, symbol, terms):
        return cls() if symbol.startswith("SQUARE") else None

    @property
    def factors(self):
        return (Factor("US"),)

    @classmethod
    def pricer(cls, products, factor_rows):
        return SquarePricer([factor_rows[Factor("US")]] * len(products))


@dataclass
class SquarePricer(Pricer):
    rows: list

    def values(self, market):
        return market.levels[self.rows] ** 2

    principals = values

    def returns(self, market, scenarios):
        level, size = market.levels[self.rows, None], market.move_sizes[self.rows, None]
        return (level + size * scenarios.moves[self.rows]) ** 2 - level**2


def test_the_close_ticks_and_whatif_all_revalue_a_new_product_in_full(redis, prices, monkeypatch):
    monkeypatch.setattr(catalogue, "PRODUCTS", [Square, *catalogue.PRODUCTS])
    prices = prices[["US", "EURUSD"]].dropna()[:"2008-09-29"]
    instruments = dict.fromkeys(["SQUARE", "SQUARE 2"], InstrumentConfig(currency="EUR"))
    rig = desk(redis, ("hs",), {"SQUARE": -1, "US": 2000}, instruments=instruments)
    rig.feed(loaded(prices[:-1]))

    def value(us, rate, squares=-1):
        return squares * us**2 * rate + 2000 * us

    def var(squares):
        moved = (prices[:-1].pct_change()[-250:] + 1) * eve
        pnl = value(moved["US"], moved["EURUSD"], squares) - value(*eve, squares)
        return -pnl.quantile(0.01)

    eve, last = prices.iloc[-2], prices.iloc[-1]
    archive = RedisArchive(redis, rig.keys)
    tried = after_trades(rig.state, archive, rig.state.books["B"], {"SQUARE": 1, "SQUARE 2": 2})
    assert (rig.book().var, tried.official.var) == pytest.approx((var(-1), var(2)))

    pnl = pytest.approx(value(*last) - value(*eve))
    rig.feed([tick("2008-09-29T15:00Z", price, symbol) for symbol, price in last.items()])
    assert rig.book().intraday_pnl == pnl
    assert rig.feed(closes(prices[-1:])).book().pnl == pnl
