"""The intraday P&L at the closing prices, the closing P&L and a plain valuation are one figure."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.desk.config import BookConfig, Held
from monitor.products.terms import InstrumentConfig
from monitor.store.archive import RedisArchive
from tests.books.desk import position
from tests.rig import ID, Rig, close, event, tick

DAYS = [date(2024, 3, 4) + timedelta(n) for n in range(66)]
FIRST_LIVE_DAY = date(2024, 4, 25)
GERMAN_HOLIDAYS = {date(2024, 3, 29), date(2024, 4, 1), date(2024, 5, 1)}

# Each kind of market has its calendar, and a test of whether it is open on a day.
MARKETS = {
    "weekdays": ("22:00 UTC", lambda day: day.weekday() < 5),
    "Frankfurt": ("XETR", lambda day: day.weekday() < 5 and day not in GERMAN_HOLIDAYS),
    "every day": ("24/7", lambda day: True),
    "every day, unstated": (None, lambda day: True),
    "weekdays with holidays, unstated": (None, lambda day: day.weekday() < 5 and day.day != 30),
}
BOOK_CALENDARS = {calendar: is_open for calendar, is_open in MARKETS.values() if calendar}
ACTION_FIELDS = {"rescale": "ratio", "split": "ratio", "dividend": "amount", "roll": "gap"}


@dataclass
class Symbol:
    market: str
    returns: str
    currency: str
    multiplier: float
    prices: dict = field(default_factory=dict)
    actions: dict = field(default_factory=dict)  # A day has a list of kinds with their values.
    dated: dict = field(default_factory=dict)
    undated: float = 0

    def is_priced(self, day):
        return self.currency != "GBP" and min(self.prices) <= day  # The book has no rate for GBP.

    def price_on(self, day):
        return self.prices[max(traded for traded in self.prices if traded <= day)]

    def actions_in(self, after, until):
        days = sorted(day for day in self.actions if after < day <= until)
        return [action for day in days for action in self.actions[day]]

    def stated_quantity(self, day):
        """Return the quantity in force on a day, and its date, which is None if it has none."""
        since = max((dated for dated in self.dated if dated <= day), default=None)
        return (self.dated[since] if since else self.undated), since

    def was_held_since_last_close(self, day):
        last_close = max((d for d in self.prices if d < day), default=day - timedelta(1))
        return bool(self.shares_at_close(day) or self.shares_at_close(last_close))

    def shares_at_close(self, day):
        shares, since = self.stated_quantity(day)
        for kind, value in self.actions_in(since or day, day):
            shares *= value if kind == "split" else 1
        return shares


def draw_symbol(random, currency, role, first_day=DAYS[0]):
    """The role says whether the symbol is held from the start, bought later, or never held."""
    symbol = Symbol(
        market=random.choice([*MARKETS, "every day"]),
        returns=random.choice(["log", "simple", "difference"]),
        currency=currency,
        multiplier=random.choice([1, 1, 50]),
    )
    price = random.uniform(50, 150)
    for day in filter(MARKETS[symbol.market][1], DAYS[DAYS.index(first_day) :]):
        price *= random.uniform(0.97, 1.03)
        for kind in ACTION_FIELDS:
            if len(symbol.prices) > 5 and random.random() < 0.04:
                if kind == "dividend":
                    value = price / 50
                elif kind == "roll":
                    value = price * random.choice([-0.1, 0.05])
                    price += value
                else:
                    value = random.choice([0.1, 2, 100])
                    price /= value
                symbol.actions.setdefault(day, []).append((kind, value))
        symbol.prices[day] = price
    if role == "held" and random.random() < 0.25:
        symbol.undated = random.choice([-30, 100])
    elif role != "never":
        symbol.dated = {DAYS[0]: random.choice([-30, 100])} if role == "held" else {}
        for day in DAYS[DAYS.index(FIRST_LIVE_DAY) :]:
            if random.random() < 0.12:
                symbol.dated[day] = random.choice([-70, 0, 40, 250])
    return symbol


def plain_pnl(symbols, fx, eve, day):
    """Return the P&L in dollars from one close to the next, by following each share by hand."""
    total = 0
    for symbol in (symbol for symbol in symbols.values() if symbol.is_priced(eve)):
        shares, old_price, cash = symbol.shares_at_close(eve), symbol.price_on(eve), 0
        if symbol.undated:  # It is stated in the newest shares.
            for kind, value in symbol.actions_in(eve, day):
                shares /= value if kind == "split" else 1
        for kind, value in symbol.actions_in(eve, day):
            if kind == "dividend":
                cash += shares * value
            elif kind == "roll":
                cash -= shares * value  # The new contract costs this much more than the old one.
            elif kind == "split":
                shares, old_price = shares * value, old_price / value
            else:
                cash, old_price = cash / value, old_price / value

        old_rate = new_rate = 1
        if symbol.currency != "USD":
            rate = symbols[fx[symbol.currency].removeprefix("1/")]
            old_rate, new_rate, gap = rate.price_on(eve), rate.price_on(day), 0
            for kind, value in rate.actions_in(eve, day):
                if kind == "roll":
                    gap += value
                elif kind != "dividend":
                    old_rate, gap = old_rate / value, gap / value
            new_rate -= gap
            if fx[symbol.currency].startswith("1/"):
                old_rate, new_rate = 1 / old_rate, 1 / new_rate

        old_value, new_value = shares * old_price, shares * symbol.price_on(day) + cash
        if symbol.returns == "difference":
            total += symbol.multiplier * (new_value - old_value) * new_rate
        else:
            total += symbol.multiplier * (new_value * new_rate - old_value * old_rate)
    return total


def is_valuation_day(symbols, calendar, eve, day):
    positions = [symbol for symbol in symbols.values() if symbol.dated or symbol.undated]
    if calendar:
        is_allowed = BOOK_CALENDARS[calendar](day)
    else:
        since_friday = [day - timedelta(n) for n in range(1, day.weekday() - 3)]
        listed = [symbol for symbol in positions if min(symbol.prices) <= day]
        held = [symbol for symbol in listed if any(map(symbol.shares_at_close, since_friday))]
        is_allowed = day.weekday() < 5 or all(day in symbol.prices for symbol in held)
    trading = [s for s in positions if day in s.prices and s.was_held_since_last_close(day)]
    has_changed = any(
        symbol.shares_at_close(day) != pytest.approx(carried_shares(symbol, eve, day))
        for symbol in positions
        if symbol.dated
    )
    is_affected = has_changed or any(s.shares_at_close(day) and s.is_priced(day) for s in trading)
    return is_allowed and bool(trading) and is_affected


def carried_shares(symbol, eve, day):
    shares = symbol.shares_at_close(eve)
    for kind, value in symbol.actions_in(eve, day):
        shares *= value if kind == "split" else 1
    return shares


def morning_entries(symbols, day):
    for name, symbol in symbols.items():
        for kind, value in symbol.actions.get(day, []):
            yield event(kind, day, name, **{ACTION_FIELDS[kind]: value})
        if day in symbol.dated:
            yield position(name, day, symbol.dated[day])


def at(day, hour, entries):
    time = datetime(day.year, day.month, day.day, tzinfo=UTC) + timedelta(hours=hour)
    return [entry | {ID: f"{time.timestamp() * 1000:.0f}-*"} for entry in entries]


@pytest.mark.slow
@settings(max_examples=20)
@given(st.randoms(use_true_random=True))
def test_ticks_the_close_and_a_plain_valuation_give_the_same_pnl(redis, random):
    currencies = ["USD", "EUR", "JPY"]
    symbols = {"A": draw_symbol(random, random.choice(currencies), "held")}
    for name in "BC"[: random.randint(0, 2)]:
        currency, role = random.choice([*currencies, "GBP"]), random.choice(["held", "later"])
        symbols[name] = draw_symbol(
            random, currency, role, random.choice([DAYS[0], DAYS[0], DAYS[53]])
        )
    for name in ("EURRATE", "JPYRATE"):
        role = random.choice(["held", "later", "never", "never"])
        symbols[name] = draw_symbol(random, random.choice(currencies), role)
    fx = {code: random.choice(["", "1/"]) + f"{code}RATE" for code in ("EUR", "JPY")}
    calendar = random.choice([None, None, None, *BOOK_CALENDARS])
    undated = tuple(Held(name, s.undated) for name, s in symbols.items() if s.undated)
    rig = Rig(
        redis,
        ("riskmetrics",),
        (0.99,),
        instruments={
            name: InstrumentConfig(s.returns, MARKETS[s.market][0], s.currency, s.multiplier)
            for name, s in symbols.items()
        },
        books={"B": BookConfig("USD", fx, undated, calendar=calendar)},
    )

    def closes(day):
        trading = [name for name, symbol in symbols.items() if day in symbol.prices]
        return [close(n, day, symbols[n].prices[day]) for n in random.sample(trading, len(trading))]

    past = [day for day in DAYS if day < FIRST_LIVE_DAY]
    history = [entry for day in past for entry in (*morning_entries(symbols, day), *closes(day))]
    rig.feed(at(past[-1], 31, [*(e | {"history": "1"} for e in history), {"type": "loaded"}]))

    eve, pnl_by_day = past[-1], {}
    assert rig.book().asof == eve
    for day in DAYS[len(past) :]:
        ticks = [tick(f"{day}T14:00Z", c["price"], c["symbol"]) for c in closes(day)]
        rig.feed(at(day, 8, morning_entries(symbols, day)) + at(day, 13, [{"type": "clock"}]))
        rig.feed(at(day, 14, ticks))
        if random.random() < 0.2:
            rig.restart()
            rig.feed(at(day, 14.01, ticks[:1]))
        intraday_pnl = rig.book().intraday_pnl
        book = rig.feed(at(day, 22, closes(day)) + at(day, 31, [{"type": "clock"}])).book()
        if is_valuation_day(symbols, calendar, eve, day):
            pnl = pnl_by_day[day] = pytest.approx(plain_pnl(symbols, fx, eve, day), 1e-9, 1e-6)
            assert (book.asof, book.pnl, intraday_pnl or 0) == (day, pnl, pnl)
            eve = day
        assert (book.asof, book.waiting_for) == (eve, None)

    # No later rescale has changed the P&L of a day for which a forecast was issued.
    ledger = RedisArchive(redis, rig.keys).book_ledger("B")
    if not any(symbol.undated for symbol in symbols.values()):
        assert {day: ledger.pnl_on(day) for day in pnl_by_day} == pnl_by_day
