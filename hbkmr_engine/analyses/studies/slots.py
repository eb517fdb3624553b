"""Fitting several designs at once on the local cores, each on one thread and into a folder of its own.

Each fit is a process, so that one that runs out of memory takes no other with it. They are not those of
`multiprocessing`, which would run a user's script again in each. A fit ends when the process that started it does.
"""

import json
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

from hbkmr_engine.errors import InputError
from hbkmr_engine.message_text import joined
from hbkmr_engine.messages import dumped, loaded
from hbkmr_engine.model.design import Design
from hbkmr_engine.run import Run

CHECKPOINT = "checkpoint"
SECONDS_BETWEEN_CHECKPOINTS = 20  # the most work that a kill can cost a fit
_POLL_SECONDS = 0.2
_DONE, _FAILED = "done", "failed: "


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Slots:
    """Iterate to do the work. Meanwhile `fractions` has how far each folder's fit is, and `problems` why it failed."""

    def __init__(self, designs: Mapping[Path, Design], count: int) -> None:
        self._designs, self._count = designs, min(count, len(designs))
        self.fractions = dict.fromkeys(designs, 0.0)
        self.problems: dict[Path, str] = {}
        self._processes: list[subprocess.Popen[bytes]] = []
        self._starting, self._stopped = threading.Lock(), False

    def __iter__(self) -> Iterator[None]:
        if self._count <= 1:
            for folder, design in self._designs.items():
                for line in _fit(design, folder):
                    self._hear(folder, line)
                    yield
            return
        with ThreadPoolExecutor(self._count) as pool:
            try:
                futures = [pool.submit(self._fit_apart, folder) for folder in self._designs]
                while wait(futures, _POLL_SECONDS).not_done:
                    yield None
                for future in futures:
                    future.result()
            finally:
                with self._starting:
                    self._stopped = True
                for process in self._processes:
                    process.kill()

    def _hear(self, folder: Path, line: str) -> None:
        if line.startswith(_FAILED):
            self.problems[folder] = loaded(json.loads(line.removeprefix(_FAILED)))
        if line.startswith((_DONE, _FAILED)):
            self.fractions[folder] = 1.0
        else:
            self.fractions[folder] = min(float(line), 0.99)

    def _fit_apart(self, folder: Path) -> None:
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
        command, pipe = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"], subprocess.PIPE
        with self._starting:
            if self._stopped:
                return
            # In a session of its own, so that Ctrl-C is answered once, by the caller.
            process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, start_new_session=True)
            self._processes.append(process)
        assert process.stdin and process.stdout
        with suppress(BrokenPipeError), process:
            pickle.dump((self._designs[folder], folder), process.stdin)  # only down this pipe, never to a file
            process.stdin.flush()
            for line in process.stdout:
                self._hear(folder, line.decode().strip())
        if self.fractions[folder] < 1:
            self._hear(
                folder, _failed("Its process was ended, perhaps because memory ran out. Run fewer fits at once.")
            )


def serve() -> None:
    """The other end of `_fit_apart`."""
    design, folder = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_exit_after, args=[lambda: os.read(sys.stdin.fileno(), 1)], daemon=True).start()
    with suppress(BrokenPipeError):
        for line in _fit(design, folder):
            os.write(sys.stdout.fileno(), f"{line}\n".encode())


def _failed(problem: str) -> str:
    return _FAILED + json.dumps(dumped(problem))


def _exit_after(waiting: Callable[[], object]) -> None:
    waiting()
    os._exit(0)


def _fit(design: Design, folder: Path) -> Iterator[str]:
    """Yields the fraction that is done, as text, and last how it ended."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        run, saved = Run.resume(design, folder / CHECKPOINT), time.monotonic()
        for progress in run:
            if time.monotonic() - saved > SECONDS_BETWEEN_CHECKPOINTS:
                run.save(folder / CHECKPOINT)
                saved = time.monotonic()
            yield str(progress.fraction)
        assert run.fit is not None
        run.fit.save(folder)
        (folder / CHECKPOINT).unlink(missing_ok=True)
    except Exception as error:  # whatever it was, the other fits go on
        stopped = " ".join(f"The fit stopped: {type(error).__name__} ({error}).".split())
        yield _failed(joined(error.problems) if isinstance(error, InputError) else stopped)
    else:
        yield _DONE
