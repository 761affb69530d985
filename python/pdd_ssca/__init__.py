"""Two-stage stochastic optimisation with nothing to tune.

State a `Problem` from `Sample`, `LongTerm` and `ShortTerm`, or `train` a built-in one.
"""

from . import _numpy
from ._builtin import compare, sweep, train, train_many
from ._core import __version__
from ._expression import Expression, concatenate, stack, where
from ._functions import E, P, logdet, solve
from ._layers import grad, multiplier, weight, wmmse
from ._leaves import LongTerm, Parameter, Sample, ShortTerm
from ._problem import Maximize, Minimize, Problem
from ._results import Failure, NotConvergedWarning, Policy, Report, Result, load
from ._solvers import GradientProjection, Majorization, Unrolled

_numpy.register()

__all__ = [
    "E",
    "Expression",
    "Failure",
    "GradientProjection",
    "LongTerm",
    "Majorization",
    "Maximize",
    "Minimize",
    "NotConvergedWarning",
    "P",
    "Parameter",
    "Policy",
    "Problem",
    "Report",
    "Result",
    "Sample",
    "ShortTerm",
    "Unrolled",
    "__version__",
    "compare",
    "concatenate",
    "grad",
    "load",
    "logdet",
    "multiplier",
    "solve",
    "stack",
    "sweep",
    "train",
    "train_many",
    "weight",
    "where",
    "wmmse",
]
