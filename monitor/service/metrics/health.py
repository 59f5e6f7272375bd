"""The metrics of the daemon's own work: its latency, its batches, its fits and Redis's failures.

Unlike the desk's figures, these are not stored, so they start from zero when the daemon restarts.
"""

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
from monitor.models.names import ensemble_weights
from monitor.models.spec import Spec

# These are the upper bounds of the histograms' buckets, for durations and for sizes of batches.
_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600)
_ENTRIES = (1, 2, 5, 10, 25, 50, 100, 250, 500, 8000)
_MAX_LATENCY_SAMPLES = 100  # The latency is measured for at most this many entries of a batch.


class DaemonMetrics(Collector):
    """A Prometheus collector of the daemon's own metrics, which all get the label `desk`."""

    def __init__(self, desk: str, models: Sequence[str]) -> None:
        self._desk = desk
        self._metrics: list[Counter | Histogram] = []
        self.reconnects: Counter = self._add_metric(
            Counter, "reconnects", "Times that Redis failed."
        )
        self._latency = self._add_metric(
            Histogram, "commit_latency_seconds", "From an entry to its commit.", buckets=_SECONDS
        )
        self._batch_sizes = self._add_metric(
            Histogram, "batch_entries", "Entries in a batch.", buckets=_ENTRIES
        )
        self._fit_durations = self._add_metric(
            Histogram, "fit_duration_seconds", "The time of a fit.", "model", buckets=_SECONDS
        )
        self._fit_failures = self._add_metric(
            Counter, "fit_failures", "Failed or degenerate fits.", "model"
        )
        # Each model's series is exported from zero, so that Prometheus's rate() sees the first fit.
        # An ensemble is not fitted itself, but its members are.
        for model in models:
            for fitted_model in ensemble_weights(model) or [model]:
                self._fit_durations.labels(fitted_model)
                self._fit_failures.labels(fitted_model)

    def _add_metric(
        self, metric_class: type[Any], name: str, help_text: str, *labels: str, **options: Any
    ) -> Any:
        metric = metric_class(f"varmon_{name}", help_text, labels, registry=None, **options)
        self._metrics.append(metric)
        return metric

    def count_batch(self, entries: Sequence[Entry]) -> None:
        """Record the size of a batch that has just been committed, and its entries' latency."""
        now = time.time()
        for entry in entries[:: 1 + len(entries) // _MAX_LATENCY_SAMPLES]:
            # An entry's time comes from Redis's clock, which may be ahead of this machine's.
            self._latency.observe(max(now - entry.time, 0))
        if entries:
            self._batch_sizes.observe(len(entries))

    def count_fit(self, model: str, seconds: float, failed: bool) -> None:
        """Record how long one fit of the model took, and whether it failed."""
        self._fit_durations.labels(model).observe(seconds)
        self._fit_failures.labels(model).inc(failed)

    def collect(self) -> list[Metric]:
        """Return the metrics with the desk's label, and without the times of their creation."""
        families = [family for metric in self._metrics for family in metric.collect()]
        for family in families:
            family.samples = [
                sample._replace(labels={"desk": self._desk} | sample.labels)
                for sample in family.samples
                if not sample.name.endswith("_created")
            ]
        return families


class TimedFitPool(ThreadPoolExecutor):
    """The pool of threads on which models are fitted, which also measures each fit.

    The timing is done here because the packages that compute forecasts may not read a clock. Every
    job must be a call of `fit_window(spec, window)`.
    """

    def __init__(self, metrics: DaemonMetrics) -> None:
        super().__init__(os.cpu_count(), thread_name_prefix="fit")
        self._daemon_metrics = metrics

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._run_timed, fn, *args, **kwargs)

    def _run_timed(
        self, fit_window: Callable[[Spec, Array], Fit], spec: Spec, window: Array
    ) -> Fit:
        start = time.perf_counter()
        fit = None
        try:
            fit = fit_window(spec, window)
            return fit
        finally:
            seconds = time.perf_counter() - start
            self._daemon_metrics.count_fit(spec.name, seconds, failed=not fit or bool(fit.warning))
