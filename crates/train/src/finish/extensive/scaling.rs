//! The sizes of a programme's variables, from its coefficients alone (Curtis and Reid).
//!
//! The logarithms of the sizes and of the rows' factors are fitted so that each term comes nearest to 1. A
//! change of units shifts that fit exactly.

use crate::polyhedron::bfgs::add_scaled;
use crate::tuning;
use unroll::internal::dot;

/// One row of a programme, with each coefficient's typical size.
pub(super) struct Pattern {
    /// The variables of each term: one, or two.
    pub(super) terms: Vec<(Vec<usize>, f64)>,
    pub(super) constant: f64,
    /// Whether it holds where all variables are 0, so that its constant is only a limit.
    pub(super) is_slack: bool,
}

/// A term: its unknown logarithms, and that of its coefficient.
type Equation = (Vec<usize>, f64);

/// Least squares, by preconditioned conjugate gradients.
fn fit(equations: &[Equation], unknowns: usize) -> Vec<f64> {
    let spread = |of: &dyn Fn(&Equation) -> f64| {
        let mut sums = vec![0.0; unknowns];
        for equation in equations {
            let value = of(equation);
            equation.0.iter().for_each(|&j| sums[j] += value);
        }
        sums
    };
    let counts = spread(&|_| 1.0);
    let divided = |residual: &[f64]| -> Vec<f64> {
        residual.iter().zip(&counts).map(|(own, count)| own / count.max(1.0)).collect()
    };
    let (mut logarithms, mut residual) = (vec![0.0; unknowns], spread(&|own| -own.1));
    let mut way = divided(&residual);
    let mut left = dot(&residual, &way);
    for _ in 0..unknowns.min(500) {
        if left < 1e-4 {
            break;
        }
        let image = spread(&|own| own.0.iter().map(|&j| way[j]).sum());
        let length = left / dot(&way, &image);
        add_scaled(&mut logarithms, length, &way);
        add_scaled(&mut residual, -length, &image);
        let mut next = divided(&residual);
        let before = std::mem::replace(&mut left, dot(&residual, &next));
        add_scaled(&mut next, left / before, &way);
        way = next;
    }
    logarithms
}

/// The size of each variable, and the factor that brings the objective's terms near to 1.
#[derive(Clone, Debug)]
pub(super) struct Scaling {
    pub(super) sizes: Vec<f64>,
    pub(super) factor: f64,
}

/// Two to try, for rows of which the first is the objective. Constants far apart are either idle limits beside
/// true demands, or true limits beside demands that are only rounding. The second goes by their majority.
pub(super) fn candidates(rows: &[Pattern], variables: usize) -> [Scaling; 2] {
    let mut terms: Vec<Equation> = Vec::new();
    for (r, row) in rows.iter().enumerate() {
        let present = row.terms.iter().filter(|term| term.1.is_normal());
        terms.extend(present.map(|(own, size)| ([&own[..], &[variables + r]].concat(), size.ln())));
    }
    let fitted = |constants: &[usize]| {
        let constants = constants.iter().map(|&r| (vec![variables + r], rows[r].constant.ln()));
        fit(&terms.iter().cloned().chain(constants).collect::<Vec<_>>(), variables + rows.len())
    };
    let has_constant = |&r: &usize| rows[r].constant.is_normal() && !rows[r].terms.is_empty();
    let all: Vec<usize> = (1..rows.len()).filter(has_constant).collect();
    let demands: Vec<usize> = all.iter().copied().filter(|&r| !rows[r].is_slack).collect();
    let logarithms = fitted(&demands);
    let distance = |r: usize| rows[r].constant.ln() + logarithms[variables + r];
    let mut distances: Vec<f64> = all.iter().map(|&r| distance(r)).collect();
    distances.sort_by(f64::total_cmp);
    let has_size = !demands.is_empty() || terms.iter().any(|term| term.0.len() > 2);
    let nearest = distances.first().copied().filter(|_| !has_size).unwrap_or(0.0);
    let is_no_idle_limit =
        |&r: &usize| !rows[r].is_slack || distance(r) < nearest + tuning::IDLE_LIMIT.ln();
    let is_usual = |&r: &usize| {
        (distance(r) - distances[distances.len() * 3 / 4]).abs() < tuning::IDLE_LIMIT.ln()
    };
    let kept: [Vec<usize>; 2] = [
        all.iter().copied().filter(is_no_idle_limit).collect(),
        all.iter().copied().filter(is_usual).collect(),
    ];
    kept.map(|constants| {
        let sizes: Vec<f64> = fitted(&constants).iter().map(|own| own.exp()).collect();
        Scaling { factor: sizes[variables], sizes: sizes[..variables].into() }
    })
}
