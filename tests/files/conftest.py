import pytest

from monitor import read_prices


@pytest.fixture
def read(tmp_path):
    """Writes a file, and gives its closes by symbol and ISO date."""

    def read(content, name="abc.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        closes = read_prices(tmp_path / name, **options)
        return {s: c.dropna().rename(lambda day: f"{day:%F}").to_dict() for s, c in closes.items()}

    return read
