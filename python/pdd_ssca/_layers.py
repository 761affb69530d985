"""What `Unrolled` layers are written with: prices, gradients and WMMSE."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ._expression import COMPARISONS, Expression, Operand, Uses, expression
from ._functions import Chance
from ._statement import Constraint, number


def _price(kind: str, key: int, shape: tuple[int, ...], is_complex: bool = False) -> Expression:
    price = Expression(kind, [], shape, is_complex, key)
    price._uses = Uses.SOLVER
    return price


def multiplier(constraint: Constraint) -> Expression:
    """The λ ≥ 0 of a bound on means, in its shape. Give the problem this very constraint."""
    if isinstance(constraint, Chance):
        return _price("multiplier", number(constraint), constraint.margin.shape)
    if (
        not isinstance(constraint, Expression)
        or constraint._op not in COMPARISONS
        or constraint._uses & Uses.RANDOM
    ):
        raise TypeError("pdd.multiplier takes a bound on means, as in pdd.E(power) <= 1")
    parts = (2,) if constraint._op == "complex_equal" else ()
    return _price("multiplier", number(constraint), parts + constraint.shape)


def weight(mean: Expression) -> Expression:
    """What a unit more of a mean gains in the objective, with the multipliers included.

    It is positive where more is better. The problem must hold this mean.
    """
    if isinstance(mean, Expression) and mean._op == "take" and Uses.MEAN in mean._uses:
        parts = [weight(part) for part in mean._operands]
        return Expression("take", parts, mean.shape, mean._is_complex, mean._detail)
    if not isinstance(mean, Expression) or mean._op != "mean":
        raise TypeError("pdd.weight takes a mean or some of its entries, as in pdd.E(rates)[0]")
    return _price("weight", mean._operands[0]._number, mean.shape, mean._is_complex)


def grad(function: Callable[..., Operand], argnums: int = 0) -> Callable[..., Expression]:
    """The gradient of a function that gives one real number, in its argument at place `argnums`.

    As in JAX, that in a complex argument is the conjugate of the direction of steepest ascent.
    """

    def gradient(*arguments: Any, **options: Any) -> Expression:
        given, copied = expression(arguments[argnums]), list(arguments)
        shape, is_complex, detail = given.shape, given._is_complex, {"complex": given._is_complex}
        copied[argnums] = copy = Expression("copy", [given], shape, is_complex, detail)
        value = expression(function(*copied, **options))
        if value.size != 1 or value._is_complex:
            raise TypeError(
                f"pdd.grad needs one real number, and got {value!r}; take .sum() or .real"
            )
        if Uses.MEAN in value._uses:
            raise ValueError("pdd.grad takes a function of one sample; leave out pdd.E")
        return Expression("gradient", [value, copy], shape, is_complex, detail)

    return gradient


def _setting(name: str, given: Operand, shape: tuple[int, ...]) -> Expression:
    value = expression(given)
    if value._is_complex:
        raise TypeError(f"{name}= is complex; give real values")
    if value.ndim > len(shape) or any(
        own not in (1, wanted) for own, wanted in zip(value.shape[::-1], shape[::-1], strict=False)
    ):
        raise ValueError(
            f"{name}= has the shape {value.shape}; give a number, or the shape {shape}"
        )
    if value._op == "constant" and name != "momentum":
        least = value._detail.min()
        if least < 0 or (least == 0 and name != "weights"):
            raise ValueError(f"{name}= holds {least}; give positive numbers")
    return value


def _groups(given: int | Sequence[int], antennas: int) -> list[int]:
    labels = np.asarray(given)
    if labels.dtype.kind in "iu" and labels.ndim == 0 and labels > 0 and antennas % labels == 0:
        return [antenna * int(labels) // antennas for antenna in range(antennas)]
    if labels.dtype.kind not in "iu" or labels.shape != (antennas,) or labels.min() < 0:
        raise ValueError(
            f"the groups {given!r} do not fit {antennas} antennas; give groups= a number that "
            "divides them, or each antenna's group, counted from 0"
        )
    return [int(label) for label in labels]


def wmmse(
    H: Operand,
    *,
    power: Operand | None = None,
    price: Operand | None = None,
    weights: Operand = 1,
    noise: Operand = 1,
    layers: int = 8,
    momentum: Operand | None = None,
    groups: int | Sequence[int] | None = None,
    analog: Operand | None = None,
) -> Expression:
    """The precoder W `[..., M, K]` for channels `[..., K, M]`, where user k hears `H[k] @ W`.

    It seeks the most `Σ weights · log2(1 + SINR) − price · ‖W‖²`, with `‖W‖² ≤ power` for each
    matrix. `momentum` has an entry for each layer. With `groups`, each group of antennas has a
    `power` of its own. With an `analog` stage F `[M, S]`, the result is G, where `W = F @ G`.
    """
    channel = expression(H)
    if channel.ndim < 2:
        raise ValueError(f"the channel has the shape {channel.shape}; give [..., users, antennas]")
    if not isinstance(layers, int | np.integer) or not 0 <= layers <= 1000:
        raise ValueError(f"layers= is {layers!r}; give a whole number up to 1000")
    if power is None and price is None:
        raise TypeError("pdd.wmmse needs power= or price=")
    leading, (users, rows) = channel.shape[:-2], channel.shape[-2:]
    if groups is None and power is not None and not leading and expression(power).ndim == 1:
        groups = expression(power).size
    labels = [] if groups is None else _groups(groups, rows)
    if labels and not (price is None and analog is None):
        raise TypeError("groups of antennas take no price= and no analog=; give each a power")
    shapes = {
        "power": (power, (*leading, max(labels) + 1) if labels else leading),
        "price": (price, leading),
        "weights": (weights, (*leading, users)),
        "noise": (noise, (*leading, users)),
        "momentum": (momentum, (int(layers),)),
    }
    settings = {
        name: _setting(name, given, shape)
        for name, (given, shape) in shapes.items()
        if given is not None
    }
    if analog is not None:
        stage = settings["analog"] = expression(analog)
        if stage.ndim != 2 or stage.shape[0] != rows:
            raise ValueError(f"analog= has the shape {stage.shape}; give ({rows}, RF chains)")
        rows = stage.shape[1]
    detail = {"layers": int(layers), "groups": labels, "settings": list(settings)}
    return Expression("wmmse", [channel, *settings.values()], (*leading, rows, users), True, detail)
