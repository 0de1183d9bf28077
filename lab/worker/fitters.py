"""Where fits run: in this process, in child processes, or on a Dask cluster."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from queue import LifoQueue
from typing import Any, Protocol, TypeAlias

from lab.worker.fit_process import FitProcess, ProcessDied
from lab.worker.fit_task import Fitted, attempt_fit
from models.errors import FitError, InputError
from models.families.circuit.family_ladder import KeptLadder
from models.fit import FitSettings
from models.sweep import Sweep
from models.version import VERSION

Task: TypeAlias = tuple[Sweep, FitSettings, KeptLadder | None]  # the arguments of `attempt_fit`

CLUSTER_TIMEOUT_SECONDS = 10.0
_DEATHS_ALLOWED = 3
_REMEDY = "memory may have run out: refit it with a narrower --band or a lower --order"


class Fitters(Protocol):
    """Runs up to `slots` fits at once."""

    slots: int

    def submit(self, task: Task, *, suspect: bool) -> Future[Fitted | str]:
        """The fit or the reason for its failure; a fault that is not the sweep's is raised.

        suspect: a worker has died over this sweep, so it must not run in the worker's process.
        """

    def close(self) -> None: ...


@contextmanager
def open_fitters(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Fitters]:
    if jobs is not None and jobs < 1:
        raise InputError(f"the number of jobs must be 1 or more, not {jobs}")
    fitters = _Local(jobs or 1) if scheduler is None else _Cluster(scheduler, jobs)
    try:
        yield fitters
    finally:
        fitters.close()


class _Local:
    def __init__(self, slots: int) -> None:
        self.slots = slots
        self._threads = ThreadPoolExecutor(slots)
        self._processes = [FitProcess() for _ in range(slots)]
        self._idle: LifoQueue[FitProcess] = LifoQueue()
        for process in self._processes:
            self._idle.put(process)

    def submit(self, task: Task, *, suspect: bool) -> Future[Fitted | str]:
        if self.slots > 1 or suspect:
            return self._threads.submit(self._in_child, task)
        return finished(attempt_fit(*task))

    def _in_child(self, task: Task) -> Fitted | str:
        process = self._idle.get()
        try:
            for _ in range(_DEATHS_ALLOWED):
                try:
                    result: Fitted | str = process.call(attempt_fit, *task)
                    return result
                except ProcessDied as death:
                    status = death.args[0]
        finally:
            self._idle.put(process)
        return f"its fit ended {_DEATHS_ALLOWED} processes (exit status {status}); {_REMEDY}"

    def close(self) -> None:
        for process in self._processes:
            process.close()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            process.release()


class _Cluster:
    """Only sweeps and results travel: the cluster needs antlab, but no access to the database."""

    def __init__(self, address: str, slots: int | None) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                "--scheduler needs an extra package: in antlab's folder, pip install '.[dask]'"
            ) from None
        self._address, self._killed = address, distributed.KilledWorker
        try:
            self._client: Any = distributed.Client(
                address, timeout=CLUSTER_TIMEOUT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"no Dask scheduler answers at {address} ({error}); start one with "
                "`dask scheduler` and give its address, such as tcp://HOST:8786"
            ) from error
        try:
            threads = self._check_workers()
        except BaseException:
            self._client.close()
            raise
        self.slots = slots or threads
        self._threads = ThreadPoolExecutor(self.slots)

    def _check_workers(self) -> int:
        """The number of the cluster's threads."""
        try:
            self._client.wait_for_workers(1, timeout=CLUSTER_TIMEOUT_SECONDS)
        except TimeoutError:
            raise InputError(
                f"the Dask cluster has no workers; start some with `dask worker {self._address}`"
            ) from None
        for worker, version in self._client.run(_version, on_error="return").items():
            if version != VERSION:
                found = f"antlab {version}" if isinstance(version, str) else "no antlab"
                raise InputError(f"the Dask worker {worker} has {found}; install antlab {VERSION}")
        return max(1, int(sum(self._client.nthreads().values())))

    def submit(self, task: Task, *, suspect: bool) -> Future[Fitted | str]:
        return self._threads.submit(self._on_cluster, task)

    def _on_cluster(self, task: Task) -> Fitted | str:
        try:
            running = self._client.submit(attempt_fit, *task, pure=False)
            result: Fitted | str = running.result()
        except self._killed:
            return f"its fit ended several Dask workers; {_REMEDY}"
        except Exception as error:
            raise FitError(
                f"the Dask cluster at {self._address} failed ({type(error).__name__}: {error}); "
                "the sweeps stay in the queue"
            ) from error
        return result

    def close(self) -> None:
        self._client.close()
        self._threads.shutdown(cancel_futures=True)


def finished(result: Fitted | str) -> Future[Fitted | str]:
    future: Future[Fitted | str] = Future()
    future.set_result(result)
    return future


def _version() -> str:
    return VERSION
