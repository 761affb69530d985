//! The update of WMMSE, on the whitened channel `Ẽ` and precoder `G̃`, with noise power 1.
//!
//! Each user's matrices are blocks on the diagonal of one. The compiled engine drops the zeros.
//! Through an estimate's error, each antenna of user k receives `g̃ᴴ Ψ_k g̃` more of each stream. That
//! counts as signal for its own streams, and as noise for the others.

use crate::links::{column, inverse_root, positive_root};
use unroll::{ComplexExpr, Expr};

/// The layers finish what these steps of the power method leave.
const POWER_STEPS: usize = 2;

pub(crate) struct Channel {
    /// With a row for each antenna of each user.
    pub(crate) matrix: ComplexExpr,
    /// Of each user.
    pub(crate) antennas: usize,
    pub(crate) streams: usize,
    /// Each `Ψ_k`, if the channel is estimated.
    pub(crate) errors: Vec<ComplexExpr>,
}

/// What the users receive.
struct Reception {
    /// `T_k`, their own streams.
    own: ComplexExpr,
    /// The power of those through the error, at each antenna.
    scattered: Expr,
    /// `N_k`, the covariance of all else, and `C_k`, that of everything.
    noise: ComplexExpr,
    total: ComplexExpr,
}

/// `(ν I + matrix)·G̃ = right` gives the next precoder, at a price ν of the power.
pub(crate) struct System {
    pub(crate) matrix: ComplexExpr,
    pub(crate) right: ComplexExpr,
    /// `Σ a_i tr D_i`. At a stationary point it equals `ν ‖G̃‖²`.
    pub(crate) exposure: Expr,
}

impl Channel {
    /// Of single antennas, known exactly.
    pub(crate) fn plain(matrix: ComplexExpr) -> Self {
        Self { matrix, antennas: 1, streams: 1, errors: Vec::new() }
    }

    pub(crate) fn users(&self) -> usize {
        self.matrix.shape().first().map_or(1, |rows| rows / self.antennas)
    }

    /// The length of a row.
    pub(crate) fn inputs(&self) -> usize {
        self.matrix.shape().last().copied().unwrap_or(1)
    }

    /// 1 where a row and a column belong to one user, who has these many of each.
    fn blocks(&self, [rows, columns]: [usize; 2]) -> Expr {
        let [height, width] = [rows, columns].map(|each| each * self.users());
        let marks = (0..height * width).map(|k| f64::from(k / width / rows == k % width / columns));
        Expr::constant([height, width], marks.collect::<Vec<_>>())
    }

    /// Each user's number, repeated.
    pub(crate) fn repeated(&self, numbers: &Expr, times: usize) -> Expr {
        numbers.take(0, (0..self.users() * times).map(|k| k / times))
    }

    /// The blocks of `A·Bᴴ`.
    fn product(&self, a: &ComplexExpr, b: &ComplexExpr) -> ComplexExpr {
        match self.antennas {
            1 => (column(&(a * b.conj()).re().sum_axis(1)) * self.blocks([1, 1])).into(),
            antennas => a.matmul(b.adjoint()) * self.blocks([antennas, antennas]),
        }
    }

    fn solve(&self, blocks: &ComplexExpr, right: &ComplexExpr) -> ComplexExpr {
        match self.antennas {
            1 => right * column(&blocks.diagonal().re().recip()),
            _ => blocks.solve(right),
        }
    }

    /// Each block's.
    fn traces(&self, blocks: &ComplexExpr) -> Expr {
        blocks.diagonal().re().reshape([self.users(), self.antennas]).sum_axis(1)
    }

