"""Logging the desk's alerts and rejections, at a rate that a flood of them cannot exceed."""

import logging
import time

from monitor.desk.changes import Changes

log = logging.getLogger(__name__)

_SUMMARY_SECONDS = 10
_MAX_ALERTS_PER_SUMMARY = 100
# Alerts of all other kinds are logged as information.
_WARNING_KINDS = ("fault", "loss", "clock", "load")


class DeskLog:
    """The log of what commits have raised and rejected.

    At most 100 alerts are logged between two summaries, which are at least 10 seconds apart. The
    summary gives the number of further alerts, and the number of rejected entries.
    """

    def __init__(self) -> None:
        self._next_summary_time = 0.0
        # Both counts are since the last summary.
        self._alert_count = 0
        self._rejection_count = 0
        self._last_reason = ""

    def add(self, changes: Changes) -> None:
        """Log the alerts of a commit as far as the limit allows, and count its rejections."""
        for alert in changes.alerts:
            self._alert_count += 1
            if self._alert_count <= _MAX_ALERTS_PER_SUMMARY:
                level = logging.WARNING if alert.kind in _WARNING_KINDS else logging.INFO
                log.log(level, "%s: %s", alert.kind, alert.message)
        if changes.rejections:
            self._rejection_count += len(changes.rejections)
            self._last_reason = changes.rejections[-1].reason

    def log_summary(self) -> None:
        """Log a summary of what has only been counted, unless the last summary is too recent."""
        has_counts = self._alert_count or self._rejection_count
        if not has_counts or time.monotonic() < self._next_summary_time:
            return
        if self._rejection_count:
            log.warning(
                "rejected %d, the last because %s", self._rejection_count, self._last_reason
            )
        unlogged_alerts = self._alert_count - _MAX_ALERTS_PER_SUMMARY
        if unlogged_alerts > 0:
            log.info("further alerts, which are in their stream: %d", unlogged_alerts)
        self._alert_count = 0
        self._rejection_count = 0
        self._next_summary_time = time.monotonic() + _SUMMARY_SECONDS
