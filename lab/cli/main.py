"""The console script. It imports next to nothing until it is ready for Ctrl-C."""

import gc
import io
import os
import signal
import sys


def main() -> None:
    interrupted = False

    def interrupt(number: int, frame: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    try:
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, interrupt)
        _run()
    except (KeyboardInterrupt, Exception):
        # A library that is interrupted while it loads may raise some error of its own instead.
        if not interrupted:
            raise
        sys.exit("\nAborted!")
    finally:
        if signal.getsignal(signal.SIGINT) is interrupt:
            signal.signal(signal.SIGINT, signal.SIG_DFL)  # nothing is left to put in order
        gc.freeze()  # commands close what they open: a last collection only delays the exit


def _run() -> None:
    # The matrices are small: more BLAS threads only cost start-up time and contention.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # imports and long listings make many objects and little garbage
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # names outside a legacy code page
    # Python prints a Ctrl-C that lands in a finaliser, and carries on.
    report = sys.unraisablehook
    sys.unraisablehook = lambda lost: None if lost.exc_type is KeyboardInterrupt else report(lost)
    from lab.cli.group import antlab

    antlab(prog_name="antlab")


def __getattr__(name: str) -> object:
    """`antlab`, the click group, for those who run it within a process of their own."""
    if name != "antlab":
        raise AttributeError(name)
    from lab.cli.group import antlab

    return antlab
