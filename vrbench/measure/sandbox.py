"""Supervising worker processes, so that a crash or a hang costs one cell."""

import atexit
import os
import pickle
import platform
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from vrbench.measure.orders import Order, Task
from vrbench.records import Facts, Fault, Record, Round, Slice

IDLE_SECONDS = 60.0  # an unused worker is not reused after this, and ends itself after twice this

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# Left to itself, glibc maps each temporary array afresh. The page faults can quadruple a cost, and
# make it depend on what ran before.
_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}
_START = "import sys; sys.path[:] = sys.argv[1:]; from vrbench.measure.worker import main; main()"


class _Worker:
    """A fresh interpreter: it inherits no state, and never runs the user's script again."""

    def __init__(self) -> None:
        self.log = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        self.process: Any = subprocess.Popen(
            [sys.executable, "-c", _START, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.log,
            env=os.environ | _MEMORY | dict.fromkeys(_THREADS, "1"),
            start_new_session=True,  # Ctrl-C is for the parent to handle
        )
        self.used = time.monotonic()

    @property
    def is_ready(self) -> bool:
        return self.process.poll() is None and time.monotonic() - self.used < IDLE_SECONDS

    def ask(self, order: Order, task: Task | None) -> Any:
        try:
            self.log.truncate(0)
            pickle.dump((replace(order, tasks=()), task), self.process.stdin)
            self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            return self._post_mortem(order)
        finally:
            self.used = time.monotonic()

    def kill(self) -> None:
        """End it, and whatever it started."""
        with suppress(OSError):
            if hasattr(os, "killpg"):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.kill()
        self.process.wait()

    def close(self) -> None:
        self.kill()
        for file in (self.process.stdin, self.process.stdout, self.log):
            with suppress(OSError):
                file.close()

    def _post_mortem(self, order: Order) -> Fault:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(5)
        self.kill()
        self.log.seek(max(self.log.seek(0, os.SEEK_END) - 20_000, 0))
        lines = self.log.read().decode(errors="replace").splitlines()
        words = "\n".join(line for line in lines if not line.startswith("Extension modules"))
        status = self.process.returncode
        if status == 1 and "Timeout (" in words:
            return Fault("timeout", f"a run took more than {order.settings.timeout:g} s", words)
        cause = f"signal {-status}, {signal.strsignal(-status)}" if status < 0 else f"exit {status}"
        return Fault("error", f"its process died ({cause})", words)


class Workers:
    """Worker processes, started on demand. Any number of threads may call `execute`."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._stopped = False

    def execute(self, order: Order) -> Record:
        """Carry out an order in one worker, which is replaced if a task ends it."""
        replies, worker = [], None
        try:
            for task in order.tasks or (None,):
                if worker is None or not worker.is_ready:
                    worker = self._exchange(worker)
                replies.append(worker.ask(order, task))
        finally:
            if worker:
                with self._lock:
                    self._busy.discard(worker)
                    self._idle.append(worker)
        if order.phase is None:
            (reply,) = replies
            return reply if isinstance(reply, Facts) else Facts(order.model, fault=reply)
        slices = [
            reply if isinstance(reply, Slice) else Slice(task.cell.technique, fault=reply)
            for task, reply in zip(order.tasks, replies, strict=True)
        ]
        return Round(order.model, order.phase, order.index, tuple(slices), platform.node())

    @contextmanager
    def stopped(self) -> Iterator[None]:
        """End the work in flight, and start no more until the block is left."""
        with self._lock:
            self._stopped = True
            for worker in self._busy:
                worker.kill()
        try:
            yield
        finally:
            self._stopped = False

    def close(self) -> None:
        with self.stopped(), self._lock:
            while self._idle:
                self._idle.pop().close()

    def _exchange(self, spent: _Worker | None) -> _Worker:
        with self._lock:
            if self._stopped:
                raise CancelledError
            if spent:
                self._busy.discard(spent)
                spent.close()
            while self._idle and not self._idle[-1].is_ready:
                self._idle.pop().close()
            worker = self._idle.pop() if self._idle else _Worker()
            self._busy.add(worker)
            return worker


_resident = Workers()
atexit.register(_resident.close)


def execute(order: Order) -> Record:
    """What an outside executor runs: the order, in a worker that this process keeps."""
    return _resident.execute(order)
