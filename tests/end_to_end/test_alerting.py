"""From a close on the stream to a person, through the real Prometheus and Alertmanager."""

import signal
import time

import pytest

import monitor
from tests import market
from tests.monitoring import GROUP_WAIT_SECONDS, Inbox, alertmanager, prometheus, secret_file
from tests.processes import free_port, until
from tests.rig import history, live

SPX = market.prices()


class Stack:
    def __init__(self, daemons, redis, keys, flags, place):
        self.inbox, self.prometheus = Inbox(), None
        self._daemons, self._redis, self._keys = daemons, redis, keys
        self._flags, self._place = flags, place

    def start(self, *models):
        self.daemon = self._daemons.start(*self._flags, *models, place=self._place).ready()

    def send(self, entries):
        writes = self._redis.pipeline()
        for fields in entries:
            writes.xadd(self._keys.prices, fields)
        writes.execute()

    def settle(self, condition):
        """Until the condition holds in Prometheus, and then longer than a page would take."""
        until(lambda: self.prometheus.query(condition))
        time.sleep(GROUP_WAIT_SECONDS + 4)

    def breaches(self, count):
        until(lambda: len(self.inbox.about("VarmonBreach")) >= count)
        return self.inbox.about("VarmonBreach")


@pytest.fixture
def stack(tmp_path, daemons, redis, keys, server_url):
    address = f"127.0.0.1:{free_port()}"
    flags = ("--listen", address, "--http-password-file", secret_file(tmp_path))
    found = Stack(daemons, redis, keys, flags, ("--redis", server_url, "--desk", keys.desk))
    with (
        alertmanager(tmp_path, found.inbox) as notifier,
        prometheus(tmp_path, address, notifier) as found.prometheus,
    ):
        yield found


def test_a_crash_day_reaches_every_receiver_once_whatever_else_happens(stack, keys):
    symbol, models = '<!channel> "S&P\\500"', ("--model", "gjr-t", "--model", "hs")
    ledger = monitor.backtest(SPX[:"2008"], "gjr-t", 0.99).ledger.set_index("date")
    stack.start(*models)

    # History that ends in a breach, out of the green zone and years ago.
    stack.send(history(SPX[:"2008-09-15"], symbol))
    assert tuple(ledger.loc["2008-09-15", ["exception", "zone"]]) == (1, "yellow")
    stack.settle("varmon_zone == 1")
    assert stack.prometheus.query('ALERTS{alertname!~"VarmonDown|VarmonNoLeader"}') == []
    assert stack.inbox.webhook == []

    # The next close follows the crash before any scrape can come between them.
    stack.send(live(SPX["2008-09-16":"2008-09-30"], symbol))
    (page,) = stack.breaches(1)
    (alert,), var = page["alerts"], ledger.loc["2008-09-29", "var"]
    wanted = {"desk": keys.desk, "symbol": symbol, "date": "2008-09-29", "severity": "critical"}
    assert alert["labels"] == wanted | {"alertname": "VarmonBreach"}
    figures = f"lost {0.0921896 / var:.2f} times its VaR on 2008-09-29: 9.22% against {var:.2%}"
    assert alert["annotations"]["summary"] == f"{symbol} {figures}"

    title = f"VarmonBreach (1) on the desk {keys.desk}, 2008-09-29"
    (slack,) = until(lambda: [each for each in stack.inbox.slack if each["title"] == title])
    assert slack["text"].startswith(f'&lt;!channel&gt; "S&amp;P\\500" {figures}')
    (mail,) = until(lambda: [each for each in stack.inbox.mail if each["Subject"] == title])
    assert f"{symbol} {figures}" in mail.get_body().get_content()

    # Neither a day of history nor a restart repeats anything, and a red challenger pages no one.
    stack.send(history(SPX["2008-10-01":"2008-10-01"], symbol))
    stack.daemon.stop(signal.SIGKILL)
    stack.settle("up == 0")
    stack.start(*models)
    stack.send(live(SPX["2008-10-02":"2008-10-02"], symbol))
    stack.settle("varmon_leader == 1")
    sent = [
        (each["commonLabels"]["alertname"], len(each["alerts"])) for each in stack.inbox.webhook
    ]
    assert stack.prometheus.query('varmon_zone{model="hs", level="0.99"} == 2')
    assert sorted(sent) == [
        ("VarmonBreach", 1),
        ("VarmonZoneYellow", 1),
    ]


def test_a_crash_on_500_symbols_is_one_message_a_day_even_if_the_daemon_was_down(stack):
    symbols = [f"S{n}" for n in range(500)]
    stack.start("--model", "riskmetrics", "--level", 0.99)
    stack.send([e for s in symbols for e in history(SPX["2017-12-01":"2018-02-01"], s)[:-1]])
    stack.send([{"type": "loaded"}])
    stack.daemon.call("status", "--wait")
    until(lambda: stack.prometheus.query("varmon_symbols == 500"))

    stack.send([e for s in symbols for e in live(SPX["2018-02-02":"2018-02-02"], s)])
    stack.breaches(1)
    stack.daemon.stop()
    until(lambda: stack.prometheus.query("up == 0"))
    stack.send([e for s in symbols for e in live(SPX["2018-02-05":"2018-02-05"], s)])
    stack.start("--model", "riskmetrics", "--level", 0.99)
    stack.breaches(2)
    stack.settle("count(varmon_breach) == 1000")
    pages = [(each["commonLabels"]["date"], len(each["alerts"])) for each in stack.breaches(2)]
    assert pages == [("2018-02-02", 500), ("2018-02-05", 500)]
    slack = stack.inbox.slack[0]["text"]
    assert (slack.count("times its VaR"), set(slack.split()) >= set(symbols)) == (20, True)
