"""Opening the socket on which the daemon serves HTTP.

The socket is bound before anything else starts, so that a port which is taken is reported at once.
"""

import ipaddress
import os
import socket

from monitor.errors import InputError, ServiceError

DEFAULT_ADDRESS = "127.0.0.1:9977"


def listen(address: str) -> socket.socket:
    """Return a socket that listens at `address`, which is written HOST:PORT.

    An empty host means the loopback address, and the port 0 means any free port.
    """
    host, _, port = address.rpartition(":")
    if not (port.isascii() and port.isdigit() and int(port) < 65536):
        raise InputError(f'the address to listen on is HOST:PORT, not "{address}"')
    host = host.strip("[]") or "127.0.0.1"
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, int(port)), family=family)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such host"
        raise ServiceError(
            f"cannot listen on {address}: {reason.lower()}; choose another with --listen"
        ) from None


def url_of(listener: socket.socket) -> str:
    """Return the HTTP URL of the socket's address, with no slash at its end."""
    host, port, *_ = listener.getsockname()
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def is_loopback(listener: socket.socket) -> bool:
    """Return whether the socket can be reached only from this machine."""
    return ipaddress.ip_address(listener.getsockname()[0]).is_loopback
