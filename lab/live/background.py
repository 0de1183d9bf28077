"""Results that take seconds to work out, and that no view waits for."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from lab.live.query import explained

Result = TypeVar("Result")

_MOST_KEPT = 24  # jobs: those of about six families


@dataclass(eq=False)
class Task(Generic[Result]):
    """Once it is done it has a result, or else a fault that says why not."""

    inputs: object
    result: Result | None = None
    fault: str = ""

    @property
    def done(self) -> bool:
        return self.result is not None or bool(self.fault)


class Background:
    """One job runs at a time. `finished` counts them, so that the page knows when to ask again."""

    def __init__(self) -> None:
        self.finished = 0
        self._jobs: dict[Hashable, Task[Any]] = {}
        self._keeping, self._working = threading.Lock(), threading.Lock()

    def job(self, name: Hashable, inputs: object, work: Callable[[], Result]) -> Task[Result]:
        """The job of this name. It is started anew unless it has these very `inputs`."""
        with self._keeping:
            job = self._jobs.pop(name, None)
            if job is None or job.inputs != inputs:
                job = Task(inputs)
                threading.Thread(target=self._run, args=(job, work), daemon=True).start()
            self._jobs = dict([*self._jobs.items(), (name, job)][-_MOST_KEPT:])
        return replace(job)  # as it stands, so that all parts of a view agree

    def _run(self, job: Task[Result], work: Callable[[], Result]) -> None:
        with self._working:
            with self._keeping:
                if job not in self._jobs.values():  # superseded while it waited
                    return
            try:
                job.result = work()
            except Exception as error:
                job.fault = explained(error)
            self.finished += 1
