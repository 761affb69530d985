"""What jobs return."""

from __future__ import annotations

import html
import json
import os
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _core
from ._foreign import frame_like
from ._requests import Data, Path, request


class NotConvergedWarning(UserWarning):
    """A run did not end converged with its constraints met, or a job failed."""


class Report:
    """The figures of a job. It prints as text, and shows as a page in Jupyter.

    `summary` is what the command prints with `--json`, and its keys can be read as `report[key]`.
    `notes` holds remarks, such as how the data was read.
    """

    def __init__(self, told: _core.Told, notes: list[str]) -> None:
        self.summary: dict[str, Any] = json.loads(told[0])
        self.text, self.html, self.notes = told[1], told[2], notes

    def __getitem__(self, key: str) -> Any:
        return self.summary[key]

    def __repr__(self) -> str:
        return self.text

    def _repr_html_(self) -> str:
        if self.html is None:
            return f"<pre>{html.escape(self.text)}</pre>"
        # A frame keeps the page's styles out of the notebook.
        frame = 'sandbox style="width:100%;height:40rem;border:0"'
        return f'<iframe {frame} srcdoc="{html.escape(self.html)}"></iframe>'


def _arrays(returned: list[_core.Returned]) -> dict[str, NDArray[Any]]:
    return {
        name: np.frombuffer(values, complex if kind == "complex" else float)
        .astype(kind, copy=False)
        .reshape(shape)
        for name, shape, kind, values in returned
    }


class Policy:
    """Long-term variables, and a rule from each sample to its decisions."""

    def __init__(self, model: _core.Model) -> None:
        self._model = model

    @property
    def x(self) -> dict[str, NDArray[Any]]:
        """The long-term variables by name."""
        return _arrays(self._model.long_term())

    @property
    def parameters(self) -> dict[str, NDArray[Any]]:
        """The parameters of `Unrolled` layers by name."""
        return _arrays(self._model.parameters())

    def decide(
        self, data: Data, *, threads: int | None = None, **reading: Any
    ) -> dict[str, NDArray[Any]]:
        """The arrays that `pdd-ssca apply` writes: `x`, and each sample's decisions.

        `variable`, `axes` and `conjugate` say how to read the data, if not as in training.
        """
        if unknown := set(reading) - {"variable", "axes", "conjugate"}:
            raise TypeError(f"decide takes no `{unknown.pop()}`; give variable, axes or conjugate")
        with request(data, reading, threads=threads) as (own, _):
            return _arrays(self._model.decide(own))

    def decide_frame(self, frame: Any, *, threads: int | None = None, **reading: Any) -> Any:
        """The decisions for a pandas DataFrame, as one with the same index."""
        if not (hasattr(frame, "columns") and hasattr(frame, "index")):
            raise TypeError(
                f"decide_frame takes a DataFrame; give a {type(frame).__name__} to decide"
            )
        arrays = self.decide(frame, threads=threads, **reading)
        return frame_like(frame, dict(list(arrays.items())[len(self.x) :]))

    def evaluate(
        self, data: Data | None = None, *, threads: int | None = None, **keys: Any
    ) -> Report:
        """The figures of `pdd-ssca eval`: on all of `data`, or on its config's test samples."""
        with request(data, keys, threads=threads) as (own, notes):
            return Report(self._model.evaluate(own), notes)

    def save(self, path: Path) -> None:
        """Writes a model file, which `load`, the command line and Rust can open.

        It replaces another model, but no other file.
        """
        self._model.save(os.fspath(path))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self._model.to_bytes(),)

    def __repr__(self) -> str:
        return f"<Policy, {self._model.title()}>"


def _unpickle(contents: bytes) -> Policy:
    return Policy(_core.Model.from_bytes(contents))


def load(path: Path) -> Policy:
    """Opens a model file, or the folder that training wrote."""
    return Policy(_core.Model.open(os.fspath(path)))


class Result(Report):
    """A trained `policy` with its report. Look at `status` before using it."""

    def __init__(self, trained: tuple[_core.Told, _core.Model], notes: list[str]) -> None:
        super().__init__(trained[0], notes)
        self.policy = Policy(trained[1])

    @property
    def status(self) -> str:
        """converged, not_converged, unverified, missed or infeasible."""
        return str(self.summary["status"])

    @property
    def x(self) -> dict[str, NDArray[Any]]:
        """The long-term variables by name."""
        return self.policy.x

    @property
    def prices(self) -> dict[str, float | None]:
        """By constraint: the change in the objective when its bound rises by 1, if known."""
        return {own["name"]: own["price"] for own in self.summary["prices"]}

    @property
    def objective(self) -> float:
        """The objective's mean on new samples."""
        return float(self.summary["objective"]["mean"])


@dataclass(frozen=True)
class Failure:
    """Stands in `train_many`'s list for a job that raised `error`."""

    error: BaseException
    status: str = "failed"


def warn_unless_converged(result: Result | Failure, subject: str = "") -> None:
    """Warns at the line that called the caller."""
    if result.status != "converged":
        cause = f"failed: {result.error}" if isinstance(result, Failure) else result["explanation"]
        warnings.warn(f"{subject}{cause}", NotConvergedWarning, stacklevel=3)
