//! The surrogate problems as second-order cone programmes for Clarabel.
//!
//! The unknowns are `z_j = d_j / unit_j` and a level α: `f_i(d) ≤ α` in a feasibility update,
//! and α = 0 in an objective update.

use crate::solution::{Solution, Update, strictly_feasible};
use crate::surrogate::{NEGLIGIBLE, Surrogate};
use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};

pub(crate) fn solve(surrogate: &Surrogate) -> Solution {
    let sizes = surrogate.magnitudes();
    if strictly_feasible(&surrogate.values[1..], &sizes[1..]) {
        return Programme::new(surrogate, &sizes, Update::Objective).solve();
    }
    let feasibility = Programme::new(surrogate, &sizes, Update::Feasibility).solve();
    let centre = &feasibility.displacement;
    let values = surrogate.values_at(centre);
    if !strictly_feasible(&values[1..], &sizes[1..]) {
        return feasibility;
    }
    // A small feasible set is resolved better from its own centre.
    let gradients: Vec<f64> =
        (0..values.len()).flat_map(|i| surrogate.gradient_at(i, centre)).collect();
    let recentred = surrogate.recentred(centre, &values, &gradients);
    let mut objective =
        Programme::new(&recentred, &recentred.magnitudes(), Update::Objective).solve();
    objective.displacement.iter_mut().zip(centre).for_each(|(d, centre)| *d += centre);
    if objective.accurate { objective } else { feasibility }
}

/// Rows of `b − A·(z, α)`, in the order of their cones.
struct Programme<'a> {
    surrogate: &'a Surrogate<'a>,
    sizes: &'a [f64],
    update: Update,
    units: Vec<f64>,
    level_unit: f64,
    entries: Triplets,
    offsets: Vec<f64>,
    cones: Vec<SupportedConeT<f64>>,
    /// The first row of each constraint's cone.
    heads: Vec<usize>,
}

#[derive(Default)]
struct Triplets(Vec<usize>, Vec<usize>, Vec<f64>);

impl Triplets {
    fn push(&mut self, row: usize, column: usize, value: f64) {
        self.0.push(row);
        self.1.push(column);
        self.2.push(value);
    }

    fn into_matrix(self, rows: usize, columns: usize) -> CscMatrix<f64> {
        CscMatrix::new_from_triplets(rows, columns, self.0, self.1, self.2)
    }
}

impl<'a> Programme<'a> {
    fn new(surrogate: &'a Surrogate<'a>, sizes: &'a [f64], update: Update) -> Self {
        let live = || (0..sizes.len()).filter(|&i| sizes[i] > NEGLIGIBLE);
        let unit =
            |j: usize| live().map(|i| (sizes[i] / surrogate.tau(i)[j]).sqrt()).reduce(f64::min);
        let units = (0..surrogate.variables())
            .map(|j| unit(j).unwrap_or(surrogate.tau(0)[j].powf(-0.5)))
            .collect();
        let level_unit = sizes[1..].iter().copied().fold(NEGLIGIBLE, f64::max);
        let (entries, offsets, cones, heads) = Default::default();
        let mut programme =
            Self { surrogate, sizes, update, units, level_unit, entries, offsets, cones, heads };
        programme.add_domain();
        (1..sizes.len()).for_each(|i| programme.add_constraint(i));
        programme
    }

    /// Adds the row `offset − terms·d`.
    fn add_row(&mut self, offset: f64, terms: impl IntoIterator<Item = (usize, f64)>) {
        for (j, value) in terms.into_iter().filter(|(_, value)| *value != 0.0) {
            self.entries.push(
                self.offsets.len(),
                j,
                value * self.units.get(j).unwrap_or(&self.level_unit),
            );
        }
        self.offsets.push(offset);
    }

    fn add_domain(&mut self) {
        let (n, domain) = (self.units.len(), &self.surrogate.domain);
        if self.update == Update::Objective {
            self.add_row(0.0, [(n, 1.0 / self.level_unit)]);
            self.cones.push(SupportedConeT::ZeroConeT(1));
        }
        let first = self.offsets.len();
        for j in 0..n {
            for (sign, bound) in [(1.0, domain.upper[j]), (-1.0, -domain.lower[j])] {
                let size = self.units[j].max(bound.abs());
                if bound.is_finite() {
                    self.add_row(bound / size, [(j, sign / size)]);
                }
            }
        }
        for plane in &domain.half_spaces {
            let size = plane
                .normal
                .iter()
                .zip(&self.units)
                .fold(plane.bound.abs(), |size, (a, unit)| size.max((a * unit).abs()));
            self.add_row(plane.bound / size, plane.normal.iter().map(|a| a / size).enumerate());
        }
        self.cones.push(SupportedConeT::NonnegativeConeT(self.offsets.len() - first));
    }

