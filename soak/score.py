"""Measures a policy in NumPy, beside the optimal one on the same rows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .model import Array, Arrays, Hard, Mean, Model, Rule
from .sources import Rows

# As shares of a hard constraint's terms, and of the bound on a mean or a probability.
HARD_TOLERANCE = 1e-3
MEAN_TOLERANCE = 0.01


@dataclass(frozen=True)
class Score:
    objective: float
    optimum: float
    # By what share of the optimum the policy is worse, and the standard error of that.
    error: float
    noise: float
    # A phrase for each constraint that it misses.
    missed: tuple[str, ...] = ()


def score(
    model: Model, chosen: Arrays, best: Arrays, rows: Rows, widths: Mapping[str, float]
) -> Score:
    """`widths` holds any further allowance for a constraint, as a share of its bound."""
    values, rules = model.evaluate(chosen, rows.values)
    best_values, best_rules = model.evaluate(best, rows.values)
    optimum = float(rows.weights @ best_values)
    with np.errstate(invalid="ignore"):
        loss, noise = _estimate((values - best_values) * (-1 if model.maximise else 1), rows)

    # Each constraint's excess and what is allowed, as shares. A NaN counts as missed.
    excesses = {
        rule.name: _excess(rule, best_rule, rows, widths.get(rule.name, 0.0))
        for rule, best_rule in zip(rules, best_rules, strict=True)
    }
    for name, own in model.variables.items():
        outside = np.maximum(own.lower - chosen[name].real, chosen[name].real - own.upper)
        excesses[f"bounds of {name}"] = float(outside.max()) / own.size, HARD_TOLERANCE
    missed = tuple(
        f"{name} by {excess:.2%} where {allowed:.2%} is allowed"
        for name, (excess, allowed) in excesses.items()
        if not excess <= allowed
    )
    error = np.inf if np.isnan(loss) else loss / abs(optimum)
    return Score(float(rows.weights @ values), optimum, error, noise / abs(optimum), missed)


def unserved(served: int, count: int, reported_share: float) -> tuple[str, ...]:
    """A phrase if far more of `count` fresh samples got no decision than was reported."""
    expected = 3 * reported_share * count
    if count - served <= expected + 3 * np.sqrt(expected):
        return ()
    return (f"{count - served} of {count} samples where {reported_share:.2%} was reported",)


def _estimate(values: Array, rows: Rows) -> tuple[float, float]:
    """The mean and its standard error."""
    spread = 0.0 if rows.are_exact else float(values.std() / np.sqrt(len(values)))
    return float(rows.weights @ values), spread


def _excess(rule: Rule, best: Rule, rows: Rows, width: float) -> tuple[float, float]:
    if isinstance(rule, Hard):
        assert isinstance(best, Hard)
        low, high = rule.sides
        excess = abs(low - high) if rule.is_equality else low - high
        # Where both sides are near 0, their usual size at the optimum counts.
        return float((excess / np.maximum(_size(rule), _size(best).mean())).max()), HARD_TOLERANCE
    if isinstance(rule, Mean):
        shares = rule.value / rule.bound
    else:
        shares = (rule.event(1.0) != rule.is_wanted) / rule.risk
    share, noise = _estimate(shares, rows)
    return share - 1, MEAN_TOLERANCE + 3 * noise + width


def _size(rule: Hard) -> Array:
    low, high = rule.sides
    return np.asarray(np.maximum(abs(low), abs(high)))
