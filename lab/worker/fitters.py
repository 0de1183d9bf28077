"""Where fits run: in this process, in child processes, or on a Dask cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import dataclass
from queue import LifoQueue
from typing import Any, TypeAlias

from lab.worker.fit_process import OUT_OF_MEMORY, FitProcess
from lab.worker.fit_task import Known, attempt_fit
from models.errors import FitError, InputError
from models.fit import FitSettings
from models.records import FitResult
from models.sweep import Sweep
from models.version import VERSION

Task: TypeAlias = tuple[Sweep, FitSettings, Known]  # the arguments of `attempt_fit`
Attempt: TypeAlias = FitResult | str  # the result, or the reason why there is none

CLUSTER_TIMEOUT_SECONDS = 10.0


@dataclass(frozen=True)
class Fitters:
    """Runs up to `slots` fits at once, each by `elsewhere` in one of the `threads`.

    in_process: they run in this process instead, where that is safe.
    """

    slots: int
    threads: ThreadPoolExecutor
    elsewhere: Callable[[Task], Any]
    in_process: bool

    def submit(self, task: Task | str, *, suspect: bool) -> Future[Attempt]:
        """A task that is a reason fails at once. A fault that is not the sweep's is raised.

        suspect: a worker has died over this sweep, so it must not run in the worker's process.
        """
        if not isinstance(task, str) and (suspect or not self.in_process):
            return self.threads.submit(self.elsewhere, task)
        future: Future[Attempt] = Future()
        future.set_result(task if isinstance(task, str) else attempt_fit(*task))
        return future


def open_fitters(jobs: int | None, scheduler: str | None) -> AbstractContextManager[Fitters]:
    if jobs is not None and jobs < 1:
        raise InputError(f"the number of jobs must be 1 or more, not {jobs}")
    return _children(jobs or 1) if scheduler is None else _cluster(scheduler, jobs)


@contextmanager
def _children(slots: int) -> Iterator[Fitters]:
    def in_child(task: Task) -> Any:
        process = idle.get()
        try:
            return process.call(attempt_fit, *task)
        finally:
            idle.put(process)

    processes, idle = [FitProcess() for _ in range(slots)], LifoQueue[FitProcess]()
    threads = ThreadPoolExecutor(slots)
    for process in processes:
        idle.put(process)
    try:
        yield Fitters(slots, threads, in_child, in_process=slots == 1)
    finally:
        for process in processes:
            process.close()
        threads.shutdown(cancel_futures=True)
        for process in processes:
            process.release()


@contextmanager
def _cluster(address: str, slots: int | None) -> Iterator[Fitters]:
    """Only sweeps and results travel: the cluster needs antlab, but no access to the database."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs an extra package: in antlab's folder, pip install '.[dask]'"
        ) from None

    def on_cluster(task: Task) -> Any:
        try:
            return client.submit(attempt_fit, *task, pure=False).result()
        except distributed.KilledWorker:
            return f"its fit ended several Dask workers; {OUT_OF_MEMORY}"
        except Exception as error:
            raise FitError(
                f"the Dask cluster at {address} failed ({type(error).__name__}: {error}); "
                "the sweeps stay in the queue"
            ) from error

    try:
        client: Any = distributed.Client(
            address, timeout=CLUSTER_TIMEOUT_SECONDS, set_as_default=False
        )
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}); start one with "
            "`dask scheduler` and give its address, such as tcp://HOST:8786"
        ) from error
    with ExitStack() as last, closing(client):
        _check_workers(client, address)
        slots = slots or max(1, int(sum(client.nthreads().values())))
        threads = ThreadPoolExecutor(slots)
        last.callback(threads.shutdown, cancel_futures=True)  # they wait until the client closes
        yield Fitters(slots, threads, on_cluster, in_process=False)


def _check_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=CLUSTER_TIMEOUT_SECONDS)
    except TimeoutError:
        raise InputError(
            f"the Dask cluster has no workers; start some with `dask worker {address}`"
        ) from None
    for worker, version in client.run(_version, on_error="return").items():
        if version != VERSION:
            found = f"antlab {version}" if isinstance(version, str) else "no antlab"
            raise InputError(f"the Dask worker {worker} has {found}; install antlab {VERSION}")


def _version() -> str:
    return VERSION
