"""Serving the live page, to this computer alone."""

import errno
import logging
import socket
from collections.abc import Callable
from contextlib import closing

from waitress.server import create_server

from db.database import Database
from lab.files import PathLike
from lab.live.app import HOSTS, Watched, make_app
from models.errors import InputError


def serve(
    database: Database | PathLike = "antlab.db",
    *,
    listen: int = 8750,
    ready: Callable[[str], None] | None = None,
) -> None:
    """Show a database in the browser until Ctrl-C. It is only read, and need not exist yet.

    listen: the port on 127.0.0.1; 0 for any that is free.
    ready: called with the page's address, once that answers.
    """
    if not 0 <= listen <= 65535:
        raise InputError(f"--listen takes a port from 0 to 65535, not {listen}")
    with closing(Watched(database)) as watched, _listening(listen) as listener:
        watched.get()
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a short wait is no news
        server = create_server(make_app(watched), sockets=[listener], ident="antlab")
        try:
            if ready:
                ready(f"http://{HOSTS[0]}:{listener.getsockname()[1]}/")
            server.run()
        finally:
            server.close()


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((HOSTS[0], port))
    except OSError as error:
        cause = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise InputError(
            f"cannot listen on port {port}: {cause}; name another with --listen, or 0 for any"
        ) from error
