"""A user's own problem, and how it is trained."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._expression import Operand, Uses, expression
from ._foreign import by_top_level, is_table
from ._functions import E, P
from ._layout import Layout, Starts
from ._requests import BackendName, Data, Path, numbers, request, require_type, to_json
from ._results import Result, warn_unless_converged
from ._solvers import Solver
from ._statement import Constraint, Statement

Sampler: TypeAlias = Callable[[np.random.Generator, int], Mapping[str, ArrayLike]]
Samples: TypeAlias = Mapping[str, ArrayLike] | Sampler | Path


class _Objective:
    def __init__(self, value: Operand | P, name: str = "objective") -> None:
        require_type("name", name, str)
        if isinstance(value, P) and value._event.margin.size != 1:
            raise ValueError(
                "the objective must be one probability; join the events, as in "
                "pdd.P((rates <= 1).any())"
            )
        self._value = E(value._event.margin) if isinstance(value, P) else expression(value)
        self._name, self._is_probability = name, isinstance(value, P)
        self._counts_ties = isinstance(value, P) and value._event.counts_ties
        if self._value._uses & Uses.RANDOM:
            part = "a short-term variable" if Uses.SHORT_TERM in self._value._uses else "a sample"
            raise ValueError(
                f"the objective has {part} outside a mean; write {type(self).__name__}(pdd.E(...))"
            )
        if self._value.size != 1 or self._value._is_complex:
            raise ValueError(
                f"the objective must be one real number, and is {self._value!r}; take .sum() or "
                ".real"
            )


class Minimize(_Objective):
    """Minimises a function of means and of `x`, or `pdd.P(...)`. Reports use the `name`."""


class Maximize(_Objective):
    """Maximises a function of means and of `x`, or `pdd.P(...)`. Reports use the `name`."""


class Problem:
    """An objective under constraints, given as a list or as a dict that names them.

    `pdd.E(g) <= b` and `pdd.P(...) <= p` bound a mean and a probability. Any other comparison
    holds in every sample if it has a short-term variable, and otherwise bounds the long-term ones.
    """

    def __init__(
        self,
        objective: Minimize | Maximize,
        constraints: Iterable[Constraint] | Mapping[str, Constraint] = (),
    ) -> None:
        if not isinstance(objective, _Objective):
            raise TypeError("give the objective as pdd.Minimize(...) or pdd.Maximize(...)")
        if isinstance(constraints, Constraint):
            raise TypeError("give the constraints as a list, even if there is one")
        named = (
            [(str(name), own) for name, own in constraints.items()]
            if isinstance(constraints, Mapping)
            else [(f"constraint {k}", own) for k, own in enumerate(constraints)]
        )
        self._statement = Statement(objective._value, list(named))
        # A name that is used twice is a mistake of this line.
        Layout(self._statement, None)
        self._sense = {
            "objective": objective._name,
            "maximise": isinstance(objective, Maximize),
            "is_probability": objective._is_probability,
            "counts_ties": objective._counts_ties,
        }

    def train(
        self,
        samples: Samples,
        *,
        probabilities: ArrayLike | None = None,
        solver: Solver = None,
        starts: Starts = (),
        seed: int = 0,
        backend: BackendName = "flex",
        threads: int | None = None,
        progress: bool | None = None,
        **settings: Any,
    ) -> Result:
        """Finds the long-term variables and the policy. It warns unless they are converged.

        `samples` is a dict with an array `[n, ...]` for each `Sample`, a DataFrame, a file, or a
        function `(rng, n)` that draws such a dict. With `probabilities`, the rows are scenarios.
        `starts` are further starts to try, each a dict of some long-term variables' values.
        `backend="wgpu"` trains on a GPU, in a build with that feature.
        `settings` are `variable`, `holdout`, `group_size` and the keys of a config's `[train]`.
        """
        result = self._train(
            samples,
            probabilities=probabilities,
            solver=solver,
            starts=starts,
            seed=seed,
            backend=backend,
            threads=threads,
            progress=progress,
            **settings,
        )
        warn_unless_converged(result)
        return result

    def _train(
        self,
        samples: Samples,
        *,
        probabilities: ArrayLike | None = None,
        solver: Solver = None,
        starts: Starts = (),
        seed: int = 0,
        backend: BackendName = "flex",
        threads: int | None = None,
        progress: bool | None = False,
        **settings: Any,
    ) -> Result:
        if probabilities is not None and callable(samples):
            raise ValueError(
                "probabilities belong to rows of samples, and not to a sampler; give a dict of "
                "arrays"
            )
        channel = {key: settings.pop(key) for key in ("holdout", "group_size") if key in settings}
        variable = settings.pop("variable", None)
        layout = Layout(self._statement, solver, starts)
        data, sampler = _split(layout, samples)
        with request(
            data,
            {"seed": seed, "train": settings, "channel": channel, "variable": variable},
            backend=backend,
            threads=threads,
            progress=progress,
        ) as (own, notes):
            return Result(_core.train_own(self._encode(layout, probabilities), own, sampler), notes)

    def bench(
        self,
        samples: Samples,
        solver: Solver = None,
        threads: int | None = None,
        batch: int | None = None,
        backend: BackendName = "flex",
    ) -> dict[str, Any]:
        """Times one batch, as `pdd-ssca bench --json`. The batch is all given rows, or else 20."""
        layout = Layout(self._statement, solver)
        data, sampler = _split(layout, samples)
        if batch is None:
            first: Any = next(iter(data.values())) if isinstance(data, dict) else data
            batch = len(first) if isinstance(data, dict) or is_table(data) else 20
        with request(data, {}, backend=backend, threads=threads) as (own, _):
            return dict(
                json.loads(_core.bench_own(self._encode(layout, None), own, sampler, batch)[0])
            )

    def _encode(self, layout: Layout, probabilities: ArrayLike | None) -> str:
        weights = None if probabilities is None else np.asarray(probabilities, float).ravel()
        return to_json({**layout.encode(), **self._sense, "probabilities": weights})

    def __repr__(self) -> str:
        return f"<Problem in {self._statement.description}>"


def _split(layout: Layout, samples: Any) -> tuple[Data | None, _core.Sampler | None]:
    if is_table(samples):
        return samples, None
    if isinstance(samples, str) or hasattr(samples, "__fspath__"):
        return str(samples), None
    if not callable(samples):
        return _checked(layout, by_top_level(samples), None), None

    def rows(seed: int, count: int) -> NDArray[Any]:
        arrays = _checked(layout, samples(np.random.default_rng(seed), count), count)
        parts = [
            np.ascontiguousarray(arrays[own.name], complex if own.is_complex else float)
            for own in layout.samples
        ]
        return np.concatenate([part.reshape(count, -1).view(float) for part in parts], axis=1)

    return None, rows


def _checked(layout: Layout, given: Any, count: int | None) -> dict[str, NDArray[Any]]:
    wanted = ", ".join(f"{own.name!r}: ..." for own in layout.samples)
    if not hasattr(given, "keys"):
        raise TypeError(
            f"the samples must be a dict, as in {{{wanted}}}, and not {type(given).__name__}"
        )
    arrays = {}
    for name, shape, is_complex in (
        (own.name, own.shape, own.is_complex) for own in layout.samples
    ):
        if name not in given:
            raise ValueError(f"the sample `{name}` is missing; give {{{wanted}}}")
        array = arrays[name] = numbers(given[name], name)
        count = len(array) if count is None and array.ndim else count
        if array.shape != (count, *shape):
            raise ValueError(
                f"`{name}` has the shape {array.shape}; give {(count or 'n', *shape)}, with "
                "the samples along the first axis"
            )
        if array.dtype.kind == "c" and not is_complex:
            raise TypeError(
                f"`{name}` is complex; declare it as pdd.Sample({name!r}, {shape}, complex=True)"
            )
    return arrays
