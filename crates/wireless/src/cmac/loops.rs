//! The rules of `rule` as plain loops, in the user's units.

use super::rule::{STEP, TINY};
use super::{Cmac, PowerRule};
use unroll::{Error, Jacobian, Kernel, Point};

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Cmac {
    /// One sample's powers. Gains that are negative or not finite give NaN.
    pub(super) fn allocate(
        &self,
        multipliers: &[f64],
        direct: &[f64],
        cross: &[f64],
        powers: &mut [f64],
    ) {
        if !direct.iter().chain(cross).all(|gain| (0.0..f64::INFINITY).contains(gain)) {
            return powers.fill(f64::NAN);
        }
        let (users, noise) = (powers.len(), self.noise_power);
        let cost = |i: usize| multipliers[i] + multipliers[users] * cross[i];
        let alone = |i: usize, merit: f64| {
            if merit > 1.0 { noise * (merit - 1.0) / direct[i] } else { 0.0 }
        };
        // The output holds q until the rule replaces it.
        for (i, merit) in powers.iter_mut().enumerate() {
            *merit = (direct[i] / (noise * cost(i))).max(1.0);
        }
        match self.rule {
            PowerRule::Exact => {
                let best = powers.iter().copied().fold(1.0, f64::max);
                let winners = powers.iter().filter(|&&merit| merit == best).count() as f64;
                for (i, p) in powers.iter_mut().enumerate() {
                    *p = if *p == best { alone(i, best) / winners } else { 0.0 };
                }
            }
            PowerRule::Printed => {
                for (i, p) in powers.iter_mut().enumerate() {
                    *p = alone(i, *p) / users as f64;
                }
            }
            PowerRule::GradientProjection => {
                let surplus = powers.iter().map(|merit| merit - 1.0).sum::<f64>() + TINY;
                for (i, p) in powers.iter_mut().enumerate() {
                    *p = alone(i, *p) * (*p - 1.0) / surplus;
                }
                for _ in 0..self.layers {
                    let per_received = 1.0 / (noise + dot(direct, powers));
                    for (i, p) in powers.iter_mut().enumerate() {
                        let gradient = cost(i) - direct[i] * per_received;
                        *p = (*p - STEP * gradient / cost(i).powi(2)).max(0.0);
                    }
                }
            }
        }
    }

    /// Each sample's capacity, powers and interference, for powers that `allocate(a, b, p)` writes.
    pub(super) fn write_values(
        &self,
        samples: &[f64],
        out: &mut [f64],
        mut allocate: impl FnMut(&[f64], &[f64], &mut [f64]),
    ) {
        let users = self.users();
        for (gains, out) in samples.chunks_exact(2 * users).zip(out.chunks_exact_mut(users + 2)) {
            let (direct, cross) = gains.split_at(users);
            allocate(direct, cross, &mut out[1..=users]);
            out[0] = (dot(direct, &out[1..=users]) / self.noise_power).ln_1p();
            out[users + 1] = dot(cross, &out[1..=users]);
        }
    }
}

impl Kernel for Cmac {
    fn values(&self, point: &Point, samples: &[f64], out: &mut [f64]) -> Result<(), Error> {
        self.write_values(samples, out, |a, b, powers| {
            self.allocate(&point.multipliers, a, b, powers)
        });
        Ok(())
    }

    fn decisions(&self, point: &Point, samples: &[f64], out: &mut [f64]) -> Result<(), Error> {
        for (gains, powers) in
            samples.chunks_exact(2 * self.users()).zip(out.chunks_exact_mut(self.users()))
        {
            let (direct, cross) = gains.split_at(self.users());
            self.allocate(&point.multipliers, direct, cross, powers);
        }
        Ok(())
    }

    /// In both closed forms a sending user has `∂p_i/∂c_i = −share / c_i²`.
    fn jacobian(&self, point: &Point, samples: &[f64], out: &mut Jacobian) -> Result<bool, Error> {
        if self.rule == PowerRule::GradientProjection {
            return Ok(false);
        }
        let (users, prices) = (self.users(), &point.multipliers);
        let count = samples.len() / (2 * users);
        let mut values = vec![0.0; users + 2];
        for gains in samples.chunks_exact(2 * users) {
            self.values(point, gains, &mut values)?;
            out.values
                .iter_mut()
                .zip(&values)
                .for_each(|(mean, value)| *mean += value / count as f64);

            let ((direct, cross), powers) = (gains.split_at(users), &values[1..=users]);
            let senders = || (0..users).filter(|&i| powers[i] > 0.0);
            let sharers = if self.rule == PowerRule::Exact { senders().count() } else { users };
            let received = self.noise_power + dot(direct, powers);
            for i in senders() {
                let cost = prices[i] + prices[users] * cross[i];
                let slope = -1.0 / (cost * cost * (sharers * count) as f64);
                for (row, by_power) in
                    [(0, direct[i] / received), (i + 1, 1.0), (users + 1, cross[i])]
                {
                    let row = &mut out.gradients[row * (users + 1)..][..=users];
                    row[i] += by_power * slope;
                    row[users] += by_power * slope * cross[i];
                }
            }
        }
        Ok(true)
    }
}
