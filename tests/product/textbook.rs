//! Textbook problems, each with its optimum and with plain code that scores a policy. The benchmark
//! of the automatic solver uses them too.

use pdd_ssca::{
    Complex64, ComplexExpr, Constraint, Definition, Expr, Policy, Problem, Purpose, Random, Set,
    Source, Variable,
};
use std::sync::Arc;

type Formulas = Arc<dyn Fn(&Expr, &Expr, &Expr) -> Vec<Expr> + Send + Sync>;
type Plain = Arc<dyn Fn(&[f64], &[f64], &[f64]) -> Vec<f64> + Send + Sync>;

/// The factors on x, on y, on the samples, on the objective and on the constraints.
pub(crate) type Factors = [f64; 5];

#[derive(Clone)]
pub(crate) struct Case {
    pub(crate) name: String,
    /// For the interference problems, the least that is asked for.
    pub(crate) optimum: f64,
    pub(crate) definition: Definition,
    pub(crate) functions: Formulas,
    pub(crate) coupled: Formulas,
    pub(crate) equalities: Formulas,
    pub(crate) bounds: [f64; 2],
    pub(crate) source: Source,
    plain: Plain,
    factors: Factors,
}

impl Problem for Case {
    fn definition(&self) -> Definition {
        let ([x, .., of_constraints], mut definition) = (self.factors, self.definition.clone());
        for v in &mut definition.variables {
            *v = Variable::new(x * v.start).bounds(x * v.lower, x * v.upper);
        }
        definition.linear_constraints.iter_mut().for_each(|(_, bound)| *bound *= x);
        definition
            .constraints
            .iter_mut()
            .filter(|c| !c.chance)
            .for_each(|c| c.bound *= of_constraints);
        definition
    }

    fn functions(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        let mut functions = self.call(&self.functions, x, y, sample);
        functions[0] = &functions[0] * (self.factors[3] / self.factors[4]);
        functions
    }

    fn feasible_set(&self, _sample: &Expr) -> Set {
        Set::bounded(self.bounds[0] * self.factors[1], self.bounds[1] * self.factors[1])
    }

    fn coupled_constraints(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        self.call(&self.coupled, x, y, sample)
    }

    fn short_term_equalities(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        self.call(&self.equalities, x, y, sample)
    }
}

pub(crate) const FREE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
pub(crate) const POSITIVE: [f64; 2] = [0.0, f64::INFINITY];

impl Case {
    pub(crate) fn new(
        (name, optimum): (&str, f64),
        definition: Definition,
        (bounds, source): ([f64; 2], Source),
        functions: impl Fn(&Expr, &Expr, &Expr) -> Vec<Expr> + Send + Sync + 'static,
        plain: impl Fn(&[f64], &[f64], &[f64]) -> Vec<f64> + Send + Sync + 'static,
    ) -> Self {
        let none: Formulas = Arc::new(|_, _, _| Vec::new());
        Self {
            name: name.into(),
            optimum,
            definition: definition.sample_width(source.width()),
            functions: Arc::new(functions),
            coupled: none.clone(),
            equalities: none,
            bounds,
            source,
            plain: Arc::new(plain),
            factors: [1.0; 5],
        }
    }

    pub(crate) fn with_coupled(
        self,
        formulas: impl Fn(&Expr, &Expr, &Expr) -> Vec<Expr> + Send + Sync + 'static,
    ) -> Self {
        Self { coupled: Arc::new(formulas), ..self }
    }

    pub(crate) fn with_equalities(
        self,
        formulas: impl Fn(&Expr, &Expr, &Expr) -> Vec<Expr> + Send + Sync + 'static,
    ) -> Self {
        Self { equalities: Arc::new(formulas), ..self }
    }

    fn call(&self, formulas: &Formulas, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        let [of_x, of_y, of_sample, _, of_constraints] = self.factors;
        formulas(&(x / of_x), &(y / of_y), &(sample / of_sample))
            .iter()
            .map(|g| g * of_constraints)
            .collect()
    }

    /// The same problem in other units.
    pub(crate) fn rescaled(&self, factors: Factors) -> Self {
        let (own, factor, width) = (self.source.clone(), factors[2], self.source.width());
        let source = match own.probabilities() {
            Some(probabilities) => {
                let rows = own.pass(0, Purpose::Test, 1).to_vec();
                Source::from_scenarios(
                    width,
                    rows.iter().map(|v| v * factor).collect(),
                    probabilities,
                )
                .unwrap()
            }
            None if factor == 1.0 => own,
            None => Source::from_fn(width, move |random, sample| {
                let drawn = own.pass(random.uniform().to_bits(), Purpose::Test, 1).to_vec();
                sample.iter_mut().zip(drawn).for_each(|(out, value)| *out = factor * value);
            }),
        };
        Self { source, factors, ..self.clone() }
    }

