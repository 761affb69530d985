//! The baselines that are special to this problem.

use super::Cmac;
use crate::model::batch_size;
use burn::module::Param;
use burn::prelude::*;
use unroll::{
    Backend, Error, Expr, Network, Purpose, Random, ShortTermProblem, ShortTermSolver, Source,
};

/// Three hidden layers of this width make 2,072 parameters for two users.
const HIDDEN: usize = 30;

/// A ReLU network from the logarithms of the gains to those of the powers.
#[derive(Module, Debug)]
struct Perceptron {
    weights: Vec<Param<Tensor<2>>>,
    biases: Vec<Param<Tensor<2>>>,
    /// The mean of each gain, in the problem's units.
    #[module(skip)]
    means: Vec<f64>,
    /// The logarithm of a constant power that is within the limits.
    start: f64,
}

impl ShortTermSolver for Perceptron {
    fn express(&self, problem: &ShortTermProblem) -> Option<Result<Expr, Error>> {
        let mut signal = (problem.samples() / &self.means + 1e-4).ln() * 0.5;
        for (layer, (weight, bias)) in self.weights.iter().zip(&self.biases).enumerate() {
            let active = if layer > 0 { signal.max(0.0) } else { signal };
            signal = active.matmul(problem.parameter(weight)) + problem.parameter(bias).flatten();
        }
        Some(Ok((signal + self.start).max(-30.0).min(8.0).exp()))
    }
}

impl Cmac {
    /// The network of the deep-learning baseline, from gains straight to powers. It ignores the
    /// multipliers. `source` sets the scale of its inputs.
    pub fn perceptron_network(
        &self,
        backend: &Backend,
        source: &Source,
        seed: u64,
    ) -> Result<Network, Error> {
        let (users, pilot) = (self.users(), source.pass(seed, Purpose::Setup, 1024).to_vec());
        let count = batch_size(pilot.len(), pilot.len() / source.width().max(1), (2 * users, 1))?;
        let mean = |(column, unit): (usize, f64)| {
            pilot[column..].iter().step_by(2 * users).sum::<f64>() / (count as f64 * unit)
        };
        let means: Vec<f64> = self
            .gain_units()
            .into_iter()
            .enumerate()
            .map(mean)
            .map(|mean| mean.max(1e-12))
            .collect();

        let (mut random, mut weights, mut biases) =
            (Random::new(seed, u64::MAX - 3), Vec::new(), Vec::new());
        for (inputs, outputs, variance) in [
            (2 * users, HIDDEN, 2.0),
            (HIDDEN, HIDDEN, 2.0),
            (HIDDEN, HIDDEN, 2.0),
            (HIDDEN, users, 0.02),
        ] {
            let values = (0..inputs * outputs)
                .map(|_| random.normal() * (variance / inputs as f64).sqrt())
                .collect();
            weights.push(Param::from_tensor(backend.tensor(values, [inputs, outputs])?));
            biases.push(Param::from_tensor(backend.tensor(vec![0.0; outputs], [1, outputs])?));
        }
        let start = -means[users..].iter().sum::<f64>().max(1.0).ln();
        Network::on(backend, self.clone(), Perceptron { weights, biases, means, start })
    }

    /// Each sample's functions, `[samples, N + 2]`, when the budgets and the limit must hold in
    /// every slot. Users then fill the limit in order of `a/b`, which is optimal.
    pub fn short_term_constraint_values(&self, samples: &[f64]) -> Result<Vec<f64>, Error> {
        let users = self.users();
        let count = batch_size(samples.len(), samples.len() / (2 * users), (2 * users, 1))?;
        let (mut values, mut order) = (vec![0.0; count * (users + 2)], Vec::from_iter(0..users));
        for (gains, out) in samples.chunks(2 * users).zip(values.chunks_mut(users + 2)) {
            let (direct, cross) = gains.split_at(users);
            order.sort_unstable_by(|&i, &j| {
                (direct[j] / cross[j]).total_cmp(&(direct[i] / cross[i]))
            });
            let (mut room, mut received) = (self.interference_limit, 0.0);
            for &i in order.iter().filter(|&&i| direct[i] > 0.0) {
                out[i + 1] = self.power_budgets[i].min(room / cross[i]);
                room = (room - out[i + 1] * cross[i]).max(0.0);
                received += out[i + 1] * direct[i];
            }
            (out[0], out[users + 1]) =
                ((received / self.noise_power).ln_1p(), self.interference_limit - room);
        }
        Ok(values)
    }
}
