"""Real exports, with no flags. They may not be redistributed, so they are reference data."""

import json

from monitor.files.hints import Hints
from monitor.files.prices.reading import read_file


def test_each_vendors_file_gives_what_is_expected_of_it(reference):
    folder = reference.with_name("vendor")
    expected = json.loads((folder / "expected.json").read_text())
    assert {*expected, "expected.json"} == {each.name for each in folder.iterdir()}
    for name, about in expected.items():
        file = read_file(folder / name, Hints())
        lone = about["price_column"] if file.closes.shape[1] > 1 else file.closes.columns[0]
        for symbol, wanted in about.get("by_ticker", {lone: about}).items():
            closes = file.closes[symbol].dropna()
            first, last = ([f"{closes.index[at]:%F}", closes.iloc[at]] for at in (0, -1))
            if "T" in wanted["last"][0]:  # intraday rows, all of one date
                assert (file.price_count, last) == (
                    wanted["n_valid"],
                    [wanted["last"][0][:10], wanted["last"][1]],
                )
            else:
                assert (len(closes), first, last) == (
                    wanted["n_valid"],
                    wanted["first"],
                    wanted["last"],
                ), name
