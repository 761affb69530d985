//! The sizes of a programme's variables, from its coefficients alone (Curtis and Reid).
//!
//! The logarithms of the sizes and of the rows' factors are fitted so that each term comes nearest to 1. A
//! change of units shifts that fit exactly.

use crate::polyhedron::bfgs::add_scaled;
use unroll::internal::dot;

/// A limit this many times beyond the others is idle, and says nothing of a size.
const IDLE: f64 = 1e3;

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

/// The size of each variable, and the factor on the first row, which is the objective.
pub(super) fn sizes(rows: &[Pattern], variables: usize) -> (Vec<f64>, f64) {
    let mut equations: Vec<Equation> = Vec::new();
    let constant = |r: usize| (vec![variables + r], rows[r].constant.ln());
    let with_constant =
        (1..rows.len()).filter(|&r| rows[r].constant.is_normal() && !rows[r].terms.is_empty());
    let (limits, demands): (Vec<usize>, Vec<usize>) =
        with_constant.partition(|&r| rows[r].is_slack);
    for (r, row) in rows.iter().enumerate() {
        let terms = row.terms.iter().filter(|term| term.1.is_normal());
        equations
            .extend(terms.map(|(own, size)| ([&own[..], &[variables + r]].concat(), size.ln())));
    }
    let has_size =
        !demands.is_empty() || rows.iter().flat_map(|row| &row.terms).any(|term| term.0.len() > 1);
    equations.extend(demands.into_iter().map(constant));
    let logarithms = fit(&equations, variables + rows.len());
    let distance = |r: usize| rows[r].constant.ln() + logarithms[variables + r];
    let nearest = if has_size {
        0.0
    } else {
        limits.iter().map(|&r| distance(r)).fold(f64::INFINITY, f64::min)
    };
    equations
        .extend(limits.into_iter().filter(|&r| distance(r) < nearest + IDLE.ln()).map(constant));
    let logarithms = fit(&equations, variables + rows.len());
    (logarithms[..variables].iter().map(|own| own.exp()).collect(), logarithms[variables].exp())
}
