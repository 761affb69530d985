//! The network of the SSCA-THP baseline: regularised zero forcing in place of WMMSE.

use crate::hybrid::radio::Radio;
use crate::hybrid::{Hybrid, Shape};
use crate::links::{channel, inverse_root};
use crate::wmmse::slot::Reception;
use burn::prelude::*;
use unroll::{
    Backend, ComplexExpr, Definition, Error, Expr, Network, Problem, ShortTermProblem,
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
    #[module(skip)]
    radio: Radio,
}

impl ZeroForcing {
    /// `E`, `G` and each stream's power.
    fn precode(&self, problem: &ShortTermProblem) -> (ComplexExpr, ComplexExpr, Expr) {
        let (x, shape) = (problem.x(), self.shape);
        let analog = crate::hybrid::layers::analog::matrix(&x, shape, &self.radio);
        let effective = channel(&problem.samples(), shape.users).matmul(&analog);
        let regulariser = x.column(shape.phases()).exp() * Expr::identity(shape.rf_chains);
        let directions =
            (effective.adjoint().matmul(&effective) + regulariser).solve(effective.adjoint());

        let spread = analog.adjoint().matmul(&analog).matmul(&directions);
        let costs = (directions.conj() * spread).re().sum_axis(0);
        let amplitudes = problem.multipliers().sqrt() * inverse_root(&costs);
        (effective, directions * &amplitudes, costs * amplitudes.square())
    }
}

impl ShortTermSolver for ZeroForcing {
    fn express(&self, problem: &ShortTermProblem) -> Option<Result<Expr, Error>> {
        Some(Ok(self.precode(problem).1.to_pairs()))
    }

    fn express_values(&self, problem: &ShortTermProblem) -> Option<Result<Expr, Error>> {
        let (effective, digital, powers) = self.precode(problem);
        Some(Ok(Reception::new(&effective.matmul(digital)).values(&powers.sum())))
    }
}

impl Hybrid {
    /// The network of the SSCA-THP baseline, whose digital precoder is regularised zero forcing.
    ///
    /// Its multipliers are the users' powers, and its last variable is the log of the regulariser.
    pub fn zero_forcing_network(&self, backend: &Backend) -> Result<Network, Error> {
        self.require_plain("SSCA-THP")?;
        Network::on(
            backend,
            WithRegulariser(self.clone()),
            ZeroForcing { shape: self.shape, radio: self.radio.clone() },
        )
        .map(|network| network.with_grid(self.radio.grid(self.shape)))
    }
}
