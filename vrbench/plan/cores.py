"""How many cores this process may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def usable_cores(root: Path = Path("/")) -> int:
    """Those that it may run on, or fewer under a container's quota."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    return min([cores, *map(math.ceil, _quotas(root))])


def _quotas(root: Path) -> Iterator[float]:
    """The CPU limits of Linux's control groups, in either version, from our own up to the top."""
    groups = {Path()}
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                groups |= {Path(path.lstrip("/")), *Path(path.lstrip("/")).parents}
    mount = root / "sys/fs/cgroup"
    for group in groups:
        first_version = [mount / "cpu" / group / f"cpu.cfs_{x}_us" for x in ("quota", "period")]
        for files in ([mount / group / "cpu.max"], first_version):
            with suppress(OSError, ValueError):  # no such file, or "max"
                quota, period = map(int, " ".join(each.read_text() for each in files).split())
                if quota > 0:
                    yield quota / period
