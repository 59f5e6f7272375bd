"""Real processes for tests: the `varmon` command, its daemon, and other people's servers."""

import io
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import pytest
import redis
from prometheus_client.parser import text_string_to_metric_families

from monitor.errors import ServiceError
from monitor.store.connection.client import connect
from tests.forking import CAN_FORK, ForkedCommand

PROJECT = Path(__file__).parents[1]
VARMON = (sys.executable, "-m", "monitor")

_COMMAND_SECONDS = 300  # A command that takes longer than this is taken to hang.
_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def varmon(*arguments, status=0, input="", cwd=None, env=None, fresh=False):
    """Run the `varmon` command, check its exit status, and return the `CompletedProcess`.

    The command runs in a fork of a process that has already imported it (see `tests.forking`).
    It runs in a new interpreter, which takes seconds longer, if `fresh` or `env` is passed.
    """
    arguments = [str(argument) for argument in arguments]
    if fresh or env or not CAN_FORK:
        done = subprocess.run(
            [*VARMON, *arguments],
            input=input,
            cwd=cwd,
            env=env,
            capture_output=True,
            text=True,
            timeout=_COMMAND_SECONDS,
        )
    else:
        done = _run_in_fork(arguments, input, cwd)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def _run_in_fork(arguments, input_text, cwd):
    with tempfile.TemporaryDirectory() as folder:
        stdin, stdout, stderr = (Path(folder, name) for name in ("stdin", "stdout", "stderr"))
        stdin.write_text(input_text)
        command = ForkedCommand(arguments, stdin=stdin, stdout=stdout, stderr=stderr, cwd=cwd)
        try:
            status = command.wait(_COMMAND_SECONDS)
        finally:
            command.send_signal(signal.SIGKILL)
        return subprocess.CompletedProcess(
            command.args, status, stdout.read_text(), stderr.read_text()
        )


def read_ledger(text):
    table = pd.read_csv(io.StringIO(text), dtype={"flags": "str"})
    return table.fillna({"flags": ""})


def program(name, *other_names):
    """A missing program skips the test, except in CI, which has to install it."""
    if not (path := next(filter(None, map(shutil.which, (name, *other_names))), None)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def until(condition, seconds=120):
    """Poll `condition` and return its first true value, or fail the test after `seconds`.

    The pause between polls is a tenth of the time waited so far, from 2 to 200 milliseconds. A
    short wait therefore ends promptly, and a long one takes little processor time from other tests.
    """
    started = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - started
        assert waited < seconds, "timed out"
        time.sleep(min(max(waited / 10, 0.002), 0.2))
    return value


def despite_outage(call):
    """The call's first true value, from a server that may hang up, be loading or fail over."""

    def attempt():
        with suppress(redis.ConnectionError, redis.TimeoutError, redis.exceptions.ClusterDownError):
            return call()

    return until(attempt)


def get(url, headers=None, method="GET"):
    """The status and the body. Status 0 if nothing listens."""
    request = urllib.request.Request(url, headers=headers or {}, method=method)
    try:
        with _direct.open(request, timeout=30) as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return 0, ""


def answers(url):
    try:
        connect(url).close()
    except ServiceError:
        return False
    return True


def documented_user(password):
    """The command that makes the ACL user which the docs give."""
    rule = re.search(r"ACL SETUSER[^`]*", (PROJECT / "docs/guides/operations.md").read_text())[0]
    return rule.replace("PASSWORD", password).split()


def tls_settings(folder):
    """Lines of redis.conf, the port that they open, and the certificate that they show."""
    key, certificate, port = folder / "key.pem", folder / "cert.pem", free_port()
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    making = [program("openssl"), *request.split(), "-keyout", key, "-out", certificate]
    subprocess.run(making, check=True, capture_output=True)
    files = (f"tls-key-file {key}", f"tls-cert-file {certificate}")
    return (f"tls-port {port}", *files, "tls-auth-clients no"), port, certificate


class RedisServer:
    """`settings` are lines of redis.conf, in which {port} is its own."""

    def __init__(self, folder, settings, mode):
        folder.mkdir()
        self.port = free_port()
        self.url = f"redis://:s3cret-word@127.0.0.1:{self.port}"
        lines = ["bind 127.0.0.1", "port {port}", "requirepass s3cret-word", f"dir {folder}"]
        lines += [] if mode else ["appendonly yes", "appendfsync always", 'save ""']
        (folder / "redis.conf").write_text("\n".join([*lines, *settings]).format(port=self.port))
        self._command = [program("redis-server"), folder / "redis.conf", *mode]

    def start(self):
        self._process = subprocess.Popen(self._command, stdout=subprocess.DEVNULL)
        until(lambda: answers(self.url))

    def kill(self):
        self._process.kill()
        self._process.wait()


@contextmanager
def redis_server(folder, *settings, mode=()):
    server = RedisServer(folder, settings, mode)
    try:
        server.start()
        yield server
    finally:
        server.kill()


class Daemon:
    """`varmon run` in a process of its own. `place` is the flags that say where the desk is."""

    def __init__(self, log_path, place, flags, fresh):
        self.place, self._log_path = place, log_path
        arguments = ["run", "--listen", "127.0.0.1:0", *map(str, (*place, *flags))]
        with log_path.open("w") as log:
            if fresh or not CAN_FORK:
                self.process = subprocess.Popen([*VARMON, *arguments], stderr=log)
            else:
                self.process = ForkedCommand(arguments, stderr=log_path)

    @property
    def log(self):
        return self._log_path.read_text()

    @property
    def http(self):
        return self._while_alive(lambda: re.search(r"(http://\S+)/\n", self.log))[1]

    def ready(self):
        self._while_alive(lambda: get(f"{self.http}/-/ready")[0] == 200)
        return self

    def leads(self):
        return get(f"{self.http}/-/ready")[1] == "ready: leading\n"

    def call(self, *arguments, **options):
        return varmon(*arguments, *self.place, **options)

    def status(self):
        return json.loads(self.call("status", "--json", "--wait").stdout)

    def ledger(self):
        self.call("status", "--wait")
        return read_ledger(self.call("export").stdout)

    def samples(self, name, **labels):
        families = text_string_to_metric_families(get(f"{self.http}/metrics")[1])
        named = (sample for family in families for sample in family.samples if sample.name == name)
        return [sample for sample in named if labels.items() <= sample.labels.items()]

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(60)

    def _while_alive(self, condition):
        found = until(lambda: condition() or self.process.poll() is not None)
        assert self.process.poll() is None, self.log
        return found


class Daemons:
    """Starts daemons, and sees to it that none outlives the test."""

    def __init__(self, folder):
        self._folder = folder
        self.data_dir = folder / "data"
        self._started = []

    def start(self, *flags, place=None, fresh=False):
        """Start a daemon, and return it without waiting until it is ready.

        The daemon uses an embedded server in `data_dir` unless `place` names another. It runs in
        a fork (see `tests.forking`), or in a new interpreter if `fresh` is true.
        """
        log = self._folder / f"daemon-{len(self._started)}.log"
        self._started.append(Daemon(log, place or ("--data-dir", self.data_dir), flags, fresh))
        return self._started[-1]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for daemon in self._started:
            daemon.stop(signal.SIGKILL)
        for daemon in self._started:
            assert "Traceback" not in daemon.log, daemon.log
