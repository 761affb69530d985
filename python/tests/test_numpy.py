"""Expressions against NumPy itself, in value and in shape."""

import re
from pathlib import Path

import numpy as np
import pdd_ssca as pdd
import pytest
from pdd_ssca._expression import NUMPY


def computed(formula, **given):
    """On one sample, as the decision of a policy."""
    leaves = [pdd.Sample(k, v.shape, complex=v.dtype.kind == "c") for k, v in given.items()]
    value = formula(*leaves)
    y = pdd.ShortTerm("y", value.shape, complex=True)
    used = sum(own.real.sum() for own in leaves)
    problem = pdd.Problem(pdd.Minimize(pdd.E(y.real.sum() + used)))
    data = {k: v[None] for k, v in given.items()}
    settings = {"probabilities": [1], "steps": 0, "threads": 1}
    policy = problem._train(data, solver=pdd.Unrolled(y=value), **settings).policy
    return policy.decide(data, threads=1)["y"][0]


def axis(rng, a):
    return int(rng.integers(-a.ndim, a.ndim)) if a.ndim else None


def positive(a):
    return abs(a) ** 2 + 0.5


def inside(a):
    return a / (1.1 + abs(a))


def number(condition):
    return condition * 1.0


def reduction(name):
    return lambda a, b, r: getattr(np, name)(a, axis=axis(r, a), keepdims=bool(r.integers(2)))


def regular(a, r):
    return np.outer(a.ravel()[:3], r.normal(size=min(a.size, 3))) / (9 + abs(a).max()) + np.roll(
        np.eye(min(a.size, 3)), 1, 0
    )


PLAIN = re.findall(
    r"\w+",
    "negative positive square absolute fabs sign conjugate sin cos tanh arctan arcsinh "
    "deg2rad rad2deg rint floor ceil trunc real imag angle ravel transpose squeeze flip "
    "fliplr flipud diagonal diag triu tril trace ",
)
PAIRS = re.findall(
    r"\w+",
    "add subtract multiply hypot maximum minimum logaddexp arctan2 matmul dot vdot inner "
    "outer kron append ",
)
TESTS = re.findall(
    r"\w+", "less less_equal greater greater_equal equal not_equal logical_and logical_or "
)

# Each takes two arrays and a generator, and stays where NumPy's function is defined.
STEPS = {
    **{name: lambda a, b, r, name=name: getattr(np, name)(a) for name in PLAIN},
    **{name: lambda a, b, r, name=name: getattr(np, name)(a, b) for name in PAIRS},
    **{name: lambda a, b, r, name=name: number(getattr(np, name)(a, b + 0.123)) for name in TESTS},
    **{
        name: lambda a, b, r, name=name: getattr(np, name)(positive(a))
        for name in ["sqrt", "log", "log1p", "log2", "log10", "reciprocal"]
    },
    **{
        name: lambda a, b, r, name=name: getattr(np, name)(inside(a))
        for name in ["exp", "exp2", "expm1", "tan", "sinh", "cosh", "arcsin", "arccos", "arctanh"]
    },
    **{
        name: lambda a, b, r, name=name: getattr(np, name)(a + 0.0123, positive(b))
        for name in ["divide", "floor_divide", "remainder"]
    },
    **{
        name: reduction(name)
        for name in ["sum", "mean", "max", "min", "amax", "amin", "prod", "var", "std"]
    },
    **{
        name: lambda a, b, r, name=name: getattr(np, name)([a, 2 * a])
        for name in ["stack", "concatenate", "hstack", "vstack", "column_stack"]
    },
    "any": lambda a, b, r: number(np.any(a > 0.321, axis(r, a))),
    "all": lambda a, b, r: number((a > 0.321).all(axis(r, a))),
    "logical_not": lambda a, b, r: number(np.logical_not(a > 0.321)),
    "bitwise_and": lambda a, b, r: number((r.random(a.shape) > 0.5) & (a > 0.321)),
    "bitwise_or": lambda a, b, r: number(np.bitwise_or(a > 0.321, b < 0.321)),
    "invert": lambda a, b, r: number(np.invert(a > 0.321)),
    "power": lambda a, b, r: np.power(inside(a) - 2, r.integers(-2, 5, a.shape)),
    "float_power": lambda a, b, r: np.float_power(positive(a), inside(b)),
    "round": lambda a, b, r: (a + 0.00123).round(int(r.integers(3))),
    "around": lambda a, b, r: np.around(a + 0.00123),
    "clip": lambda a, b, r: np.clip(a, [None, -0.5, b][r.integers(3)], [1, np.inf][r.integers(2)]),
    "where": lambda a, b, r: np.where(a.real > 0.321, a, b),
    "cumsum": lambda a, b, r: a.cumsum(axis(r, a)),
    "cumprod": lambda a, b, r: np.cumprod(inside(a), axis(r, a)),
    "diff": lambda a, b, r: np.diff(a, int(r.integers(3)), axis(r, a) or 0, prepend=1, append=a),
    "average": lambda a, b, r: np.average(a, -1, r.uniform(1, 2, a.shape[-1:])),
    "reshape": lambda a, b, r: np.reshape(a, a.shape[::-1], order="F"),
    "swapaxes": lambda a, b, r: np.swapaxes(a, 0, -1),
    "moveaxis": lambda a, b, r: np.moveaxis(a, 0, -1),
    "expand_dims": lambda a, b, r: np.expand_dims(a, axis(r, a) or 0),
    "broadcast_to": lambda a, b, r: np.broadcast_to(a, (2, *a.shape)),
    "roll": lambda a, b, r: np.roll(a, 2, axis(r, a)),
    "tile": lambda a, b, r: np.tile(a, 2),
    "repeat": lambda a, b, r: a.repeat(2, axis(r, a)),
    "take": lambda a, b, r: a.take([0, -1], axis(r, a)).flatten(),
    "delete": lambda a, b, r: np.delete(np.tile(a, 2), 0, -1),
    "tensordot": lambda a, b, r: np.tensordot(a, b, int(r.integers(3))),
    "einsum": lambda a, b, r: np.einsum(
        ["...i,...i", "ij,kj->ki", "...ii,j...->j...", "i...,j...->...", "ba,a"][r.integers(5)],
        a,
        b,
    ),
    "linalg.norm": lambda a, b, r: np.linalg.norm(
        a + 0.123,
        [None, 1, 2, 3, np.inf, -np.inf, "fro"][r.integers(7)],
        [None, axis(r, a)][r.integers(2)],
    ),
    "linalg.solve": lambda a, b, r: np.linalg.solve(regular(a, r), b),
    "linalg.inv": lambda a, b, r: np.linalg.inv(regular(a, r)),
    "shape": lambda a, b, r: a * len(np.shape(a)),
    "ndim": lambda a, b, r: a * np.ndim(a),
    "size": lambda a, b, r: a / np.size(a),
}
SHAPES = [(), (3,), (3,), (3, 3), (3, 3), (2, 3), (3, 1), (2, 3, 3)]


