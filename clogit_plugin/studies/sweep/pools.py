"""Where the points of a sweep are solved: in this process, or on a Dask cluster."""

import pickle
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any, Protocol

from clogit_plugin.core.workers import Workers
from clogit_plugin.errors import CLogitError, InputError
from clogit_plugin.progress import Reporter
from clogit_plugin.studies.sweep.point import Case, Job, Sets, Solved, solve_point
from clogit_plugin.version import __version__

CaseOf = Callable[[Sets], Case]


class Pool(Protocol):
    def submit(self, index: int, job: Job) -> None: ...

    def finished(self) -> Iterator[tuple[int, Solved]]:
        """Every job as it ends, also those that are submitted meanwhile."""


class LocalPool:
    def __init__(self, case_of: CaseOf, threads: int) -> None:
        self._case_of, self._workers = case_of, Workers(threads)
        self._waiting: deque[tuple[int, Job]] = deque()

    def submit(self, index: int, job: Job) -> None:
        self._waiting.append((index, job))

    def finished(self) -> Iterator[tuple[int, Solved]]:
        while self._waiting:
            index, job = self._waiting.popleft()
            yield index, solve_point(self._case_of(job.sets), job, self._workers)


class DaskPool:
    def __init__(self, client: Any, case_of: CaseOf, threads: int) -> None:
        from distributed import as_completed

        # A worker runs a task on each of its threads already.
        self._client, self._case_of, self._threads = client, case_of, threads or 1
        self._cases: dict[Sets, Any] = {}
        self._indices: dict[Any, int] = {}
        self._running = as_completed(loop=client.loop)

    def submit(self, index: int, job: Job) -> None:
        if job.sets not in self._cases:
            # As a task, not scattered: the scheduler then keeps a copy, which outlives any worker.
            packed = pickle.dumps(self._case_of(job.sets))
            self._cases[job.sets] = self._client.submit(bytes, packed, pure=False)
        future = self._client.submit(
            _solve_on_worker, __version__, self._cases[job.sets], pickle.dumps(job), self._threads, pure=False
        )
        self._indices[future.key] = index
        self._running.add(future)

    def finished(self) -> Iterator[tuple[int, Solved]]:
        for future in self._running:
            try:
                solved = future.result()
            except (Exception, CancelledError) as error:
                raise CLogitError(
                    f"The cluster could not solve a point ({type(error).__name__}: {error}). Check that the "
                    "scheduler and all workers run, with this version of clogit-plugin and enough memory. "
                    "Finished points are kept, and the same command resumes."
                ) from error
            yield self._indices.pop(future.key), solved


def _solve_on_worker(version: str, case: bytes, job: bytes, threads: int) -> Solved:
    """Arguments come pickled because Dask may hand arrays over read-only, which the kernels do not take."""
    if version != __version__:
        raise CLogitError(f"a worker has clogit-plugin {__version__}, and the caller {version}")
    return solve_point(pickle.loads(case), pickle.loads(job), Workers(threads))


@contextmanager
def open_pool(scheduler: str | None, case_of: CaseOf, threads: int, reporter: Reporter) -> Iterator[Pool]:
    if scheduler is None:
        yield LocalPool(case_of, threads)
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "clogit-plugin[distributed]"') from None
    try:
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler!r} ({error}). Give the address that 'dask scheduler' "
            "prints, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        if not client.nthreads():
            reporter.note(f"Waiting for a worker. Start one with: dask worker {scheduler}")
        yield DaskPool(client, case_of, threads)
