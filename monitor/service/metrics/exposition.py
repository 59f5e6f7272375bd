"""Putting together the text that `/metrics` serves.

The desk's metrics show only what has been committed, and only the leading daemon exports them.
Every daemon exports the metrics about its own work.
"""

import math
from calendar import timegm
from collections.abc import Iterator
from contextlib import suppress
from typing import get_args

from prometheus_client import generate_latest
from redis import RedisError

from monitor import __version__
from monitor.desk.events import OUTSIDE_TICK, TYPES
from monitor.desk.instruments.state import InstrumentState
from monitor.desk.intraday.provisional import VarByLevel
from monitor.desk.intraday.sessions import INTRADAY_ALERTS, Session
from monitor.desk.state import DeskState
from monitor.desk.validity import RejectionCode
from monitor.desk.wording import format_amount
from monitor.models.names import ensemble_weights
from monitor.scoring.basel import ZONES
from monitor.service.daemon import Daemon
from monitor.service.metrics.books import book_samples
from monitor.service.metrics.names import MetricSample, format_samples
from monitor.service.metrics.recent_scores import PinballCache, PinballLosses, recent_scores
from monitor.service.relay import Relay

DEFAULT_CHALLENGER_SYMBOLS = 500


def render_metrics(
    daemon: Daemon, relays: list[Relay], challenger_symbols: int, cache: PinballCache
) -> bytes:
    """Return all the metrics in Prometheus's text format.

    The official model is exported for every symbol. The other models, which are called challengers,
    are exported only for the first `challenger_symbols` symbols in order of name.
    """
    samples = _all_samples(daemon, relays, challenger_symbols, cache)
    return format_samples(daemon.keys.desk, samples).encode() + generate_latest(daemon.metrics)


def _all_samples(
    daemon: Daemon, relays: list[Relay], challenger_symbols: int, cache: PinballCache
) -> Iterator[MetricSample]:
    state = daemon.committed
    yield "build_info", 1, [__version__]
    yield "leader", state is not None, []
    if not state:
        return
    yield "backlog_entries", daemon.backlog, []
    now = daemon.timekeeper.now()
    yield from _desk_samples(state, now)
    yield from book_samples(state, now)
    for relay in relays:
        name = relay.feed.title
        # The label "prices" is taken by the desk's own input stream.
        stream = "feed prices" if name == "prices" else name
        yield "feed_up", not relay.trouble, [name]
        yield "lost_entries_total", relay.cursor.lost if relay.cursor else None, [stream]

    instruments = [instrument for _, instrument in sorted(state.instruments.items())]
    # Only these two kinds of figure need Redis. If it fails, they are left out, because the other
    # figures are in memory and alerts depend on them.
    losses: dict[str, PinballLosses] = {}
    provisional_vars: dict[str, VarByLevel] = {}
    with suppress(RedisError):
        losses, provisional_vars = (
            cache.read(instruments[:challenger_symbols]),
            daemon.provisional.of(state),
        )
    for instrument in instruments:
        if session := state.open_session(instrument.symbol):
            provisional = provisional_vars.get(instrument.symbol, {})
            yield from _session_samples(instrument, session, provisional)
    for index, instrument in enumerate(instruments):
        with_challengers = index < challenger_symbols
        yield from _symbol_samples(instrument, with_challengers, losses.get(instrument.symbol, {}))


def _desk_samples(state: DeskState, now: float) -> Iterator[MetricSample]:
    """Yield the samples of the configuration, the input, and the symbols' faults and breaches."""
    if state.revision:
        settings = state.revision.configuration.settings
        yield "official_info", 1, [settings.models[0], settings.levels[0]]
        for model in settings.models:
            for member, weight in ensemble_weights(model).items():
                yield "ensemble_weight", weight, [model, member]
    yield "symbols", len(state.instruments), []
    yield "staged_symbols", len(state.waiting_symbols()), []
    yield "stalled_loads", sum(load.is_stalled for load in state.loads.values()), []
    yield "discarded_loads_total", state.progress.discarded_loads, []
    if skew := state.progress.skew:
        yield "clock_skew_seconds", skew.seconds, [skew.source]
    # Every counter is exported even while it is zero, so that an alert rule can see its first rise.
    for kind in (*TYPES, "history", OUTSIDE_TICK):
        yield "events_total", state.progress.events.get(kind, 0), [kind]
    for code in get_args(RejectionCode):
        yield "rejected_total", state.progress.rejected.get(code, 0), [code]
    yield "lost_entries_total", state.progress.lost, ["prices"]
    for symbol in state.faults:
        yield "fault", 1, [symbol, ""]
    for breach in state.breaches.values():
        instrument = None if breach.is_book else state.instruments.get(breach.symbol)
        if instrument and breach.is_recent(now):
            loss = format_amount(-breach.pnl, instrument.return_type)
            var = format_amount(breach.var, instrument.return_type)
            yield "breach", breach.ratio, [breach.symbol, breach.day]
            yield "breach_info", 1, [breach.symbol, breach.day, loss, var]


