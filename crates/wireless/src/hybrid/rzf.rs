//! The network of the SSCA-THP baseline: regularised zero forcing in place of WMMSE.

use super::analog::{for_each_row, times};
use super::wmmse::{Reception, inverse_root};
use super::{Hybrid, Shape};
use burn::prelude::*;
use unroll::{
    Backend, ComplexMatrices, Definition, Error, Expr, Network, Problem, ShortTermProblem,
    ShortTermSolver, Source, Variable,
};

/// The hybrid problem with one more variable, the logarithm of the regulariser α.
struct WithRegulariser(Hybrid);

impl Problem for WithRegulariser {
    fn definition(&self) -> Definition {
        let Hybrid { shape, multipliers, .. } = &self.0;
        let mean_power =
            multipliers.iter().sum::<f64>() / (shape.users as f64 * shape.power_unit());
        let start = (shape.antennas as f64 / mean_power).ln();
        let mut definition = self.0.definition();
        definition.other_starts.iter_mut().for_each(|x| x.push(start));
        definition.variables([Variable::new(start).bounds(start - 12.0, start + 12.0).scale(1.0)])
    }

    fn start_from(&self, source: &Source) -> Option<Vec<f64>> {
        let regulariser = self.definition().variables.last()?.start;
        Some([self.0.start_from(source)?, vec![regulariser]].concat())
    }

    fn functions(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        self.0.functions(x, y, sample)
    }
}

/// `V = (EᴴE + αI)⁻¹Eᴴ` with `E = HF`, and `g_k = v_k √λ_k / ‖F v_k‖`: λ holds the powers.
#[derive(Module, Debug)]
struct ZeroForcing {
    #[module(skip)]
    shape: Shape,
}

impl ZeroForcing {
    /// `E`, `G` and each stream's power.
    fn precode(&self, problem: &ShortTermProblem) -> (ComplexMatrices, ComplexMatrices, Tensor<3>) {
        let ([x, _, samples], rows) = (problem.factors(), problem.rows());
        let analog = super::analog::matrix(x.clone(), self.shape);
        let effective = times(samples, &analog);
        let regulariser = x.narrow(1, self.shape.phases(), 1).exp().reshape([1, 1, -1])
            * analog.identity(self.shape.rf_chains);
        let regulariser = ComplexMatrices { im: regulariser.zeros_like(), re: regulariser };
        let matrix = effective.adjoint().matmul(&effective) + for_each_row(&regulariser, rows);
        let directions = matrix.solve(&effective.adjoint());

        let spread = for_each_row(&analog.adjoint().matmul(&analog), rows).matmul(&directions);
        let costs = (directions.conj() * spread).re.sum_dim(0);
        let amplitudes = problem.multipliers().tensor().transpose().unsqueeze::<3>().sqrt()
            * inverse_root(costs.clone());
        (effective, directions * amplitudes.clone(), costs * amplitudes.square())
    }
}

impl ShortTermSolver for ZeroForcing {
    fn solve(&self, problem: &ShortTermProblem) -> Result<Tensor<2>, Error> {
        Ok(self.precode(problem).1.into_batch_first().flatten(1, 3))
    }

    fn solve_and_evaluate(&self, problem: &ShortTermProblem) -> Result<Tensor<2>, Error> {
        let (effective, digital, powers) = self.precode(problem);
        Ok(Reception::new(&effective.matmul(&digital)).values(powers.sum_dim(1)))
    }
}

impl Hybrid {
    /// The network of the SSCA-THP baseline, whose digital precoder is regularised zero forcing.
    ///
    /// Its multipliers are the users' powers, and its last variable is the log of the regulariser.
    pub fn zero_forcing_network(&self, backend: &Backend) -> Result<Network, Error> {
        Network::on(backend, WithRegulariser(self.clone()), ZeroForcing { shape: self.shape })
    }
}
