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
from subprocess import PIPE
from typing import Any

from models.errors import FitError

_DEATHS_ALLOWED = 3
OUT_OF_MEMORY = "memory may have run out: refit it with a narrower --band or a lower --order"


class FitProcess:
    """Started by the first call, and again by the first after a death. For one thread at a time."""

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        self._closed = False

    def call(self, function: Callable[..., Any], *arguments: object) -> Any:
        """The function's answer; or, if the child keeps dying of it, a sentence that says so."""
        for _ in range(_DEATHS_ALLOWED):
            started = False
            try:
                child = self._running_child()
                started = True
                return _exchange(child, function, *arguments)
            except (OSError, EOFError, pickle.UnpicklingError):
                status = self.release(patience=5)
        if not started:  # that is the machine's fault, not a sweep's
            raise FitError("a process for fitting does not start; check the machine's free memory")
        return f"its fit ended {_DEATHS_ALLOWED} processes (exit status {status}); {OUT_OF_MEMORY}"

    def close(self) -> None:
        """End the child at once. Another thread's call then fails."""
        self._closed = True
        if child := self._child:
            child.kill()

    def release(self, patience: float = 0) -> int | None:
        """Close the pipes, with no call under way. Gives the child's exit status."""
        child, self._child = self._child, None
        if child is None:
            return None
        with suppress(subprocess.TimeoutExpired):
            child.wait(patience)
        with suppress(OSError), child:
            child.kill()
        return child.wait()

    def _running_child(self) -> subprocess.Popen[bytes]:
        if self._closed:
            raise EOFError
        if self._child is None or self._child.poll() is not None:
            self.release()
            # -P keeps a user's own `models` or `lab` folder from shadowing the package.
            command = [sys.executable, "-P", "-m", __name__]
            environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
            environment["PYTHONPATH"] = os.pathsep.join(sys.path)
            self._child = subprocess.Popen(command, stdin=PIPE, stdout=PIPE, env=environment)
            _exchange(self._child, os.getpid)
        return self._child


def _exchange(child: subprocess.Popen[bytes], function: object, *arguments: object) -> Any:
    assert child.stdin and child.stdout  # noqa: PT018
    pickle.dump((function, arguments), child.stdin)
    child.stdin.flush()
    return pickle.load(child.stdout)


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
