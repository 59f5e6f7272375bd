"""Checking that the files which a command will write replace nothing that varmon reads.

Files are compared by what they are on the disk, and not by their names, so a symbolic link, a hard
link or another spelling of a path makes no difference.
"""

import os
import stat
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from urllib.parse import parse_qsl

from monitor.cli.location import default_data_dir
from monitor.errors import InputError
from monitor.files.config_file import ConfigFile

# The embedded server keeps these files and folders in its data directory.
_SERVER_FILES = ("url", "server.conf", "server.lock", "server.log", "appendonlydir", "dump.rdb")
# These parameters of a Redis URL name the files of a TLS connection.
_TLS_PARAMETERS = ("ssl_ca_certs", "ssl_ca_path", "ssl_certfile", "ssl_keyfile")
_STANDARD_INPUT, _STANDARD_OUTPUT = 0, 1  # These are file descriptors.

# A file that exists is identified by its device and inode, and any other by its real path.
_Identity = tuple[int, int] | str


def check_outputs(
    outputs: Mapping[str, Path | None],
    config: ConfigFile,
    inputs: Iterable[Path] = (),
    *,
    redis: str | None = None,
    data_dir: Path | None = None,
) -> None:
    """Raise InputError unless every output can be written without replacing a file that is in use.

    The files in use are the inputs, the configuration file, the positions and secrets that it or
    the environment names, the embedded server's data, and the other outputs. A command calls this
    before its work, which can be long.

    Args:
        outputs: Each flag, such as "--report", with its path, or with None if it was not given. The
            key for a path that is an argument, and has no flag, is "".
        config: The configuration file, which is protected whether or not the command needs it.
        inputs: The files that the command reads. A folder stands for all the files in it, and "-"
            for the file that standard input was redirected from.
        redis: The value of --redis, if the command has that flag.
        data_dir: The value of --data-dir, if the command has that flag.
    """
    paths = {flag: path for flag, path in outputs.items() if path}
    if not paths:
        return
    # This maps each file that is in use to the words by which an error describes it.
    in_use = dict(_describe_inputs(inputs))
    in_use.update(_describe_configured_files(config, redis))
    in_use.update(_describe_server_files(_find_data_dirs(config, data_dir, paths.values())))
    in_use.update(_describe_descriptor(_STANDARD_OUTPUT, "what is printed on standard output"))
    for flag, path in paths.items():
        label = f"{flag} {path}".lstrip()
        target = Path(os.path.realpath(path))
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"{label}: name a file in a folder that exists")
        if path.exists() and not path.is_file():
            continue  # Writing to a pipe or a device, such as /dev/null, replaces nothing.
        identity = _identify(path)
        if identity in in_use:
            raise InputError(f"{label} would overwrite {in_use[identity]}; name another file")
        if not os.access(target if target.exists() else target.parent, os.W_OK):
            raise InputError(f"{label} cannot be written; name another file")
        in_use[identity] = f"what {flag or 'the command'} writes"


def _describe_inputs(inputs: Iterable[Path]) -> Iterator[tuple[_Identity, str]]:
    for path in inputs:
        if path == Path("-"):
            yield from _describe_descriptor(_STANDARD_INPUT, "the file on standard input")
        else:
            yield from _describe_path(path, "the prices or forecasts in")


def _describe_configured_files(
    config: ConfigFile, redis: str | None
) -> Iterator[tuple[_Identity, str]]:
    """Yield the configuration file, and each file that it, the environment or `redis` names."""
    config_path, *positions_paths = config.sources
    # Without a configuration file, this is ./varmon.toml, which the next command would try to read.
    yield from _describe_path(config_path, "the configuration in")
    for path in positions_paths:
        yield from _describe_path(path, "a book's positions in")
    values = config.values
    secret_paths = [
        config.resolve(values.http_token_file),
        config.resolve(values.http_password_file),
        _path_from_environment("VARMON_HTTP_TOKEN_FILE"),
        _path_from_environment("VARMON_HTTP_PASSWORD_FILE"),
    ]
    for secret_path in filter(None, secret_paths):
        yield from _describe_path(secret_path, "the secret in")
    urls = [redis, os.environ.get("VARMON_REDIS"), values.redis]
    urls += [feed.redis for feed in config.feeds]
    for url in filter(None, urls):
        for name, value in parse_qsl(url.partition("?")[2]):
            if name in _TLS_PARAMETERS:
                yield from _describe_path(Path(value), "the TLS certificate or key in")


def _find_data_dirs(
    config: ConfigFile, data_dir: Path | None, outputs: Iterable[Path]
) -> list[Path]:
    """Return the data directories that are named anywhere, and any that an output lies in."""
    named = [
        data_dir,
        _path_from_environment("VARMON_DATA_DIR"),
        config.resolve(config.values.data_dir),
        default_data_dir(),
    ]
    folders = [folder.expanduser() for folder in named if folder]
    for output in outputs:
        parents = Path(os.path.realpath(output)).parents
        folders += [folder for folder in parents if (folder / "server.lock").exists()]
    return folders


def _describe_server_files(data_dirs: Iterable[Path]) -> Iterator[tuple[_Identity, str]]:
    for folder in data_dirs:
        for name in _SERVER_FILES:
            yield from _describe_path(folder / name, "the embedded server's file")


def _describe_path(path: Path, description: str) -> Iterator[tuple[_Identity, str]]:
    """Yield a file's identity and description, or those of every file under a folder."""
    yield _identify(path), f"{description} {path}"
    for folder, _, names in os.walk(path):
        for name in names:
            member = Path(folder, name)
            yield _identify(member), f"{description} {member}"


def _describe_descriptor(descriptor: int, description: str) -> Iterator[tuple[_Identity, str]]:
    """Yield the identity and description of an open file, unless it is a pipe or a terminal."""
    try:
        status = os.fstat(descriptor)
    except OSError:
        return
    if stat.S_ISREG(status.st_mode):
        yield (status.st_dev, status.st_ino), description


def _identify(path: Path) -> _Identity:
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return status.st_dev, status.st_ino


def _path_from_environment(variable: str) -> Path | None:
    value = os.environ.get(variable)
    return Path(value) if value else None
