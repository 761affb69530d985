use crate::error::{Result, require};
use cssca::{Schedule, Solver};
use serde::{Deserialize, Serialize};
use unroll::{Network, Source};

/// How to train. The defaults need no tuning, whatever the units of the problem.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[must_use]
pub struct Settings {
    #[serde(skip)]
    pub(crate) seed: u64,
    /// The number of steps, if it is fixed.
    pub steps: Option<usize>,
    pub(crate) max_steps: usize,
    /// The samples in each step.
    pub batch: usize,
    pub(crate) other_starts: bool,
    pub(crate) rho: Schedule,
    pub(crate) gamma: Schedule,
    pub(crate) tau: Option<f64>,
    pub(crate) objective_scale: Option<f64>,
    pub(crate) scale_functions: bool,
    pub(crate) log_multipliers: bool,
    pub(crate) warm_start: bool,
    pub(crate) average: bool,
    pub(crate) calibrate: bool,
    pub(crate) cross_fit: bool,
    /// The size of the closing calibration, if it is fixed.
    pub calibration_samples: Option<usize>,
    /// The size of the test, if it is fixed.
    pub test_samples: Option<usize>,
    pub(crate) solver: Solver,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            seed: 0,
            steps: None,
            max_steps: 8000,
            batch: 64,
            other_starts: true,
            rho: Schedule::RHO,
            gamma: Schedule::GAMMA,
            tau: None,
            objective_scale: None,
            scale_functions: true,
            log_multipliers: true,
            warm_start: true,
            average: true,
            calibrate: true,
            cross_fit: true,
            calibration_samples: None,
            test_samples: None,
            solver: Solver::default(),
        }
    }
}

macro_rules! setters {
    ($($(#[$doc:meta])+ $name:ident: $type:ty;)*) => {$(
        $(#[$doc])+
        pub fn $name(self, $name: $type) -> Self {
            Self { $name: $name.into(), ..self }
        }
    )*};
}

const MOST_STEPS: usize = 10_000_000;
const MOST_SAMPLES: usize = 1_000_000_000;
/// Numbers in one batch: 1 GiB.
const MOST_BATCH_VALUES: usize = 1 << 27;

impl Settings {
    setters! {
        /// The seed of every random draw. 0 by default.
        seed: u64;
        /// Takes exactly this many steps, instead of stopping when the objective stops improving.
        steps: usize;
        /// The limit on the steps when their number is not fixed. 8,000 by default. With few variables,
        /// the finish takes over sooner.
        max_steps: usize;
        /// The samples in each step. 64 by default.
        batch: usize;
        /// Whether further starts are tried: the problem's own, or else random ones. True by default.
        other_starts: bool;
        /// The weight of each new batch in the running estimates. The paper's by default.
        rho: Schedule;
        /// The step size. The paper's by default.
        gamma: Schedule;
        /// One τ for every function and variable, instead of one for each from its gradients.
        tau: f64;
        /// The objective's typical size, instead of the one measured at the start.
        objective_scale: f64;
        /// Whether each function is divided by its scale before τ applies. True by default.
        scale_functions: bool;
        /// Whether `ln λ` is trained instead of λ. True by default.
        log_multipliers: bool;
        /// Whether the multipliers are fitted to a few samples before step 0. True by default.
        warm_start: bool;
        /// Whether the result is the best average of iterates instead of the last. True by default.
        average: bool;
        /// Whether the constraints are made to hold on a large sample at the end. True by default.
        calibrate: bool;
        /// The size of that sample, instead of what the constraints' tolerances call for.
        calibration_samples: usize;
        /// Whether a dataset is cross-fitted, to correct the multipliers and the figures for
        /// overfitting. True by default. Otherwise the figures come from the held-out rows alone.
        cross_fit: bool;
        /// The number of test samples, instead of what the tolerances call for.
        test_samples: usize;
        /// The solver of the surrogate problems.
        solver: Solver;
    }

    /// Checks that each setting is in range for samples of this width.
    pub fn validate(&self, sample_width: usize) -> Result<()> {
        let most_batch = (MOST_BATCH_VALUES / sample_width.max(1)).max(1);
        for (name, count, least, most) in [
            ("batch", Some(self.batch), 1, most_batch),
            ("steps", self.steps, 0, MOST_STEPS),
            ("max_steps", Some(self.max_steps), 0, MOST_STEPS),
            ("calibration_samples", self.calibration_samples, 1, MOST_SAMPLES),
            ("test_samples", self.test_samples, 1, MOST_SAMPLES),
        ] {
            let count = count.unwrap_or(least);
            require((least..=most).contains(&count), || {
                format!("{name} is {count}; give a number from {least} to {most}")
            })?;
        }
        for (name, value) in [("tau", self.tau), ("objective_scale", self.objective_scale)] {
            let value = value.unwrap_or(1.0);
            require((1e-100..=1e100).contains(&value), || {
                format!(
                    "{name} is {value}; give a positive number, or leave it out to have it chosen"
                )
            })?;
        }
        let optimiser = cssca::Cssca::builder(Vec::new(), 0).rho(self.rho).gamma(self.gamma);
        Ok(optimiser.solver(self.solver).build().map(drop)?)
    }

    /// Whether training may end on a better point than its steps gave.
    pub(crate) fn leaves_the_end_open(&self) -> bool {
        self.steps.is_none() && self.average && self.calibrate
    }

    pub(crate) fn step_limit(&self) -> usize {
        self.steps.unwrap_or(self.max_steps)
    }
}

pub(crate) fn require_width(network: &Network, source: &Source) -> Result<()> {
    let (found, expected) = (source.width(), network.definition().sample_width);
    require(found == expected, || {
        format!("the samples have {found} values each, but the problem takes {expected}")
    })
}
