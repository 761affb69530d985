use super::form::Form;
use super::iaidnn::untrained_parameters;
use super::slot::Reception;
use super::starts::starts;
use super::wmmse::Stack;
use super::{FirstLayer, Init, LayerKind, Shape};
use crate::channel::Pilot;
use crate::kernel::FusedKernel;
use crate::links::channel;
use crate::model::require_values;
use crate::rates::rate_constraint;
use unroll::{
    Archive, Backend, BackendKind, ComplexExpr, Definition, Engine, Error, Expr, Network, Problem,
    Recipe, Source, Variable,
};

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
    /// `None` for the problem of a trained precoder, in which nothing is left to choose.
    pub(super) origin: Option<Origin>,
}

/// What the builder was told about the parts that it takes from the data.
#[derive(Clone, Copy, Debug)]
pub(super) struct Origin {
    pub(super) form: Form,
    pub(super) init: Init,
    pub(super) seed: u64,
}

/// The size of a large step in a phase, in radians.
const PHASE_SCALE: f64 = 3.0;

impl Hybrid {
    /// The problem joined to its unrolled layers.
    pub fn network(&self, backend: &Backend, engine: Engine) -> Result<Network, Error> {
        let network =
            Network::on(backend, self.clone(), Stack::new(self.shape, &self.parameters, backend)?)?;
        let recipe = Layers { problem: self.clone(), backend: backend.clone(), engine };
        network.with_recipe(recipe).with_kernel(FusedKernel::new(self.shape)).with_engine(engine)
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
/// The depth of the networks against which a trained one is audited.
const RIVAL_LAYERS: usize = 50;

/// The network of a problem whose layers were chosen from the data.
struct Layers {
    problem: Hybrid,
    backend: Backend,
    engine: Engine,
}

impl Recipe for Layers {
    fn store(&self, archive: &mut Archive) -> Result<(), Error> {
        archive.set(FORM, &Form::of(self.problem.shape))
    }

    fn restore(&self, archive: &Archive) -> Result<Option<Network>, Error> {
        let stored = self.problem.as_stored(archive)?;
        let differs = stored.shape != self.problem.shape;
        differs.then(|| stored.network(&self.backend, self.engine)).transpose()
    }

    fn rivals(&self) -> Result<Vec<Network>, Error> {
        let rival = |first_layer| {
            let shape = Shape {
                first_layer,
                layers: RIVAL_LAYERS,
                layer_kind: LayerKind::Wmmse,
                ..self.problem.shape
            };
            shape.validate().ok().map(|()| Hybrid {
                shape,
                parameters: Vec::new(),
                ..self.problem.clone()
            })
        };
        let backend = Backend::new(BackendKind::default())?;
        let rivals = [FirstLayer::Selected, FirstLayer::Everyone].into_iter().filter_map(rival);
        rivals.map(|problem| problem.network(&backend, Engine::Auto)).collect()
    }
}

impl Problem for Hybrid {
    fn start_from(&self, source: &Source) -> Option<Vec<f64>> {
        let (Origin { init, seed, .. }, shape) = (self.origin?, self.shape);
        let pilot = Pilot::new(source, shape.users, shape.antennas, seed);
        let mut starts = starts(shape, &self.targets_bits, &self.multipliers, &pilot, init, seed);
        Some(starts.phases.swap_remove(starts.favourite))
    }

    fn definition(&self) -> Definition {
        let rates = self.targets_bits.iter().zip(&self.multipliers).enumerate();
        let variable = |&phase: &f64| {
            let free = Variable::new(phase).scale(PHASE_SCALE);
            if self.shape.phases_matter() { free } else { free.bounds(phase, phase) }
        };
        Definition::minimise("power")
            .sample_width(self.shape.sample_width())
            .decisions(self.shape.decisions())
            .variables(self.phases.iter().map(variable))
            .other_starts(self.other_phases.clone())
            .constraints(
                rates.map(|(user, (&target, &guess))| {
                    rate_constraint(user, target).multiplier(guess)
                }),
            )
            .units(self.shape.units())
    }

    fn functions(&self, x: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        let Shape { rf_chains, users, .. } = self.shape;
        let (analog, digital) =
            (super::analog::matrix(x, self.shape), ComplexExpr::from_pairs(y, [rf_chains, users]));
        let received = channel(sample, users).matmul(&analog).matmul(&digital);
        let values = Reception::new(&received).values(&analog.matmul(&digital).norm_sqr().sum());
        (0..=users).map(|function| values.column(function)).collect()
    }
}
