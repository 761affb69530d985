//! One Newton step on the dual, as a quadratic programme for OSQP:
//! maximise `slopes·δ − ½ δᵀHδ` with `weights + δ ≥ 0`, on the simplex for a feasibility update.

use super::lagrangian::{Lagrangian, Minimum};
use crate::solver::Update;
use crate::surrogate::dot;
use osqp::{CscMatrix, Problem, Settings, Status};

/// OSQP's tolerances are absolute, so the programme is scaled to unit size and bounded by this.
const FAR: f64 = 1e12;

pub(super) fn solve(
    lagrangian: &Lagrangian,
    at: &Minimum,
    slopes: &[f64],
    update: Update,
    damping: f64,
) -> Option<Vec<f64>> {
    // A satisfied row with no weight stays out.
    let rows: Vec<usize> =
        (1..slopes.len()).filter(|&i| at.weights[i] > 0.0 || slopes[i] > 0.0).collect();
    let size = rows.len();
    let on_simplex = |a: &usize| update == Update::Feasibility && rows[*a] < lagrangian.functions();
    let simplex: Vec<usize> = (0..size).filter(on_simplex).collect();

    let (hessian, unclipped) = lagrangian.hessian(at, &rows);
    let total = dot(&at.weights, &lagrangian.magnitudes);
    let least = |a: usize| 1e-16 * lagrangian.magnitudes[rows[a]].powi(2) / total;
    let mut units: Vec<f64> =
        (0..size).map(|a| unclipped[a].max(least(a)).max(1e-300).sqrt()).collect();
    let largest = simplex.iter().map(|&a| units[a]).fold(0.0, f64::max);
    simplex.iter().for_each(|&a| units[a] = units[a].max(1e-3 * largest));

    // δ_a = length · z_a / unit_a, where `length` is the size of the projected gradient.
    let reach = |a: usize| (slopes[rows[a]] / units[a]).max(-at.weights[rows[a]] * units[a]).abs();
    let length = (0..size).map(reach).fold(0.0, f64::max);
    let linear: Vec<f64> =
        (0..size).map(|a| (-slopes[rows[a]] / units[a] / length).clamp(-FAR, FAR)).collect();
    let mut lower: Vec<f64> =
        (0..size).map(|a| (-at.weights[rows[a]] * units[a] / length).max(-FAR)).collect();
    let mut upper = vec![FAR; size];
    let entry = |a: usize, b: usize| {
        hessian[(a, b)] / units[a] / units[b] + if a == b { damping } else { 0.0 }
    };
    let quadratic = columns(size, (0..size).map(|b| (0..=b).map(move |a| (a, entry(a, b)))));
    if !(length > 0.0 && linear.iter().chain(quadratic.data.iter()).all(|x| x.is_finite())) {
        return None;
    }

    let smallest = simplex.iter().map(|&a| units[a]).fold(f64::INFINITY, f64::min);
    if !simplex.is_empty() {
        lower.push(0.0);
        upper.push(0.0);
    }
    let column = |a: usize| {
        [(a, 1.0)].into_iter().chain(on_simplex(&a).then(|| (size, smallest / units[a])))
    };
    let constraints = columns(lower.len(), (0..size).map(column));

    let mut problem =
        Problem::new(quadratic, &linear, constraints, &lower, &upper, &settings()).ok()?;
    let (Status::Solved(solution)
    | Status::SolvedInaccurate(solution)
    | Status::MaxIterationsReached(solution)) = problem.solve()
    else {
        return None;
    };
    let mut step = vec![0.0; slopes.len()];
    for (a, &row) in rows.iter().enumerate() {
        let at_bound = solution.x()[a] <= lower[a] + 1e-9;
        step[row] = if at_bound && lower[a] > -FAR {
            -at.weights[row]
        } else {
            length * solution.x()[a] / units[a]
        };
    }
    if !simplex.is_empty() {
        // Share out what OSQP's tolerance left of Σδ = 0.
        let excess: f64 = simplex.iter().map(|&a| step[rows[a]]).sum();
        for row in simplex.iter().map(|&a| rows[a]) {
            step[row] = (step[row] - at.weights[row] * excess) / (1.0 + excess);
        }
    }
    Some(step)
}

fn settings() -> Settings {
    Settings::default()
        .verbose(false)
        .scaling(None)
        .eps_abs(1e-5)
        .eps_rel(1e-9)
        .eps_dual_inf(1e-14)
        .eps_prim_inf(1e-14)
        .check_termination(Some(5))
        .max_iter(500)
        .rho(0.02)
        // By default OSQP times its own set-up to choose this, and runs would differ.
        .adaptive_rho_interval(Some(10))
        .polish(true)
}

/// A sparse matrix from the (row, value) pairs of each column. Zeros keep their place.
fn columns(
    rows: usize,
    columns: impl Iterator<Item = impl Iterator<Item = (usize, f64)>>,
) -> CscMatrix<'static> {
    let (mut starts, mut indices, mut data) = (vec![0], Vec::new(), Vec::new());
    for column in columns {
        for (row, value) in column {
            indices.push(row);
            data.push(value);
        }
        starts.push(data.len());
    }
    CscMatrix {
        nrows: rows,
        ncols: starts.len() - 1,
        indptr: starts.into(),
        indices: indices.into(),
        data: data.into(),
    }
}
