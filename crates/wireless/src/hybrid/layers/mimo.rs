//! The update of MIMO WMMSE, on the whitened channel `Ẽ` and precoder `G̃`, with noise power 1.
//!
//! Through an estimate's error, each antenna of user k receives `g̃ᴴ Ψ_k g̃` more of each stream. That
//! counts as signal for its own streams, and as noise for the others.

use crate::hybrid::Shape;
use crate::links::{inverse_root, positive_root};
use unroll::{ComplexExpr, Expr};

/// The layers finish what these steps of the power method leave.
const POWER_STEPS: usize = 2;

pub(crate) struct Mimo {
    pub(crate) shape: Shape,
    /// With a row for each antenna of each user.
    pub(crate) channel: ComplexExpr,
    /// Each `Ψ_k`, if the channel is estimated.
    pub(crate) errors: Vec<ComplexExpr>,
}

/// What one user receives.
struct Reception {
    /// `T_k`, its own streams.
    own: ComplexExpr,
    /// Their power through the error.
    scattered: Expr,
    /// `N_k`, the covariance of all else, and `C_k`, that of everything.
    noise: ComplexExpr,
    total: ComplexExpr,
}

impl Mimo {
    fn of_user(&self, user: usize) -> ComplexExpr {
        self.channel
            .slice(0, user * self.shape.user_antennas..(user + 1) * self.shape.user_antennas)
    }

    /// A user's rows, each turned towards the dominant eigenvector of `ẽᴴẽ + Ψ` and given its gain.
    pub(crate) fn likeliest(&self, user: usize) -> ComplexExpr {
        let rows = self.of_user(user);
        let Some(error) = self.errors.get(user) else { return rows };
        let overlaps = |left: &ComplexExpr, right: &ComplexExpr| {
            (left * right.conj()).sum_axis(1).reshape([self.shape.user_antennas, 1])
        };
        let times_covariance = |own: &ComplexExpr| &rows * overlaps(own, &rows) + own.matmul(error);
        let unit = |own: ComplexExpr| &own * inverse_root(&overlaps(&own, &own).re());
        let directions =
            (0..POWER_STEPS).fold(unit(rows.clone()), |own, _| unit(times_covariance(&own)));
        &directions * positive_root(overlaps(&times_covariance(&directions), &directions).re())
    }

    fn own_columns(&self, matrix: &ComplexExpr, user: usize) -> ComplexExpr {
        matrix.slice(1, user * self.shape.streams..(user + 1) * self.shape.streams)
    }

    fn reception(&self, precoder: &ComplexExpr, user: usize) -> Reception {
        let streams = 0..self.shape.all_streams();
        let is_other = Expr::of(
            streams
                .map(|stream| f64::from(stream / self.shape.streams != user))
                .collect::<Vec<_>>(),
        );
        let (received, identity) =
            (self.of_user(user).matmul(precoder), Expr::identity(self.shape.user_antennas));
        let (own, others) = (self.own_columns(&received, user), &received * &is_other);
        let (scattered, leaked) =
            self.errors.get(user).map_or((Expr::of(0.0), Expr::of(0.0)), |error| {
                let powers = (precoder.conj() * error.matmul(precoder)).re().sum_axis(0);
                (powers.dot(1.0 - &is_other), powers.dot(&is_other))
            });
        let noise = others.matmul(others.adjoint()) + &identity * (leaked + 1.0);
        let total = &noise + own.matmul(own.adjoint()) + identity * &scattered;
        Reception { own, scattered, noise, total }
    }

    /// Each user's, in nats.
    pub(crate) fn rates(&self, precoder: &ComplexExpr) -> Expr {
        let rate = |user| {
            let Reception { noise, total, .. } = self.reception(precoder, user);
            total.log_det() - noise.log_det()
        };
        Expr::stack(0, &(0..self.shape.users).map(rate).collect::<Vec<_>>())
    }

    /// With `D_k = N_k⁻¹ − C_k⁻¹` and weights a, it solves
    /// `(ν I + Σ a_i (Ẽ_iᴴ D_i Ẽ_i + Ψ_i tr D_i)) G̃_k = a_k (Ẽ_kᴴ N_k⁻¹ T_k + Ψ_k G̃_k tr N_k⁻¹)`.
    /// `price` gives ν from `Σ a_i tr D_i`.
    pub(crate) fn update(
        &self,
        precoder: &ComplexExpr,
        weights: &Expr,
        price: impl Fn(Expr) -> Expr,
    ) -> ComplexExpr {
        let (mut matrix, mut right, mut exposures) =
            (ComplexExpr::from(0.0), Vec::new(), Expr::of(0.0));
        for user in 0..self.shape.users {
            let (rows, weight) = (self.of_user(user), weights.column(user));
            let Reception { own, scattered, noise, total } = self.reception(precoder, user);
            let weighted = noise.solve(&own) * &weight;
            // As a product, the difference loses no digits.
            let mut difference = weighted.matmul(total.solve(&own).adjoint());
            let mut pull = rows.adjoint().matmul(&weighted);
            if let Some(error) = self.errors.get(user) {
                let inverse = noise
                    .solve(ComplexExpr::from(Expr::identity(self.shape.user_antennas)))
                    * weight;
                difference = difference + total.solve(&inverse).adjoint() * scattered;
                pull = pull + self.own_columns(&error.matmul(precoder), user) * trace(&inverse);
                matrix = matrix + error * trace(&difference);
            }
            matrix = matrix + rows.adjoint().matmul(difference.matmul(&rows));
            exposures = exposures + trace(&difference);
            right.push(pull);
        }
        (matrix + Expr::identity(self.shape.rf_chains) * price(exposures))
            .solve(ComplexExpr::concatenate(1, &right))
    }
}

fn trace(matrix: &ComplexExpr) -> Expr {
    matrix.diagonal().re().sum()
}
