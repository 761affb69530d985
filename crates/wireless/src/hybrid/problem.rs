use super::Shape;
use super::wmmse::{Reception, Stack};
use crate::Engine;
use crate::kernel::FusedKernel;
use crate::model::require_values;
use crate::rates::rate_constraint;
use burn::prelude::*;
use unroll::{Backend, ComplexMatrices, Definition, Error, Expr, Network, Problem, Variable};

/// The hybrid precoding problem: analog phases θ for the long term and a digital precoder G for
/// each channel, of least mean power `‖F·G‖²` subject to a mean rate for each user.
///
/// `x` holds the phases, row-major `[M, S]`. `y` holds G, `[S, K]`, with real and imaginary parts
/// interleaved.
///
/// ```
/// use pdd_ssca_wireless::{Backend, BackendKind, Engine, Geometry, Hybrid};
///
/// let channels = Geometry::random(16, 2, 7)?.channels();
/// let problem = Hybrid::builder(&channels, [2.0, 3.0]).rf_chains(3).build()?;
/// let network = problem.network(&Backend::new(BackendKind::default())?, Engine::Auto)?;
/// assert_eq!(network.start().x.len(), 16 * 3);
/// # Ok::<(), pdd_ssca_wireless::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Hybrid {
    pub(super) shape: Shape,
    pub(super) targets_bits: Vec<f64>,
    /// Where training starts.
    pub(super) phases: Vec<f64>,
    pub(super) other_phases: Vec<Vec<f64>>,
    pub(super) multipliers: Vec<f64>,
    pub(super) parameters: Vec<f64>,
}

/// The size of a large step in a phase, in radians.
const PHASE_SCALE: f64 = 3.0;

impl Hybrid {
    /// The problem joined to its unrolled layers.
    pub fn network(&self, backend: &Backend, engine: Engine) -> Result<Network, Error> {
        let network =
            Network::on(backend, self.clone(), Stack::new(self.shape, &self.parameters, backend)?)?;
        engine.attach(network, FusedKernel::new(self.shape))
    }

    /// Starts the learned layers from these parameters, such as those of pre-training.
    pub fn with_parameters(self, parameters: Vec<f64>) -> Result<Self, Error> {
        require_values("parameters", &parameters, self.shape.parameters(), f64::MIN)?;
        Ok(Self { parameters, ..self })
    }
}

impl Problem for Hybrid {
    fn definition(&self) -> Definition {
        let rates = self.targets_bits.iter().zip(&self.multipliers).enumerate();
        Definition::minimise("power")
            .sample_width(self.shape.sample_width())
            .decisions(self.shape.decisions())
            .variables(self.phases.iter().map(|&phase| Variable::new(phase).scale(PHASE_SCALE)))
            .other_starts(self.other_phases.clone())
            .constraints(
                rates.map(|(user, (&target, &guess))| {
                    rate_constraint(user, target).multiplier(guess)
                }),
            )
            .units(self.shape.units())
    }

    fn functions(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        let (Shape { antennas, rf_chains, users, .. }, rows) = (self.shape, y.tensor().dims()[0]);
        let analog = super::analog::matrix(x.tensor(), self.shape);
        let digital =
            ComplexMatrices::from_batch_first(y.tensor().reshape([rows, rf_chains, users, 2]));
        let channel =
            ComplexMatrices::from_batch_first(sample.tensor().reshape([rows, users, antennas, 2]));

        let transmitted = analog.matmul(&digital);
        let values: Tensor<2> = Reception::new(&channel.matmul(&transmitted))
            .values(transmitted.norm_sqr().sum_dims(&[0, 1]));
        (0..=users).map(|i| values.clone().narrow(1, i, 1).into()).collect()
    }
}
