"""Turning SIGTERM, SIGHUP and Ctrl-C into a request that the daemon stop."""

import signal
from threading import Event, Thread


def stop_on_signal() -> Event:
    """Install the signal handlers, and return an event that the first signal will set.

    A second signal ends the process at once. That loses nothing, because the next start repeats any
    work that had not been committed.
    """
    stop = Event()
    signal_numbers = [signal.SIGINT, signal.SIGTERM]
    # Under nohup, SIGHUP is ignored, and it must stay so.
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal_numbers.append(signal.SIGHUP)

    def handle(*_: object) -> None:
        for number in signal_numbers:
            signal.signal(number, signal.SIG_DFL)
        # A handler interrupts the main thread, which may be holding the event's lock at that
        # moment. Setting the event here could then deadlock, so another thread sets it.
        Thread(target=stop.set).start()

    for number in signal_numbers:
        signal.signal(number, handle)
    return stop