    /// A user's rows, each turned towards the dominant eigenvector of `ẽᴴẽ + Ψ` and given its gain.
    pub(crate) fn likeliest(&self, user: usize) -> ComplexExpr {
        let rows = self.matrix.slice(0, user * self.antennas..(user + 1) * self.antennas);
        let Some(error) = self.errors.get(user) else { return rows };
        let overlaps = |left: &ComplexExpr, right: &ComplexExpr| {
            (left * right.conj()).sum_axis(1).reshape([self.antennas, 1])
        };
        let times_covariance = |own: &ComplexExpr| &rows * overlaps(own, &rows) + own.matmul(error);
        let unit = |own: ComplexExpr| &own * inverse_root(&overlaps(&own, &own).re());
        let directions =
            (0..POWER_STEPS).fold(unit(rows.clone()), |own, _| unit(times_covariance(&own)));
        &directions * positive_root(overlaps(&times_covariance(&directions), &directions).re())
    }

    fn reception(&self, precoder: &ComplexExpr) -> Reception {
        let (received, is_own) =
            (self.matrix.matmul(precoder), self.blocks([self.antennas, self.streams]));
        let (own, others) = (&received * &is_own, received * (1.0 - &is_own));
        let [mut scattered, mut leaked] = [0.0, 0.0].map(Expr::of);
        if !self.errors.is_empty() {
            let powers =
                |error: &ComplexExpr| (precoder.conj() * error.matmul(precoder)).re().sum_axis(0);
            let powers = Expr::stack(0, &self.errors.iter().map(powers).collect::<Vec<_>>());
            let powers = self.repeated(&powers, self.antennas);
            [scattered, leaked] =
                [is_own.clone(), 1.0 - is_own].map(|marks| (&powers * marks).sum_axis(1));
        }
        let identity = Expr::identity(self.users() * self.antennas);
        let noise = self.product(&others, &others) + &identity * (leaked + 1.0);
        let total = &noise + self.product(&own, &own) + identity * &scattered;
        Reception { own, scattered, noise, total }
    }

    /// Each user's, in nats.
    pub(crate) fn rates(&self, precoder: &ComplexExpr) -> Expr {
        let Reception { noise, total, .. } = self.reception(precoder);
        let rate = |user: usize| {
            let block = user * self.antennas..(user + 1) * self.antennas;
            let log_det = |blocks: &ComplexExpr| {
                blocks.slice(0, block.clone()).slice(1, block.clone()).log_det()
            };
            log_det(&total) - log_det(&noise)
        };
        Expr::stack(0, &(0..self.users()).map(rate).collect::<Vec<_>>())
    }

    /// With `D_k = N_k⁻¹ − C_k⁻¹` and weights a, the matrix is `Σ a_i (Ẽ_iᴴ D_i Ẽ_i + Ψ_i tr D_i)`, and user
    /// k's columns on the right are `a_k (Ẽ_kᴴ N_k⁻¹ T_k + Ψ_k G̃_k tr N_k⁻¹)`.
    pub(crate) fn system(&self, precoder: &ComplexExpr, weights: &Expr) -> System {
        let Reception { own, scattered, noise, total } = self.reception(precoder);
        let weights = column(&self.repeated(weights, self.antennas));
        let weighted = self.solve(&noise, &own) * &weights;
        // As a product, the difference loses no digits.
        let mut difference = self.product(&weighted, &self.solve(&total, &own));
        let (mut matrix, mut right) =
            (ComplexExpr::from(0.0), self.matrix.adjoint().matmul(weighted));
        if !self.errors.is_empty() {
            let inverse = self.solve(&noise, &(Expr::identity(weights.width()) * weights).into());
            difference = difference + self.solve(&total, &inverse).adjoint() * scattered;
            let (shares, pulls) = (
                self.traces(&difference),
                self.blocks([1, self.streams]) * column(&self.traces(&inverse)),
            );
            for (user, error) in self.errors.iter().enumerate() {
                matrix = matrix + error * shares.column(user);
                right = right + error.matmul(precoder) * pulls.index(0, user);
            }
        }
        matrix = matrix + self.matrix.adjoint().matmul(difference.matmul(&self.matrix));
        System { matrix, right, exposure: self.traces(&difference).sum() }
    }
}
