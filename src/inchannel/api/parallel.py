"""Running many independent cases on any `concurrent.futures` executor."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from inchannel.errors import InchannelError, UsageError

Case = TypeVar("Case")
Outcome = TypeVar("Outcome")

_CONNECT_TIMEOUT_S = 10


@dataclass(frozen=True)
class Unfinished:
    """What stands in for the outcome of a case that raised an error, or that an interrupt kept from running."""

    reason: str
    interrupted: bool = False


def run_cases(
    work: Callable[[Case], Outcome],
    cases: Sequence[Case],
    executor: Executor | None = None,
    advance: Callable[[], None] | None = None,
) -> list[Outcome | Unfinished]:
    """Return the outcome of each case, in the order of the cases, whatever the number of workers.

    A case that raises does not stop the rest, and Ctrl-C keeps what has finished.
    """
    outcomes: list[Outcome | Unfinished] = [Unfinished("Interrupted before it finished.", True)] * len(cases)
    futures = {}
    try:
        if executor is None:
            finished = ((index, _attempt(work, case)) for index, case in enumerate(cases))
        else:
            futures = {executor.submit(_attempt, work, case): index for index, case in enumerate(cases)}
            finished = (
                (
                    futures[each],
                    Unfinished(f"Its worker failed: {error!r}.") if (error := each.exception()) else each.result(),
                )
                for each in as_completed(futures)
            )
        for index, outcome in finished:
            outcomes[index] = outcome
            if advance:
                advance()
    except KeyboardInterrupt:
        for future in futures:
            future.cancel()
    return outcomes


def _attempt(work: Callable[[Case], Outcome], case: Case) -> Outcome | Unfinished:
    try:
        return work(case)
    except InchannelError as error:
        return Unfinished(str(error))
    except Exception as error:
        return Unfinished(f"A fault in inchannel: {error!r}.")


@contextmanager
def executor_for(jobs: int | None = None, scheduler: str | None = None) -> Iterator[Executor | None]:
    """Open a pool of `jobs` processes, or the Dask cluster at `scheduler`. None stands for this process alone."""
    if scheduler is not None:
        if jobs is not None:
            raise UsageError("A cluster sets its own number of workers. Give --jobs or --scheduler, not both.")
        with _cluster(scheduler) as executor:
            yield executor
    elif jobs is None or jobs == 1:
        yield None
    else:
        # Forking a process that has threads, such as a progress bar's, can deadlock.
        pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker)
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    import numpy  # noqa: F401  # Loaded first, so that its thread pool is there to be limited.
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
    # Ctrl-C reaches the whole process group; only the parent is to act on it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise UsageError(
            '--scheduler needs Dask. Install the extra from the checkout: pip install ".[dask]".'
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UsageError(f"No Dask scheduler answers at {address}: {error}. Check the address.") from None
    with client:
        yield client.get_executor(pure=False)
