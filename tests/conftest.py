"""Settings, the order of the tests, and the fixtures that several folders of tests use."""

import gc
import logging
import os
import uuid
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from playwright.sync_api import sync_playwright

from monitor.store.connection.client import connect
from monitor.store.connection.embedded import EmbeddedServer
from monitor.store.keys import Keys
from tests.processes import Daemons, program, redis_server

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

_REFERENCE_DATA = os.environ.get("VARMON_REFERENCE_DATA")

# Every test in these folders and files counts as marked `slow`. The files' tests are quick one by
# one, but each file takes seconds in all.
_SLOW_PATHS = (
    "tests/end_to_end/",
    "tests/golden/",
    "tests/books/test_commands.py",
    "tests/books/test_faults.py",
    "tests/books/test_issued_rows.py",
    "tests/books/test_shared_history.py",
    "tests/books/test_two_loads.py",
    "tests/books/test_upgrade.py",
    "tests/books/test_valuation_days.py",
    "tests/books/test_whatif_verdict.py",
    "tests/cli/test_commands.py",
    "tests/cli/test_evaluate.py",
    "tests/cli/test_evaluate_headers.py",
    "tests/desk/test_rolls.py",
    "tests/research/test_book_warnings.py",
    "tests/research/test_earlier_days.py",
    "tests/research/test_fan_out.py",
    "tests/service/test_http.py",
    "tests/store/test_formats.py",
    "tests/store/test_large_settings.py",
)

# Tests whose paths begin like this run first, in this order, so that no long file is left to run
# alone at the end. The first three files compute for a minute or more. The other end-to-end tests
# mostly wait for servers, which costs nothing while those three keep the cores busy.
_RUN_FIRST = (
    "tests/end_to_end/test_daemon.py",
    "tests/deploy/test_deployment.py",
    "tests/end_to_end/test_demo.py",
    "tests/end_to_end/",
    "tests/models/",
    "tests/books/",
    "tests/golden/",
    "tests/report/",
    "tests/scoring/",
)


def pytest_configure():
    """Collect garbage as seldom as the command does, which shortens collecting and running."""
    gc.set_threshold(50_000)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark the tests of the slow folders and files, and move the longest files to the front."""
    for item in items:
        if item.nodeid.startswith(_SLOW_PATHS):
            item.add_marker(pytest.mark.slow)
    items.sort(key=_rank_in_run)


def _rank_in_run(item):
    for rank, prefix in enumerate(_RUN_FIRST):
        if item.nodeid.startswith(prefix):
            return rank
    return len(_RUN_FIRST)


def pytest_collection_finish():
    """Exempt the imported modules and collected tests from later garbage collections."""
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def _away_from_any_real_desk(tmp_path_factory):
    """No test may find the developer's VARMON_* variables, varmon.toml or data directory."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("VARMON_")]:
            patch.delenv(name)
        patch.setenv("XDG_DATA_HOME", str(tmp_path_factory.mktemp("data-home")))
        patch.chdir(tmp_path_factory.mktemp("cwd"))
        yield


@pytest.fixture(scope="session")
def reference(request):
    """The folder of real prices that the project may not redistribute."""
    if not _REFERENCE_DATA:
        pytest.skip("VARMON_REFERENCE_DATA is not set")
    return Path(request.config.invocation_params.dir, _REFERENCE_DATA, "prices")


@pytest.fixture(scope="session")
def server_url(tmp_path_factory):
    """Yield the URL of a real Valkey that the tests share, each with a desk of its own.

    This server does not wait for the disk. A test that kills or restarts a server starts its own.
    """
    server = EmbeddedServer(tmp_path_factory.mktemp("server"))
    server.ensure_running()
    with connect(server.url) as client:
        client.config_set("appendonly", "no")
    yield server.url
    server.stop()


@pytest.fixture(scope="session")
def redis(server_url):
    with connect(server_url) as client:
        yield client


@pytest.fixture
def keys():
    return Keys(uuid.uuid4().hex)


@pytest.fixture
def users_redis(tmp_path):
    """The system's redis-server, as a user would run it."""
    with redis_server(tmp_path / "redis") as server:
        yield server


@pytest.fixture
def daemons(tmp_path):
    with Daemons(tmp_path) as started:
        yield started


@pytest.fixture(scope="module")
def browser():
    """Yield a headless Chromium. Its headless shell is preferred, as it draws no browser window."""
    binary = program("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        # Without this flag, a machine with no graphics card emulates one on the processor.
        yield playwright.chromium.launch(executable_path=binary, args=["--disable-gpu"])


@pytest.fixture(autouse=True)
def _restore_logging():
    """Undo the logging set-up of a command that ran in this process, before the next test."""
    root = logging.getLogger()
    handlers = list(root.handlers)
    yield
    logging.getLogger("monitor").setLevel(logging.NOTSET)
    for handler in set(root.handlers) - set(handlers):
        root.removeHandler(handler)


@pytest.fixture(autouse=True)
def _no_hidden_defect(request, caplog):
    """The desk contains a fault and carries on. In a test, only a planted one may pass."""
    yield
    if "defect" not in request.fixturenames:
        assert [each.exc_text for each in caplog.get_records("call") if each.exc_info] == []