def agrees(names, seed):
    """False if NumPy or we refuse. Our refusal must be by name."""
    rng = np.random.default_rng(seed)

    def draw():
        shape = SHAPES[rng.integers(len(SHAPES))]
        imaginary = 1j * rng.normal(size=shape) if rng.random() < 0.25 else 0
        return np.asarray(2 * rng.normal(size=shape) + imaginary)

    def formula(a, b):
        choices = np.random.default_rng([seed, 1])
        for name in names:
            a = STEPS[name](a, b, choices)
        return a

    given = {"a": draw(), "b": draw()}
    try:
        expected = np.asarray(formula(*given.values()))
    except (ValueError, TypeError, IndexError):
        return False
    try:
        found = computed(formula, **given)
    except TypeError as refusal:
        assert re.search(r"`\w+`.* needs? real values|np\.[\w.]+ ", str(refusal)), (names, seed)
        return False
    assert found.shape == expected.shape, (names, seed)
    assert np.allclose(found, expected, rtol=1e-8, atol=1e-7), (names, seed, found, expected)
    return True


def test_each_function_has_a_step_here_and_a_place_in_the_manual():
    table = (Path(__file__).parents[2] / "docs/operations.md").read_text()
    assert set(STEPS) == set(NUMPY)
    assert set(NUMPY) <= set(re.findall(r"`([\w.]+)`", table))


@pytest.mark.parametrize("name", STEPS)
def test_each_function_agrees(name):
    agreed = (seed for seed in range(200) if agrees([name], seed))
    assert len([seed for seed, _ in zip(agreed, range(4), strict=False)]) == 4


def test_random_expressions_agree():
    # A rounding error may decide these either way after other steps.
    jumps = {"sign", "angle", "arctan2", "logical_and", "logical_or", "floor", "ceil", "trunc"}
    rng, smooth = np.random.default_rng(0), sorted(set(STEPS) - jumps)
    chains = [[rng.choice(list(STEPS)), *rng.choice(smooth, 3)] for _ in range(400)]
    assert sum(agrees(names, seed) for seed, names in enumerate(chains)) > 120


@pytest.mark.parametrize(
    ("formula", "given"),
    [
        (np.expm1, [1e-17, -1e-9, 50]),
        (lambda a: np.logaddexp(0, a), [-50, 0, 800]),
        (np.angle, [0, -1, 1j, -1j, 1e-9j + 1]),
        (lambda z: np.where(z == 0, 1.0, 0.0), [1 + 0j, 0, 1j]),
        (lambda a: a ** np.array([2, 3, 0.5]), [-2, -1, 0]),
        (lambda a: np.clip(a, [0, -np.inf], None), [-1, -1]),
        (lambda a: np.sum(np.stack([a, [1, 2]]), 0) + np.dot([a[0], 1], a), [3, 4]),
    ],
)
def test_edge_values_keep_their_digits(formula, given):
    given = np.array(given) * 1.0
    assert np.allclose(computed(formula, a=given), formula(given), rtol=1e-12, atol=0)


def test_smooth_functions_have_the_right_slope_at_the_default_start():
    def slope(function):
        return computed(pdd.grad(function), a=np.array(0.0))

    assert np.isclose(slope(lambda a: np.logaddexp(a, 0)), 0.5)
    assert np.allclose([slope(own) for own in (np.arctan, np.arcsin, np.arcsinh, np.expm1)], 1)


def test_a_nan_is_not_swallowed():
    with pytest.raises(ValueError, match="NaN"):
        computed(lambda a: np.maximum(0, np.log(a)), a=np.array(-1.0))


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (np.sort, "np.sort "),
        (np.fft.fft, "np.fft.fft "),
        (np.add.reduce, "np.add.reduce "),
        (lambda a: np.sum(a, dtype=int), "np.sum .*dtype"),
        (lambda a: np.linalg.norm(np.outer(a, a), 2), "singular values"),
        (lambda a: np.matrix(np.eye(3)) * a, "matrix product"),
    ],
)
@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_the_rest_is_refused_by_name(call, named):
    with pytest.raises(TypeError, match=named):
        call(pdd.LongTerm("x", 3))


def test_an_unsymmetric_constant_is_solved_whole():
    matrix = np.array([[2.0, 1], [0, 2]])
    assert np.allclose(computed(lambda b: pdd.solve(matrix, b), b=np.ones(2)), [0.25, 0.5])
