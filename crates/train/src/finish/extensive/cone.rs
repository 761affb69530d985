//! A convex quadratic programme with quadratic constraints, as cones for Clarabel.

use super::scaling::Scaling;
use crate::tuning;
use clarabel::algebra::CscMatrix;
use clarabel::qdldl::QDLDLFactorisation;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};

/// `constant + Σ coefficient · v_j + Σ coefficient · v_j v_k`. Terms may repeat.
#[derive(Clone, Debug, Default)]
pub(super) struct Form {
    pub(super) constant: f64,
    pub(super) linear: Vec<(usize, f64)>,
    pub(super) products: Vec<([usize; 2], f64)>,
}

impl Form {
    pub(super) fn at(&self, v: &[f64]) -> f64 {
        let linear = self.linear.iter().map(|&(j, a)| a * v[j]);
        self.constant
            + linear.chain(self.products.iter().map(|&([j, k], a)| a * v[j] * v[k])).sum::<f64>()
    }
}

/// Minimise the objective, where each row is at most 0 or, if it is marked, equal to 0.
pub(super) struct Programme {
    pub(super) objective: Form,
    pub(super) rows: Vec<(Form, bool)>,
    /// Those to try, in turn.
    pub(super) scalings: [Scaling; 2],
}

pub(super) struct Solution {
    pub(super) variables: Vec<f64>,
    pub(super) sizes: Vec<f64>,
    pub(super) multipliers: Vec<f64>,
    /// For each row, whether its multiplier outweighs its slack by far.
    pub(super) binds: Vec<bool>,
    /// The primal objective less the dual one.
    pub(super) gap: f64,
}

#[derive(Clone, Default)]
struct Triplets(Vec<usize>, Vec<usize>, Vec<f64>);

impl Triplets {
    fn push(&mut self, row: usize, column: usize, value: f64) {
        if value != 0.0 {
            self.0.push(row);
            self.1.push(column);
            self.2.push(value);
        }
    }

    fn matrix(self, rows: usize, columns: usize) -> CscMatrix<f64> {
        CscMatrix::new_from_triplets(rows, columns, self.0, self.1, self.2)
    }
}

/// Whether an upper triangle is positive semidefinite, but for rounding.
fn is_semidefinite(mut triangle: Triplets, size: usize) -> bool {
    let mut ridge = vec![1e-9; size];
    for k in 0..triangle.2.len() {
        [triangle.0[k], triangle.1[k]]
            .into_iter()
            .for_each(|j| ridge[j] += 1e-9 * triangle.2[k].abs());
    }
    ridge.into_iter().enumerate().for_each(|(j, own)| triangle.push(j, j, own));
    QDLDLFactorisation::new(&triangle.matrix(size, size), None)
        .is_ok_and(|own| own.regularize_count() == 0)
}

impl Programme {
    /// Lets a row of this size be broken, at a price.
    pub(super) fn make_elastic(&mut self, row: usize, size: f64, price: f64) {
        for sign in [-1.0, 1.0].into_iter().take(1 + usize::from(self.rows[row].1)) {
            let slack = self.scalings[0].sizes.len();
            self.scalings
                .iter_mut()
                .for_each(|own| own.sizes.push(size.min((price * own.factor).recip())));
            self.objective.linear.push((slack, price));
            self.rows[row].0.linear.push((slack, sign));
            self.rows.push((Form { linear: vec![(slack, -1.0)], ..Form::default() }, false));
        }
    }

    /// `None` if it is not convex, is infeasible or unbounded, or was not solved.
    pub(super) fn solve(&self) -> Option<Solution> {
        self.scalings.iter().find_map(|own| self.solve_in(&own.sizes, own.factor))
    }

    fn solve_in(&self, sizes: &[f64], factor: f64) -> Option<Solution> {
        let count = sizes.len();
        let (mut hessian, mut costs) = (Triplets::default(), vec![0.0; count]);
        self.objective.linear.iter().for_each(|&(j, a)| costs[j] += factor * a * sizes[j]);
        for &([j, k], a) in &self.objective.products {
            hessian.push(j, k, factor * a * sizes[j] * sizes[k] * if j == k { 2.0 } else { 1.0 });
        }
        if !(hessian.2.is_empty() || is_semidefinite(hessian.clone(), count)) {
            return None;
        }

        // Each row's first place among the cones, and what it was divided by.
        let (mut entries, mut offsets, mut cones, mut heads) =
            (Triplets::default(), Vec::new(), Vec::new(), Vec::new());
        for (Form { constant, linear, products }, is_equality) in &self.rows {
            let squares: f64 = products.iter().map(|&([j, _], a)| a * sizes[j] * sizes[j]).sum();
            let terms = linear.iter().map(|&(j, a)| (a * sizes[j]).abs());
            let size = terms.fold(constant.abs().max(squares), f64::max);
            let (size, head) = (if size > 0.0 { size } else { 1.0 }, offsets.len());
            // `‖w‖² ≤ t` is the cone `‖(t − 1, 2w)‖ ≤ t + 1`.
            for shift in if products.is_empty() { &[0.0][..] } else { &[1.0, -1.0] } {
                linear
                    .iter()
                    .for_each(|&(j, a)| entries.push(offsets.len(), j, a * sizes[j] / size));
                offsets.push(shift - constant / size);
            }
            for &([j, _], a) in products {
                entries.push(offsets.len(), j, 2.0 * sizes[j] * (a / size).sqrt());
                offsets.push(0.0);
            }
            cones.push(match (offsets.len() - head, is_equality) {
                (1, true) => SupportedConeT::ZeroConeT(1),
                (1, false) => SupportedConeT::NonnegativeConeT(1),
                (length, _) => SupportedConeT::SecondOrderConeT(length),
            });
            heads.push((head..head + (offsets.len() - head).min(2), size));
        }
        if !costs
            .iter()
            .chain(&offsets)
            .chain(&entries.2)
            .chain(&hessian.2)
            .all(|own| own.is_finite())
        {
            return None;
        }
        let settings = DefaultSettings { verbose: false, ..DefaultSettings::default() };
        let (hessian, entries) =
            (hessian.matrix(count, count), entries.matrix(offsets.len(), count));
        let mut solver =
            DefaultSolver::new(&hessian, &costs, &entries, &offsets, &cones, settings).ok()?;
        solver.solve();
        let found = solver.solution;
        let multiplier = |(places, size): (std::ops::Range<usize>, f64)| {
            // An interior point leaves a slack row a trace of a multiplier.
            let is_slack = found.s[places.start] > tuning::CLEARLY_BINDING * found.z[places.start]
                && places.len() == 1;
            if is_slack && found.s[places.start] > 0.0 {
                0.0
            } else {
                found.z[places].iter().sum::<f64>() / (size * factor)
            }
        };
        matches!(found.status, SolverStatus::Solved | SolverStatus::AlmostSolved).then(|| {
            Solution {
                variables: found.x.iter().zip(sizes).map(|(v, size)| v * size).collect(),
                sizes: sizes.into(),
                binds: heads
                    .iter()
                    .map(|own| {
                        found.z[own.0.start] > tuning::CLEARLY_BINDING * found.s[own.0.start]
                    })
                    .collect(),
                multipliers: heads.into_iter().map(multiplier).collect(),
                gap: (found.obj_val - found.obj_val_dual).abs() / factor,
            }
        })
    }
}
