//! Expressions as Python recorded them: a list of nodes, each after its operands.

use pdd_ssca::{ComplexExpr, Downlink, Expr, Means};
use serde::Deserialize;

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Op {
    /// Some entries of a row.
    Leaf {
        row: Row,
        start: usize,
        complex: bool,
    },
    Constant {
        re: Vec<f64>,
        im: Option<Vec<f64>>,
    },
    /// The row-major places of a real constant that are not 0, and their values.
    Sparse(Vec<usize>, Vec<f64>),
    /// These row-major entries of the operands, one after another.
    Take(Vec<usize>),
    /// A mean, and its place among all. Where no means are given, it is what it is the mean of.
    Mean {
        start: usize,
        complex: bool,
    },
    /// The greatest entry along the last axis.
    Greatest,
    /// The same, for conditions.
    Any,
    /// An expression of its own, for a partial derivative.
    Copy {
        complex: bool,
    },
    /// Of the first operand in the second.
    Gradient {
        complex: bool,
    },
    Wmmse {
        layers: usize,
        groups: Vec<usize>,
        /// What the operands after the channel are.
        settings: Vec<Setting>,
    },
    Power(f64),
    /// Over the last axis.
    Sum,
    Add,
    Subtract,
    Multiply,
    Divide,
    Negative,
    Matmul,
    Solve,
    Logdet,
    Conjugate,
    Real,
    Imag,
    Exp,
    SquaredMagnitude,
    Absolute,
    Sqrt,
    Log,
    Log1p,
    Sin,
    Cos,
    Tanh,
    Rint,
    Maximum,
    Minimum,
    Less,
    LessEqual,
    Equal,
    ComplexEqual,
    And,
    Or,
    Not,
    Where,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Setting {
    Power,
    Price,
    Weights,
    Noise,
    Momentum,
    Analog,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Row {
    LongTerm,
    ShortTerm,
    Sample,
    Parameter,
    Multiplier,
    Weight,
}

/// What the leaves stand for.
pub(crate) struct Scope<'a> {
    pub(crate) row: &'a dyn Fn(Row) -> Expr,
    pub(crate) means: Option<Expr>,
    /// Takes the extremes of the means.
    pub(crate) extremes: Option<&'a Means>,
}

impl<'a> Scope<'a> {
    pub(crate) fn of(row: &'a dyn Fn(Row) -> Expr) -> Self {
        Self { row, means: None, extremes: None }
    }

    /// The nodes at these places. It computes only those that they need.
    pub(crate) fn evaluate(&self, nodes: &[Node], places: &[usize]) -> Vec<ComplexExpr> {
        let mut is_needed = vec![false; nodes.len()];
        places.iter().for_each(|&place| is_needed[place] = true);
        for (place, node) in nodes.iter().enumerate().rev() {
            if is_needed[place] && !(self.means.is_some() && matches!(node.op, Op::Mean { .. })) {
                node.operands.iter().for_each(|&operand| is_needed[operand] = true);
            }
        }
        let (mut values, unused) = (Vec::new(), ComplexExpr::from(0.0));
        for (node, is_needed) in nodes.iter().zip(is_needed) {
            values.push(if is_needed { node.value(self, &values) } else { unused.clone() });
        }
        places.iter().map(|&place| values[place].clone()).collect()
    }

    /// The same as rows of reals. Where a node is marked complex, its two parts alternate.
    pub(crate) fn reals(&self, nodes: &[Node], outputs: &[(usize, bool)]) -> Vec<Expr> {
        let places: Vec<usize> = outputs.iter().map(|&(place, _)| place).collect();
        let reals = |(value, &(_, complex)): (ComplexExpr, _)| {
            if complex { value.to_pairs() } else { value.re() }.flatten()
        };
        self.evaluate(nodes, &places).into_iter().zip(outputs).map(reals).collect()
    }
}

/// No entry is compared with itself, which the automatic solver would take for a kink.
fn largest(row: Expr) -> Expr {
    let (width, half) = (row.width(), row.width() / 2);
    if width == 1 {
        return row.reshape([]);
    }
    let larger = row.columns(0..half).max(row.columns(half..2 * half));
    largest(if width % 2 == 0 { larger } else { larger.join(row.column(width - 1)) })
}

fn part(row: &Expr, start: usize, size: usize, complex: bool) -> ComplexExpr {
    match complex {
        true => ComplexExpr::from_pairs(&row.columns(start..start + 2 * size), [size]),
        false => row.columns(start..start + size).into(),
    }
}

#[derive(Clone, Debug, Deserialize)]
pub(crate) struct Node {
    op: Op,
    operands: Vec<usize>,
    shape: Vec<usize>,
}

impl Node {
    fn value(&self, scope: &Scope, earlier: &[ComplexExpr]) -> ComplexExpr {
        let own = |which: usize| &earlier[self.operands[which]];
        let (re, size) = (|which: usize| own(which).re(), self.shape.iter().product::<usize>());
        let value = match &self.op {
            &Op::Leaf { row, start, complex } => part(&(scope.row)(row), start, size, complex),
            &Op::Mean { start, complex } => scope
                .means
                .as_ref()
                .map_or_else(|| own(0).clone(), |means| part(means, start, size, complex)),
            Op::Greatest | Op::Any => {
                let rows = re(0).reshape([size, re(0).width() / size]);
                let greatest = |k| {
                    scope.extremes.map_or_else(
                        || largest(rows.index(0, k)),
                        |means| means.greatest(&rows.index(0, k)),
                    )
                };
                Expr::stack(0, &(0..size).map(greatest).collect::<Vec<_>>()).into()
            }
            Op::Copy { complex: true } => ComplexExpr::new(&re(0).copy(), &own(0).im().copy()),
            Op::Copy { .. } => re(0).copy().into(),
            // JAX's convention: the conjugate of the direction of steepest ascent.
            Op::Gradient { complex: true } => {
                ComplexExpr::new(&re(0).gradient(&re(1)), &-re(0).gradient(&own(1).im()))
            }
            Op::Gradient { .. } => re(0).gradient(&re(1)).into(),
            Op::Wmmse { layers, groups, settings } => {
                let set = |downlink: Downlink, (setting, k): (&Setting, usize)| match setting {
                    Setting::Power => downlink.power(re(k)),
                    Setting::Price => downlink.price(re(k)),
                    Setting::Weights => downlink.weights(re(k)),
                    Setting::Noise => downlink.noise(re(k)),
                    Setting::Momentum => downlink.momentum(re(k)),
                    Setting::Analog => downlink.analog(own(k)),
                };
                settings
                    .iter()
                    .zip(1..)
                    .fold(Downlink::new(own(0)).groups(groups.clone()), set)
                    .wmmse(*layers)
            }
            Op::Constant { re, im: Some(im) } => ComplexExpr::new(&Expr::of(re), &Expr::of(im)),
            Op::Constant { re, .. } => Expr::of(re).into(),
            Op::Sparse(places, values) => {
                Expr::sparse([size], places.iter().copied().zip(values.iter().copied())).into()
            }
            Op::Take(places) => {
                let parts: Vec<_> = (0..self.operands.len())
                    .map(|which| own(which).reshape([own(which).re().width()]))
                    .collect();
                ComplexExpr::concatenate(0, &parts).take(0, places.iter().copied())
            }
            Op::Sum => own(0).sum_axis(self.shape.len()),
            Op::Add => own(0) + own(1),
            Op::Subtract => own(0) - own(1),
            Op::Multiply => own(0) * own(1),
            Op::Divide => own(0) / own(1),
            Op::Negative => -own(0),
            Op::Matmul => own(0).matmul(own(1)),
            Op::Solve => own(0).solve(own(1)),
            Op::Conjugate => own(0).conj(),
            Op::Logdet => own(0).log_det().into(),
            Op::Real => re(0).into(),
            Op::Imag => own(0).im().into(),
            Op::SquaredMagnitude => own(0).norm_sqr().into(),
            &Op::Power(power) => re(0).powf(power).into(),
            Op::Exp => re(0).exp().into(),
            Op::Absolute => re(0).abs().into(),
            Op::Sqrt => re(0).sqrt().into(),
            Op::Log => re(0).ln().into(),
            Op::Log1p => re(0).ln_1p().into(),
            Op::Sin => re(0).sin().into(),
            Op::Cos => re(0).cos().into(),
            Op::Tanh => re(0).tanh().into(),
            Op::Rint => re(0).round().into(),
            Op::Not => (1.0 - re(0)).into(),
            Op::Maximum | Op::Or => re(0).max(re(1)).into(),
            Op::Minimum | Op::And => re(0).min(re(1)).into(),
            Op::Less => re(0).less(re(1)).into(),
            Op::LessEqual => re(0).less_or_equal(re(1)).into(),
            Op::Equal => re(0).equal(re(1)).into(),
            Op::ComplexEqual => re(0).equal(re(1)).min(own(0).im().equal(own(1).im())).into(),
            Op::Where => re(0).select(re(1), re(2)).into(),
        };
        value.reshape(&*self.shape)
    }
}
