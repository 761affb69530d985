//! The problem, and how it is set up.

pub(super) mod builder;
mod imitation;

use crate::channel::Pilot;
use crate::hybrid::init::form::Form;
use crate::hybrid::init::proxy::Proxy;
use crate::hybrid::layers::general::General;
use crate::hybrid::layers::iaidnn::untrained_parameters;
use crate::hybrid::layers::stack::{Stack, fused, true_channel};
use crate::hybrid::radio::{PowerLimit, Radio};
use crate::hybrid::{Init, Shape};
use crate::links::channel;
use crate::model::require_values;
use crate::rates::rate_constraint;
use crate::wmmse::slot::Reception;
use unroll::internal::Specification;
use unroll::{
    Archive, Backend, ComplexExpr, Constraint, Definition, Engine, Error, Expr, Network, Problem,
    Source, Variable,
};

/// The hybrid precoding problem: analog phases θ for the long term and a digital precoder G for
/// each channel, of least mean power `‖F·G‖²` subject to a mean rate for each user. The
/// [builder](crate::HybridBuilder) has other objectives, and the limits of real radios.
///
/// `x` holds the phases, row-major `[M, S]`. `y` holds G, `[S, K·streams]`, with real and imaginary parts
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
    pub(crate) shape: Shape,
    pub(crate) radio: Radio,
    pub(crate) targets_bits: Vec<f64>,
    /// Where training starts.
    pub(crate) phases: Vec<f64>,
    pub(crate) other_phases: Vec<Vec<f64>>,
    pub(crate) multipliers: Vec<f64>,
    pub(crate) parameters: Vec<f64>,
    /// `None` for the problem of a trained precoder, in which nothing is left to choose.
    pub(crate) origin: Option<Origin>,
}

/// What the builder was told about the parts that it takes from the data.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Origin {
    pub(crate) form: Form,
    pub(crate) init: Init,
    pub(crate) seed: u64,
}

/// The size of a large step in a phase, in radians.
const PHASE_SCALE: f64 = 3.0;

impl Hybrid {
    /// The problem joined to its unrolled layers.
    pub fn network(&self, backend: &Backend, engine: Engine) -> Result<Network, Error> {
        let network = Network::on(
            backend,
            self.clone(),
            Stack::new(self.shape, &self.radio, &self.parameters, backend)?,
        )?;
        let layers = Layers { problem: self.clone(), backend: backend.clone(), engine };
        let network = network.with_specification(layers).with_grid(self.radio.grid(self.shape));
        fused(network, self.shape, &self.radio).with_engine(engine)
    }

    /// Whether it asks for the least power, for single antennas and known channels, with an RF chain
    /// for each user. The baselines SSCA-THP and SLNR-max need that.
    pub fn is_plain(&self) -> bool {
        self.radio.beyond_the_kernel(self.shape).is_none() && !self.shape.is_overloaded()
    }

    pub(crate) fn require_plain(&self, method: &str) -> Result<(), Error> {
        Error::unless(self.is_plain(), || {
            let key =
                self.radio.beyond_the_kernel(self.shape).unwrap_or("fewer rf_chains than users");
            format!("{method} cannot be combined with {key}; choose another method")
        })
    }

    /// F and G.
    fn precoders(&self, x: &Expr, y: &Expr) -> (ComplexExpr, ComplexExpr) {
        (
            crate::hybrid::layers::analog::matrix(x, self.shape, &self.radio),
            ComplexExpr::from_pairs(y, [self.shape.rf_chains, self.shape.all_streams()]),
        )
    }

    /// The problem with the layers that a checkpoint or a stored policy was trained with.
    pub fn as_stored(&self, archive: &Archive) -> Result<Self, Error> {
        let Some(origin) = self.origin else { return Ok(self.clone()) };
        let stored = match archive.text(FORM) {
            Some(_) => archive.get(FORM)?,
            None => Form {
                layers: origin.form.layers.or(Form::OF_FORMAT_1.layers),
                ..Form::OF_FORMAT_1
            },
        };
        let shape = stored.imposed_on(self.shape);
        shape.validate()?;
        let parameters =
            if shape == self.shape { self.parameters.clone() } else { untrained_parameters(shape) };
        Ok(Self { shape, parameters, ..self.clone() })
    }

