//! A problem as Python recorded it: a list of nodes, each after its operands.

use pdd_ssca::{ComplexExpr, Definition, Expr, Problem, Set};
use serde::Deserialize;

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Op {
    /// Some entries of the sample, of `x` or of `y`.
    Leaf {
        row: Row,
        start: usize,
        complex: bool,
    },
    Constant {
        re: Vec<f64>,
        im: Option<Vec<f64>>,
    },
    /// These row-major entries of the operands, one after another.
    Take(Vec<usize>),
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
    Where,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Row {
    LongTerm,
    ShortTerm,
    Sample,
}

#[derive(Clone, Debug, Deserialize)]
pub(crate) struct Node {
    op: Op,
    operands: Vec<usize>,
    shape: Vec<usize>,
}

impl Node {
    fn value(&self, rows: [&Expr; 3], earlier: &[ComplexExpr]) -> ComplexExpr {
        let own = |which: usize| &earlier[self.operands[which]];
        let (re, size) = (|which: usize| own(which).re(), self.shape.iter().product::<usize>());
        let value = match &self.op {
            &Op::Leaf { row, start, complex: true } => ComplexExpr::from_pairs(
                &rows[row as usize].columns(start..start + 2 * size),
                [size],
            ),
            &Op::Leaf { row, start, .. } => rows[row as usize].columns(start..start + size).into(),
            Op::Constant { re, im: Some(im) } => ComplexExpr::new(&Expr::of(re), &Expr::of(im)),
            Op::Constant { re, .. } => Expr::of(re).into(),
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
            Op::Maximum => re(0).max(re(1)).into(),
            Op::Minimum => re(0).min(re(1)).into(),
            Op::Less => re(0).less(re(1)).into(),
            Op::LessEqual => re(0).less_or_equal(re(1)).into(),
            Op::Equal => re(0).equal(re(1)).into(),
            Op::Where => re(0).select(re(1), re(2)).into(),
        };
        value.reshape(&*self.shape)
    }
}

/// The places of some nodes.
#[derive(Clone, Debug, Deserialize)]
pub(crate) struct Outputs {
    /// The objective, and then arrays with an entry for each constraint on a mean.
    functions: Vec<usize>,
    inequalities: Vec<usize>,
    equalities: Vec<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Program {
    pub(crate) definition: Definition,
    pub(crate) nodes: Vec<Node>,
    pub(crate) outputs: Outputs,
    /// Of `y`.
    pub(crate) bounds: [Vec<f64>; 2],
    pub(crate) start: Option<Vec<f64>>,
}

/// The real parts of the nodes at these places.
pub(crate) fn evaluate(nodes: &[Node], places: &[usize], rows: [&Expr; 3]) -> Vec<Expr> {
    let mut values = Vec::new();
    for node in nodes.iter().take(places.iter().max().map_or(0, |last| last + 1)) {
        values.push(node.value(rows, &values));
    }
    places.iter().map(|&place| values[place].re()).collect()
}

impl Problem for Program {
    fn definition(&self) -> Definition {
        self.definition.clone()
    }

    fn functions(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        let arrays = evaluate(&self.nodes, &self.outputs.functions, [x, y, sample]);
        arrays
            .iter()
            .flat_map(|array| (0..array.width()).map(|entry| array.column(entry)))
            .collect()
    }

    fn feasible_set(&self, _sample: &Expr) -> Set {
        match &self.bounds {
            [lower, upper] if lower.iter().chain(upper).any(|bound| bound.is_finite()) => {
                Set::bounded(lower, upper)
            }
            _ => Set::everywhere(),
        }
    }

    fn coupled_constraints(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        evaluate(&self.nodes, &self.outputs.inequalities, [x, y, sample])
    }

    fn short_term_equalities(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        evaluate(&self.nodes, &self.outputs.equalities, [x, y, sample])
    }

    fn first_decision(&self, _x: &Expr, _multipliers: &Expr, _sample: &Expr) -> Option<Expr> {
        self.start.as_ref().map(Expr::of)
    }
}
