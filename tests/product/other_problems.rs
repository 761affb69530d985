//! Problems that each stress one thing, with optima from closed forms, quadrature or SciPy.

use crate::textbook::{Case, FREE, POSITIVE, dot, exponentials};
use pdd_ssca::{Complex64, ComplexExpr, Constraint, Definition, Expr, Source, Variable};

fn normals(width: usize, deviation: f64) -> Source {
    Source::from_fn(width, move |random, sample| sample.fill_with(|| deviation * random.normal()))
}

fn uniform() -> Source {
    Source::from_fn(1, |random, sample| sample[0] = random.uniform())
}

/// Too large for Newton's method.
pub(crate) fn many_subcarriers() -> Case {
    Case::new(
        ("200 subcarriers", 200.0 * 0.7129),
        Definition::maximise("rate")
            .decisions(200)
            .constraints([Constraint::at_most("power", 200.0)]),
        (POSITIVE, exponentials(vec![1.0; 200])),
        |_, p, g| vec![(g * p).ln_1p().sum(), p.sum()],
        |_, p, g| vec![p.iter().zip(g).map(|(p, g)| (p * g).ln_1p()).sum(), p.iter().sum()],
    )
}

pub(crate) fn equalities() -> Vec<Case> {
    let exact_rate = Case::new(
        ("an exact rate", 1.0),
        Definition::minimise("power")
            .decisions(1)
            .constraints([Constraint::equal_to("rate", 0.7129)]),
        (POSITIVE, exponentials(vec![1.0])),
        |_, p, g| vec![p.clone(), (g * p).ln_1p()],
        |_, p, g| vec![p[0], (p[0] * g[0]).ln_1p()],
    );
    // At the start the mean is too low, yet the side that binds is the upper one.
    let exact_mean = Case::new(
        ("an exact mean of x", 10.0),
        Definition::minimise("error")
            .variables([Variable::new(0.5)])
            .constraints([Constraint::equal_to("mean", 2.0)]),
        (FREE, normals(1, 1.0)),
        |x, _, noise| vec![(x - noise - 5.0).square(), x + 0.1 * noise],
        |x, _, noise| vec![(x[0] - noise[0] - 5.0).powi(2), x[0] + 0.1 * noise[0]],
    );
    let dispatch = Case::new(
        ("dispatch", 2.0 / 1.75),
        Definition::minimise("cost").decisions(3),
        (POSITIVE, exponentials(vec![1.0])),
        |_, y, _| vec![y.square().dot([1.0, 2.0, 4.0])],
        |_, y, demand| {
            assert!((y.iter().sum::<f64>() - demand[0]).abs() < 1e-6);
            vec![y[0] * y[0] + 2.0 * y[1] * y[1] + 4.0 * y[2] * y[2]]
        },
    );
    let sphere = Case::new(
        ("a unit vector", 1.5958),
        Definition::maximise("gain").decisions(3),
        (FREE, normals(3, 1.0)),
        |_, y, sample| vec![y.dot(sample)],
        |_, y, sample| {
            assert!((dot(y, y) - 1.0).abs() < 1e-5);
            vec![dot(y, sample)]
        },
    );
    vec![
        exact_rate,
        exact_mean,
        dispatch.with_equalities(|_, y, demand| vec![y.sum() - demand]),
        sphere.with_equalities(|_, y, _| vec![y.square().sum() - 1.0]),
    ]
}