    /// The mean of each function on fresh samples, in the first units.
    pub(crate) fn score(&self, policy: &Policy, count: usize) -> Vec<f64> {
        let pass = self.source.pass(987, Purpose::Test, count);
        let (samples, [of_x, of_y, of_sample, ..]) = (pass.to_vec(), self.factors);
        let over =
            |values: &[f64], factor: f64| values.iter().map(|v| v / factor).collect::<Vec<_>>();
        let (x, decisions) =
            (over(&policy.point().x, of_x), over(&policy.decide(&samples).unwrap(), of_y));
        let (entries, mut means) =
            (self.definition.decisions, vec![0.0; self.definition.functions()]);
        assert!(decisions.iter().all(|y| (self.bounds[0]..=self.bounds[1] + 1e-12).contains(y)));
        for (k, sample) in over(&samples, of_sample).chunks(self.source.width()).enumerate() {
            let weight = pass.probabilities().map_or(1.0 / count as f64, |own| own[k]);
            let values = (self.plain)(&x, &decisions[k * entries..][..entries], sample);
            means.iter_mut().zip(values).for_each(|(mean, value)| *mean += weight * value);
        }
        means
    }

    /// The share by which scores are worse than the optimum, and their worst relative violation.
    pub(crate) fn shortfall(&self, scores: &[f64]) -> (f64, f64) {
        let violation = |(i, c): (usize, &Constraint)| {
            let excess = self.definition.standard_form(i + 1, scores[i + 1]) / c.bound.abs();
            if c.equality { excess.abs() } else { excess }
        };
        let worst =
            self.definition.constraints.iter().enumerate().map(violation).fold(0.0, f64::max);
        (self.definition.sign(0) * (scores[0] - self.optimum) / self.optimum.abs(), worst)
    }
}

