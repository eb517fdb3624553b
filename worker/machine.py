"""The cores and memory that this worker may use."""

import os
from contextlib import suppress
from pathlib import Path

from hbkmr_store.settings import Settings

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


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
