"""Two-stage stochastic optimisation with nothing to tune.

State a `Problem` from `Sample`, `LongTerm` and `ShortTerm`, or `train` a built-in one.
"""

from ._builtin import compare, sweep, train, train_many
from ._core import __version__
from ._expression import Expression
from ._functions import E, P, concatenate, logdet, solve, stack, where
from ._leaves import LongTerm, Sample, ShortTerm
from ._problem import GradientProjection, Majorization, Maximize, Minimize, Problem
from ._results import Failure, NotConvergedWarning, Policy, Report, Result, load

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
    "Policy",
    "Problem",
    "Report",
    "Result",
    "Sample",
    "ShortTerm",
    "__version__",
    "compare",
    "concatenate",
    "load",
    "logdet",
    "solve",
    "stack",
    "sweep",
    "train",
    "train_many",
    "where",
]
