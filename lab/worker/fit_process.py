"""A child process that runs the calls its parent sends, until the parent closes the pipe or dies.

`multiprocessing` is not used: it would run the caller's main script again, and its idle children
outlive a parent that is killed. Only the parent's own pickles come down the pipe.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from models.errors import FitError

_START_ATTEMPTS = 3


class ProcessDied(Exception):
    """The child ended during a call. The argument is its exit status."""


class FitProcess:
    """Started by the first call, and again by the first after a death. For one thread at a time."""

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        self._closed = False

    def call(self, function: Callable[..., Any], *arguments: object) -> Any:
        if self._child is None or self._child.poll() is not None:
            self._start()
        return self._exchange(function, arguments)

    def close(self) -> None:
        """End the child at once. Another thread's call then fails."""
        self._closed = True
        if child := self._child:
            child.kill()
            child.wait()

    def release(self) -> int | None:
        """Close the pipes, with no call under way. Gives the child's exit status."""
        child, self._child = self._child, None
        if child is not None:
            with suppress(OSError), child:
                child.kill()
        return child.wait() if child else None

    def _start(self) -> None:
        """A child that cannot even start is the machine's fault, not a sweep's."""
        # -P keeps a user's own `models` or `lab` folder from shadowing the package.
        command = [sys.executable, "-P", "-m", __name__]
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
        environment["PYTHONPATH"] = os.pathsep.join(sys.path)
        for _ in range(_START_ATTEMPTS):
            self.release()
            if self._closed:
                break
            self._child = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
            )
            with suppress(ProcessDied):
                self._exchange(os.getpid, ())
                return
        raise FitError("a process for fitting does not start; check the machine's free memory")

    def _exchange(self, function: Callable[..., Any], arguments: tuple[object, ...]) -> Any:
        child = self._child
        assert child is not None and child.stdin and child.stdout  # noqa: PT018
        try:
            pickle.dump((function, arguments), child.stdin)
            child.stdin.flush()
            return pickle.load(child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                child.wait(5)
            raise ProcessDied(self.release()) from None


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever LAPACK prints must stay out of the answers
    with suppress(OSError, EOFError, pickle.UnpicklingError), answers:
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            pickle.dump(function(*arguments), answers)
            answers.flush()


if __name__ == "__main__":
    _serve()
