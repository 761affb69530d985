//! What one Jacobian tells: a first matrix, the multipliers, and the least move that mends the constraints.

use super::model::Reading;
use crate::context::Context;
use crate::polyhedron::bfgs::Bfgs;
use crate::polyhedron::space::{Row, Space, sparse, stated_multipliers};
use crate::polyhedron::step::{self, Linearised};
use crate::{Result, tuning};
use unroll::Point;
use unroll::internal::dot;

/// By how much a function changes over a large step in each variable.
pub(super) fn change(gradient: &[f64], radii: &[f64]) -> f64 {
    gradient.iter().zip(radii).map(|(slope, radius)| (slope * radius).abs()).sum()
}

/// The diagonal under which each variable moves by about the same share of its radius, in any units.
pub(super) fn first_matrix(context: &Context, space: &Space, reading: &Reading) -> Bfgs {
    let (radii, jacobian) = (&space.radii, &reading.jacobian);
    let totals: Vec<f64> =
        (0..jacobian.values.len()).map(|i| change(jacobian.row(i), radii)).collect();
    let mut shares = vec![tuning::SHARED_CURVATURE / radii.len() as f64; radii.len()];
    for (i, total) in totals.iter().enumerate().filter(|(_, total)| total.is_normal()) {
        let changes =
            jacobian.row(i).iter().zip(radii).map(|(slope, radius)| (slope * radius).abs());
        shares.iter_mut().zip(changes).for_each(|(share, own)| *share = share.max(own / total));
    }
    let size = Some(totals[0]).filter(|own| own.is_normal()).unwrap_or(context.scales.objective);
    let entry =
        |(radius, share): (&f64, f64)| tuning::FIRST_STEP * radius * radius / (share * size);
    Bfgs::new(radii.iter().zip(shares).map(entry).collect())
}

/// The step for a gradient, with each constraint on a mean at this excess and perhaps as an equality.
fn solve(
    (space, matrix): (&Space, &Bfgs),
    reading: &Reading,
    gradient: &[f64],
    constraints: impl Iterator<Item = (f64, bool)>,
) -> step::Step {
    let (jacobian, z) = (&reading.jacobian, space.encode(&reading.point));
    let gradients: Vec<_> = (1..jacobian.values.len()).map(|i| sparse(jacobian.row(i))).collect();
    let soft = constraints.zip(&gradients).enumerate().map(|(i, ((value, is_equality), terms))| {
        let reach = dot(jacobian.row(i + 1), &matrix.times(jacobian.row(i + 1).into()));
        Linearised { terms, value, is_equality, softness: tuning::PRECISION * reach }
    });
    let all: Vec<_> = soft.chain(space.rows.iter().map(|row| Linearised::of(row, &z))).collect();
    step::solve(matrix, gradient, &all, &[])
}

/// Those that best fit `∇f + Σ μ ∇g = 0`: of the constraints on means, and of the linear ones.
pub(super) fn multipliers(
    context: &Context,
    space: &Space,
    reading: &Reading,
) -> (Vec<f64>, Vec<f64>) {
    let count = reading.point.multipliers.len();
    let constraint = |i: usize| {
        let near = tuning::NEAR_BOUND * context.scales.constraints[i].tolerance;
        let is_equality = context.is_two_sided(i);
        (if is_equality { 0.0 } else { (reading.values()[i + 1] + near).min(0.0) }, is_equality)
    };
    let matrix = first_matrix(context, space, reading);
    let mut found =
        solve((space, &matrix), reading, reading.jacobian.row(0), (0..count).map(constraint));
    let stated = context.definition().linear_constraints.len();
    let linear = stated_multipliers(&space.rows, &found.multipliers.split_off(count), stated);
    (found.multipliers, linear)
}

/// Gauss-Newton steps in `x` and the parameters towards the constraints, all with one Jacobian.
pub(crate) struct Restoration {
    /// On the faces that hold the point, which keeps a step cheap, and then without them.
    spaces: [Space; 2],
    matrix: Bfgs,
    reading: Reading,
}

impl Restoration {
    pub(crate) fn at(context: &Context, point: &Point) -> Result<Self> {
        let (reading, mut space) =
            (Reading::on(context, point, context.check_samples())?, Space::around(context, point));
        let (multipliers, z) = (space.multipliers(), space.encode(point));
        space.radii[multipliers].fill(0.0);
        let (matrix, mut on_faces) = (first_matrix(context, &space, &reading), space.clone());
        let size =
            |row: &Row| row.terms.iter().map(|&(j, a)| (a * space.radii[j]).abs()).sum::<f64>();
        for row in &mut on_faces.rows {
            if row.excess(&z) > -tuning::PRECISION * size(row) {
                (row.is_equality, row.bound) = (true, row.bound + row.excess(&z));
            }
        }
        Ok(Self { spaces: [on_faces, space], matrix, reading })
    }

    /// The least move that lowers each function by its excess, and those that `bind` by no more.
    pub(crate) fn step(&self, excesses: &[f64], binds: &[bool]) -> Point {
        let (reading, zeros) = (&self.reading, vec![0.0; self.matrix.diagonal.len()]);
        let attempt = |space: &Space, binds: &[bool]| {
            let constraints = excesses.iter().copied().zip(binds.iter().copied());
            let way = solve((space, &self.matrix), reading, &zeros, constraints).way;
            let left = |i: usize| excesses[i] + dot(reading.jacobian.row(i + 1), &way);
            let mends = (0..excesses.len()).all(|i| left(i) <= 0.5 * excesses[i].abs());
            let point = space.decode(&space.moved(&space.encode(&reading.point), &way, 1.0));
            (mends, point.priced(reading.point.multipliers.clone()))
        };
        match attempt(&self.spaces[0], binds) {
            (true, point) => point,
            _ => attempt(&self.spaces[1], &vec![false; binds.len()]).1,
        }
    }
}
