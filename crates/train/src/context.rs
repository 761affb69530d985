//! What every stage reads: the problem, its samples and its scales.

use crate::audit::dearest::Dearest;
use crate::progress::Meter;
use crate::scales::Scales;
use crate::settings::require_width;
use crate::statistics::moments::Moments;
use crate::statistics::sizes;
use crate::{Observer, Result, Settings};
use cssca::Domain;
use std::sync::{Arc, OnceLock};
use unroll::internal::{Batch, Cut};
use unroll::{
    Definition, Error, Jacobian, Network, Pass, Point, Policy, Purpose, Source, Variable,
};

/// An objective whose mean is near 0 is measured by these shares of its spread, and of its first size.
const OF_SPREAD: f64 = 0.1;
const OF_FIRST_SIZE: f64 = 1e-6;
/// With this many independent rows for each variable, the optimism is a small part of the interval.
const PLENTY_OF_ROWS: usize = 500;

/// No stage changes one. A stage that finds another network or other scales makes a new one.
#[derive(Clone, Debug)]
pub(crate) struct Context {
    pub(crate) network: Network,
    pub(crate) source: Source,
    pub(crate) settings: Settings,
    pub(crate) scales: Scales,
    pub(crate) meter: Meter,
    /// If there is one, it is shown every sample whose moments are taken.
    pub(crate) dearest: Option<Arc<Dearest>>,
    /// Drawn on first use.
    check_samples: Arc<OnceLock<Batch>>,
}

impl Context {
    /// Checks the input. The scales are still to be measured.
    pub(crate) fn new(network: Network, source: Source, settings: Settings) -> Result<Self> {
        require_width(&network, &source)?;
        settings.validate(source.width())?;
        let (scales, meter) = Default::default();
        Ok(Self {
            network,
            source,
            settings,
            scales,
            meter,
            dearest: None,
            check_samples: Arc::default(),
        })
    }

    pub(crate) fn of(policy: &Policy, source: &Source, settings: &Settings) -> Result<Self> {
        Self::new(policy.network().clone(), source.clone(), settings.clone())
    }

    pub(crate) fn watched(self, observer: impl Observer) -> Self {
        self.meter.watch(observer);
        self
    }

    pub(crate) fn on(&self, source: Source) -> Self {
        Self { source, check_samples: Arc::default(), ..self.clone() }
    }

    pub(crate) fn with_network(&self, network: Network) -> Self {
        let is_alike = network.cost() == self.network.cost();
        let check_samples = if is_alike { self.check_samples.clone() } else { Arc::default() };
        Self { network, check_samples, ..self.clone() }
    }

    pub(crate) fn with_scales(&self, scales: Scales) -> Self {
        Self { scales, ..self.clone() }
    }

    pub(crate) fn with_settings(&self, settings: Settings) -> Self {
        Self { settings, ..self.clone() }
    }

    pub(crate) fn definition(&self) -> &Definition {
        self.network.definition()
    }

    /// Whether it is a dataset so small that the variables can fit its noise.
    pub(crate) fn can_overfit(&self) -> bool {
        let groups = self.source.groups().map_or(0, |(training, _)| training);
        self.source.is_sample() && groups < PLENTY_OF_ROWS * self.network.free_variables()
    }

