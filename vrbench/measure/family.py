"""A process and all that it started: their CPU time, and ending them together.

Only Linux is tested. The rest follows the documentation of `subprocess`, psutil, and Windows's job
objects.
"""

import ctypes
import os
import signal
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import psutil

_CHILD_SUBREAPER = 36  # for Linux's `prctl`

if sys.platform == "win32":
    import subprocess

    import win32api
    import win32job

    # Ctrl-C is for the parent to handle, and is not delivered to a new group.
    APART: dict[str, Any] = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    _jobs = []

    def adopt_descendants() -> None:
        """Join a job, which counts the time of every descendant and ends them all with us."""
        job, kind = win32job.CreateJobObject(None, ""), win32job.JobObjectExtendedLimitInformation
        limits = win32job.QueryInformationJobObject(job, kind)
        limits["BasicLimitInformation"]["LimitFlags"] |= win32job.JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE
        win32job.SetInformationJobObject(job, kind, limits)
        win32job.AssignProcessToJobObject(job, win32api.GetCurrentProcess())
        _jobs.append(job)

    def cpu_seconds() -> float:
        """`os.times` and psutil both give 0 for children here."""
        kind = win32job.JobObjectBasicAccountingInformation
        spent = win32job.QueryInformationJobObject(_jobs[0], kind)
        return float(spent["TotalUserTime"] + spent["TotalKernelTime"]) * 1e-7

    def _end_group(leader: int) -> None:
        """The job has done it."""

else:
    import resource

    APART: dict[str, Any] = {"start_new_session": True}  # Ctrl-C is for the parent to handle

    def adopt_descendants() -> None:
        """On Linux, stay the ancestor of a daemon whose own parent has gone."""
        if sys.platform == "linux":
            ctypes.CDLL(None).prctl(_CHILD_SUBREAPER, 1, 0, 0, 0)

    def cpu_seconds() -> float:
        """Of all threads and finished children. psutil gives 0 for children on macOS."""
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    def _end_group(leader: int) -> None:
        with suppress(OSError):
            os.killpg(leader, signal.SIGKILL)


def descendants(process: psutil.Process) -> list[psutil.Process]:
    with suppress(psutil.Error):
        return process.children(recursive=True)
    return []


def is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def end(leader: psutil.Process, known: Iterable[psutil.Process] = ()) -> None:
    """Kill a process, its group, its descendants, and those `known` to have been among them."""
    kill([*descendants(leader), *known, leader])
    _end_group(leader.pid)


def kill(processes: Iterable[psutil.Process]) -> None:
    for each in processes:
        with suppress(psutil.Error):  # which covers a number that has passed to another process
            each.kill()
