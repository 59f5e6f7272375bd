"""The text of /metrics. It shows committed state only, and only while this daemon leads."""

import time
from calendar import timegm
from collections.abc import Iterator
from contextlib import suppress
from typing import get_args

from prometheus_client import generate_latest
from redis import RedisError

from monitor import __version__
from monitor.desk.events import OUTSIDE, TYPES
from monitor.desk.instruments.state import InstrumentState
from monitor.desk.intraday.provisional import VarByLevel
from monitor.desk.intraday.sessions import INTRADAY_ALERTS, Session
from monitor.desk.state import DeskState
from monitor.desk.validity import RejectionCode
from monitor.desk.wording import format_amount
from monitor.models.names import members_of
from monitor.scoring.basel import ZONES
from monitor.service.daemon import Daemon
from monitor.service.metrics.books import book_samples
from monitor.service.metrics.names import MetricSample, formatted
from monitor.service.metrics.recent_losses import LossCache, Losses, recent
from monitor.service.relay import Relay

CHALLENGER_SYMBOLS = 500


def exposition(
    daemon: Daemon, relays: list[Relay], challenger_symbols: int, cache: LossCache
) -> bytes:
    """Challengers are exported for the first `challenger_symbols` symbols, by name."""
    desk = formatted(daemon.keys.desk, _samples(daemon, relays, challenger_symbols, cache))
    return desk.encode() + generate_latest(daemon.health)


def _samples(
    daemon: Daemon, relays: list[Relay], challenger_symbols: int, cache: LossCache
) -> Iterator[MetricSample]:
    state = daemon.committed
    yield "build_info", 1, [__version__]
    yield "leader", state is not None, []
    if state:
        yield "backlog_entries", daemon.backlog, []
        yield from _desk_samples(state)
        yield from book_samples(state, time.time())
        for relay in relays:
            yield "feed_up", not relay.trouble, [relay.feed.title]
            yield (
                "lost_entries_total",
                relay.cursor.lost if relay.cursor else None,
                ["feed prices" if relay.feed.title == "prices" else relay.feed.title],
            )
        heads, losses, ahead = [head for _, head in sorted(state.instruments.items())], {}, {}
        with suppress(RedisError):  # the other figures are in memory, and alerts depend on them
            losses, ahead = cache.of(heads[:challenger_symbols]), daemon.provisional.of(state)
        for head in heads:
            if session := state.open_session(head.symbol):
                yield from _session_samples(head, session, ahead.get(head.symbol, {}))
        for place, head in enumerate(heads):
            yield from _symbol_samples(
                head, place < challenger_symbols, losses.get(head.symbol, {})
            )


def _desk_samples(state: DeskState) -> Iterator[MetricSample]:
    if state.revision:
        settings = state.revision.configuration.settings
        yield "official_info", 1, [settings.models[0], settings.levels[0]]
        for model in settings.models:
            for member, weight in members_of(model).items():
                yield "ensemble_weight", weight, [model, member]
    yield "symbols", len(state.instruments), []
    yield "staged_symbols", len(state.staged), []
    # Counters are there from zero, or a rule could not see their first step.
    for kind in (*TYPES, "history", OUTSIDE):
        yield "events_total", state.progress.events.get(kind, 0), [kind]
    for code in get_args(RejectionCode):
        yield "rejected_total", state.progress.rejected.get(code, 0), [code]
    yield "lost_entries_total", state.progress.lost, ["prices"]
    for symbol in state.faults:
        yield "fault", 1, [symbol, ""]
    now = time.time()
    for breach in state.breaches.values():
        if (
            breach.is_recent(now)
            and not breach.is_book
            and (head := state.instruments.get(breach.symbol))
        ):
            labels, return_type = [breach.symbol, breach.day], head.return_type
            yield "breach", breach.ratio, labels
            yield (
                "breach_info",
                1,
                [
                    *labels,
                    format_amount(-breach.pnl, return_type),
                    format_amount(breach.var, return_type),
                ],
            )


def _session_samples(
    head: InstrumentState, session: Session, provisional: VarByLevel
) -> Iterator[MetricSample]:
    symbol, worst = head.symbol, head.utilisation(session.day, session.low)
    yield "intraday_pnl_ratio", head.pnl_at(session.day, session.price), [symbol]
    yield "var_utilisation_ratio", head.utilisation(session.day, session.price), [symbol]
    yield "worst_var_utilisation_ratio", worst, [symbol]
    for kind in INTRADAY_ALERTS[: session.alerts]:
        yield "intraday_alert", worst, [symbol, session.day, kind.removeprefix("intraday_")]
    for level, var in provisional.items():
        yield "provisional_var_ratio", var, [symbol, head.official.model, level]


def _symbol_samples(
    head: InstrumentState, with_challengers: bool, losses: Losses
) -> Iterator[MetricSample]:
    symbol, levels = head.symbol, len(head.settings.levels)
    yield "pnl_ratio", head.pnl, [symbol]
    yield "last_close_timestamp_seconds", timegm(head.asof.timetuple()), [symbol]
    yield "backfilled", None if head.alerted_zone else 1, [symbol]
    yield "price_units", 1 if head.return_type == "difference" else None, [symbol]
    yield "stale", head.screen.is_stale or None, [symbol]
    if due := head.next_session:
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
    if head.alerted_zone and (seen := head.alerted_zone.forecast).zone in ("yellow", "red"):
        where = [symbol, seen.model, seen.level, seen.zone, head.alerted_zone.since]
        yield "zone_exceptions", seen.exceptions, where

    forecasts = head.forecasts if with_challengers else head.forecasts[:levels]
    for standing in forecasts:
        labels, zone = [symbol, standing.model, standing.level], standing.zone
        yield "var_ratio", standing.var, labels
        yield "es_ratio", standing.es, labels
        yield "exceptions", standing.exceptions, labels
        yield "zone", ZONES.index(zone) if zone else None, labels
        lately = recent(standing, losses)
        yield "kupiec_pvalue", lately.kupiec_pvalue, labels
        yield "independence_pvalue", lately.independence_pvalue, labels
        yield "pinball_loss_ratio", lately.pinball, labels
    for standing, checkpoint in zip(forecasts[::levels], head.checkpoints, strict=False):
        labels = [symbol, standing.model]
        age = head.count - checkpoint.fitted_at if checkpoint.parameters else None
        yield "volatility_ratio", standing.sigma, labels
        yield "parameter_age_closes", age, labels
        yield "failed_refits", checkpoint.failures or None, labels
