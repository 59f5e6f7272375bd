"""In a backlog the desk works on while a commit is on its way, and no result may show it."""

import random

import pytest

from monitor.desk import desk
from tests import market
from tests.rig import ID, Rig, close, contents, event, history, tick

PRICES = {name: market.prices(name)["2008-01":"2008-03"] for name in ("sp500", "nasdaq")}
MODELS = ("riskmetrics", "hs:window=40")


def amendment(draw, place):
    """Any entry that makes the desk read a past, dated on one of the last few days."""
    symbol = draw.choice(list(PRICES))
    day = PRICES[symbol].index[draw.randint(place - 4, place)]
    price, on = PRICES[symbol][day], str(day.date())
    return draw.choice(
        [
            close(symbol, day, 1.02 * price),
            close(symbol, day, 0.99 * price, history="1"),
            {"type": "loaded"},
            event("void", day, symbol),
            event("note", day, symbol, text=f"day {place}"),
            event("split", day, symbol, ratio=2),
            event("position", day, symbol, book="B", quantity=draw.randint(1, 50)),
            {"type": "note", "book": "B", "date": on, "text": f"day {place}"},
        ]
    )


def mixed_entries(seed):
    draw, entries = random.Random(seed), []
    for symbol, prices in PRICES.items():
        entries += history(prices[:45], symbol)
        entries.append(event("position", prices.index[0], symbol, book="B", quantity=10))
    for place in range(45, 60):
        for symbol, prices in PRICES.items():
            day, price = prices.index[place], prices.iloc[place]
            entries += [tick(f"{day.date()}T12:00:00Z", 0.97 * price, symbol)] * draw.randint(0, 1)
            entries.append(close(symbol, day, price))
            entries += (amendment(draw, place) for _ in range(draw.choice((0, 0, 1, 2))))
    return [each | {ID: f"{1_700_000_000_000 + 300 * n}-0"} for n, each in enumerate(entries)]


def results(rig):
    outputs = {name: rig.output(name) for name in ("forecasts", "alerts", "rejected")}
    return contents(rig.redis, rig.keys) | outputs | {"versions": None}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_each_commit_may_be_held_back_until_the_next(redis, monkeypatch, seed):
    prompt = Rig(redis, MODELS).feed(entries := mixed_entries(seed))
    monkeypatch.setattr(desk, "_FORECASTS_PER_COMMIT", 1)
    late, held, lagged = Rig(redis, MODELS), [], 0
    late.add(entries)
    for changes in late.desk.apply(late.read()):
        held.append(changes)
        lagged += changes.may_lag
        while len(held) > changes.may_lag:
            late.commit(held.pop(0))
    assert (held, lagged > 20) == ([], True)
    assert results(late) == results(prompt)