    pub(crate) fn pass(&self, purpose: Purpose, count: usize) -> Pass<'_> {
        self.source.pass(self.settings.seed, purpose, count)
    }

    /// Up to `count` of the samples that serve set-up and checks, and up to 128 MiB of them.
    pub(crate) fn pilot_pass(&self, count: usize) -> Pass<'_> {
        let most = self.settings.calibration_samples.unwrap_or(usize::MAX);
        self.pass(Purpose::Setup, count.min(most).min(((1 << 24) / self.source.width()).max(64)))
    }

    pub(crate) fn pilot(&self, count: usize) -> Batch {
        Batch::of(self.pilot_pass(count))
    }

    /// The samples on which points are compared.
    pub(crate) fn check_samples(&self) -> &Batch {
        self.check_samples.get_or_init(|| self.pilot(sizes::for_checks(self.network.cost())))
    }

    /// Counts these samples as solved, unless the run has been stopped.
    pub(crate) fn count(&self, samples: &[f64]) -> Result<(), Error> {
        self.meter.count(samples.len() / self.source.width());
        self.source.require_running()
    }

    /// Each sample's functions, `[samples, m + 1]`.
    pub(crate) fn values(&self, point: &Point, samples: &[f64]) -> Result<Vec<f64>, Error> {
        self.count(samples).and_then(|()| self.network.values(point, samples))
    }

    /// How each sample's functions change from point `a` to `b`.
    pub(crate) fn changes(&self, a: &Point, b: &Point, rows: &[f64]) -> Result<Vec<f64>, Error> {
        let (old, new) = (self.values(a, rows)?, self.values(b, rows)?);
        Ok(new.iter().zip(old).map(|(new, old)| new - old).collect())
    }

    fn terms(&self, point: &Point, samples: &[f64]) -> Result<Vec<f64>, Error> {
        let terms = self.count(samples).and_then(|()| self.network.terms(point, samples))?;
        self.dearest.iter().for_each(|dearest| dearest.note(self, point, samples, &terms));
        Ok(terms)
    }

    pub(crate) fn moments(&self, point: &Point, samples: &Batch) -> Result<Moments> {
        self.moments_as(point, samples, false)
    }

    /// With functions of means and probabilities `as_stated`, or as training sees them.
    pub(crate) fn moments_as(
        &self,
        point: &Point,
        samples: &Batch,
        as_stated: bool,
    ) -> Result<Moments> {
        let (terms, shares) = (self.terms(point, &samples.rows)?, samples.probabilities.as_deref());
        let values = self.network.values_of_terms(point, terms, shares, as_stated)?;
        Ok(Moments::of(&values, self.definition().functions(), shares))
    }

    /// The same for samples that need not fit in memory. A test takes the functions as they are stated.
    pub(crate) fn moments_over(&self, point: &Point, pass: Pass, is_test: bool) -> Result<Moments> {
        let (width, terms) = (self.definition().functions(), |rows: &_| self.terms(point, rows));
        if self.network.terms_are_values() && !(is_test && Moments::has_groups(pass)) {
            return Ok(Moments::over(pass, width, &terms)?);
        }
        let (terms, shares) = (pass.map(terms)?.concat(), pass.probabilities());
        let values = self.network.values_of_terms(point, terms, shares, is_test)?;
        Ok(Moments::of_pass(&values, width, pass))
    }

    pub(crate) fn jacobian(&self, point: &Point, samples: &Batch) -> Result<Jacobian> {
        let (mut jacobian, probabilities) = (Jacobian::default(), samples.probabilities.as_deref());
        self.count(&samples.rows)?;
        self.network.jacobian_over(point, &samples.rows, probabilities, &mut jacobian)?;
        Ok(jacobian)
    }

    /// The bounds of these entries, which begin with `x`, and the linear constraints on that.
    pub(crate) fn domain(&self, entries: &[Variable]) -> Domain {
        let Definition { variables, linear_constraints, .. } = self.definition();
        let ((mut lower, mut upper), mut rows): ((Vec<f64>, Vec<f64>), _) =
            (entries.iter().map(|own| (own.lower, own.upper)).unzip(), linear_constraints.clone());
        let zeros = vec![0.0; entries.len() - variables.len()];
        for Cut { normal, bound, margin, .. } in self.network.cuts() {
            let mut entries = normal.iter().enumerate().filter(|(_, a)| **a != 0.0);
            match (entries.next(), entries.next(), bound - margin) {
                (Some((j, &a)), None, bound) if (lower[j]..=upper[j]).contains(&(bound / a)) => {
                    *if a > 0.0 { &mut upper[j] } else { &mut lower[j] } = bound / a;
                }
                (.., bound) => rows.push((normal.clone(), bound)),
            }
        }
        rows.iter().fold(Domain::bounded(lower, upper), |domain, (row, bound)| {
            domain.linear([row.as_slice(), &zeros].concat(), *bound)
        })
    }

    /// The nearest `x` within the bounds and the linear constraints.
    pub(crate) fn project(&self, x: &[f64]) -> Result<Vec<f64>> {
        Ok(self.domain(&self.definition().variables).project(x, self.settings.solver)?)
    }

    /// With `x` and the parameters back within their bounds.
    pub(crate) fn confined(&self, point: &Point) -> Result<Point> {
        let (mut point, bounds) =
            (point.at(self.project(&point.x)?), self.network.parameter_variables());
        point.parameters.iter_mut().zip(bounds).for_each(|(p, v)| *p = p.clamp(v.lower, v.upper));
        Ok(point)
    }

    /// What a gain in the objective is measured against.
    pub(crate) fn objective_size(&self, moments: &Moments) -> f64 {
        let least = (OF_SPREAD * moments.deviation(0)).max(OF_FIRST_SIZE * self.scales.objective);
        moments.means[0].abs().max(least)
    }

    /// The objective plus the priced excesses.
    pub(crate) fn lagrangian(&self, point: &Point, means: &[f64]) -> f64 {
        let standard = |i: usize| self.definition().standard_form(i, means[i]);
        point.prices().enumerate().map(|(i, price)| price * standard(i)).sum()
    }

    /// By how much a constraint is on the wrong side of its bound. Slack is negative.
    pub(crate) fn excess(&self, moments: &Moments, constraint: usize) -> f64 {
        self.definition().standard_form(constraint + 1, moments.means[constraint + 1])
    }

    /// The constraints whose excess is beyond their tolerance.
    pub(crate) fn violated(&self, moments: &Moments) -> Vec<usize> {
        let scales = &self.scales.constraints;
        (0..scales.len()).filter(|&i| self.excess(moments, i) > scales[i].tolerance).collect()
    }

    /// The sum of these constraints' squared excesses, each on the scale `asinh(excess / size)`.
    pub(crate) fn violation(&self, moments: &Moments, constraints: &[usize]) -> f64 {
        let relative = |i: usize| self.excess(moments, i) / self.scales.constraints[i].size;
        constraints.iter().map(|&i| relative(i).asinh().powi(2)).sum()
    }
}
