"""Seeded mixes of everything that a feed can send, on simulated prices.

A mix is a list of steps. Each step is a configuration to start with, or a batch of entries.

The recorded runs come from a release that had known faults, so a mix keeps clear of them: every
book holds US, which closes on every weekday; no FX rate is rescaled or held as a position; no
symbol has both an undated and a dated quantity in one book; no corporate action follows a holiday
of its symbol; and no tick comes on the day of a split or a rescale, or while a book still waits for
the day before.
"""

import random
from datetime import UTC, date, datetime, timedelta

import numpy as np

from tests.rig import ID

FIRST_PRICES = {"US": 2500, "EU": 90, "JP": 20_000, "OIL": 60, "NEW": 30}
FIRST_RATES = {"EURUSD": 1.15, "USDJPY": 110}
_GERMAN_HOLIDAYS = {(1, 1), (5, 1), (12, 24), (12, 25), (12, 26), (12, 31)}

_CONFIGURATION = """
models = {models}
levels = {levels}
refit_delay = {delay}

[instruments]
US = {{ calendar = "16:00 America/New_York" }}
EU = {{ calendar = "XETR", currency = "EUR", returns = "simple" }}
JP = {{ currency = "JPY" }}
OIL = {{ returns = "difference", multiplier = 10, currency = "{oil_currency}" }}
USDJPY = {{ returns = "difference" }}

[books.undated]
currency = "USD"
fx = {{ EUR = "EURUSD", JPY = "1/USDJPY" }}
positions = {{ US = {us_quantity}, EU = -200, JP = 150, OIL = 30 }}
limit = {limit}

[books.dated]
currency = "USD"
fx = {{ EUR = "EURUSD", JPY = "1/USDJPY" }}
actual_pnl = true
"""


