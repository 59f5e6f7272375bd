"""The text of /metrics. It shows committed state only, and only while this daemon leads."""

import time
from calendar import timegm
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache, lru_cache
from typing import get_args

from prometheus_client import generate_latest
from redis import RedisError

from monitor import __version__
from monitor.desk.events import OUTSIDE, TYPES
from monitor.desk.provisional import Figures
from monitor.desk.sessions import ALERTS, Session
from monitor.desk.state import DeskState, Head
from monitor.desk.validity import Code
from monitor.desk.wording import amount
from monitor.models.names import members_of
from monitor.scoring.basel import ZONES
from monitor.service.daemon import Daemon
from monitor.service.recent import LossCache, Losses, recent
from monitor.service.relay import Relay

CHALLENGER_SYMBOLS = 500

# Each metric's labels beside `desk`, and its help.
_METRICS = {
    "build_info": ("version", "The program's version."),
    "leader": ("", "1 while this daemon leads the desk."),
    "backlog_entries": ("", "Entries not yet committed."),
    "official_info": ("model level", "The official model and the level that alerts."),
    "ensemble_weight": ("model member", "The weight of each member of an ensemble."),
    "symbols": ("", "Symbols on the desk."),
    "staged_symbols": ("", "Symbols whose history is still to be computed."),
    "events_total": ("type", "Entries used."),
    "rejected_total": ("reason", "Entries that could not be used."),
    "lost_entries_total": ("stream", "Entries that were trimmed or deleted before they were read."),
    "feed_up": ("feed", "1 while a feed's stream can be read."),
    "fault": ("symbol model", "1 for each model, or with no model each symbol, that has a fault."),
    "suspect": ("symbol date source", "The factor of each leap that is not healed or explained."),
    "stale": ("symbol", "1 for each symbol whose price has all but stopped moving."),
    "close_missing": ("symbol date", "1 for each symbol whose calendar's close is overdue."),
    "next_close_timestamp_seconds": ("symbol", "When the forecast's session ends, by a calendar."),
    "intraday_pnl_ratio": ("symbol", "The session's running P&L."),
    "var_utilisation_ratio": ("symbol", "The session's running loss over the official VaR."),
    "worst_var_utilisation_ratio": ("symbol", "The same at the session's worst."),
    "intraday_alert": ("symbol date kind", "That worst, for each alert of the session."),
    "provisional_var_ratio": ("symbol model level", "Next-day VaR, if the session closed now."),
    "breach": ("symbol date", "Loss over VaR, for each live breach in the last 24 hours."),
    "breach_info": ("symbol date loss var", "A breach's figures, as text for a notification."),
    "pnl_ratio": ("symbol", "The latest close's P&L."),
    "last_close_timestamp_seconds": ("symbol", "The latest close's date, at midnight UTC."),
    "backfilled": ("symbol", "1 for each symbol that has had only history, and no live close."),
    "price_units": ("symbol", "1 for each symbol whose figures are differences, not fractions."),
    "var_ratio": ("symbol model level", "Next-day Value at Risk."),
    "es_ratio": ("symbol model level", "Next-day expected shortfall."),
    "exceptions": ("symbol model level", "Exceptions in the last 250 scored days."),
    "zone": ("symbol model level", "The Basel zone: 0 green, 1 yellow, 2 red."),
    "kupiec_pvalue": ("symbol model level", "Kupiec's exact p-value, over the last 250 days."),
    "independence_pvalue": ("symbol model level", "The same for independence."),
    "pinball_loss_ratio": ("symbol model level", "The mean pinball loss over those days."),
    "zone_exceptions": (
        "symbol model level zone since",
        "The official count at the last live close, for each symbol that it left yellow or red.",
    ),
    "volatility_ratio": ("symbol model", "Next-day volatility."),
    "parameter_age_closes": ("symbol model", "Closes since the parameters in use were fitted."),
    "failed_refits": ("symbol model", "Fits in a row that have failed, where any have."),
}

_Sample = tuple[str, float | None, Iterable[object]]  # a metric, its figure, its labels' values


def exposition(
    daemon: Daemon, relays: list[Relay], challenger_symbols: int, cache: LossCache
) -> bytes:
    """Challengers are exported for the first `challenger_symbols` symbols, by name.

    The desk's lines are formatted here: prometheus-client takes seconds over a large desk's.
    """
    lines: dict[str, list[str]] = {name: [] for name in _METRICS}
    for name, figure, labels in _samples(daemon, relays, challenger_symbols, cache):
        if figure is not None:
            lines[name].append(_line(name)(daemon.keys.desk, *map(_escaped, labels), float(figure)))
    desk = "".join(_heading(name) + "".join(found) for name, found in lines.items() if found)
    return desk.encode() + generate_latest(daemon.health)


def _heading(name: str) -> str:
    kind = "counter" if name.endswith("_total") else "gauge"
    return f"# HELP varmon_{name} {_METRICS[name][1]}\n# TYPE varmon_{name} {kind}\n"


@cache
def _line(name: str) -> Callable[..., str]:
    """Takes the desk, the other labels' values and the figure."""
    labels = ["desk", *_METRICS[name][0].split()]
    pairs = ",".join(sorted(f'{label}="{{{place}}}"' for place, label in enumerate(labels)))
    return ("varmon_" + name + "{{" + pairs + "}} {" + str(len(labels)) + "}\n").format


