"""A scrape of 5,000 symbols, beside prometheus-client rendering as many bare samples."""

import timeit
from functools import partial

from prometheus_client import CollectorRegistry, Gauge, generate_latest

from benchmarks.closes import SYMBOLS
from benchmarks.harness import Result, duration, slower
from benchmarks.rig import fetch, rigged


def slowest(action, runs=3):
    return max(timeit.repeat(action, "gc.enable()", repeat=runs, number=1))


def bare(samples):
    registry = CollectorRegistry()
    gauge = Gauge("bare", "", ["desk", "symbol", "model", "level"], registry=registry)
    for n in range(samples):
        gauge.labels("main", f"S{n}", "gjr-t", "0.99").set(n / 7)
    return slowest(partial(generate_latest, registry))


def cases():
    with rigged() as rig:
        rig.fill(SYMBOLS, [501])  # a scrape reads no more than the last 250 rows
        for challengers in (0, 500, SYMBOLS):
            with rig.running("--challenger-symbols", str(challengers)) as url:
                first = slowest(scrape := partial(fetch, f"{url}metrics"), runs=1)
                samples = scrape().count(b"\nvarmon_")
                case = f"{samples:,} series, with {challengers:,} symbols' challengers"
                yield slower(case, slowest(scrape), bare(samples))
                yield Result("  the first scrape after a start", duration(first), "", None)
                page = slowest(partial(fetch, url))
        yield Result("the front page of that desk", duration(page), "", None)
