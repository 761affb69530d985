use crate::context::Context;
use crate::steps::descent::Descent;

use crate::{Result, Settings, setup};
use unroll::{Network, Point, Policy, Source};

/// Trains on samples as they arrive, and gives the current policy at any time.
///
/// The first 32 samples set the scales. After that each call to [`feed`](Self::feed) is one step.
/// With the default schedules the policy converges; with [constant](cssca::Schedule::constant)
/// ones it tracks statistics that change.
///
/// ```
/// use pdd_ssca_train::{Online, Settings};
/// use unroll::{ClosedForm, Definition, Expr, Network, Problem, Variable};
///
/// struct Mean;
///
/// impl Problem for Mean {
///     fn definition(&self) -> Definition {
///         Definition::minimise("error").sample_width(1).decisions(1).variables([Variable::new(1.0)])
///     }
///     fn functions(&self, x: &Expr, y: &Expr, _sample: &Expr) -> Vec<Expr> {
///         vec![(x - y).square()]
///     }
/// }
///
/// let network = Network::new(Mean, ClosedForm::new(|_, _, sample| sample.clone()))?;
/// let mut online = Online::new(network, Settings::default())?;
/// for frame in 0..500 {
///     online.feed(&[f64::from(4 + frame % 3)])?;
/// }
/// assert!((online.policy()?.point().x[0] - 5.0).abs() < 0.2);
/// # Ok::<(), pdd_ssca_train::Error>(())
/// ```
#[derive(Debug)]
pub struct Online {
    network: Network,
    settings: Settings,
    start: Option<Point>,
    waiting: Vec<f64>,
    descent: Option<Descent>,
}

const PILOT_SAMPLES: usize = 32;

impl Online {
    /// Starts from the problem's own starting point.
    pub fn new(network: Network, settings: Settings) -> Result<Self> {
        settings.validate(network.definition().sample_width)?;
        Ok(Self { network, settings, start: None, waiting: Vec::new(), descent: None })
    }

    /// Starts from a trained policy.
    pub fn from_policy(policy: &Policy, settings: Settings) -> Result<Self> {
        let fresh = Self::new(policy.network().clone(), settings)?;
        Ok(Self { start: Some(policy.point().clone()), ..fresh })
    }

    /// Learns from one or more row-major samples. After an error, all is as it was before.
    pub fn feed(&mut self, samples: &[f64]) -> Result<()> {
        if let Some(descent) = &mut self.descent {
            let mut next = descent.clone();
            return next.step_on(samples).map(|()| *descent = next);
        }
        // Refuses bad samples now, while the caller can still tell which they are.
        self.network.values(&self.point(), samples)?;
        let (pilot, width) =
            ([&self.waiting, samples].concat(), self.network.definition().sample_width);
        if pilot.len() < PILOT_SAMPLES * width {
            self.waiting = pilot;
            return Ok(());
        }
        let source = Source::from_rows(width, pilot.clone())?.hold_out(0.0)?;
        let context = Context::new(self.network.clone(), source, self.settings.clone())?;
        let (context, start) = setup::prepare(&context, self.start.as_ref())?;
        let mut descent = Descent::new(&context, &start, 0)?;
        descent.step_on(&pilot)?;
        (self.network, self.descent, self.waiting) = (context.network, Some(descent), Vec::new());
        Ok(())
    }

    /// The current policy.
    pub fn policy(&self) -> Result<Policy> {
        Ok(Policy::new(self.network.clone(), self.point())?)
    }

    /// The running estimates of the objective and of each constraint's function, once there are any.
    pub fn estimates(&self) -> Option<Vec<f64>> {
        self.descent.as_ref().map(|own| own.surrogates.estimates())
    }

    fn point(&self) -> Point {
        let current = self.descent.as_ref().map(|own| own.surrogates.point());
        current.or_else(|| self.start.clone()).unwrap_or_else(|| self.network.start())
    }
}