@lru_cache(maxsize=1024)
def _escaped(value: object) -> str:
    return str(value).replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")


def _samples(
    daemon: Daemon, relays: list[Relay], challenger_symbols: int, cache: LossCache
) -> Iterator[_Sample]:
    state = daemon.committed
    yield "build_info", 1, [__version__]
    yield "leader", state is not None, []
    if state:
        yield "backlog_entries", daemon.backlog, []
        yield from _desk_samples(state)
        for relay in relays:
            yield "feed_up", not relay.trouble, [relay.feed.title]
            yield (
                "lost_entries_total",
                relay.cursor.lost if relay.cursor else None,
                ["feed prices" if relay.feed.title == "prices" else relay.feed.title],
            )
        heads, losses, ahead = [head for _, head in sorted(state.heads.items())], {}, {}
        with suppress(RedisError):  # the other figures are in memory, and alerts depend on them
            losses, ahead = cache.of(heads[:challenger_symbols]), daemon.provisional.of(state)
        for head in heads:
            if session := state.running(head.symbol):
                yield from _session_samples(head, session, ahead.get(head.symbol, {}))
        for place, head in enumerate(heads):
            yield from _symbol_samples(
                head, place < challenger_symbols, losses.get(head.symbol, {})
            )


def _desk_samples(state: DeskState) -> Iterator[_Sample]:
    if state.revision:
        settings = state.revision.configuration.settings
        yield "official_info", 1, [settings.models[0], settings.levels[0]]
        for model in settings.models:
            for member, weight in members_of(model).items():
                yield "ensemble_weight", weight, [model, member]
    yield "symbols", len(state.heads), []
    yield "staged_symbols", len(state.staged), []
    # Counters are there from zero, or a rule could not see their first step.
    for kind in (*TYPES, "history", OUTSIDE):
        yield "events_total", state.progress.events.get(kind, 0), [kind]
    for code in get_args(Code):
        yield "rejected_total", state.progress.rejected.get(code, 0), [code]
    yield "lost_entries_total", state.progress.lost, ["prices"]
    for symbol in state.faults:
        yield "fault", 1, [symbol, ""]
    now = time.time()
    for breach in state.breaches.values():
        if breach.is_recent(now) and (head := state.heads.get(breach.symbol)):
            labels, units = [breach.symbol, breach.day], head.units
            yield "breach", breach.ratio, labels
            yield "breach_info", 1, [*labels, amount(-breach.pnl, units), amount(breach.var, units)]


def _session_samples(head: Head, session: Session, provisional: Figures) -> Iterator[_Sample]:
    symbol, worst = head.symbol, head.utilisation(session.day, session.low)
    yield "intraday_pnl_ratio", head.pnl_at(session.day, session.price), [symbol]
    yield "var_utilisation_ratio", head.utilisation(session.day, session.price), [symbol]
    yield "worst_var_utilisation_ratio", worst, [symbol]
    for kind in ALERTS[: session.alerts]:
        yield "intraday_alert", worst, [symbol, session.day, kind.removeprefix("intraday_")]
    for level, var in provisional.items():
        yield "provisional_var_ratio", var, [symbol, head.official.model, level]


def _symbol_samples(head: Head, with_challengers: bool, losses: Losses) -> Iterator[_Sample]:
    symbol, levels = head.symbol, len(head.settings.levels)
    yield "pnl_ratio", head.pnl, [symbol]
    yield "last_close_timestamp_seconds", timegm(head.asof.timetuple()), [symbol]
    yield "backfilled", None if head.watch else 1, [symbol]
    yield "price_units", 1 if head.units == "difference" else None, [symbol]
    yield "stale", head.screen.is_stale or None, [symbol]
    if due := head.upcoming:
        yield "next_close_timestamp_seconds", due.closes, [symbol]
        yield "close_missing", due.is_missing or None, [symbol, due.day]
    for each in head.suspects:
        yield (
            "suspect",
            each.after / each.before,
            [symbol, each.day, "live" if each.live else "history"],
        )
    for model in head.faults:
        yield "fault", 1, [symbol, model]
    if head.watch and (seen := head.watch.standing).zone in ("yellow", "red"):
        where = [symbol, seen.model, seen.level, seen.zone, head.watch.since]
        yield "zone_exceptions", seen.exceptions, where

    standings = head.standings if with_challengers else head.standings[:levels]
    for standing in standings:
        labels, zone = [symbol, standing.model, standing.level], standing.zone
        yield "var_ratio", standing.var, labels
        yield "es_ratio", standing.es, labels
        yield "exceptions", standing.exceptions, labels
        yield "zone", ZONES.index(zone) if zone else None, labels
        lately = recent(standing, losses)
        yield "kupiec_pvalue", lately.kupiec_pvalue, labels
        yield "independence_pvalue", lately.independence_pvalue, labels
        yield "pinball_loss_ratio", lately.pinball, labels
    for standing, checkpoint in zip(standings[::levels], head.checkpoints, strict=False):
        labels = [symbol, standing.model]
        age = head.count - checkpoint.fitted_at if checkpoint.parameters else None
        yield "volatility_ratio", standing.sigma, labels
        yield "parameter_age_closes", age, labels
        yield "failed_refits", checkpoint.failures or None, labels