pub(crate) fn exponentials(means: Vec<f64>) -> Source {
    Source::from_fn(means.len(), move |random, gains| {
        gains.iter_mut().zip(&means).for_each(|(gain, mean)| *gain = mean * random.exponential());
    })
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(crate) fn water_filling(power: f64, optimum: f64) -> Case {
    let means = (0..16).map(|k| 10_f64.powf(f64::from(2 * k - 15) / 10.0)).collect();
    Case::new(
        (&format!("water-filling, P = {power}"), optimum),
        Definition::maximise("rate")
            .decisions(16)
            .constraints([Constraint::at_most("power", power)]),
        (POSITIVE, exponentials(means)),
        |_, p, g| vec![(g * p).ln_1p().sum(), p.sum()],
        |_, p, g| vec![p.iter().zip(g).map(|(p, g)| (p * g).ln_1p()).sum(), p.iter().sum()],
    )
}

pub(crate) fn interference(with_floors: bool) -> Case {
    let floors = if with_floors { 10 } else { 0 };
    let floor =
        |k: usize| Constraint::at_least(format!("rate {k}"), if k < 3 { 0.4 } else { 0.15 });
    Case::new(
        if with_floors { ("interference with floors", 2.72) } else { ("interference", 2.83) },
        Definition::maximise("sum rate").decisions(10).constraints((0..floors).map(floor)),
        ([0.0, 1.0], exponentials(vec![1.0; 100])),
        move |_, p, gains| {
            let gains = gains.reshape([10, 10]);
            let signal = gains.diagonal() * p;
            let rates = (&signal / (gains.matmul(p) - &signal + 1.0)).ln_1p() / 2_f64.ln();
            [rates.sum()].into_iter().chain((0..floors).map(|k| rates.column(k))).collect()
        },
        move |_, p, gains| {
            let rate = |k: usize| {
                let all = 1.0 + dot(&gains[10 * k..][..10], p);
                (all / (all - gains[11 * k] * p[k])).log2()
            };
            [(0..10).map(rate).sum()].into_iter().chain((0..floors).map(rate)).collect()
        },
    )
}

/// y holds what is bought of wheat and corn, and what is sold of those and of beets at two prices.
pub(crate) fn farmer() -> Case {
    const PLANTING: [f64; 3] = [150.0, 230.0, 260.0];
    const PRICES: [f64; 6] = [-238.0, -210.0, 170.0, 150.0, 36.0, 10.0];
    let yields =
        [0.8, 1.0, 1.2].iter().flat_map(|weather| [2.5, 3.0, 20.0].map(|mean| mean * weather));
    let acres = [Variable::new(0.0).bounds(0.0, f64::INFINITY); 3];
    let case = Case::new(
        ("farmer", 108_390.0),
        Definition::maximise("profit")
            .decisions(6)
            .variables(acres)
            .linear_constraint([1.0; 3], 500.0),
        (POSITIVE, Source::from_scenarios(3, yields.collect(), &[1.0 / 3.0; 3]).unwrap()),
        |x, y, _| vec![y.dot(PRICES) - x.dot(PLANTING)],
        |x, y, crop| {
            let left = [crop[0] * x[0] + y[0] - y[2] - 200.0, crop[1] * x[1] + y[1] - y[3] - 240.0];
            let beets =
                [crop[2] * x[2] - y[4] - y[5], 6000.0 - y[4], 500.0 - x.iter().sum::<f64>()];
            assert!(left.iter().chain(&beets).all(|&room| room > -1e-3), "{x:?} {y:?}");
            vec![dot(y, &PRICES) - dot(x, &PLANTING)]
        },
    );
    let coupled = |x: &Expr, y: &Expr, crop: &Expr| {
        let harvest = crop * x;
        let short = y.columns(2..4) + [200.0, 240.0] - y.columns(0..2) - harvest.columns(0..2);
        vec![short, y.columns(4..6).sum() - harvest.column(2), y.column(4) - 6000.0]
    };
    case.with_coupled(coupled)
}

/// x holds the weights, and then the threshold of the CVaR.
pub(crate) fn portfolio() -> Case {
    let returns = Source::from_fn(5, |random, returns| {
        let market = random.normal();
        for (k, deviation) in [0.01, 0.06, 0.12, 0.2, 0.3].into_iter().enumerate() {
            returns[k] = 0.02
                + 0.03 * k as f64
                + deviation * (0.5 * market + 0.75_f64.sqrt() * random.normal());
        }
    });
    Case::new(
        ("portfolio", 0.0806),
        Definition::maximise("return")
            .variables([Variable::new(0.2).bounds(0.0, f64::INFINITY); 5])
            .variables([Variable::new(0.0)])
            .linear_equality([1.0, 1.0, 1.0, 1.0, 1.0, 0.0], 1.0)
            .constraints([Constraint::at_most("CVaR", 0.1)]),
        (FREE, returns),
        |x, _, returns| {
            let (gain, threshold) = (returns.dot(x.columns(0..5)), x.column(5));
            vec![gain.clone(), &threshold + (-gain - &threshold).max(0.0) / 0.05]
        },
        |x, _, returns| {
            assert!((x[..5].iter().sum::<f64>() - 1.0).abs() < 1e-6);
            vec![dot(returns, x), x[5] + (-dot(returns, x) - x[5]).max(0.0) / 0.05]
        },
    )
}

pub(crate) fn outage(for_each_sample: bool) -> Case {
    let definition =
        Definition::minimise("power").constraints([Constraint::chance("outage", 0.05)]);
    let (title, definition) = match for_each_sample {
        true => (("outage, a power for each sample", 2.4436), definition.decisions(1)),
        false => (
            ("outage, one power", 19.496),
            definition.variables([Variable::new(1.0).bounds(0.0, f64::INFINITY)]),
        ),
    };
    Case::new(
        title,
        definition,
        (POSITIVE, exponentials(vec![1.0])),
        move |x, y, gain| {
            let power = if for_each_sample { y } else { x };
            vec![power.clone(), 1.0 - (gain * power).ln_1p() / 2_f64.ln()]
        },
        |x, y, gain| {
            let power = [x, y].concat()[0];
            vec![power, f64::from((1.0 + gain[0] * power).log2() < 1.0)]
        },
    )
}

/// A sample has a row for each antenna: the direct path, then the 16 reflected ones.
pub(crate) fn surface(antennas: usize, optimum: f64) -> Case {
    let draw = |random: &mut Random, sample: &mut [f64]| {
        for (k, pair) in sample.chunks_mut(2).enumerate() {
            let (m, n) = ((k / 17) as f64, (k % 17) as f64 - 1.0);
            let (size, phase, variance) =
                if n < 0.0 { (0.3, 0.7, 0.1) } else { (0.1, 0.37 * n * n, 0.01) };
            let mean = Complex64::from_polar(size, phase + m);
            pair.copy_from_slice(
                &[mean.re, mean.im].map(|part| part + f64::sqrt(variance / 2.0) * random.normal()),
            );
        }
    };
    Case::new(
        (&format!("surface, {antennas} antennas"), optimum),
        Definition::minimise("power")
            .decisions(2 * antennas)
            .variables([Variable::new(0.0); 16])
            .constraints([Constraint::at_least("rate", 2.0)]),
        (FREE, Source::from_fn(34 * antennas, draw)),
        move |phases, y, sample| {
            let paths = ComplexExpr::from_pairs(sample, [antennas, 17]);
            let (channel, beam) = (
                paths.matmul(ComplexExpr::cis(&Expr::of(0.0).join(phases))),
                ComplexExpr::from_pairs(y, [antennas]),
            );
            vec![y.square().sum(), channel.conj().matmul(beam).norm_sqr().ln_1p() / 2_f64.ln()]
        },
        |phases, y, sample| {
            let entry = |pair: &[f64]| Complex64::new(pair[0], pair[1]);
            let channel = |row: &[f64]| {
                entry(row)
                    + row[2..]
                        .chunks(2)
                        .zip(phases)
                        .map(|(c, &phase)| entry(c) * Complex64::cis(phase))
                        .sum::<Complex64>()
            };
            let gain: Complex64 = sample
                .chunks(34)
                .zip(y.chunks(2))
                .map(|(row, w)| channel(row).conj() * entry(w))
                .sum();
            vec![dot(y, y), (1.0 + gain.norm_sqr()).log2()]
        },
    )
}

pub(crate) fn amplitude() -> Case {
    Case::new(
        ("amplitude", 0.7129),
        Definition::maximise("rate").decisions(1).constraints([Constraint::at_most("power", 1.0)]),
        (FREE, exponentials(vec![1.0])),
        |_, y, gain| vec![(gain * y.square()).ln_1p(), y.square()],
        |_, y, gain| vec![(gain[0] * y[0] * y[0]).ln_1p(), y[0] * y[0]],
    )
}

pub(crate) fn bad_units() -> Case {
    const U: f64 = 1e-4;
    Case::new(
        ("bad units", 2.7428e6),
        Definition::minimise("cost")
            .decisions(1)
            .variables([Variable::new(0.0)])
            .constraints([Constraint::at_most("error", U * U / 4.0)]),
        (FREE, Source::from_fn(1, |random, demand| demand[0] = U * (3.0 + random.normal()))),
        |x, y, demand| {
            vec![1e6 * ((x / U).square() / 2.0 + (y / U).square()), (demand - x - y).square()]
        },
        |x, y, demand| {
            vec![
                1e6 * ((x[0] / U).powi(2) / 2.0 + (y[0] / U).powi(2)),
                (demand[0] - x[0] - y[0]).powi(2),
            ]
        },
    )
}

pub(crate) fn planning() -> Case {
    let days = Source::from_fn(3, |random, day| {
        let weather = random.normal();
        day[0] = 100.0 + 15.0 * weather + 10.0 * random.normal();
        day[1] = 60.0 + 10.0 * weather + 10.0 * random.normal();
        day[2] = 2.0 + 2.0 * random.uniform();
    });
    Case::new(
        ("capacity planning", 201.84),
        Definition::minimise("cost")
            .decisions(2)
            .variables([Variable::new(50.0).bounds(0.0, f64::INFINITY); 2])
            .linear_constraint([1.0, 1.0], 170.0)
            .constraints([Constraint::at_most("squared shortfall", 50.0)]),
        ([0.0, 30.0], days),
        |x, y, day| {
            vec![
                x.dot([1.0, 1.4]) + day.column(2) * y.sum(),
                (day.columns(0..2) - x - y).max(0.0).square().sum(),
            ]
        },
        |x, y, day| {
            vec![
                x[0] + 1.4 * x[1] + day[2] * (y[0] + y[1]),
                (0..2).map(|k| (day[k] - x[k] - y[k]).max(0.0).powi(2)).sum(),
            ]
        },
    )
}

pub(crate) fn all() -> Vec<Case> {
    vec![
        water_filling(1.6, 7.623),
        water_filling(16.0, 19.019),
        water_filling(160.0, 38.656),
        farmer(),
        portfolio(),
        outage(false),
        outage(true),
        surface(1, 0.8076),
        surface(4, 0.1959),
        amplitude(),
        bad_units(),
        planning(),
        interference(false),
        interference(true),
    ]
}