class Mix:
    """Builds the steps of one mix: loaded history, and then live days with random incidents."""

    def __init__(self, seed, models, history_days, live_days, levels=(0.99, 0.975)):
        self._random = random.Random(seed)
        self._settings = {
            "models": list(models),
            "levels": list(levels),
            "delay": seed % 2,
            "oil_currency": self._random.choice(["USD", "EUR"]),
            "us_quantity": 10,
            "limit": self._random.choice([1200, 1800, 2500]),
        }
        calendar_days = (date(2019, 1, 2) + timedelta(n) for n in range(3000))
        weekdays = [day for day in calendar_days if day.weekday() < 5]
        self._days = weekdays[: history_days + live_days]
        self._prices = self._simulate_prices(seed, history_days)
        self._units = dict.fromkeys(self._prices, 1.0)
        self._sent = {symbol: {} for symbol in self._prices}
        self._milliseconds = 0
        self.steps = []

        self._configure()
        self._load_history(history_days)
        for index in range(history_days, len(self._days)):
            self._live_day(index)

    def _simulate_prices(self, seed, history_days):
        """Return each symbol's prices by date. A date that is absent is a holiday."""
        generator = np.random.RandomState(seed)  # NumPy never changes this generator's stream.
        volatility = np.where(np.arange(len(self._days)) % 50 > 40, 0.02, 0.009)
        common = generator.standard_t(4, len(self._days))
        prices = {}
        for symbol, first in (FIRST_PRICES | FIRST_RATES).items():
            shocks = 0.6 * common + 0.7 * generator.standard_t(4, len(self._days))
            size = 0.4 if symbol in FIRST_RATES else 1
            path = first * np.exp(np.cumsum(size * volatility * shocks))
            prices[symbol] = dict(zip(self._days, path.round(4).tolist(), strict=True))
        for index, day in enumerate(self._days):
            if (day.month, day.day) in _GERMAN_HOLIDAYS:
                del prices["EU"][day]
            if index and self._random.random() < 0.04:
                del prices["JP"][day]
            if index < history_days - 15:
                del prices["NEW"][day]
        return prices

    def _configure(self):
        self.steps.append(_CONFIGURATION.format(**self._settings))

    def _send(self, day, hour, entries):
        """Add a batch whose entries' ids say that it arrived at that hour, in UTC."""
        midnight = datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp()
        self._milliseconds = max(self._milliseconds, int(1000 * (midnight + 3600 * hour)))
        batch = []
        for fields in entries:
            self._milliseconds += 1
            texts = {name: str(value) for name, value in fields.items()}
            batch.append(texts | {ID: f"{self._milliseconds}-0"})
        self.steps.append(batch)

    def _quote(self, symbol, day, factor=1.0):
        return round(self._prices[symbol][day] * factor / self._units[symbol], 6)

    def _close(self, symbol, day):
        price = self._sent[symbol][day] = self._quote(symbol, day)
        return {"symbol": symbol, "date": day, "price": price}

    def _position(self, book, symbol, day):
        sizes = [5, 12, 20] if symbol == "US" else [-120, 0, 40, 75, 300]
        fields = {"book": book, "symbol": symbol, "quantity": self._random.choice(sizes)}
        return {"type": "position", "date": day, **fields}

    def _load_history(self, count):
        days = self._days[:count]
        entries = [self._position(book, "US", days[3]) for book in ("dated", "sent")]
        entries += [self._position("dated", symbol, days[10]) for symbol in ("EU", "JP", "OIL")]
        for index, day in enumerate(days):
            if index == count // 2:
                entries.append(self._action("split", "JP", day))
                entries.append(self._action("dividend", "US", day))
            entries += [self._close(s, day) for s, own in self._prices.items() if day in own]
        history = [fields | {"history": 1} for fields in entries]
        self._send(days[-1], 23, [*history, {"type": "loaded"}])

    def _action(self, kind, symbol, day):
        fields = {"type": kind, "symbol": symbol, "date": day}
        if kind == "dividend":
            return fields | {"amount": round(FIRST_PRICES[symbol] / self._units[symbol] / 90, 6)}
        ratio = self._random.choice([2, 3] if kind == "split" else [10, 0.1])
        self._units[symbol] *= ratio
        return fields | {"ratio": ratio}

    def _live_day(self, index):
        day, chance = self._days[index], self._random.random
        trading = [symbol for symbol, own in self._prices.items() if day in own]
        eve = self._days[index - 1]
        stocks = [s for s in trading if s in FIRST_PRICES and eve in self._prices[s]]
        kind = self._random.choice(["split", "rescale", "dividend", "dividend", *[None] * 16])
        actions = [self._action(kind, self._random.choice(stocks), day)] if kind else []
        early_actions, late_actions = (actions, []) if chance() < 0.6 else ([], actions)
        self._send(day, 8, [{"type": "clock"}, *early_actions])

        ticked = []
        if kind in (None, "dividend") and chance() < 0.5:
            ticked = self._random.sample(trading, 4)
            self._send_ticks(day, ticked)
        if chance() < 0.15:
            self._send(day, 16, [self._correction(index)])
        if chance() < 0.1:
            self._configure()  # This is a plain restart.

        closing = self._random.sample(trading, len(trading))
        others = [symbol for symbol in closing if symbol != "US"]
        late = others[:1] if chance() < 0.12 else []
        left_to_ticks = [symbol for symbol in ticked if symbol != "US" and chance() < 0.2]
        prompt = [symbol for symbol in closing if symbol not in late + left_to_ticks]
        self._send(day, 22, [*(self._close(symbol, day) for symbol in prompt), *late_actions])
        self._send(day, 23, [*self._book_entries(index), {"type": "clock"}])
        self._send(day, 31, [{"type": "clock"}, *(self._close(symbol, day) for symbol in late)])
        if chance() < 0.05:
            self._settings["us_quantity"] = self._random.choice([8, 10, 15])
            self._settings["limit"] = self._random.choice([1200, 1800, 2500])
            self._configure()

    def _send_ticks(self, day, symbols):
        for minute in range(0, 36, 3):
            symbol = self._random.choice(symbols)
            spread = 0.004 if symbol in FIRST_RATES else 0.025
            price = self._quote(symbol, day, 1 + self._random.uniform(-spread, spread))
            tick = {"symbol": symbol, "time": f"{day}T14:{minute:02}:00Z", "price": price}
            self._send(day, 14 + minute / 60, [tick])

    def _correction(self, index):
        symbol = self._random.choice(list(self._prices))
        recent = [day for day in self._sent[symbol] if day >= self._days[index - 12]]
        day = self._random.choice(recent)
        if symbol != "US" and self._random.random() < 0.25:
            return {"type": "void", "symbol": symbol, "date": day}
        price = round(self._sent[symbol][day] * self._random.choice([0.94, 0.995, 1.05]), 6)
        return {"symbol": symbol, "date": day, "price": price}

    def _book_entries(self, index):
        day, chance, entries = self._days[index], self._random.random, []
        if chance() < 0.9:
            amount = round(self._random.gauss(0, 900), 2)
            entries.append({"type": "pnl", "book": "dated", "date": day, "amount": amount})
        while chance() < 0.25:
            book = self._random.choice(["dated", "sent", "undated"])
            dated = self._days[
                min(index + self._random.choice([0, 0, 0, 1, -4]), len(self._days) - 1)
            ]
            symbol = self._random.choice(list(FIRST_PRICES))
            entries.append(self._position(book, "NEW" if book == "undated" else symbol, dated))
        if chance() < 0.05:
            earlier = self._days[index - 2]
            entries.append({"type": "note", "book": "dated", "date": earlier, "text": "Checked."})
        return entries
