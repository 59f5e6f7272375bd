"""No output of a command may replace a file that varmon reads, or another output."""

import os
import subprocess
from pathlib import Path

import pytest

from monitor.cli.overwriting import check_outputs
from monitor.errors import InputError
from monitor.files.config_file import ConfigFile
from monitor.store.connection.embedded import EmbeddedServer
from tests.processes import VARMON, varmon

FILES = {
    "prices.csv": "date,AAA\n2024-01-02,10\n2024-01-03,11\n",
    "history/2023/old.csv": "date,AAA\n2023-01-02,9\n",
    "desk/held.csv": "symbol,quantity\nAAA,5\n",
    "desk/token": "a-long-enough-token",
    "desk/password": "a-long-enough-password",
    "desk/store/url": "redis://127.0.0.1:1",
    "desk/store/appendonlydir/appendonly.aof.1.incr.aof": "*1",
    "client.key": "key",
    "feed.pem": "certificate",
    "desk/varmon.toml": """
        http_token_file = "token"
        http_password_file = "password"
        data_dir = "store"
        redis = "rediss://127.0.0.1:1?ssl_keyfile=client.key"
        feeds = [{ key = "quotes", redis = "rediss://127.0.0.1:1?ssl_ca_certs=feed.pem" }]
        books.fund.positions = "held.csv"
    """,
}


@pytest.fixture
def config(tmp_path, monkeypatch):
    """Write `FILES` into the current folder, and return the configuration among them."""
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    return ConfigFile.read(Path("desk/varmon.toml"))


@pytest.mark.parametrize("name", FILES)
def test_an_input_is_protected_under_any_name(config, name):
    Path("symbolic").symlink_to(name)
    os.link(name, "hard")
    for output in (name, Path(name).absolute(), f"desk/../{name}", "symbolic", "hard"):
        with pytest.raises(InputError, match=f"would overwrite .*{name}; name another file"):
            check_outputs({"--out": Path(output)}, config, [Path("prices.csv"), Path("history")])


@pytest.mark.parametrize("variable", ["VARMON_HTTP_TOKEN_FILE", "VARMON_HTTP_PASSWORD_FILE"])
def test_a_secret_that_the_environment_names_is_protected(config, monkeypatch, variable):
    monkeypatch.setenv(variable, "desk/token")
    with pytest.raises(InputError, match="the secret in desk/token"):
        check_outputs({"--out": Path("desk/token")}, ConfigFile())


def test_two_outputs_cannot_be_one_file_even_before_it_exists(config):
    Path("link").symlink_to("new.csv")
    with pytest.raises(InputError, match="--report link would overwrite what --ledger writes"):
        check_outputs({"--ledger": Path("new.csv"), "--report": Path("link")}, config)


def test_an_earlier_output_and_a_device_can_be_written_again(config):
    Path("desk/store/report.html").write_text("an earlier report")
    check_outputs({"--report": Path("desk/store/report.html"), "--ledger": None}, config)
    check_outputs({"--report": Path(os.devnull), "--ledger": Path(os.devnull)}, config)


def test_every_file_of_a_real_embedded_server_is_protected_though_nothing_names_it(tmp_path):
    server = EmbeddedServer(tmp_path)
    server.ensure_running()
    server.stop()
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert len(files) >= 5
    for path in files:
        with pytest.raises(InputError, match="the embedded server's file"):
            check_outputs({"--out": path}, ConfigFile())


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "backtest prices.csv --ledger desk/held.csv",
        "backtest prices.csv --report desk/varmon.toml",
        "report --report desk/held.csv",
    ],
)
def test_a_command_stops_before_it_writes(config, tmp_path, command):
    done = varmon(*command.split(), "--config", config.path, status=2, cwd=tmp_path)
    assert "would overwrite" in done.stderr
    assert {name: Path(name).read_text() for name in FILES} == FILES


@pytest.mark.slow
@pytest.mark.parametrize(("stream", "mode"), [("stdin", "r"), ("stdout", "a")])
def test_a_redirected_file_is_protected(config, stream, mode):
    with Path("prices.csv").open(mode) as file:
        streams = {"stdin": subprocess.DEVNULL, "stderr": subprocess.PIPE, stream: file}
        done = subprocess.run([*VARMON, "backtest", "-", "--ledger", "prices.csv"], **streams)
    assert done.returncode == 2
    assert b"would overwrite" in done.stderr
    assert Path("prices.csv").read_text() == FILES["prices.csv"]
