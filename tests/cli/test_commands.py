"""The commands that need no daemon."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.desk.config import ModelSettings
from monitor.files.config_file import ConfigFile
from monitor.models.catalogue import FILTERS, PRESETS, TAILS
from tests import market
from tests.processes import PROJECT, free_port, read_ledger, varmon

PRICES = market.prices()["2006":"2009"]

# For each file of a command, this forgets the package and then runs the file's own imports.
_REPEAT_IMPORTS = """
import ast, pathlib, sys

for path in sys.argv[1:]:
    for name in [name for name in sys.modules if name.partition(".")[0] == "monitor"]:
        del sys.modules[name]
    import monitor.cli.app
    for node in ast.walk(ast.parse(pathlib.Path(path).read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            exec(ast.unparse(node), {})
"""


@pytest.fixture
def spx(tmp_path):
    return market.write_csv(tmp_path / "spx.csv", PRICES)


def test_backtest_prints_a_table_and_writes_the_ledger_in_full(spx, tmp_path):
    flags = ["--model", "hs:window=250,refit=5", "--level", 0.99, "--ledger", tmp_path / "out.csv"]
    done = varmon("backtest", spx, *flags, "--symbol", "=[bold]x")
    text = (tmp_path / "out.csv").read_text()
    assert text.startswith(
        "date,symbol,model,level,pnl,var,es,sigma,exception,exceptions,zone,pit,flags\n"
    )
    ledger, expected = read_ledger(text), monitor.backtest(PRICES, "hs", 0.99).ledger
    figures = ["pnl", "var", "es", "sigma", "exception", "exceptions", "zone", "pit"]
    pd.testing.assert_frame_equal(ledger[figures], expected[figures], check_exact=True)
    assert set(ledger["symbol"]) == {"'=[bold]x"}
    assert done.stdout.startswith("=[bold]x at 99%, 2007-01-03 to 2009-12-31")
    row = " ".join(done.stdout.splitlines()[3:]).split()
    assert row[:3] == ["hs:window=250,refit=5", "756", str(expected["exception"].sum())]


def test_backtest_json(spx):
    done = varmon("backtest", spx, "--model", "riskmetrics", "--from", "2008-01-01", "--json")
    first, second = json.loads(done.stdout)
    assert (first["symbol"], first["level"], second["level"], first["days"]) == (
        "spx",
        0.99,
        0.975,
        505,
    )
    assert first["rate"] == first["exceptions"] / 505
    assert set(first["tests"]) >= {"kupiec", "independence", "conditional_coverage"}


@pytest.mark.slow
def test_fit_takes_the_returns_dated_in_the_range(spx):
    period = ("--from", "2007-01-03", "--to", "2008-12-31")
    found = json.loads(varmon("fit", spx, "--model", "garch-pot", *period, "--json").stdout)
    expected = monitor.fit(np.log(PRICES).diff()["2007":"2008"], "garch-pot")
    assert (found["model"], found["observations"], found["start"]) == (
        "garch-pot",
        504,
        "2007-01-03",
    )
    assert (found["loglik"], found["params"]) == (
        pytest.approx(expected.loglik),
        pytest.approx(expected.params),
    )
    shown = varmon("fit", spx, "--model", "ensemble").stdout
    assert shown.count("a member with weight 0.25") == 4
    assert all(word in shown for word in ("robust s.e.", "half-life", "KPSS", "ARCH-LM", "BIC"))


@pytest.mark.slow
def test_flags_win_over_variables_which_win_over_the_file(spx, tmp_path, monkeypatch):
    (tmp_path / "varmon.toml").write_text('models = ["hs"]\nlevels = [0.9]')

    def chosen(*flags, **variables):
        with monkeypatch.context() as patch:
            for name, value in variables.items():
                patch.setenv(name, value)
            done = varmon("backtest", spx, "--json", *flags, cwd=tmp_path)
        return [(each["model"], each["level"]) for each in json.loads(done.stdout)]

    assert chosen() == [("hs", 0.9)]
    assert chosen(VARMON_LEVELS="0.95 0.96") == [("hs", 0.95), ("hs", 0.96)]
    assert chosen("--level", 0.99, VARMON_LEVELS="0.95") == [("hs", 0.99)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("backtest missing.csv", "missing.csv: No such file"),
        ("backtest spx.csv --level 99", "write 0.99"),
        ("backtest spx.csv --from yesterday", "YYYY-MM-DD"),
        ("backtest spx.csv --ledger spx.csv", "would overwrite the prices"),
        ("backtest spx.csv --model pot --level 0.8", "inside pot's threshold"),
        ("fit spx.csv --from 2015-01-01", "at least 20 returns"),
        ("run --model grach-t", 'did you mean "garch-t"'),
        ("run --listen 9977x", "HOST:PORT"),
        ("status --desk a}b", "the desk's name"),
        ("status --redis localhost", "redis://"),
        ("status --config missing.toml", "cannot read missing.toml"),
    ],
)
def test_a_wrong_call_is_one_message_and_status_2(spx, arguments, message):
    done = varmon(*arguments.split(), status=2, cwd=spx.parent)
    (line,) = done.stderr.splitlines()
    assert message in line
    assert done.stdout == ""


@pytest.mark.parametrize("command", ["run --listen :0", "status", "export"])
def test_an_unreachable_redis_is_one_message_without_its_password(command):
    port = free_port()
    done = varmon(*command.split(), "--redis", f"redis://u:hunter2@127.0.0.1:{port}", status=1)
    (line,) = done.stderr.splitlines()
    assert f"cannot reach Redis at 127.0.0.1:{port}" in line
    assert "hunter2" not in line


@pytest.mark.slow
def test_with_no_embedded_server_the_advice_is_to_start_one(tmp_path):
    assert "start `varmon run`" in varmon("status", "--data-dir", tmp_path, status=1).stderr


def test_init_writes_the_defaults_and_never_overwrites(tmp_path):
    varmon("init", cwd=tmp_path)
    assert ConfigFile.read(tmp_path / "varmon.toml").model_settings() == ModelSettings()
    assert "exists already" in varmon("init", cwd=tmp_path, status=2).stderr


def test_models_lists_the_whole_catalogue():
    listed = {line.split()[0] for line in varmon("models").stdout.splitlines() if line[:1] == " "}
    assert listed == {*FILTERS, *TAILS, *PRESETS, "dcc", "ensemble", "0.250"}


def test_status_imports_nothing_heavy(server_url):
    command = [sys.executable, "-X", "importtime", "-m", "monitor", "status", "--redis", server_url]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "redis" in imported
    assert not imported & {"numpy", "numba", "pandas", "scipy"}


@pytest.mark.slow
def test_each_command_can_import_what_it_needs_in_a_new_process():
    """A forked command finds every module imported, so it would not notice an import cycle."""
    paths = sorted(PROJECT.glob("monitor/cli/commands/[!_]*.py"))
    assert paths
    subprocess.run([sys.executable, "-c", _REPEAT_IMPORTS, *paths], check=True)
