"""The monitor itself: is it led, is it keeping up, and are its fits sound."""

from grafana_foundation_sdk.builders.dashboard import Dashboard
from grafana_foundation_sdk.builders.prometheus import Dataquery
from grafana_foundation_sdk.models.common import VisibilityMode

from grafana.source.frame import frame
from grafana.source.panels import chart, steps, tile
from grafana.source.queries import DESK, instant, over_time

_RECENT = "$__rate_interval"


def dashboard() -> Dashboard:
    led = f"0 * max(varmon_symbols{{{DESK}}})"
    amiss = {
        "Suspect prices": "suspect",
        "Prices not moving": "stale",
        "Faults": "fault",
        "Failing to refit": "failed_refits",
    }
    tiles = (
        ("Leaders", f"sum(varmon_leader{{{DESK}}})", steps("red", green=1, orange=2)),
        ("Daemons", f"count(varmon_leader{{{DESK}}})", steps("text")),
        ("Symbols", f"max(varmon_symbols{{{DESK}}})", steps("text")),
        ("Backlog", f"max(varmon_backlog_entries{{{DESK}}})", steps("green", orange=1000)),
        ("Rejected in all", f"sum(varmon_rejected_total{{{DESK}}})", steps("green", orange=1)),
        ("Lost unread", f"sum(varmon_lost_entries_total{{{DESK}}})", steps("green", red=1)),
        ("Feeds down", f"count(varmon_feed_up{{{DESK}}} == 0) or {led}", steps("green", red=1)),
        ("Awaiting history", f"max(varmon_staged_symbols{{{DESK}}})", steps("text")),
        *(
            (title, f"count(varmon_{name}{{{DESK}}}) or {led}", steps("green", orange=1))
            for title, name in amiss.items()
        ),
    )
    fits = f"histogram_quantile(0.95, {_rate('fit_duration_seconds_bucket', 'le, model')})"
    ages = f"max by (model) (varmon_parameter_age_closes{{{DESK}}})"
    charts = (
        ("Entries", "cps", _each("events_total", "type")),
        ("Rejected entries", "short", _each("rejected_total", "reason", "increase")),
        ("Backlog", "short", [over_time(f"max(varmon_backlog_entries{{{DESK}}})", "entries")]),
        ("From entry to commit", "s", _quantiles("commit_latency_seconds")),
        ("Entries in a batch", "short", _quantiles("batch_entries")),
        ("Failures of Redis", "short", _each("reconnects_total", "instance", "increase")),
        ("Time of a fit, 95th percentile", "s", [over_time(fits, "{{model}}")]),
        ("Failed fits", "short", _each("fit_failures_total", "model", "increase")),
        ("Oldest parameters, in closes", "short", [over_time(ages, "{{model}}")]),
    )
    board = frame("health", "the monitor's health", "now-24h")
    for title, expression, thresholds in tiles:
        board.with_panel(tile(title, instant(expression)).thresholds(thresholds))
    for title, unit, targets in charts:
        # Closes come in bursts, between which a quantile has no value to draw a line to.
        board.with_panel(
            chart(title, *targets, span=8).unit(unit).min(0).show_points(VisibilityMode.AUTO)
        )
    return board


def _rate(name: str, labels: str, function: str = "rate") -> str:
    return f"sum by ({labels}) ({function}(varmon_{name}{{{DESK}}}[{_RECENT}]))"


def _each(name: str, label: str, function: str = "rate") -> list[Dataquery]:
    return [over_time(_rate(name, label, function), "{{" + label + "}}")]


def _quantiles(name: str) -> list[Dataquery]:
    buckets = _rate(f"{name}_bucket", "le")
    shares = {"median": 0.5, "99th percentile": 0.99}
    return [over_time(f"histogram_quantile({q}, {buckets})", word) for word, q in shares.items()]
