//! The problem, its samples, and what training has measured and learned of them.

use crate::cut::Cut;
use crate::progress::Meter;
use crate::sampling::moments::{Moments, Values};
use crate::sampling::sizes;
use crate::scales::{ConstraintScale, Scales};
use crate::settings::require_width;
use crate::{Observer, Result, Settings};
use cssca::Domain;
use std::sync::{Arc, OnceLock};
use unroll::internal::Batch;
use unroll::{
    Definition, Error, Jacobian, Network, Pass, Point, Policy, Purpose, Source, Variable,
};

/// An objective whose mean is near 0 is measured by this share of its spread.
const OF_SPREAD: f64 = 0.1;
/// With this many independent rows for each variable, the optimism is a small part of the interval.
const PLENTY_OF_ROWS: usize = 500;

/// A value: a stage that finds another network, other scales or more cuts returns a new one.
#[derive(Clone, Debug)]
pub(crate) struct Context {
    pub(crate) network: Network,
    pub(crate) source: Source,
    pub(crate) settings: Settings,
    pub(crate) scales: Scales,
    pub(crate) meter: Meter,
    /// The constraints on `x` that the samples imply.
    pub(crate) cuts: Arc<[Cut]>,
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
            cuts: Arc::default(),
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

    pub(crate) fn with_cuts(&self, cuts: Vec<Cut>) -> Self {
        Self { cuts: cuts.into(), ..self.clone() }
    }

    /// Whether a sample with no feasible decision is passed over, or is an error.
    pub(crate) fn skipping_infeasible(&self, skips: bool) -> Self {
        Self { network: self.network.skipping_infeasible(skips), ..self.clone() }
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

    pub(crate) fn terms(&self, point: &Point, samples: &[f64]) -> Result<Vec<f64>, Error> {
        self.count(samples).and_then(|()| self.network.terms(point, samples))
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

    /// The same for samples that need not fit in memory, as training sees the functions.
    pub(crate) fn moments_over(&self, point: &Point, pass: Pass) -> Result<Moments> {
        self.moments_of_terms(point, pass, false, &|rows| self.terms(point, rows))
    }

    /// A test takes the functions as they are stated, and heeds the groups of a dataset.
    pub(crate) fn moments_of_terms(
        &self,
        point: &Point,
        pass: Pass,
        is_test: bool,
        terms: &Values,
    ) -> Result<Moments> {
        let width = self.definition().functions();
        if self.network.terms_are_values() && !(is_test && Moments::has_groups(pass)) {
            return Ok(Moments::over(pass, width, terms)?);
        }
        let (terms, shares) = (pass.map(terms)?.concat(), pass.probabilities());
        let values = self.network.values_of_terms(point, terms, shares, is_test)?;
        Ok(Moments::of_pass(&values, width, pass))
    }

    pub(crate) fn jacobian(&self, point: &Point, samples: &Batch) -> Result<Jacobian> {
        Ok(self.jacobian_of(point, &samples.rows, samples.probabilities.as_deref())?)
    }

    pub(crate) fn jacobian_of(
        &self,
        point: &Point,
        rows: &[f64],
        probabilities: Option<&[f64]>,
    ) -> Result<Jacobian, Error> {
        let mut jacobian = Jacobian::default();
        self.count(rows)?;
        self.network.jacobian_over(point, rows, probabilities, &mut jacobian).map(|()| jacobian)
    }

    /// The functions in standard form: an objective to minimise, and constraints `≤ 0`.
    pub(crate) fn standard(&self, means: &[f64]) -> Vec<f64> {
        means
            .iter()
            .enumerate()
            .map(|(i, &mean)| self.definition().standard_form(i, mean))
            .collect()
    }

    /// The same for a Jacobian, with the slopes that jumps give λ, and perhaps in `ln λ`.
    pub(crate) fn standardise(&self, point: &Point, jacobian: &mut Jacobian, is_logarithmic: bool) {
        let (Jacobian { values, gradients, .. }, definition, size) =
            (jacobian, self.definition(), point.size());
        for (i, value) in values.iter_mut().enumerate() {
            *value = definition.standard_form(i, *value);
            gradients[i * size..][..size].iter_mut().for_each(|slope| *slope *= definition.sign(i));
        }
        for (i, (scale, price)) in
            self.scales.constraints.iter().zip(&point.multipliers).enumerate()
        {
            // A jump leaves the Lagrangian as it is, so the objective pays λ for each unit that it eases.
            let column = point.x.len() + i;
            if scale.jump_slope > 0.0 {
                gradients[column] += scale.jump_slope;
                gradients[(i + 1) * size + column] -= scale.jump_slope / price;
            }
            gradients[column..]
                .iter_mut()
                .step_by(size)
                .filter(|_| is_logarithmic)
                .for_each(|slope| *slope *= price);
        }
    }

    /// The variables `z`, each starting at its value in a point: `x`, then λ or `ln λ`, and then the parameters.
    pub(crate) fn entries(&self, point: &Point, is_logarithmic: bool) -> Vec<Variable> {
        let encode = |multiplier: f64| if is_logarithmic { multiplier.ln() } else { multiplier };
        let multiplier = |(&price, own): (&f64, &ConstraintScale)| {
            Variable::new(encode(own.within_range(price)))
                .bounds(encode(own.floor), encode(own.cap))
        };
        let at = |(mut own, &value): (Variable, &f64)| {
            own.start = value;
            own
        };
        let mut parameters = self.network.parameter_variables();
        self.scales
            .resized
            .iter()
            .for_each(|&j| parameters.get_mut(j).into_iter().for_each(|own| own.scale = None));
        (self.definition().variables.iter().copied().zip(&point.x).map(at))
            .chain(point.multipliers.iter().zip(&self.scales.constraints).map(multiplier))
            .chain(parameters.into_iter().zip(&point.parameters).map(at))
            .collect()
    }

    /// A large step in each entry of a point. It is 0 for λ, and for a variable that is fixed.
    pub(crate) fn radii(&self, point: &Point) -> Vec<f64> {
        let radius = |own: &Variable| f64::from(own.lower < own.upper) * own.radius(own.start);
        let mut radii: Vec<f64> = self.entries(point, false).iter().map(radius).collect();
        radii[point.x.len()..][..point.multipliers.len()].fill(0.0);
        radii
    }

    /// Whether a constraint is an equality.
    pub(crate) fn is_two_sided(&self, constraint: usize) -> bool {
        self.definition().constraints[constraint].equality
    }

    /// The bounds of these entries, which begin with `x`, and the linear constraints on that.
    pub(crate) fn domain(&self, entries: &[Variable]) -> Domain {
        let Definition { variables, linear_constraints, .. } = self.definition();
        let ((mut lower, mut upper), mut rows): ((Vec<f64>, Vec<f64>), _) =
            (entries.iter().map(|own| (own.lower, own.upper)).unzip(), linear_constraints.clone());
        let zeros = vec![0.0; entries.len() - variables.len()];
        for Cut { normal, bound, margin, .. } in self.cuts.iter() {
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

    /// What a gain in the objective is measured against.
    pub(crate) fn objective_size(&self, moments: &Moments) -> f64 {
        let least = (OF_SPREAD * moments.deviation(0)).max(f64::EPSILON * self.scales.objective);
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
