"""Other ways to write a model, none of which changes its optimum."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from .model import Formulas, Hard, Mean, Model, Rng, Rule, Term, Values, Variable

LARGEST_IDLE = 1e15


def _unit(model: Model, rng: Rng) -> float:
    """From 1e-6 to 1e6. A power of two keeps ties exact."""
    return 2.0 ** int(rng.integers(-20, 21)) if model.has_ties else 10.0 ** rng.uniform(-6, 6)


def _with_variables(model: Model, changed: Mapping[str, Variable]) -> Model:
    return replace(
        model,
        long={name: changed.get(name, own) for name, own in model.long.items()},
        short={name: changed.get(name, own) for name, own in model.short.items()},
    )


def _with_rules(model: Model, change: Callable[[Values, list[Rule]], Sequence[Rule]]) -> Model:
    def formulas(v: Values) -> Formulas:
        objective, rules = model.formulas(v)
        return objective, change(v, list(rules))

    return replace(model, formulas=formulas)


def _substituted(
    model: Model, changed: Mapping[str, Variable], old: Callable[[str, Term], Term]
) -> Model:
    """With new variables, from each of which `old` gives the former one."""

    def restored(v: Values) -> dict[str, Term]:
        return {name: old(name, own) if name in changed else own for name, own in v.items()}

    return replace(
        _with_variables(model, changed),
        formulas=lambda v: model.formulas(restored(v)),
        restore_variables=lambda v: model.restore_variables(restored(v)),
    )


def _times(rule: Rule, factor: float) -> Rule:
    if isinstance(rule, Hard):
        return replace(rule, low=factor * rule.low, high=factor * rule.high)
    if isinstance(rule, Mean):
        return replace(rule, value=factor * rule.value, bound=factor * rule.bound)
    return replace(rule, factor=factor * rule.factor)


def _pick(variables: Mapping[str, Variable], rng: Rng) -> tuple[str, Variable]:
    return list(variables.items())[rng.integers(len(variables))]


def _total(value: Term, own: Variable) -> Term:
    return value.real.sum(tuple(range(-len(own.shape), 0))) if own.shape else value.real


def _far(own: Variable, rng: Rng) -> float:
    """Beyond any value that the variable or its sum would take."""
    least = 1e3 * (own.size + np.abs(own.centre).max())
    return float(np.exp(rng.uniform(np.log(least), np.log(max(least, LARGEST_IDLE)))))


def multiplied_out(model: Model, rng: Rng) -> Model:
    def plain(rule: Rule) -> Rule:
        if isinstance(rule, Hard) and rule.over is not None:
            return replace(rule, low=rule.low * rule.over, over=None)
        return rule

    return _with_rules(model, lambda _, rules: [plain(own) for own in rules])


def redundant(model: Model, rng: Rng) -> Model:
    """Repeats a constraint, perhaps more loosely, and states a bound as a constraint too."""
    place, slack = int(rng.integers(1000)), float(rng.choice([1, 1.5]))
    name, variable = _pick(model.variables, rng)

    def extended(v: Values, rules: list[Rule]) -> list[Rule]:
        if rules:
            again = _times(rules[place % len(rules)], 2.0)
            if isinstance(again, Mean):
                again = replace(again, bound=slack * again.bound)
            rules.append(replace(again, name=f"{again.name} again"))
        if np.isfinite(variable.lower):
            rules.append(Hard("lower bound again", variable.lower, v[name]))
        return rules

    return _with_rules(model, extended)


def reordered(model: Model, rng: Rng) -> Model:
    order = np.roll(np.arange(len(model.rules()))[::-1], rng.integers(2) * 2)
    return _with_rules(model, lambda _, rules: [rules[place] for place in order])


def starts(model: Model, rng: Rng) -> Model:
    """Usual, tiny or far ones, which may break any constraint but the bounds."""

    def started(own: Variable) -> Variable:
        reach = own.size * (1.0 if own.is_anchored else rng.choice([1e-7, 1, 3, 30]))
        real, imaginary = reach * rng.uniform(-1, 1, (2, *own.shape))
        if own.is_complex:
            return replace(own, start=own.centre + real + 1j * imaginary)
        inside = abs(real) if own.lower == 0 else real
        return replace(own, start=np.clip(own.centre + inside, own.lower, own.upper))

    return _with_variables(model, {name: started(own) for name, own in model.variables.items()})


def shifted(model: Model, rng: Rng) -> Model:
    """Moves each variable's zero by up to 100 times its size, and a default start with it."""
    shifts, changed = {}, {}
    for name, own in model.variables.items():
        shift = float(own.size * rng.choice([-1, 1]) * 10 ** rng.uniform(0, 2))
        shift = shifts[name] = float(round(shift)) if model.has_ties else shift
        start = own.centre if own.start is None and own.is_anchored else own.start
        changed[name] = replace(
            own,
            lower=own.lower + shift,
            upper=own.upper + shift,
            start=None if start is None else start + shift,
            centre=own.centre + shift,
        )
    return _substituted(model, changed, lambda name, value: value - shifts[name])


