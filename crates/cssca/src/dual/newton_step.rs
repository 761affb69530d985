//! One Newton step on the dual, as a quadratic programme for OSQP:
//! maximise `slopes·δ − ½ δᵀHδ` with `weights + δ ≥ 0`, on the simplex for a feasibility update.

use super::lagrangian::{Lagrangian, Minimum};
use crate::solution::Update;
use crate::surrogate::dot;
use osqp::{CscMatrix, Problem, Settings, Status};

/// OSQP's tolerances are absolute, so the programme is scaled to unit size and bounded by this.
const FAR: f64 = 1e12;

/// No unit is below this share of the largest on the simplex, which keeps its row well scaled.
const LEAST_UNIT: f64 = 1e-3;
/// A curvature below this share of a function's size is rounding error.
const LEAST_CURVATURE: f64 = 1e-16;
/// A solution this near to its bound is on it.
const ON_BOUND: f64 = 1e-9;

/// The programme in `z`, where `δ_a = length · z_a / unit_a`.
struct Programme {
    /// The rows of the Lagrangian that take part, and the places among those that share the simplex.
    rows: Vec<usize>,
    simplex: Vec<usize>,
    units: Vec<f64>,
    /// The size of the projected gradient.
    length: f64,
    quadratic: CscMatrix<'static>,
    linear: Vec<f64>,
    lower: Vec<f64>,
}

pub(super) fn solve(
    lagrangian: &Lagrangian,
    at: &Minimum,
    slopes: &[f64],
    update: Update,
    damping: f64,
) -> Option<Vec<f64>> {
    let programme = Programme::new(lagrangian, at, slopes, update, damping)?;
    Some(programme.step(&programme.solution()?, &at.weights))
}

impl Programme {
    /// `None` if there is no step to take, or if a number has overflowed.
    fn new(
        lagrangian: &Lagrangian,
        at: &Minimum,
        slopes: &[f64],
        update: Update,
        damping: f64,
    ) -> Option<Self> {
        // A satisfied row with no weight stays out.
        let rows: Vec<usize> =
            (1..slopes.len()).filter(|&i| at.weights[i] > 0.0 || slopes[i] > 0.0).collect();
        let size = rows.len();
        let on_simplex =
            |a: &usize| update == Update::Feasibility && rows[*a] < lagrangian.functions();
        let simplex: Vec<usize> = (0..size).filter(on_simplex).collect();

        let (hessian, unclipped) = lagrangian.hessian(at, &rows);
        let total = dot(&at.weights, &lagrangian.magnitudes);
        let least = |a: usize| LEAST_CURVATURE * lagrangian.magnitudes[rows[a]].powi(2) / total;
        let mut units: Vec<f64> =
            (0..size).map(|a| unclipped[a].max(least(a)).max(1e-300).sqrt()).collect();
        let largest = simplex.iter().map(|&a| units[a]).fold(0.0, f64::max);
        simplex.iter().for_each(|&a| units[a] = units[a].max(LEAST_UNIT * largest));

        let reach =
            |a: usize| (slopes[rows[a]] / units[a]).max(-at.weights[rows[a]] * units[a]).abs();
        let length = (0..size).map(reach).fold(0.0, f64::max);
        let linear: Vec<f64> =
            (0..size).map(|a| (-slopes[rows[a]] / units[a] / length).clamp(-FAR, FAR)).collect();
        let lower =
            (0..size).map(|a| (-at.weights[rows[a]] * units[a] / length).max(-FAR)).collect();
        let entry = |a: usize, b: usize| {
            hessian[(a, b)] / units[a] / units[b] + if a == b { damping } else { 0.0 }
        };
        let quadratic = columns(size, (0..size).map(|b| (0..=b).map(move |a| (a, entry(a, b)))));
        let is_usable =
            length > 0.0 && linear.iter().chain(quadratic.data.iter()).all(|x| x.is_finite());
        is_usable.then_some(Self { rows, simplex, units, length, quadratic, linear, lower })
    }

    fn solution(&self) -> Option<Vec<f64>> {
        let Self { simplex, units, .. } = self;
        let size = self.rows.len();
        let sum_row = vec![0.0; simplex.len().min(1)];
        let [lower, upper] =
            [&self.lower, &vec![FAR; size]].map(|bounds| [&bounds[..], &sum_row].concat());
        let smallest = simplex.iter().map(|&a| units[a]).fold(f64::INFINITY, f64::min);
        let column = |a: usize| {
            [(a, 1.0)].into_iter().chain(simplex.contains(&a).then(|| (size, smallest / units[a])))
        };
        let constraints = columns(lower.len(), (0..size).map(column));
        let mut problem =
            Problem::new(&self.quadratic, &self.linear, constraints, &lower, &upper, &settings())
                .ok()?;
        match problem.solve() {
            Status::Solved(found)
            | Status::SolvedInaccurate(found)
            | Status::MaxIterationsReached(found) => Some(found.x().into()),
            _ => None,
        }
    }

    /// δ for every row of the Lagrangian.
    fn step(&self, solution: &[f64], weights: &[f64]) -> Vec<f64> {
        let mut step = vec![0.0; weights.len()];
        for (a, &row) in self.rows.iter().enumerate() {
            let at_bound = solution[a] <= self.lower[a] + ON_BOUND && self.lower[a] > -FAR;
            step[row] =
                if at_bound { -weights[row] } else { self.length * solution[a] / self.units[a] };
        }
        // Share out what OSQP's tolerance left of Σδ = 0.
        let excess: f64 = self.simplex.iter().map(|&a| step[self.rows[a]]).sum();
        for row in self.simplex.iter().map(|&a| self.rows[a]) {
            step[row] = (step[row] - weights[row] * excess) / (1.0 + excess);
        }
        step
    }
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
