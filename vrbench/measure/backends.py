"""Where orders run: on local workers, or through any executor."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

from vrbench.errors import UsageError, WorkersLost, describe
from vrbench.measure.looking import answer_here
from vrbench.measure.orders import Order, Product
from vrbench.measure.sandbox import execute
from vrbench.measure.sandbox import keep_workers as keep_workers
from vrbench.measure.unpacking import IS_LOADING
from vrbench.plan.settings import count_jobs

_PREPARED = 2  # workers that start at once; the others start as work comes for them


@dataclass(frozen=True)
class Backend:
    submit: Callable[[Order], Future[Product]]
    slots: Callable[[], int]  # how many orders to keep in flight; a cluster's size may change


@contextmanager
def open_backend(jobs: int | None, executor: Any = None) -> Iterator[Backend]:
    """`executor` is a `concurrent.futures.Executor`, a Dask client, or None for local workers."""
    count = count_jobs(jobs)
    if IS_LOADING.get():
        raise UsageError("it starts a comparison as it is imported")
    with keep_workers() as workers, ThreadPoolExecutor(count) as threads:
        local = Backend(lambda order: threads.submit(workers.execute, order), lambda: count)
        away = local if executor is None else _outside(executor, jobs, count)

        def submit(order: Order) -> Future[Product]:
            if order.parcel.route != "here":
                return (local if order.parcel.route == "fork" else away).submit(order)
            answered: Future[Product] = Future()
            answered.set_result(answer_here(order))
            return answered

        try:
            workers.prepare(min(count, _PREPARED) * (executor is None))
            yield Backend(submit, away.slots)
        finally:
            with workers.stopped():
                threads.shutdown(cancel_futures=True)


@contextmanager
def reaching_workers() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise WorkersLost(f"the workers cannot be reached: {describe(error)}") from error


def _outside(executor: Any, jobs: int | None, cores: int) -> Backend:
    if hasattr(executor, "get_executor"):
        rounds = executor.get_executor(pure=False)
        return Backend(lambda o: rounds.submit(execute, o), lambda: jobs or _threads(executor))
    if isinstance(executor, Executor) or hasattr(executor, "submit"):
        count = jobs or getattr(executor, "_max_workers", cores)
        return Backend(lambda order: executor.submit(execute, order), lambda: count)
    raise UsageError(f"executor must be an Executor or a Dask client, not {executor!r}")


def connect(scheduler: str | None, hook: Any) -> Any:
    """A context that gives the executor for `--scheduler`: a plugin's, or else a Dask client."""
    if scheduler is None:
        return nullcontext()
    executor = hook.vrbench_executor(scheduler=scheduler)
    if executor is not None:
        return executor
    try:
        from distributed import Client
    except ImportError:
        raise UsageError("--scheduler needs Dask: install vrbench with its [dask] extra") from None
    try:
        return Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UsageError(f"no Dask scheduler at {scheduler}: {describe(error)}") from None


def _threads(client: Any) -> int:
    with reaching_workers():
        return max(sum(client.nthreads().values()), 1)