def variable_units(model: Model, rng: Rng) -> Model:
    units = {name: _unit(model, rng) for name in model.variables}
    changed = {
        name: replace(
            own,
            size=own.size * units[name],
            lower=own.lower * units[name],
            upper=own.upper * units[name],
            start=None if own.start is None else own.start * units[name],
            centre=own.centre * units[name],
        )
        for name, own in model.variables.items()
    }
    return _substituted(model, changed, lambda name, value: value / units[name])


def sample_units(model: Model, rng: Rng) -> Model:
    units = {name: _unit(model, rng) for name in model.example()}
    return replace(
        model,
        formulas=lambda v: model.formulas({**v, **{name: v[name] / units[name] for name in units}}),
        restate_samples=lambda rows: {
            name: own * units[name] for name, own in model.restate_samples(rows).items()
        },
    )


def objective_units(model: Model, rng: Rng) -> Model:
    unit = _unit(model, rng)

    def formulas(v: Values) -> Formulas:
        objective, rules = model.formulas(v)
        return unit * objective, rules

    return replace(model, formulas=formulas)


def constraint_units(model: Model, rng: Rng) -> Model:
    units = {own.name: _unit(model, rng) for own in model.rules()}
    return _with_rules(model, lambda _, rules: [_times(own, units[own.name]) for own in rules])


def idle_bounds(model: Model, rng: Rng) -> Model:
    changed = {
        name: replace(
            own, lower=max(own.lower, -_far(own, rng)), upper=min(own.upper, _far(own, rng))
        )
        for name, own in model.variables.items()
        if not own.is_complex
    }
    return _with_variables(model, changed)


def idle_constraint(model: Model, rng: Rng) -> Model:
    """A far limit on a variable's sum, in every sample or in the mean."""
    name, own = _pick(model.variables, rng)
    limit, is_mean = _far(own, rng), name in model.short and rng.random() < 0.5
    kind = Mean if is_mean else Hard
    return _with_rules(model, lambda v, rules: [*rules, kind("idle", _total(v[name], own), limit)])


def _inert(model: Model, name: str, rng: Rng) -> tuple[Model, dict[str, Variable]]:
    is_bounded, cancels = rng.random(2) < 0.5

    def formulas(v: Values) -> Formulas:
        objective, rules = model.formulas(v)
        return objective + (v[name] - v[name] if cancels else 0 * v[name]), rules

    own = Variable((), 1.0, 0.0, 1.0) if is_bounded else Variable((), 1.0)
    return replace(model, formulas=formulas), {name: own}


def inert_long_term(model: Model, rng: Rng) -> Model:
    model, added = _inert(model, "spare", rng)
    return replace(model, long={**model.long, **added})


def inert_short_term(model: Model, rng: Rng) -> Model:
    model, added = _inert(model, "unused", rng)
    return replace(model, short={**model.short, **added})


# In the order in which they apply.
RESTATEMENTS: dict[str, Callable[[Model, Rng], Model]] = {
    own.__name__: own
    for own in (
        multiplied_out,
        redundant,
        starts,
        shifted,
        variable_units,
        sample_units,
        objective_units,
        constraint_units,
        idle_bounds,
        idle_constraint,
        reordered,
        inert_long_term,
        inert_short_term,
    )
}


def suitable(model: Model) -> list[str]:
    """The restatements that would change this model."""
    rules, variables = model.rules(), model.variables.values()
    suits = {
        "multiplied_out": any(isinstance(own, Hard) and own.over is not None for own in rules),
        "redundant": bool(rules) or all(np.isfinite(own.lower) for own in variables),
        "constraint_units": bool(rules),
        "idle_bounds": any(np.isinf(own.upper) and not own.is_complex for own in variables),
        "reordered": len(rules) > 1,
    }
    return [name for name in RESTATEMENTS if suits.get(name, True)]
