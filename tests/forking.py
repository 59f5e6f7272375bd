"""Start the `varmon` command in a few milliseconds, by forking a process that has imported it.

A new interpreter spends about three seconds on importing the package and loading its kernels, and
the tests run the command about 200 times. Instead, multiprocessing's fork server pays that cost
once, by importing `tests.preloaded`, and each command runs in a fork of that server.

A fork is a real process with its own arguments, environment, folder, standard streams, signals and
exit status. It differs from a new interpreter in three ways. Its modules are already imported, so
a variable that is read at import (such as NUMBA_CACHE_DIR) has no effect. Its resident memory
includes the server's. It skips the interpreter's shutdown when it exits. A test of any of these
must pass `fresh=True` to `tests.processes.varmon` or `Daemons.start`.
"""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import cache
from multiprocessing import forkserver
from pathlib import Path
from unittest.mock import patch

# On macOS, the system's libraries may crash in a fork of a process that has used them.
CAN_FORK = sys.platform == "linux"

# These signals move the time of day that a fork sees by one day. The machine's clock is untouched.
STEP_CLOCK_FORWARD, STEP_CLOCK_BACK = signal.SIGUSR1, signal.SIGUSR2


class ForkedCommand:
    """A running `varmon` command, with the methods of `subprocess.Popen` that the tests use.

    `stdin`, `stdout` and `stderr` are the paths of the files behind the standard streams.
    """

    def __init__(self, arguments, *, stderr, stdout=os.devnull, stdin=os.devnull, cwd=None):
        self.args = ["varmon", *arguments]
        settings = {
            "argv": self.args,
            "environment": dict(os.environ),
            "cwd": cwd or Path.cwd(),
            "stream_paths": (stdin, stdout, stderr),
        }
        self._process = _start_fork_server().Process(target=_run_command, kwargs=settings)
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        """Return the exit status, which is negative after a signal, or None while it runs."""
        return self._process.exitcode

    def wait(self, timeout=None):
        """Return the exit status, or raise `subprocess.TimeoutExpired` after `timeout` seconds."""
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()

    def send_signal(self, number):
        """Send a signal to the command, unless it has ended."""
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)


@cache
def _start_fork_server():
    """Start the fork server, and return the multiprocessing context that uses it."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.preloaded"])
    # The fork server of Python 3.11 does not inherit sys.path, and ignores a failed import.
    folders = [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")]
    with patch.dict(os.environ, PYTHONPATH=os.pathsep.join(filter(None, folders))):
        forkserver.ensure_running()
    return context


def _run_command(argv, environment, cwd, stream_paths):
    """Run the command's `main` in the fork, as if a shell had just started it."""
    stdin, stdout, stderr = map(Path, stream_paths)
    for descriptor, path, mode in ((0, stdin, "rb"), (1, stdout, "wb"), (2, stderr, "wb")):
        with path.open(mode) as file:
            os.dup2(file.fileno(), descriptor)
    # multiprocessing has replaced sys.stdin with the null device.
    sys.stdin = os.fdopen(0, closefd=False)
    sys.argv = argv
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(cwd)
    _step_clock_on_signals()

    from tests.preloaded import main

    main()


def _step_clock_on_signals():
    real_time, offset = time.time, 0

    def step(number, frame):
        nonlocal offset
        offset += 86400 if number == STEP_CLOCK_FORWARD else -86400
        time.time = lambda: real_time() + offset

    signal.signal(STEP_CLOCK_FORWARD, step)
    signal.signal(STEP_CLOCK_BACK, step)