def _session_samples(
    instrument: InstrumentState, session: Session, provisional: VarByLevel
) -> Iterator[MetricSample]:
    """Yield the samples of an instrument's open intraday session."""
    symbol = instrument.symbol
    worst = instrument.utilisation(session.day, session.low)
    yield "intraday_pnl_ratio", instrument.pnl_at(session.day, session.price), [symbol]
    yield "var_utilisation_ratio", instrument.utilisation(session.day, session.price), [symbol]
    yield "worst_var_utilisation_ratio", worst, [symbol]
    for kind in INTRADAY_ALERTS[: session.alerts]:
        yield "intraday_alert", worst, [symbol, session.day, kind.removeprefix("intraday_")]
    for level, var in provisional.items():
        yield "provisional_var_ratio", var, [symbol, instrument.official.model, level]


def _symbol_samples(
    instrument: InstrumentState, with_challengers: bool, losses: PinballLosses
) -> Iterator[MetricSample]:
    """Yield the samples of an instrument's latest close, its data quality and its forecasts."""
    symbol = instrument.symbol
    yield "pnl_ratio", instrument.pnl, [symbol]
    yield "last_close_timestamp_seconds", timegm(instrument.asof.timetuple()), [symbol]
    yield "backfilled", None if instrument.alerted_zone else 1, [symbol]
    yield "price_units", 1 if instrument.return_type == "difference" else None, [symbol]
    yield "stale", instrument.screen.is_stale or None, [symbol]
    if next_session := instrument.next_session:
        yield "next_close_timestamp_seconds", next_session.closes, [symbol]
        yield "close_missing", next_session.is_missing or None, [symbol, next_session.day]
    for suspect in instrument.suspects:
        source = "live" if suspect.live else "history"
        # Under differences, the close before an outlier can be zero.
        factor = suspect.after / suspect.before if suspect.before else math.inf
        yield "suspect", factor, [symbol, suspect.day, source]
    for model in instrument.faults:
        yield "fault", 1, [symbol, model]
    alerted = instrument.alerted_zone
    if alerted and alerted.forecast.zone in ("yellow", "red"):
        official = alerted.forecast
        zone_labels = [symbol, official.model, official.level, official.zone, alerted.since]
        yield "zone_exceptions", official.exceptions, zone_labels

    level_count = len(instrument.settings.levels)
    forecasts = instrument.forecasts if with_challengers else instrument.forecasts[:level_count]
    for forecast in forecasts:
        labels = [symbol, forecast.model, forecast.level]
        zone = forecast.zone
        yield "var_ratio", forecast.var, labels
        yield "es_ratio", forecast.es, labels
        yield "exceptions", forecast.exceptions, labels
        yield "zone", ZONES.index(zone) if zone else None, labels
        yield "zone_warning", 1 if forecast.zone_warning else None, labels
        scores = recent_scores(forecast, losses)
        yield "kupiec_pvalue", scores.kupiec_pvalue, labels
        yield "independence_pvalue", scores.independence_pvalue, labels
        yield "pinball_loss_ratio", scores.pinball, labels
    # These metrics do not depend on the level, so they are taken from each model's first level.
    for forecast, checkpoint in zip(forecasts[::level_count], instrument.checkpoints, strict=False):
        labels = [symbol, forecast.model]
        age = instrument.count - checkpoint.fitted_at if checkpoint.parameters else None
        yield "volatility_ratio", forecast.sigma, labels
        yield "parameter_age_closes", age, labels
        yield "failed_refits", checkpoint.failures or None, labels
