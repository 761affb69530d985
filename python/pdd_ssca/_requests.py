"""From Python's arguments to what the core takes, and its progress back."""

from __future__ import annotations

import json
import os
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._foreign import by_top_level, columns, is_table

Path: TypeAlias = str | os.PathLike[str]
Data: TypeAlias = Path | ArrayLike | Mapping[str, ArrayLike]
BackendName: TypeAlias = Literal["flex", "wgpu"]

BAR_WIDTH = 20
# Quicker jobs show no progress.
QUIET_SECONDS = 0.3


def require_type(name: str, value: Any, *kinds: type | None) -> None:
    """A bool is no int here, and an int is a float. NumPy's scalars count as Python's."""
    kind = type(value.item() if isinstance(value, np.generic) else value)
    allowed = {type(None) if own is None else own for own in kinds} | (
        {int} if float in kinds else set()
    )
    if not any(issubclass(kind, own) for own in allowed) or (kind is bool and bool not in kinds):
        wanted = " or ".join("None" if own is None else own.__name__ for own in kinds)
        raise TypeError(f"{name}= is {value!r}; give a value of type {wanted}")


def numbers(value: Any, name: str) -> NDArray[Any]:
    """As floats of 32 or 64 bits, or complex numbers of those. Such an array is not copied."""
    if hasattr(value, "resolve_conj"):
        value = value.detach().resolve_conj()
    if np.ma.is_masked(value) or (
        isinstance(value, list | tuple) and any(map(np.ma.is_masked, value))
    ):
        raise ValueError(f"`{name}` has masked entries; fill them in, or leave out their samples")
    array = np.asarray(value)
    if array.dtype.kind not in "biufc" and array.dtype.name != "bfloat16":
        raise TypeError(f"`{name}` holds {array.dtype}; give an array of numbers")
    single = (
        array.dtype.itemsize <= (8 if array.dtype.kind == "c" else 4) and array.dtype.kind in "fc"
    )
    kind = ("c8" if single else "c16") if array.dtype.kind == "c" else ("f4" if single else "f8")
    return np.require(array, kind, ["ALIGNED"])


def _given(data: Data | None) -> str | tuple[list[_core.Given], bool] | None:
    if data is None or isinstance(data, str | os.PathLike):
        return None if data is None else os.fspath(data)
    given: list[_core.Given] = []
    data = by_top_level(data)
    named = data.items() if isinstance(data, Mapping) else [("data", data)]
    for name, value in columns(data) if is_table(data) else named:
        array = np.atleast_1d(numbers(value, name))
        if array.size == 0:
            raise ValueError(f"`{name}` is empty; give at least one sample")
        given.append((name, array.real, array.imag if array.dtype.kind == "c" else None))
    return given, is_table(data)


def to_json(value: Any) -> str:
    def plain(own: Any) -> Any:
        if isinstance(own, os.PathLike):
            return os.fspath(own)
        if hasattr(own, "tolist"):
            return own.tolist()
        raise TypeError(f"{own!r} cannot be a setting; give numbers, text, lists or dicts")

    return json.dumps(value, default=plain, allow_nan=False)


def _reading(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The options that say how to read data. A list of names will do for text with commas."""
    options = {name: keys[name] for name in ("variable", "axes", "conjugate") if name in keys}
    for name, value in options.items():
        if isinstance(value, list | tuple) and all(isinstance(own, str) for own in value):
            options[name] = ",".join(value)
        require_type(name, options[name], bool if name == "conjugate" else str, None)
    return options


def _dotted(keys: Mapping[str, Any]) -> dict[str, Any]:
    dotted = {}
    for name, value in keys.items():
        if isinstance(value, Mapping):
            dotted.update({f"{name}.{key}": own for key, own in value.items()})
        else:
            dotted[name] = value
    return dotted


class _Progress:
    """One line on stderr, which is cleared at the end."""

    def __init__(self, shown: bool | None) -> None:
        self._shown = (
            (sys.stderr.isatty() or "ipykernel" in sys.modules) if shown is None else shown
        )
        self._started = time.monotonic()
        self._length = 0
        self.notes: list[str] = []

    def show(self, stage: str, done: int, total: int, objective: float | None) -> None:
        seconds = time.monotonic() - self._started
        if self._shown and seconds > QUIET_SECONDS:
            bar = ("#" * (BAR_WIDTH * done // max(total, 1))).ljust(BAR_WIDTH, ".")
            value = "" if objective is None else f", objective {objective:.4g}"
            self.draw(f"[{bar}] {stage} {done}/{total}{value}, {seconds:.0f} s")

    def note(self, text: str) -> None:
        self.notes.append(text)

    def draw(self, line: str) -> None:
        if line or self._length:
            print(
                "\r" + line.ljust(self._length),
                end="" if line else "\r",
                file=sys.stderr,
                flush=True,
            )
        self._length = len(line)


@contextmanager
def request(
    data: Data | None,
    keys: Mapping[str, Any],
    *,
    out: tuple[Path, bool, bool] | None = None,
    backend: BackendName = "flex",
    threads: int | None = None,
    progress: bool | None = False,
) -> Iterator[tuple[_core.Request, list[str]]]:
    """A request, and the list that gets its notes."""
    require_type("threads", threads, int, None)
    require_type("progress", progress, bool, None)
    require_type("backend", backend, str)
    if threads is not None and not 1 <= threads <= 1024:
        raise ValueError(f"threads is {threads}; give a number from 1 to 1024")
    watcher = _Progress(progress)
    changes = to_json({"backend": backend, **_dotted({**keys, **_reading(keys)})})
    folder = None if out is None else (os.fspath(out[0]), out[1], out[2])
    try:
        yield (
            _core.Request(changes, _given(data), folder, threads or 0, watcher),
            watcher.notes,
        )
    finally:
        watcher.draw("")