pub(crate) fn awkward_shapes() -> Vec<Case> {
    vec![
        Case::new(
            ("a lasso", 4.0 * 1.1614),
            Definition::minimise("loss").decisions(4),
            (FREE, normals(4, 2.0)),
            |_, y, sample| vec![(0.5 * (y - sample).square() + y.abs()).sum()],
            |_, y, sample| {
                vec![y.iter().zip(sample).map(|(y, s)| 0.5 * (y - s).powi(2) + y.abs()).sum()]
            },
        ),
        // Only kinks. Half the range of three standard normals has the mean 3 / (2√π).
        Case::new(
            ("a centre", 0.8463),
            Definition::minimise("radius").decisions(1),
            (FREE, normals(3, 1.0)),
            |_, y, points| vec![(points - y).abs().largest()],
            |_, y, points| {
                vec![points.iter().map(|point| (point - y[0]).abs()).fold(0.0, f64::max)]
            },
        ),
        Case::new(
            ("two wells", -0.8515),
            Definition::minimise("energy").decisions(1),
            (FREE, normals(1, 1.0)),
            |_, y, tilt| vec![(y.square() - 1.0).square() + tilt * y],
            |_, y, tilt| vec![(y[0] * y[0] - 1.0).powi(2) + tilt[0] * y[0]],
        ),
        Case::new(
            ("a threshold", 0.255),
            Definition::maximise("value")
                .decisions(1)
                .constraints([Constraint::at_most("share", 0.3)]),
            ([0.0, 1.0], uniform()),
            |_, y, value| vec![y * value, y.clone()],
            |_, y, value| vec![y[0] * value[0], y[0]],
        ),
        // Infinite at the bound. y is proportional to √ξ, so the delay is (E √ξ)².
        Case::new(
            ("a delay", 4.0 / 9.0),
            Definition::minimise("delay")
                .decisions(1)
                .constraints([Constraint::at_most("speed", 1.0)]),
            (POSITIVE, uniform()),
            |_, y, load| vec![load / y, y.clone()],
            |_, y, load| vec![load[0] / y[0], y[0]],
        ),
        Case::new(
            ("MIMO water-filling", 2.072),
            Definition::maximise("rate")
                .decisions(8)
                .constraints([Constraint::at_most("power", 2.0)]),
            (FREE, normals(8, 0.5_f64.sqrt())),
            |_, y, channel| {
                let link = ComplexExpr::from_pairs(channel, [2, 2])
                    .matmul(ComplexExpr::from_pairs(y, [2, 2]));
                vec![(link.matmul(link.adjoint()) + Expr::identity(2)).log_det(), y.square().sum()]
            },
            |_, y, channel| {
                let at = |pairs: &[f64], k: usize| Complex64::new(pairs[2 * k], pairs[2 * k + 1]);
                let link = [0, 1, 2, 3]
                    .map(|k| at(channel, k & 2) * at(y, k & 1) + at(channel, k | 1) * at(y, k | 2));
                let determinant = link[0] * link[3] - link[1] * link[2];
                vec![
                    (1.0 + link.iter().map(Complex64::norm_sqr).sum::<f64>()
                        + determinant.norm_sqr())
                    .ln(),
                    dot(y, y),
                ]
            },
        ),
    ]
}

/// Order x at 1, and sell at most that and the demand at 3.
pub(crate) fn newsvendor(name: (&str, f64), demands: Source) -> Case {
    let case = Case::new(
        name,
        Definition::maximise("profit")
            .decisions(1)
            .variables([Variable::new(0.0).bounds(0.0, f64::INFINITY)]),
        (POSITIVE, demands),
        |x, y, _| vec![3.0 * y - x],
        |x, y, demand| {
            assert!(y[0] < x[0].min(demand[0]) + 1e-4);
            vec![3.0 * y[0] - x[0]]
        },
    );
    case.with_coupled(|x, y, demand| vec![y - x, y - demand])
}

pub(crate) fn long_term_choices() -> Vec<Case> {
    let scenarios = Source::from_scenarios(1, vec![10.0, 20.0, 50.0], &[0.5, 0.3, 0.2]).unwrap();
    let mix = Case::new(
        ("a reliable mix", 1.6672),
        Definition::minimise("cost")
            .variables([Variable::new(0.1).bounds(0.0, f64::INFINITY); 2])
            .constraints([Constraint::chance("shortage", 0.1)]),
        (FREE, normals(2, 1.0)),
        |x, _, noise| vec![x.dot([1.0, 1.5]), 1.0 - x.dot(noise * [0.5, 0.3] + [1.0, 1.2])],
        |x, _, noise| {
            vec![
                x[0] + 1.5 * x[1],
                f64::from(dot(x, &[1.0 + 0.5 * noise[0], 1.2 + 0.3 * noise[1]]) < 1.0),
            ]
        },
    );
    vec![
        newsvendor(("a newsvendor", 100.0 * (2.0 - 3_f64.ln())), exponentials(vec![100.0])),
        newsvendor(("unequal scenarios", 25.0), scenarios),
        mix,
    ]
}
