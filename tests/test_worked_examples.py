"""The worked examples in the guide to corrections show what a desk really gives.

The history, the entries and the expected figures are all read from the page, so an edit to the
page or a change in the desk's behaviour fails here until the two agree again.
"""

import math
import re
import subprocess

import pandas as pd
import pytest

from tests.processes import PROJECT
from tests.rig import Rig, history

PAGE = (PROJECT / "docs/guides/corrections.md").read_text()
EXAMPLES = ("Example of a correction", "Example of a split", "Example of a late close")


def section(heading):
    """Return the page's text from a heading to the next heading of any depth."""
    return re.search(rf"^#+ {heading}\n(.*?)^#+ ", PAGE, re.M | re.S)[1]


def code_blocks(text):
    return re.findall(r"^```\w*\n(.*?)^```", text, re.M | re.S)


def steps_of(example):
    """Split an example into steps, each of which begins with a block of XADD commands."""
    return re.split(r"^(?=```\nXADD)", section(example), flags=re.M)[1:]


def entries_in(block):
    """Return the fields of each XADD command, which follow its key and its id."""
    commands = [line.split()[3:] for line in block.splitlines()]
    return [dict(zip(words[::2], words[1::2], strict=True)) for words in commands]


def table_in(step):
    """Return the rows of a step's table, without its header, as lists of cells."""
    lines = re.findall(r"^\|(.*)\|$", step, re.M)[2:]
    return [[cell.strip(" `") for cell in line.split("|")] for line in lines]


def table_from(rig, symbol):
    """Return a symbol's ledger and its next forecast, written as the page writes them."""
    rows = [
        [
            f"{row.date:%Y-%m-%d}",
            f"{row.pnl:.2%}",
            f"{row.var:.2%}",
            "yes" if row.exception else "no",
            row.flags,
        ]
        for row in rig.ledger(symbol).itertuples()
    ]
    return [*rows, ["next close", "", f"{rig.instrument(symbol).official.var:.2%}", "", ""]]


def check_arithmetic(block, next_var):
    """Check that each line's formula gives its result, and that the last is the desk's next VaR."""
    for line in block.splitlines():
        formula, result = re.fullmatch(r".*?  +(.*) = (\S+)", line).groups()
        expression = formula.replace("\N{MULTIPLICATION SIGN}", "*").replace("²", "**2")
        value = eval(expression, {"ln": math.log, "sqrt": math.sqrt})
        decimals = len(result.partition(".")[2])
        assert f"{value:.{decimals}f}" == result, line
    assert result == f"{100 * next_var:.2f}"


@pytest.fixture
def rig(redis, tmp_path):
    """A desk with the model, the level and the history that the page sets up."""
    start, write_history, _ = code_blocks(section("Worked examples"))
    model, level = re.search(r"--model (\S+) --level (\S+)", start).groups()
    rig = Rig(redis, models=(model,), levels=(float(level),))
    subprocess.run(["sh", "-c", write_history], cwd=tmp_path, check=True)
    for symbol, closes in pd.read_csv(tmp_path / "march.csv", index_col="date").items():
        rig.feed(history(closes, symbol))
    return rig


def test_every_symbol_starts_from_the_var_that_the_page_derives(rig):
    (arithmetic,) = code_blocks(section("The arithmetic of RiskMetrics"))
    for symbol in ("ACME", "BOLT", "CORK"):
        check_arithmetic(arithmetic, rig.instrument(symbol).official.var)


@pytest.mark.parametrize("example", EXAMPLES)
def test_an_examples_entries_give_its_alerts_its_ledger_and_its_arithmetic(rig, example):
    mistake, mend = steps_of(example)
    for step in (mistake, mend):
        commands, alerts, arithmetic = code_blocks(step)
        entries = entries_in(commands)
        symbol = entries[0]["symbol"]
        earlier_alerts = len(rig.output("alerts"))

        rig.feed(entries)

        raised = rig.output("alerts")[earlier_alerts:]
        assert [f"{alert['kind']}: {alert['message']}" for alert in raised] == alerts.splitlines()
        assert table_from(rig, symbol) == table_in(step)
        check_arithmetic(arithmetic, rig.instrument(symbol).official.var)
