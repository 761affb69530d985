//! How the large sample compares two points.

use crate::context::Context;
use crate::tuning;

/// One constraint's part.
struct Limit {
    multiplier: f64,
    is_equality: bool,
    /// The excess that sampling error explains.
    noise: f64,
    tolerance: f64,
    size: f64,
}

pub(crate) struct Judge(Vec<Limit>);

impl Limit {
    fn beyond_noise(&self, excess: f64) -> f64 {
        (if self.is_equality { excess.abs() } else { excess } - self.noise).max(0.0)
    }
}

impl Judge {
    pub(crate) fn new(
        context: &Context,
        multipliers: &[f64],
        noise: impl Fn(usize) -> f64,
    ) -> Self {
        let limit = |(i, &multiplier): (usize, &f64)| {
            let (scale, is_equality) = (context.scales.constraints[i], context.is_two_sided(i));
            Limit {
                multiplier,
                is_equality,
                noise: noise(i),
                tolerance: scale.tolerance,
                size: scale.size,
            }
        };
        Self(multipliers.iter().enumerate().map(limit).collect())
    }

    /// The fall of the Lagrangian, augmented by what noise does not explain. The values are in standard form.
    pub(super) fn gain(&self, from: &[f64], to: &[f64]) -> f64 {
        let cost = |(own, &excess): (&Limit, &f64)| {
            let square = own.beyond_noise(excess).powi(2) / own.size;
            own.multiplier * excess + 0.5 * tuning::PENALTY_GROWTH * own.multiplier.abs() * square
        };
        let merit =
            |values: &[f64]| values[0] + self.0.iter().zip(&values[1..]).map(cost).sum::<f64>();
        merit(from) - merit(to)
    }

    /// 0 if each constraint holds within its tolerance and its noise.
    pub(crate) fn violation(&self, values: &[f64]) -> f64 {
        let each = |(own, &excess): (&Limit, &f64)| {
            ((own.beyond_noise(excess) - own.tolerance).max(0.0) / own.size).asinh()
        };
        self.0.iter().zip(&values[1..]).map(each).sum()
    }
}
