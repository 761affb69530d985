"""Every call of the product."""

import re
import warnings
from typing import Any

import numpy as np
import pdd_ssca as pdd

from .model import Array, Arrays, Chance, Hard, Mean, Model, Rule, Term, length, take

# A sample with no decision makes `decide` repeat this many at most.
BATCH = 500


def train(model: Model, seed: int, keywords: dict[str, Any]) -> pdd.Result:
    leaves: dict[str, Term] = {
        name: pdd.Sample(name, own.shape[1:], complex=np.iscomplexobj(own))
        for name, own in model.example().items()
    }
    for name, own in model.variables.items():
        kind = pdd.LongTerm if name in model.long else pdd.ShortTerm
        lower, upper = (None if np.isinf(end) else end for end in (own.lower, own.upper))
        leaves[name] = kind(
            name, own.shape, complex=own.is_complex, lower=lower, upper=upper, start=own.start
        )
    objective, rules = model.formulas(leaves)
    sense = pdd.Maximize if model.maximise else pdd.Minimize
    problem = pdd.Problem(sense(pdd.E(objective)), {own.name: _constraint(own) for own in rules})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pdd.NotConvergedWarning)
        return problem.train(**keywords, seed=seed, threads=1, progress=False)


def _constraint(rule: Rule) -> Term:
    if isinstance(rule, Hard):
        low, high = rule.sides
        return low == high if rule.is_equality else low <= high
    if isinstance(rule, Mean):
        return (pdd.E(rule.value) if rule.is_random else rule.value) <= rule.bound
    probability = pdd.P(rule.event(rule.factor))
    return probability >= 1 - rule.risk if rule.is_wanted else probability <= rule.risk


def decide(model: Model, policy: pdd.Policy, rows: Arrays, excuses: bool) -> tuple[Arrays, Array]:
    """The original variables, and the places of the rows that got a decision.

    A row that gets none is left out if `excuses`, and is otherwise an error.
    """
    places, rows = np.arange(length(rows)), model.restate_samples(rows)
    if not model.short:
        return model.restore_variables(policy.x), places
    served, parts = [], []
    for batch in np.array_split(places, -(-len(places) // BATCH) if excuses else 1):
        while len(batch):
            try:
                parts.append(policy.decide(take(rows, batch), threads=1))
                break
            except ValueError as error:
                unserved = re.search(r"no decision.*? sample (\d+)", str(error))
                if not (excuses and unserved):
                    raise
                batch = np.delete(batch, int(unserved[1]))
        served.append(batch)
    if not parts:
        raise ValueError("no sample got a decision")
    decided = {name: np.concatenate([own[name] for own in parts]) for name in model.short}
    return model.restore_variables({**policy.x, **decided}), np.concatenate(served)


def half_widths(model: Model, result: pdd.Result) -> dict[str, float]:
    """Those of the reported intervals, as shares of the bounds."""
    reported = {own["name"]: own["half_width"] or 0.0 for own in result["constraints"]}
    return {
        own.name: reported.get(own.name, 0.0) / (own.risk if isinstance(own, Chance) else own.bound)
        for own in model.rules()
        if not isinstance(own, Hard)
    }
