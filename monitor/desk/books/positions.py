"""A book's positions as its state stores them and the status shows them."""

import math

import numpy as np
from msgspec.structs import replace

from monitor.desk.books.state import PositionState
from monitor.market.history import MarketHistory
from monitor.risk.book_history import BookHistory
from monitor.risk.components import components
from monitor.risk.data_quality import DataQuality, Problem
from monitor.risk.portfolio import Portfolio, Position
from monitor.risk.revaluation import PricedPortfolio


def position_states(
    book_history: BookHistory, quality: DataQuality, index: int
) -> tuple[float, tuple[PositionState, ...]]:
    """Return a book's EWMA volatility and the state of each of its positions at one close.

    `index` is the index of that close among the book's valuation days.
    """
    scenarios, day = book_history.scenarios(index), int(book_history.days[index])
    portfolio, risk = scenarios.priced.portfolio, components(scenarios)
    # A value is shown at the prices as they were sent, even if a later rescale changes the units.
    quoted = PricedPortfolio.of(
        portfolio, book_history.market_history.state_on(portfolio.factors, day)
    )
    values = quoted.local_values() * np.where(np.isnan(quoted.rates), 1, quoted.rates)
    states = []
    for row, position in enumerate(portfolio.positions):
        quantity, problem = portfolio.quantities.item(row), quality.problem(position, day)
        state = _state(
            position, quantity, values.item(row), problem, book_history.market_history, day
        )
        exposure = scenarios.priced.exposures.item(row)
        beta = risk.shares.item(row) / exposure if exposure else 0.0
        sigma = risk.standalone_sigmas.item(row)
        states.append(replace(state, exposure=exposure, beta=beta, sigma=sigma))
    return risk.sigma, tuple(states)


def unvalued_position_states(
    book_history: BookHistory, quality: DataQuality
) -> tuple[PositionState, ...]:
    """Return the state of each position of a book that has not closed any day yet.

    Each position has its latest quantity. It is valued in its own currency at its latest price, if
    it has a price.
    """
    history = book_history.market_history
    symbols = [
        factor.symbol for holding in book_history.holdings for factor in holding.position.factors
    ]
    day, states = int(history.close_days(symbols).max(initial=0)), []
    for holding in book_history.holdings:
        if holding.quantities[-1]:
            position, last_change = holding.position, np.array(holding.change_days[-1:])
            splits = history.closes(position.symbol).cumulative_ratios(["split"], last_change)
            quantity = holding.quantities[-1] * splits.item()
            portfolio = Portfolio.of([position], [quantity])
            priced = PricedPortfolio.of(portfolio, history.state_on(portfolio.factors, day))
            problem = quality.problem(position, day)
            problem = problem or Problem("left_out", "no close since its date")
            value = priced.local_values().item()
            states.append(_state(position, quantity, value, problem, history, day))
    return tuple(states)


def _state(
    position: Position,
    quantity: float,
    value: float,
    problem: Problem | None,
    history: MarketHistory,
    day: int,
) -> PositionState:
    """Return a position's state on `day`, without its risk figures. `value` may be NaN."""
    closes = history.closes(position.symbol)
    count = closes.days.searchsorted(day, "right")
    return PositionState(
        symbol=position.symbol,
        quantity=quantity,
        price=closes.prices.item(count - 1) if count else None,
        value=None if math.isnan(value) else value,
        exposure=0.0,
        beta=0.0,
        sigma=0.0,
        currency=position.currency,
        fx=str(position.rate or ""),
        problem=problem.message if problem else "",
        is_priced=not (problem and problem.effect == "left_out"),
    )
