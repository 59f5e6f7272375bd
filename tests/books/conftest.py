import pandas as pd
import pytest

from tests import market


@pytest.fixture(scope="session")
def prices():
    """Real ones under other names. EURUSD is the oil price, tamed. Each has its own holidays."""
    oil = market.prices("wti")
    columns = {"US": market.prices(), "OIL": oil}
    columns["EU"] = market.prices("nasdaq").drop(pd.to_datetime(["2008-05-01", "2008-12-26"]))
    return pd.DataFrame(columns | {"EURUSD": (oil / 50) ** 0.2})["2007-06":"2008-12"]
