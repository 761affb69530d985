//! The problem on a small sample, corrected so that at one point it has a large sample's values and slopes.

use crate::Result;
use crate::context::Context;
use crate::polyhedron::bfgs::add_scaled;
use unroll::internal::Batch;
use unroll::{Jacobian, Pass, Point};

/// The functions at a point, in standard form, with their slopes in `z`.
#[derive(Clone, Debug)]
pub(super) struct Reading {
    pub(super) point: Point,
    pub(super) jacobian: Jacobian,
}

impl Reading {
    fn new(context: &Context, point: &Point, mut jacobian: Jacobian) -> Result<Self> {
        context.network.take_exact_values(point, &mut jacobian)?;
        context.standardise(point, &mut jacobian, true);
        Ok(Self { point: point.clone(), jacobian })
    }

    pub(super) fn on(context: &Context, point: &Point, samples: &Batch) -> Result<Self> {
        Self::new(context, point, context.jacobian(point, samples)?)
    }

    /// On samples that need not fit in memory.
    pub(super) fn over(context: &Context, point: &Point, pass: Pass) -> Result<Self> {
        let parts = pass.map(|rows| {
            let share = (rows.len() / context.source.width()) as f64 / pass.samples() as f64;
            Ok((share, context.jacobian_of(point, rows, pass.probabilities())?))
        })?;
        let mean = |list: fn(&Jacobian) -> &Vec<f64>| {
            let mut sum = vec![0.0; list(&parts[0].1).len()];
            parts.iter().for_each(|(share, part)| add_scaled(&mut sum, *share, list(part)));
            sum
        };
        let mut whole = Jacobian::default();
        (whole.values, whole.gradients, whole.means) =
            (mean(|own| &own.values), mean(|own| &own.gradients), mean(|own| &own.means));
        Self::new(context, point, whole)
    }

    pub(super) fn values(&self) -> &[f64] {
        &self.jacobian.values
    }

    /// The gradient of the Lagrangian with these multipliers.
    pub(super) fn gradient(&self, multipliers: &[f64]) -> Vec<f64> {
        weighted_rows(&self.jacobian, multipliers)
    }
}

fn weighted_rows(jacobian: &Jacobian, multipliers: &[f64]) -> Vec<f64> {
    let mut sum = jacobian.row(0).to_vec();
    let priced = (1..jacobian.values.len()).zip(multipliers);
    priced.for_each(|(i, &multiplier)| add_scaled(&mut sum, multiplier, jacobian.row(i)));
    sum
}

/// What the large sample has more than the small one, and a proximal term that keeps steps near that point.
#[derive(Clone, Debug, Default)]
pub(super) struct Correction {
    pub(super) centre: Point,
    pub(super) differences: Jacobian,
    /// The objective gains `½ Σ damping · (z − centre)²`. It is 0 for λ.
    pub(super) damping: Vec<f64>,
}

impl Correction {
    /// The slopes in λ stay the small sample's, since λ may change by orders of magnitude.
    pub(super) fn new(context: &Context, large: &Reading, samples: &Batch) -> Result<Self> {
        let (centre, mut small) = (large.point.clone(), context.jacobian(&large.point, samples)?);
        let less =
            |large: &[f64], small: &[f64]| large.iter().zip(small).map(|(a, b)| a - b).collect();
        let mut differences = Jacobian::default();
        differences.means = less(&large.jacobian.means, &small.means);
        small.means.clone_from(&large.jacobian.means);
        let small = Reading::new(context, &centre, small)?.jacobian;
        differences.values = less(large.values(), &small.values);
        differences.gradients = less(&large.jacobian.gradients, &small.gradients);
        for row in differences.gradients.chunks_mut(centre.size()) {
            row[centre.x.len()..][..centre.multipliers.len()].fill(0.0);
        }
        Ok(Self { damping: vec![0.0; centre.size()], centre, differences })
    }

    /// What it adds to the slopes of the Lagrangian.
    pub(super) fn tilt(&self) -> Vec<f64> {
        if self.differences.gradients.is_empty() {
            Vec::new()
        } else {
            weighted_rows(&self.differences, &self.centre.multipliers)
        }
    }

    fn way_to(&self, point: &Point) -> Vec<f64> {
        point.iter().zip(self.centre.iter()).map(|(to, from)| to - from).collect()
    }

    pub(super) fn proximal_term(&self, point: &Point) -> f64 {
        self.way_to(point).iter().zip(&self.damping).map(|(d, factor)| 0.5 * factor * d * d).sum()
    }

    fn correct_values(&self, point: &Point, values: &mut [f64]) {
        let way = self.way_to(point);
        for (i, (value, shift)) in values.iter_mut().zip(&self.differences.values).enumerate() {
            *value += shift + unroll::internal::dot(self.differences.row(i), &way);
        }
        values[0] += self.proximal_term(point);
    }
}

#[derive(Clone, Copy)]
pub(super) struct Model<'a> {
    /// It calls a sample with no feasible decision an error.
    pub(super) context: &'a Context,
    pub(super) samples: &'a Batch,
    /// The default one corrects nothing.
    pub(super) correction: &'a Correction,
}

impl Model<'_> {
    pub(super) fn read(&self, point: &Point) -> Result<Reading> {
        let (Self { context, correction, .. }, differences) = (self, &self.correction.differences);
        let mut jacobian = context.jacobian(point, self.samples)?;
        add_scaled(&mut jacobian.means, 1.0, &differences.means);
        let mut reading = Reading::new(context, point, jacobian)?;
        let Jacobian { values, gradients, .. } = &mut reading.jacobian;
        correction.correct_values(point, values);
        add_scaled(gradients, 1.0, &differences.gradients);
        let pulls = correction.way_to(point).into_iter().zip(&correction.damping);
        gradients.iter_mut().zip(pulls).for_each(|(slope, (d, factor))| *slope += factor * d);
        Ok(reading)
    }

    /// The same values, without the slopes where that is cheaper.
    pub(super) fn values(&self, point: &Point) -> Result<Vec<f64>> {
        if self.context.network.is_composite() {
            return Ok(self.read(point)?.jacobian.values);
        }
        let mut values = self.context.standard(&self.context.moments(point, self.samples)?.means);
        self.correction.correct_values(point, &mut values);
        Ok(values)
    }
}
