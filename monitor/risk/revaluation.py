"""Revaluation, which is the only place where a book's P&L is computed.

A day's P&L and the intraday P&L are `revalue` on one scenario. VaR, ES and stressed VaR come from
`revalue` on the scenarios of past days. A position that has no price, or no FX rate, makes no P&L
here; `data_quality.py` sees to it that such a position is reported.
"""

from dataclasses import dataclass

import numpy as np

from monitor.arrays import Array, Indices
from monitor.market.factors import MarketState, ScenarioSet
from monitor.models.numerics.kernel import kernel
from monitor.risk.portfolio import Portfolio

# A sum of P&Ls that is smaller than this share of their absolute sizes is rounding noise.
_ROUNDING = 1e-10


@dataclass(frozen=True, slots=True)
class PricedPortfolio:
    """A portfolio in one state of the market, from which it can be revalued many times.

    Each array has one element for each position.
    """

    portfolio: Portfolio
    market: MarketState
    # A rate is the value of one unit of the position's currency in the book's currency, such as
    # 1.10 for euros in a book of dollars. It is 1 if the currencies are the same, and NaN if it is
    # unknown.
    rates: Array
    # An exposure is a sensitivity: the position's P&L, in the book's currency, is its exposure
    # times its return. For a share, the exposure is the market value. For a price that moves by
    # differences, it is the P&L of a rise of 1, and so differs from the public field
    # `PositionFigures.exposure`, which is always a market value. It is zero for a position that has
    # no price or no FX rate.
    exposures: Array
    # This is the money that is tied up in the position, divided by its exposure. It is 1 for a
    # share, and 0 for a price that moves by differences, such as a future's. That money gains or
    # loses with the FX rate even if the price stands still.
    principal_fractions: Array

    @classmethod
    def of(cls, portfolio: Portfolio, market: MarketState) -> "PricedPortfolio":
        """Return `portfolio` priced in `market`."""
        unit_exposures, principals = np.empty((2, len(portfolio)))
        for rows, pricer in portfolio.pricers:
            unit_exposures[rows] = pricer.exposures(market)
            principals[rows] = pricer.principals(market)
        rates = np.where(portfolio.rate_rows < 0, 1.0, market.levels[portfolio.rate_rows])
        rates[portfolio.lacks_rate] = np.nan
        exposures = portfolio.quantities * unit_exposures * rates
        exposures[np.isnan(exposures)] = 0
        return cls(portfolio, market, rates, exposures, principals / unit_exposures)

    def local_values(self) -> Array:
        """Return each position's value in its own currency, or NaN where it has no price."""
        unit_values = np.empty(len(self.portfolio))
        for rows, pricer in self.portfolio.pricers:
            unit_values[rows] = pricer.values(self.market)
        return self.portfolio.quantities * unit_values


def revalue(priced: PricedPortfolio, scenarios: ScenarioSet) -> Array:
    """Return the P&L in the book's currency, by position (rows) and scenario (columns)."""
    pnl = position_returns(priced, scenarios)
    pnl *= priced.exposures[:, None]
    return pnl


def position_returns(priced: PricedPortfolio, scenarios: ScenarioSet) -> Array:
    """Return each position's P&L divided by its exposure, with a column for each scenario.

    The effect of the position's FX rate is included. The return is 0 in a scenario in which the
    position lacks a price or a rate.
    """
    pricers = priced.portfolio.pricers
    if len(pricers) == 1:  # A book of one kind of product is spared a copy of the whole matrix.
        returns = pricers[0][1].returns(priced.market, scenarios)
    else:
        returns = np.empty((len(priced.portfolio), len(scenarios)))
        for rows, pricer in pricers:
            returns[rows] = pricer.returns(priced.market, scenarios)
    returns = np.ascontiguousarray(returns)
    rate_rows = priced.portfolio.rate_rows
    rate_moves = np.ascontiguousarray(scenarios.moves[rate_rows[rate_rows >= 0]])
    _convert_to_book_currency(returns, rate_rows, rate_moves, priced.principal_fractions)
    return returns


@kernel
def _convert_to_book_currency(
    returns: Array, rate_rows: Indices, rate_moves: Array, principal_fractions: Array
) -> None:
    """Add the effect of FX to `returns` in place, and turn each NaN into 0.

    If a position returns r in its own currency while its FX rate returns c, then in the book's
    currency it returns r + r c + p c, where p is its principal fraction. `rate_moves` has one row
    for each position that has a rate.
    """
    converted = 0
    for row in range(len(returns)):
        r = returns[row]
        if rate_rows[row] >= 0:
            c = rate_moves[converted]
            converted += 1
            for column in range(len(r)):
                r[column] = r[column] + r[column] * c[column] + principal_fractions[row] * c[column]
        for column in range(len(r)):
            r[column] = 0.0 if np.isnan(r[column]) else r[column]


@kernel
def total_pnl(pnl: Array) -> Array:
    """Return the book's P&L in each scenario: the column sums of a matrix that `revalue` gave.

    The rows are added in order, because the rounding of NumPy's sum depends on the matrix's shape,
    and a backtest must agree with a live run to the last bit. A perfect hedge sums to exactly 0.
    """
    total, gross = np.zeros(pnl.shape[1]), np.zeros(pnl.shape[1])
    for row in range(len(pnl)):
        position_pnl = pnl[row]
        for column in range(len(total)):
            total[column] += position_pnl[column]
            gross[column] += abs(position_pnl[column])
    for column in range(len(total)):
        if abs(total[column]) <= _ROUNDING * gross[column]:
            total[column] = 0.0
    return total
