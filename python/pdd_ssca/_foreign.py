"""pandas and SciPy, which are known by their objects' looks and are never imported here."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from functools import cache, wraps
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray


def is_table(data: Any) -> bool:
    """Whether it is a DataFrame or a record array whose columns have names, or one such row."""
    if isinstance(data, np.ndarray):
        return data.dtype.names is not None
    if _is_series(data):
        return all(isinstance(own, str) for own in data.index)
    return hasattr(data, "columns") and any(isinstance(own, str) for own in data.columns)


def _is_series(data: Any) -> bool:
    return hasattr(data, "iloc") and data.ndim == 1


def columns(table: Any) -> list[tuple[str, Any]]:
    """Those that hold numbers. A heading may occur twice."""
    if isinstance(table, np.ndarray):
        pairs = [(name, table[name]) for name in table.dtype.names or ()]
    elif hasattr(table, "iloc"):
        frame = table.to_frame().T if _is_series(table) else table
        if len(frame) > 1 and str(frame.index[-1]).lower() in ("total", "sum", "all", "mean"):
            raise ValueError(f"the last row is `{frame.index[-1]}`, which is no sample; drop it")
        pairs = list(frame.infer_objects().items())
    else:
        pairs = [(name, table[name]) for name in table.columns]
    return [(str(name), own) for name, own in pairs if np.asarray(own).dtype.kind in "biufc"]


def by_top_level(data: Any) -> Any:
    """A DataFrame with two rows of headings as a dict by the upper one, and anything else as is."""
    if getattr(getattr(data, "columns", None), "nlevels", 1) == 1:
        return data
    return {name: data[name] for name in data.columns.unique(0)}


def frame_like(frame: Any, arrays: Mapping[str, NDArray[Any]]) -> Any:
    """A DataFrame with the index of `frame`, and a column for each entry of each array."""
    each = {
        name + "".join(f"[{k}]" for k in place): array[:, *place]
        for name, array in arrays.items()
        for place in np.ndindex(array.shape[1:])
    }
    return sys.modules["pandas"].DataFrame(each, index=frame.index)


def multiplies_as_matrix(value: Any) -> bool:
    """Whether its own `*` is a matrix product."""
    sparse = sys.modules.get("scipy.sparse")
    return isinstance(value, np.matrix) or (
        sparse is not None and isinstance(value, sparse.spmatrix)
    )


def is_asked_by_scipy() -> bool:
    """Whether SciPy called the caller. It leaves an operator to an operand that is no array."""
    return str(sys._getframe(2).f_globals.get("__name__")).startswith("scipy.sparse")


def let_pandas_defer(kind: type) -> None:
    """pandas leaves each operator but `@` to an operand of higher priority. This adds `@`."""
    if pandas := sys.modules.get("pandas"):
        _defer(pandas, kind)


@cache
def _defer(pandas: ModuleType, kind: type) -> None:
    def deferring(method: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
        @wraps(method)
        def product(own: Any, other: Any) -> Any:
            return NotImplemented if isinstance(other, kind) else method(own, other)

        return product

    for table in (pandas.Series, pandas.DataFrame):
        table.__matmul__ = deferring(table.__matmul__)
