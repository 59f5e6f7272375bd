import os
import signal
import subprocess
import sys
import zipfile

import monitor
from tests import market
from tests.processes import PROJECT, VARMON, free_port, get, until, varmon


def test_the_wheel_runs_the_demo_and_no_real_desk_is_touched(tmp_path, server_url, redis, keys):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=PROJECT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("varmon-*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    pages = {path.relative_to(PROJECT) for path in PROJECT.glob("monitor/report/[!_]*/*")}
    assert pages
    assert all((tmp_path / "site" / path).exists() for path in pages)
    (scratch := tmp_path / "scratch").mkdir()
    variables = {
        "PYTHONPATH": str(tmp_path / "site"),
        "NUMBA_CACHE_DIR": "",
        "TMPDIR": str(scratch),
        "VARMON_REDIS": server_url,
        "VARMON_DESK": keys.desk,
        "VARMON_DATA_DIR": str(scratch / "real"),
    }
    stored = set(redis.keys())
    done = varmon("demo", "--exit", "--listen", ":0", env=os.environ | variables)

    assert "compiling the models" in done.stderr
    assert set(redis.keys()) <= stored
    assert list(scratch.iterdir()) == []
    label, warning, _, _, book, _, _, _, _, *lines = done.stdout.splitlines()
    assert book.startswith("long-short (USD)  2009-06-30")
    assert "simulated" in label
    assert warning.startswith("intraday_warning SP500 is down")
    assert [line.split()[7] for line in lines[-3:]] == ["60%", "90%", "-20%"]
    rows = {line.split()[0]: line.split()[1:] for line in lines[:3]}
    assert list(rows) == ["NASDAQ", "SP500", "WTI"]
    after = monitor.backtest(market.prices()[:"2009-07-01"], "ensemble", 0.99).ledger
    assert rows["SP500"][0] == "2009-06-30"
    assert rows["SP500"][4] == f"{after['var'].iloc[-1]:.2%}"
    assert rows["SP500"][7] == str(after["exceptions"].iloc[-2])


def test_the_replay_shows_breaches_and_serves_until_ctrl_c(tmp_path):
    address, shown = f"127.0.0.1:{free_port()}", tmp_path / "shown"
    with shown.open("w") as out:
        demo = subprocess.Popen([*VARMON, "demo", "--listen", address], stdout=out, stderr=out)
    try:
        until(lambda: "SP500 lost 3.53% on 2007-02-27" in shown.read_text())
        assert 'varmon_breach{date="2007-02-27",desk="demo"' in get(f"http://{address}/metrics")[1]
        assert f"the status page is at http://{address}/" in shown.read_text()
        page = get(f"http://{address}/")[1]
        assert "replayed from 2007" in page
        assert "Stale prices" not in page
        demo.send_signal(signal.SIGINT)
        assert demo.wait(60) == 0
    finally:
        demo.kill()
