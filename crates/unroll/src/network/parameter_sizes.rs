//! Finds a parameter whose natural size is far from its start's, as a ridge in watts is. No gradient
//! step would cross so many orders of magnitude.

use super::Network;
use crate::data::batch::Batch;
use crate::{Error, Point};

/// The powers of ten that are tried, either way.
const DECADES: i32 = 24;
/// Training itself covers this many.
const NEAR_DECADES: i32 = 1;
/// The share of the objective by which a far size must beat all near ones.
const CLEAR_GAIN: f64 = 2e-3;

#[doc(hidden)]
impl Network {
    /// With each unsized array of parameters at its best power of ten, if any is far better than its start.
    pub fn with_parameters_sized(
        &self,
        start: &Point,
        samples: &Batch,
    ) -> Result<Option<(Self, Point)>, Error> {
        let (variables, functions) = (self.parameter_variables(), self.definition.functions());
        // The mean Lagrangian and the objective's size, where the functions have values.
        let measure_on = |point: &Point, rows: &[f64]| {
            let (values, mut sums) = (self.values(point, rows).ok()?, [0.0; 2]);
            for (row, weight) in values.chunks(functions).zip(samples.weights()) {
                sums[0] += weight * self.lagrangian(point, row);
                sums[1] += weight * self.objective_of(point, row).abs();
            }
            Some(sums)
        };
        let measure = |point: &Point| measure_on(point, &samples.rows);
        // Rounding errors, made large, may gain by chance. These rows have other ones.
        let jittered: Vec<f64> = samples.rows.iter().map(|value| value * (1.0 + 1e-9)).collect();
        let (mut point, mut resized) = (start.clone(), Vec::new());
        for entries in self.profile().unsized_parameters {
            let signs: &[f64] =
                if point.parameters[entries.start] == 0.0 { &[1.0, -1.0] } else { &[1.0] };
            let scaled = |decades: i32, sign: f64| {
                let mut moved = point.clone();
                for (value, v) in moved
                    .parameters
                    .iter_mut()
                    .zip(&variables)
                    .take(entries.end)
                    .skip(entries.start)
                {
                    let unit = if *value == 0.0 { sign } else { *value };
                    *value = (unit * 10_f64.powi(decades)).clamp(v.lower, v.upper);
                }
                Some((measure(&moved)?, moved, decades.abs() <= NEAR_DECADES))
            };
            let ladder = (-DECADES..=DECADES)
                .flat_map(|k| signs.iter().filter_map(move |&sign| scaled(k, sign)));
            let (near, far): (Vec<_>, Vec<_>) = ladder.partition(|&(.., is_near)| is_near);
            let near = near
                .iter()
                .map(|rung| rung.0)
                .chain(measure(&point))
                .fold(f64::INFINITY, |least, [own, _]| least.min(own));
            let far = far.into_iter().min_by(|a, b| a.0[0].total_cmp(&b.0[0]));
            let gains = |[own, size]: [f64; 2]| own + CLEAR_GAIN * size < near;
            let repeats = |found: [f64; 2], moved: &Point| {
                measure_on(moved, &jittered).is_some_and(|again| {
                    (again[0] - found[0]).abs() <= 1e-3 * (near - found[0]).min(found[1])
                })
            };
            if let Some((_, moved, _)) =
                far.filter(|(found, moved, _)| gains(*found) && repeats(*found, moved))
            {
                (point, resized) = (moved, resized.into_iter().chain(entries).collect());
            }
        }
        (!resized.is_empty()).then(|| Ok((self.with_relative_steps(resized)?, point))).transpose()
    }
}
