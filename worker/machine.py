"""The cores and memory that this worker may use."""

import os
from contextlib import suppress
from pathlib import Path

from hbkmr_store.settings import Settings

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_SESSION_NICENESS = 6  # about a quarter of the usual share of the cores, as in the Compose file


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def memory(settings: Settings) -> int:
    """In bytes: the setting, or else the machine's memory or its container's limit."""
    if settings.memory_gb:
        return int(settings.memory_gb * 1e9)
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # absent, or "max"
            limits.append(int(Path(path).read_text()))
    return min(limits)


def let_pages_come_first() -> None:
    """Linux shares the cores out between sessions first, so slots' niceness means nothing to a web server in another.

    A terminal's session is left alone, since it outlives the worker. In a CPU control group, the group's own weight
    counts instead. See "The autogroup feature" in sched(7).
    """
    if os.getsid(0) == os.getpid():
        with suppress(OSError):  # another system, or one without autogroups
            Path("/proc/self/autogroup").write_text(str(_SESSION_NICENESS))
