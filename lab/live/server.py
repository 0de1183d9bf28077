"""Serving the live page, to this computer alone."""

import errno
import logging
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any

from flask import Flask
from waitress.server import create_server
from waitress.wasyncore import close_all

from db.database import Database
from lab.bench.options import Bench, as_bench
from lab.files import PathLike
from lab.live.app import HOSTS, Watched, make_app
from lab.study.limits import read_limits
from models.errors import InputError


def serve(
    database: Database | PathLike = "antlab.db",
    bench: Bench | str | None = None,
    *,
    listen: int = 8750,
    ready: Callable[[str], None] | None = None,
    limits: PathLike | None = None,
    kit: PathLike | None = None,
) -> None:
    """Show a database in the browser until Ctrl-C. It need not exist yet.

    bench: an analyser, as for `measure`, which adds the bench view. Without one, nothing is stored.
    listen: the port on 127.0.0.1; 0 for any that is free.
    ready: called with the page's address, once that answers.
    limits: a limits file, by which lots and live sweeps pass or fail.
    kit: the standards of a calibration that is made on the page, as for `calibrate`.
    """
    if not 0 <= listen <= 65535:
        raise InputError(f"--listen takes a port from 0 to 65535, not {listen}")
    if kit is not None and bench is None:
        raise InputError("--kit is for calibrating; name a RESOURCE too, or --sim NAME")
    read_limits(limits)  # a mistake in the file shows now, and not in the browser
    with ExitStack() as stack:
        listener = stack.enter_context(_listening(listen))
        watched = stack.enter_context(closing(Watched(database)))
        app, work = make_app(watched, limits), _idle
        if bench is not None:
            from lab.live.bench.routes import open_bench

            work = stack.enter_context(open_bench(app, database, as_bench(bench), limits, kit))
        watched.get()
        stack.enter_context(_answering(app, listener))
        if ready:
            ready(f"http://{HOSTS[0]}:{listener.getsockname()[1]}/")
        with suppress(KeyboardInterrupt):
            work()


def _idle() -> None:
    while True:
        time.sleep(0.5)


@contextmanager
def _answering(app: Flask, listener: socket.socket) -> Iterator[None]:
    """In other threads, which leaves this one, and so Ctrl-C, to the analyser."""
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # a short wait is no news
    sockets: dict[int, Any] = {}
    server: Any = create_server(app, sockets, sockets=[listener], threads=8, ident="antlab")
    (thread := threading.Thread(target=server.run, daemon=True)).start()
    try:
        yield
    finally:
        server.task_dispatcher.shutdown()
        server.trigger.pull_trigger(lambda: close_all(sockets))
        thread.join()


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((HOSTS[0], port))
    except OSError as error:
        cause = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise InputError(
            f"cannot listen on port {port}: {cause}; name another with --listen, or 0 for any"
        ) from error
