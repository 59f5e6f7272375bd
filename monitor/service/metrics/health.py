"""What the daemon measures of itself. Unlike the desk's figures, these start again with it."""

import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from prometheus_client import Counter, Histogram
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from monitor.arrays import Array
from monitor.desk.events import Entry
from monitor.models.estimation.single_fit import Fit
from monitor.models.names import members_of
from monitor.models.spec import Spec

_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600)
_ENTRIES = (1, 2, 5, 10, 25, 50, 100, 250, 500, 8000)
_SAMPLED = 100  # entries of a batch, at most, whose latency is observed


class Health(Collector):
    def __init__(self, desk: str, models: Sequence[str]) -> None:
        def metric(kind: type[Any], name: str, text: str, *labels: str, **more: Any) -> Any:
            self._metrics.append(kind(f"varmon_{name}", text, labels, registry=None, **more))
            return self._metrics[-1]

        self._desk = desk
        self._metrics: list[Counter | Histogram] = []
        self.reconnects: Counter = metric(Counter, "reconnects", "Times that Redis failed.")
        self._latency = metric(
            Histogram, "commit_latency_seconds", "From an entry to its commit.", buckets=_SECONDS
        )
        self._batches = metric(Histogram, "batch_entries", "Entries in a batch.", buckets=_ENTRIES)
        self._fits = metric(
            Histogram, "fit_duration_seconds", "The time of a fit.", "model", buckets=_SECONDS
        )
        self._failures = metric(Counter, "fit_failures", "Failed or degenerate fits.", "model")
        fitted = (name for model in models for name in members_of(model) or [model])
        for model in fitted:  # so that a rate can see the first one
            self._fits.labels(model)
            self._failures.labels(model)

    def count_batch(self, entries: Sequence[Entry]) -> None:
        now = time.time()
        for entry in entries[:: 1 + len(entries) // _SAMPLED]:
            self._latency.observe(max(now - entry.time, 0))  # Redis has a clock of its own
        if entries:
            self._batches.observe(len(entries))

    def count_fit(self, model: str, seconds: float, failed: bool) -> None:
        self._fits.labels(model).observe(seconds)
        self._failures.labels(model).inc(failed)

    def collect(self) -> list[Metric]:
        families = [family for metric in self._metrics for family in metric.collect()]
        for family in families:
            family.samples = [
                sample._replace(labels={"desk": self._desk} | sample.labels)
                for sample in family.samples
                if not sample.name.endswith("_created")
            ]
        return families


class TimedFits(ThreadPoolExecutor):
    """The pool that fits run on. They are timed here, since the engine has no clock."""

    def __init__(self, health: Health) -> None:
        super().__init__(os.cpu_count(), "fit")
        self._health = health

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._timed, fn, *args, **kwargs)

    def _timed(self, fit_window: Callable[[Spec, Array], Fit], spec: Spec, window: Array) -> Fit:
        start, fit = time.perf_counter(), None
        try:
            return (fit := fit_window(spec, window))
        finally:
            seconds = time.perf_counter() - start
            self._health.count_fit(spec.name, seconds, failed=not fit or bool(fit.warning))
