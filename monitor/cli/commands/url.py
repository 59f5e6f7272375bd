"""The command `varmon url`, which prints the URL of a desk's Redis server."""

from monitor.cli import options
from monitor.cli.location import Location


def url(
    config: options.Config = None,
    redis: options.Redis = None,
    desk: options.Desk = None,
    data_dir: options.DataDir = None,
) -> None:
    """Print the desk's Redis URL, for a feed or `redis-cli -u`."""
    from monitor.store.connection.client import plain_url

    location = Location.of(options.config_file(config), redis, desk, data_dir)
    print(plain_url(location.url(), location.keys.meta))
