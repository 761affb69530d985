"""The short-term solvers, besides the automatic one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from ._expression import Operand, Uses, expression
from ._graph import Graph, in_order
from ._leaves import Field, Leaf
from ._requests import require_type


@dataclass(frozen=True)
class GradientProjection:
    """Unrolled gradient projection. With no `step`, each sample's curvature gives it.

    If it is `learned`, a factor on the step of each layer and decision is trained.
    """

    layers: int = 20
    step: float | None = None
    learned: bool = False

    def __post_init__(self) -> None:
        require_type("layers", self.layers, int)
        require_type("step", self.step, float, None)
        require_type("learned", self.learned, bool)


@dataclass(frozen=True)
class Majorization:
    """Unrolled MM. With no `tau`, each sample's curvature gives that and `constraint_tau`."""

    layers: int = 20
    tau: float | None = None
    constraint_tau: Sequence[float] = ()

    def __post_init__(self) -> None:
        require_type("layers", self.layers, int)
        require_type("tau", self.tau, float, None)


_UNKNOWN = {
    Uses.UNOBSERVED: "a sample that is not observed; a decision may use only the others",
    Uses.SHORT_TERM: "a short-term variable; use the expression that gives it instead",
    Uses.MEAN: "a mean; use pdd.weight(mean), or a pdd.Parameter",
}


class Unrolled:
    """Layers of your own: each short-term variable by its name, as an expression.

    They may use observed samples, long-term variables, `Parameter`s, `multiplier`s and `weight`s.
    They must meet the short-term constraints and bounds, which training only checks.
    """

    def __init__(self, /, **decisions: Operand) -> None:
        given = {name: expression(value) for name, value in decisions.items()}
        for name, value in given.items():
            for part, complaint in _UNKNOWN.items():
                if part in value._uses:
                    leaves = (own for own in in_order([value]) if isinstance(own, Leaf))
                    culprit = next((f"`{own.name}`, " for own in leaves if part in own._uses), "")
                    raise ValueError(f"`{name}` depends on {culprit}{complaint}")
        self._shapes = {name: value.shape for name, value in given.items()}
        self._graph = Graph({name: [value] for name, value in given.items()})

    def _decisions(self, wanted: Sequence[Field]) -> list[tuple[int, bool]]:
        """The place of each of the problem's short-term variables, and whether that is complex."""
        if set(self._shapes) != {own.name for own in wanted} or not wanted:
            names = ", ".join(f"{own.name}=..." for own in wanted)
            raise ValueError(
                f"the layers give {list(self._shapes)}; write pdd.Unrolled({names}), with each of "
                "the problem's short-term variables"
            )
        for own in wanted:
            if self._shapes[own.name] != own.shape:
                raise ValueError(
                    f"the layers give `{own.name}` the shape {self._shapes[own.name]}; give "
                    f"{own.shape}"
                )
            if self._graph.outputs[own.name][0][1] and not own.is_complex:
                raise TypeError(f"the layers make `{own.name}` complex; take .real")
        return [(self._graph.outputs[own.name][0][0], own.is_complex) for own in wanted]

    def __repr__(self) -> str:
        return f"<Unrolled layers for {', '.join(self._shapes)}>"


Solver: TypeAlias = GradientProjection | Majorization | Unrolled | None