    /// Starts the learned layers from these parameters, such as those of pre-training.
    pub fn with_parameters(self, parameters: Vec<f64>) -> Result<Self, Error> {
        require_values("parameters", &parameters, self.shape.parameters(), f64::MIN)?;
        Ok(Self { parameters, ..self })
    }
}

/// The metadata entry that holds layer 0 and the depth.
const FORM: &str = "form";

/// The network of a problem whose layers were chosen from the data.
struct Layers {
    problem: Hybrid,
    backend: Backend,
    engine: Engine,
}

impl Specification for Layers {
    fn store(&self, archive: &mut Archive) -> Result<(), Error> {
        archive.set(FORM, &Form::of(self.problem.shape))
    }

    fn restore(&self, archive: &Archive) -> Result<Option<Network>, Error> {
        let stored = self.problem.as_stored(archive)?;
        let differs = stored.shape != self.problem.shape;
        differs.then(|| stored.network(&self.backend, self.engine)).transpose()
    }
}

impl Problem for Hybrid {
    fn start_from(&self, source: &Source) -> Option<Vec<f64>> {
        let (Origin { init, seed, .. }, shape) = (self.origin?, self.shape);
        let pilot = Pilot::new(source, shape.rows(), shape.antennas, seed);
        let mut proxy = Proxy::new(shape, &self.radio, &self.targets_bits, &pilot).ok()?;
        if self.radio.beyond_the_kernel(shape).is_none() {
            proxy.multipliers.clone_from(&self.multipliers);
        }
        let mut starts = proxy.starts(&self.radio, &pilot, init, seed);
        Some(starts.phases.swap_remove(starts.favourite))
    }

    fn definition(&self) -> Definition {
        let Self { shape, radio, .. } = self;
        let variable = |(&phase, magnitude): (&f64, f64)| {
            let free = Variable::new(phase).scale(PHASE_SCALE);
            match magnitude > 0.0 {
                true if radio.phases_matter(*shape) => free,
                true => free.bounds(phase, phase),
                false => free.bounds(0.0, 0.0),
            }
        };
        let rates = self.targets_bits.iter().enumerate().take(radio.multipliers(*shape).0);
        let mut constraints: Vec<_> =
            rates.map(|(user, &target)| rate_constraint(user, target)).collect();
        let mut definition = Definition::minimise("power");
        if let Some(goal) = &radio.sum_rate {
            definition = Definition::maximise("sum rate").objective_unit("bit");
            if let PowerLimit::Mean(power) = goal.limit {
                constraints.push(Constraint::at_most("power", power));
            }
        }
        definition
            .sample_width(shape.sample_width())
            .decisions(shape.decisions())
            .variables(self.phases.iter().zip(radio.magnitudes(*shape)).map(variable))
            .other_starts(self.other_phases.clone())
            .constraints(
                constraints
                    .into_iter()
                    .zip(&self.multipliers)
                    .map(|(own, &guess)| own.multiplier(guess)),
            )
            .units(radio.units(*shape))
    }

    fn functions(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        let (Self { shape, radio, .. }, (analog, digital)) = (self, self.precoders(x, y));
        let effective = channel(&true_channel(sample, *shape), shape.rows()).matmul(&analog);
        let power = analog.matmul(&digital).norm_sqr().sum();
        let values = match radio.beyond_the_kernel(*shape) {
            Some(_) => General { shape: *shape, radio }.values(effective, &digital, &power),
            None => Reception::new(&effective.matmul(&digital)).values(&power),
        };
        (0..values.width()).map(|function| values.column(function)).collect()
    }

    fn coupled_constraints(&self, x: &Expr, y: &Expr, _sample: &Expr) -> Vec<Expr> {
        let excess = |peak: f64| {
            let (analog, digital) = self.precoders(x, y);
            analog.matmul(digital).norm_sqr().sum() - peak
        };
        self.radio.peak(self.shape).map(excess).into_iter().collect()
    }
}