    /// `‖w‖² ≤ t` is the cone `‖(t − 1, 2w)‖ ≤ t + 1`, with `t = (α − v − g·d) / size`.
    fn add_constraint(&mut self, i: usize) {
        let (surrogate, size, head) = (self.surrogate, self.row_size(i), self.offsets.len());
        let level = if self.update == Update::Feasibility { -1.0 } else { 0.0 };
        for shift in [1.0, -1.0] {
            let terms = surrogate.gradient(i).iter().chain([&level]).map(|g| g / size);
            self.add_row(shift - surrogate.values[i] / size, terms.enumerate());
        }
        if self.sizes[i] > NEGLIGIBLE {
            for (j, tau) in surrogate.tau(i).iter().enumerate() {
                self.add_row(0.0, [(j, 2.0 * (tau / size).sqrt())]);
            }
        }
        for (_, q) in surrogate.convex.hessians.iter().filter(|(function, _)| *function == i) {
            let eigen = q.clone().symmetric_eigen();
            for (value, vector) in eigen.eigenvalues.iter().zip(eigen.eigenvectors.column_iter()) {
                let root = (2.0 * value.max(0.0) / size).sqrt();
                self.add_row(
                    0.0,
                    surrogate.convex.variables.iter().zip(&vector).map(|(&j, v)| (j, root * v)),
                );
            }
        }
        self.heads.push(head);
        self.cones.push(SupportedConeT::SecondOrderConeT(self.offsets.len() - head));
    }

    fn row_size(&self, i: usize) -> f64 {
        if self.sizes[i] > NEGLIGIBLE { self.sizes[i] } else { self.level_unit }
    }

    /// The quadratic and linear cost, and what they were divided by.
    fn cost(&self) -> (Triplets, Vec<f64>, f64) {
        let (surrogate, units) = (self.surrogate, &self.units);
        let (mut quadratic, mut linear) = (Triplets::default(), vec![0.0; units.len() + 1]);
        if self.update == Update::Feasibility {
            linear[units.len()] = 1.0;
            return (quadratic, linear, self.level_unit);
        }
        let terms = || surrogate.gradient(0).iter().zip(surrogate.tau(0)).zip(units);
        let size = terms()
            .map(|((g, tau), unit)| (g.abs() + tau * unit) * unit)
            .fold(NEGLIGIBLE, f64::max);
        for (j, ((g, tau), unit)) in terms().enumerate() {
            quadratic.push(j, j, 2.0 * tau * unit * unit / size);
            linear[j] = g * unit / size;
        }
        let variables = &surrogate.convex.variables;
        for (_, q) in surrogate.convex.hessians.iter().filter(|(function, _)| *function == 0) {
            for (b, &k) in variables.iter().enumerate() {
                for (a, &j) in variables.iter().enumerate().take(b + 1) {
                    quadratic.push(j, k, q[(a, b)] * units[j] * units[k] / size);
                }
            }
        }
        (quadratic, linear, size)
    }

    fn solve(mut self) -> Solution {
        let n = self.units.len();
        let (quadratic, linear, cost_size) = self.cost();
        let constraints = std::mem::take(&mut self.entries).into_matrix(self.offsets.len(), n + 1);
        let quadratic = quadratic.into_matrix(n + 1, n + 1);
        let mut solution = Solution {
            displacement: vec![0.0; n],
            multipliers: vec![0.0; self.heads.len()],
            update: self.update,
            accurate: false,
        };
        // Iterating past the attainable accuracy spoils the result, so ask for less in turn.
        for tolerance in [1e-10, 1e-8, 1e-6] {
            let Ok(mut solver) = DefaultSolver::new(
                &quadratic,
                &linear,
                &constraints,
                &self.offsets,
                &self.cones,
                settings(tolerance),
            ) else {
                break;
            };
            solver.solve();
            let found = &solver.solution;
            match found.status {
                SolverStatus::Solved => solution.accurate = true,
                SolverStatus::PrimalInfeasible => break,
                _ => continue,
            }
            solution.displacement =
                found.x.iter().zip(&self.units).map(|(z, unit)| z * unit).collect();
            for (i, &head) in self.heads.iter().enumerate() {
                let multiplier =
                    (found.z[head] + found.z[head + 1]) * cost_size / self.row_size(i + 1);
                solution.multipliers[i] = multiplier.max(0.0);
            }
            break;
        }
        solution
    }
}

fn settings(tolerance: f64) -> DefaultSettings<f64> {
    DefaultSettings {
        verbose: false,
        tol_gap_abs: tolerance,
        tol_gap_rel: tolerance,
        tol_feas: tolerance,
        max_step_fraction: 0.9,
        ..DefaultSettings::default()
    }
}
