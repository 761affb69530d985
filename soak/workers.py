"""A process for each case, so that a crash or a hang costs only that case."""

import multiprocessing
import os
import tempfile
import time
from collections.abc import Iterable, Iterator
from itertools import islice
from multiprocessing.connection import Connection, wait

from .case import Case
from .judge import Verdict
from .trial import trial

TIME_LIMIT = 60.0


def _work(case: Case, folder: str, pipe: Connection) -> None:
    # The parent removes this folder, even if it has to kill the worker.
    tempfile.tempdir = folder
    pipe.send(trial(case))


class _Worker:
    def __init__(self, case: Case, folder: str) -> None:
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload([__name__])
        self.pipe, far_end = context.Pipe(duplex=False)
        self._process = context.Process(target=_work, args=(case, folder, far_end), daemon=True)
        self._process.start()
        far_end.close()
        self.case, self._started = case, time.monotonic()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def finish(self) -> Verdict:
        try:
            if not self.pipe.poll():
                return Verdict("honest", "slow", "stopped at the time limit", seconds=self.seconds)
            verdict: Verdict = self.pipe.recv()
            return verdict
        except EOFError:
            self._process.join()
            cause = f"the process ended with code {self._process.exitcode}"
            return Verdict("false", "crash", cause, seconds=self.seconds)
        finally:
            self.stop()

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def run(
    cases: Iterable[Case], jobs: int = 1, limit: float = TIME_LIMIT
) -> Iterator[tuple[Case, Verdict]]:
    """Each case with its verdict, as they end."""
    # The workers' NumPy gets one thread too.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    waiting = iter(cases)
    busy: list[_Worker] = []
    with tempfile.TemporaryDirectory() as folder:
        try:
            while True:
                busy.extend(_Worker(case, folder) for case in islice(waiting, jobs - len(busy)))
                if not busy:
                    return
                ready = wait([own.pipe for own in busy], max(limit - busy[0].seconds, 0))
                for own in [own for own in busy if own.pipe in ready or own.seconds >= limit]:
                    busy.remove(own)
                    yield own.case, own.finish()
        finally:
            for own in busy:
                own.stop()


def run_one(case: Case) -> Verdict:
    [(_, verdict)] = run([case])
    return verdict
