"""A report's command makes the report again, and its account of the models is true."""

import html
import re
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest

import monitor
from monitor.desk.config import ModelSettings
from monitor.report.provenance import format_command, model_facts, pin_refit_every
from tests import market
from tests.processes import program, varmon
from tests.rig import Rig, history, live

PRICES = market.prices()["2006":"2008"]


def split_in_a_shell(command):
    """Return the arguments that a real shell passes to varmon when the command is pasted."""
    script = f"varmon() {{ printf '%s\\0' \"$@\"; }}\n{command}"
    done = subprocess.run(["sh", "-c", script], capture_output=True, text=True, check=True)
    return done.stdout.split("\0")[:-1]


def read_command(path):
    return shlex.split(html.unescape(re.search("<pre>(.*?)</pre>", path.read_text())[1]))[1:]


def read_figures(path):
    return path.read_text().partition('<section id="provenance">')[0]


def test_printed_lines_are_short_and_survive_the_loss_of_repeated_spaces():
    names = ["x" * 300, "it's  $HOME; `a` \\ " * 20, "株価" * 60, "-"]
    command = format_command("backtest", *map(Path, [*names, "-a.csv"]), period=["", "a   b"])
    lines = command.printed_lines()
    assert max(map(len, lines)) <= 94
    pasted = "\n".join(re.sub(" +", " ", line).strip() for line in lines)
    expected = ["backtest", *names, "./-a.csv", "--period", "", "--period", "a   b"]
    assert split_in_a_shell(pasted) == split_in_a_shell(str(command)) == expected


@pytest.mark.parametrize(
    ("models", "expected"),
    [(("hs", "gjr-t"), 20), (("sv-t", "gjr-t:refit=5"), 100), (("gjr-t", "sv-t"), "default")],
)
def test_the_refit_is_pinned_even_if_it_was_not_set(models, expected):
    assert pin_refit_every(ModelSettings(models)) == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        *("hs", "riskmetrics", "hs-age", "hs-vol", "ma-normal", "ewma-t:dof=5", "ewma-t"),
        *("mc", "mc:drift_window=0", "pot", "ewma-cornish", "ma-normal:ar=1", "garch-normal"),
    ],
)
def test_a_model_is_called_refitted_only_if_its_schedule_changes_its_var(model):
    often, seldom = (
        monitor.backtest(PRICES, model, 0.99, interval).ledger["var"][-300:]
        for interval in (20, 170)
    )
    facts = model_facts(ModelSettings((model,)))
    is_called_refitted = "refitted every 20" in facts[f"Model {model}"]
    assert is_called_refitted == ("Refits" in facts) == (not np.allclose(often, seldom, rtol=1e-4))


@pytest.mark.slow
def test_the_command_in_the_pdf_makes_the_report_again_after_things_have_changed(page, tmp_path):
    file = tmp_path / ("a folder with a long name, " * 4) / "the firm's  file.csv"
    file.parent.mkdir()
    market.write_csv(file, PRICES[:-30])
    flags = ("--model", "garch-normal", "--model", "riskmetrics", "--level", 0.99)
    flags += ("--period", "first quarter=2008-01-01:2008-03-31", "--report", "out.html")
    varmon("backtest", file, *flags, cwd=tmp_path)
    page.goto((tmp_path / "out.html").as_uri())
    page.pdf(path=tmp_path / "out.pdf", format="A4")

    market.write_csv(file, PRICES)
    (tmp_path / "varmon.toml").write_text(
        'refit_every = 7\n[instruments."the firm\'s  file"]\nreturns = "difference"\n'
    )
    arguments = read_command(tmp_path / "out.html")
    for mode in ([], ["-layout"], ["-raw"]):
        text = subprocess.check_output([program("pdftotext"), *mode, tmp_path / "out.pdf", "-"])
        command = re.search(r"varmon backtest (.*\\\n)*.*", text.decode())[0]
        pasted = "\n".join(line.strip() for line in command.splitlines())
        assert split_in_a_shell(pasted) == arguments
    varmon(*arguments, cwd=tmp_path)
    assert read_figures(tmp_path / "remade-report.html") == read_figures(tmp_path / "out.html")


@pytest.mark.slow
def test_a_desks_command_leaves_out_later_closes_and_the_password(redis, server_url, tmp_path):
    rig = Rig(redis, ("hs",), (0.99,)).feed(history(PRICES[:-5]))
    location = ("--redis", server_url, "--desk", rig.keys.desk)
    varmon("report", *location, "--report", "out.html", cwd=tmp_path)
    rig.feed(live(PRICES[-5:]))
    assert server_url not in (tmp_path / "out.html").read_text()
    varmon(*read_command(tmp_path / "out.html"), "--redis", server_url, cwd=tmp_path)
    assert read_figures(tmp_path / "remade-report.html") == read_figures(tmp_path / "out.html")
