"""The built-in problems, one at a time or through an executor."""

from __future__ import annotations

import os
import uuid
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import CancelledError, Executor, Future
from dataclasses import dataclass, field
from typing import Any, TypeVar

from . import _core
from ._problem import Problem
from ._requests import BackendName, Data, Path, request, to_json
from ._results import Failure, NotConvergedWarning, Report, Result, warn_unless_converged

T = TypeVar("T")


def train(
    config: Path,
    data: Data | None = None,
    *,
    out: Path | None = None,
    force: bool = False,
    resume: bool = False,
    backend: BackendName = "flex",
    threads: int | None = None,
    progress: bool | None = None,
    **keys: Any,
) -> Result:
    """Trains a built-in problem, as `pdd-ssca train` does.

    `config` is a preset (hybrid, cmac or uplink) or a file. `data` is an array, a dict of
    arrays or a path, and `variable`, `axes` and `conjugate` say how to read it. Other keywords
    are the config's keys, and a dict updates that section. `out` gets the command's files.
    `backend="wgpu"` trains on a GPU, in a build with that feature.
    """
    result = _train(
        config,
        data,
        out=out,
        force=force,
        resume=resume,
        backend=backend,
        threads=threads,
        progress=progress,
        **keys,
    )
    warn_unless_converged(result)
    return result


def _train(
    config: Path,
    data: Data | None = None,
    *,
    out: Path | None = None,
    force: bool = False,
    resume: bool = False,
    threads: int | None = None,
    progress: bool | None = False,
    **keys: Any,
) -> Result:
    folder = None if out is None else (out, force, resume)
    with request(data, keys, out=folder, threads=threads, progress=progress) as (own, notes):
        return Result(_core.train(os.fspath(config), own), notes)


@dataclass(frozen=True)
class _Job:
    """An object, since Dask would look inside plain dicts and lists."""

    # Dask answers a job that equals an earlier one from memory, even if its file has changed.
    token: str = field(default_factory=lambda: uuid.uuid4().hex, kw_only=True)


@dataclass(frozen=True)
class _Training(_Job):
    keywords: Mapping[str, Any]

    def __call__(self) -> Result:
        keywords = dict(self.keywords)
        if isinstance(keywords.get("problem"), Problem):
            problem: Problem = keywords.pop("problem")
            return problem._train(**keywords)
        return _train(**keywords)


@dataclass(frozen=True)
class _Run(_Job):
    config: str
    data: Data | None
    keys: Mapping[str, Any]
    job: str

    def __call__(self) -> str:
        with request(self.data, self.keys, threads=1) as (own, _):
            return _core.run_job(self.config, own, self.job)


def _outcome(job: Callable[[], T]) -> T | Failure:
    try:
        return job()
    except (Exception, CancelledError) as error:  # noqa: BLE001
        return Failure(error)


def _gather(
    jobs: Sequence[Callable[[], T]], executor: Executor, futures: list[Future[T]]
) -> list[T | Failure]:
    """Each job's result in order. `futures` gets what an interrupted caller must cancel."""
    first = len(futures)
    for job in jobs:
        futures.append(executor.submit(job))
    return [_outcome(future.result) for future in futures[first:]]


def _cancel(futures: list[Future[T]]) -> None:
    for future in futures:
        future.cancel()


def train_many(
    jobs: Iterable[Mapping[str, Any]], executor: Executor | None = None
) -> list[Result | Failure]:
    """Trains each job, here or through any `concurrent.futures` executor.

    A job holds the keywords of `train`, or `problem=` and those of `Problem.train`. The results
    keep their order, and a job that raises gives a `Failure` and a warning.
    """
    trainings = [_Training(dict(job)) for job in jobs]
    futures: list[Future[Result]] = []
    try:
        results = (
            [_outcome(own) for own in trainings]
            if executor is None
            else _gather(trainings, executor, futures)
        )
    finally:
        _cancel(futures)
    for place, result in enumerate(results):
        warn_unless_converged(result, f"job {place}: ")
    return results


def compare(
    config: Path, data: Data | None = None, *, executor: Executor | None = None, **keys: Any
) -> Report:
    """PDD-SSCA beside the baselines, as `pdd-ssca compare`. The keywords are those of `train`.

    With an `executor`, each run is a job, and any that fail are listed under "failures".
    """
    return _study(config, data, None, executor, **keys)


def sweep(
    config: Path,
    data: Data | None = None,
    *,
    key: str,
    values: Iterable[Any],
    executor: Executor | None = None,
    **keys: Any,
) -> Report:
    """One run for each of the `values` of a dotted `key`. The rest is as for `compare`."""
    texts = [
        os.fspath(own) if isinstance(own, str | os.PathLike) else to_json(own) for own in values
    ]
    return _study(config, data, (key, texts), executor, **keys)


def _study(
    config: Path,
    data: Data | None,
    varied: tuple[str, list[str]] | None,
    executor: Executor | None,
    *,
    out: Path | None = None,
    force: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
    **keys: Any,
) -> Report:
    futures: list[Future[str]] = []

    def elsewhere(jobs: list[str]) -> list[tuple[bool, str]]:
        assert executor is not None
        answers = _gather(
            [_Run(os.fspath(config), data, keys, job) for job in jobs], executor, futures
        )
        return [
            (False, repr(own.error)) if isinstance(own, Failure) else (True, own) for own in answers
        ]

    folder = None if out is None else (out, force, False)
    try:
        with request(data, keys, out=folder, threads=threads, progress=progress) as (own, notes):
            report = Report(
                _core.study(
                    os.fspath(config), own, varied, None if executor is None else elsewhere
                ),
                notes,
            )
    finally:
        _cancel(futures)
    if failures := report["failures"]:
        warnings.warn(
            f"{len(failures)} runs failed, the first with {failures[0]['error']}",
            NotConvergedWarning,
            stacklevel=3,
        )
    return report
