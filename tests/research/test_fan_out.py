"""A backtest gives the same on any number of threads, and on a real Dask cluster."""

import os
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager

import pandas as pd
import pytest
from distributed import Client

import monitor
from monitor.cli.app import app
from monitor.research import cluster
from tests import market
from tests.processes import PROJECT, free_port, until

_REAL = {name: market.prices(name)["2007":"2008"] for name in ("sp500", "nasdaq", "wti")}
PRICES = pd.DataFrame(_REAL | {"late": _REAL["wti"][100:]})
MODELS = ["gjr-t:refit=50", "hs"]

_DIES_AT_WORK = """
import os, signal
from distributed import WorkerPlugin

class Death(WorkerPlugin):
    def transition(self, key, start, finish, **more):
        if finish == "executing":
            os.kill(os.getpid(), signal.SIGKILL)

async def dask_setup(worker):
    await worker.plugin_add(Death())
"""


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    path = tmp_path_factory.mktemp("book") / "varmon.toml"
    path.write_text("[books.B]\npositions = { sp500 = 10, wti = -50 }\n[books.none]\n")
    return path


@pytest.fixture(scope="module")
def backtest(config):
    def run(**more):
        return monitor.backtest(PRICES, MODELS, 0.99, config=config, start="2008-09-01", **more)

    return run


@pytest.fixture(scope="module")
def local(backtest):
    return backtest(jobs=1)


@pytest.fixture(scope="module")
def no_varmon(tmp_path_factory):
    """First on the path, it hides the real package."""
    (folder := tmp_path_factory.mktemp("bare")).joinpath("monitor.py").write_text("")
    return folder


@contextmanager
def dask(role, folder, *flags):
    """With no stealing, each worker is sure to start the tasks that it was first given."""
    settings = {"PYTHONPATH": str(folder), "DASK_DISTRIBUTED__SCHEDULER__WORK_STEALING": "False"}
    private = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *private, *map(str, flags)]
    with subprocess.Popen(command, env=os.environ | settings) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def client(no_varmon, tmp_path_factory):
    """Of a scheduler that has no varmon."""
    file = tmp_path_factory.mktemp("scheduler") / "scheduler.json"
    with dask("scheduler", no_varmon, "--port", 0, "--scheduler-file", file):
        until(file.exists)
        with Client(scheduler_file=file, timeout=120, set_as_default=False) as client:
            yield client


@pytest.fixture
def worker(client, tmp_path):
    def start(folder, *flags):
        own = ("--no-nanny", "--nthreads", 1, "--local-directory", tmp_path, *flags)
        return started.enter_context(dask("worker", folder, client.scheduler.address, *own))

    with ExitStack() as started:
        yield start
    until(lambda: not client.nthreads())


@pytest.mark.parametrize("jobs", [2, 9])
def test_the_number_of_threads_changes_no_figure(backtest, local, jobs):
    shares = []
    ledger = backtest(jobs=jobs, progress=shares.append).ledger
    pd.testing.assert_frame_equal(ledger, local.ledger, check_exact=True)
    assert set(ledger["symbol"]) == {"B", *PRICES}
    assert (shares, shares[-1]) == (sorted(shares), 1)


def test_an_interrupted_backtest_leaves_no_thread_at_work(backtest):
    def interrupt(share):
        raise KeyboardInterrupt

    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        backtest(jobs=2, progress=interrupt)
    assert set(threading.enumerate()) <= before


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_results(
    backtest, local, client, worker, tmp_path, capsys
):
    (tmp_path / "death.py").write_text(_DIES_AT_WORK)
    doomed, _ = worker(PROJECT, "--preload", tmp_path / "death.py"), worker(PROJECT)
    client.wait_for_workers(2, 120)
    shares = []
    result = backtest(dask=client, progress=shares.append)
    assert (doomed.wait(60), shares[-1]) == (-signal.SIGKILL, 1)
    pd.testing.assert_frame_equal(result.ledger, local.ledger, check_exact=True)
    assert result.scores == local.scores

    PRICES.to_csv(prices := tmp_path / "prices.csv")
    outputs, ledger = [], tmp_path / "ledger.csv"
    for where in (["--dask", client.scheduler.address], ["--jobs", "3"]):
        flags = ["--model", "hs", "--by-year", "--ledger", str(ledger), *where]
        app(["backtest", str(prices), *flags], standalone_mode=False)
        outputs.append((capsys.readouterr().out, ledger.read_text()))
    assert outputs[0] == outputs[1]


@pytest.mark.slow
def test_a_worker_without_varmon_is_refused(backtest, client, worker, no_varmon):
    worker(no_varmon)
    client.wait_for_workers(1, 120)
    with pytest.raises(monitor.ServiceError, match=r"worker tcp://127\S+ lacks varmon"):
        backtest(dask=client)
    until(lambda: not any(client.processing().values()))


@pytest.mark.slow
def test_a_worker_with_other_code_under_the_same_version_is_refused(
    backtest, client, worker, tmp_path
):
    copy = tmp_path / "other" / "monitor"
    shutil.copytree(PROJECT / "monitor", copy, ignore=shutil.ignore_patterns("varmon-kernels-*"))
    with (copy / "scoring" / "simulation.py").open("a") as source:
        source.write("SEED = 1\n")
    worker(copy.parent)
    client.wait_for_workers(1, 120)
    with pytest.raises(monitor.ServiceError, match=r"has varmon .* and this machine"):
        backtest(dask=client)


@pytest.mark.slow
def test_it_does_not_wait_for_ever_for_a_worker(backtest, client, monkeypatch):
    monkeypatch.setattr(cluster, "WORKER_SECONDS", 0)
    with pytest.raises(monitor.ServiceError, match="has no worker; start one: dask worker tcp"):
        backtest(dask=client)


def test_nobody_at_the_address(backtest, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with pytest.raises(monitor.ServiceError, match="no Dask scheduler answers at 127"):
        backtest(dask=f"127.0.0.1:{free_port()}")


def test_without_the_extra(backtest, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(monitor.InputError, match=r"varmon\[dask\]"):
        backtest(dask="127.0.0.1:1")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"jobs": 0}, "1 or more threads"),
        ({"jobs": 1.5}, "1 or more threads"),
        ({"dask": ""}, "the scheduler's address"),
        ({"dask": "http://127.0.0.1:1"}, "the scheduler's address"),
    ],
)
def test_a_wrong_call_is_refused(backtest, options, message):
    with pytest.raises(monitor.InputError, match=message):
        backtest(**options)
