"""What the log says of commits. However many alerts and rejections come, it grows slowly."""

import logging
import time

from monitor.desk.changes import Changes

log = logging.getLogger(__name__)

_SECONDS = 10
_ALERTS = 100  # in each such span
_GRAVE = ("fault", "loss")


class DeskLog:
    def __init__(self) -> None:
        self._quiet_until = 0.0
        self._alerts = self._rejected = 0  # since the last summary
        self._reason = ""

    def add(self, changes: Changes) -> None:
        for alert in changes.alerts:
            self._alerts += 1
            if self._alerts <= _ALERTS:
                level = logging.WARNING if alert.kind in _GRAVE else logging.INFO
                log.log(level, "%s: %s", alert.kind, alert.message)
        if changes.rejections:
            self._rejected += len(changes.rejections)
            self._reason = changes.rejections[-1].reason

    def catch_up(self) -> None:
        if not (self._alerts or self._rejected) or time.monotonic() < self._quiet_until:
            return
        if self._rejected:
            log.warning("rejected %d, the last because %s", self._rejected, self._reason)
        if self._alerts > _ALERTS:
            log.info("further alerts, which are in their stream: %d", self._alerts - _ALERTS)
        self._alerts = self._rejected = 0
        self._quiet_until = time.monotonic() + _SECONDS
