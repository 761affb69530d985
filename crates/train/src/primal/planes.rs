//! A proximal bundle method on one fixed sample, for linear and convex quadratic recourse.
//!
//! Its mean cost has kinks in `x`, between which steps along one gradient zigzag. Here each gradient is kept
//! as a cutting plane, and a step goes to the least of their maximum, within reach of the best point.

use crate::context::Context;
use crate::error::if_defined;
use crate::statistics::sizes::affordable;
use crate::{Result, serving};
use unroll::internal::{Batch, dot};
use unroll::{Point, Variable};

/// With more variables, the planes are too few to describe the cost.
const MOST_VARIABLES: usize = 256;
/// The steps, and those for each variable, within that many milliseconds.
const MOST_STEPS: (usize, usize, usize) = (40, 6, 12_000);
/// A step is lengthened until it promises this share of the objective. Where even the longest does not, it ends.
const LEAST_GAIN: f64 = 5e-4;
/// The same for scenarios that are cheap, since their optimum is exact.
const LEAST_EXACT_GAIN: f64 = 1e-6;
/// The point moves if it gains this share of the promise. With that share, the reach grows.
const GAINS: (f64, f64) = (0.05, 0.5);
/// τ is the objective's size over the reach and a large step's square.
const FIRST_REACH: f64 = 0.1;
const LONGEST_REACH: f64 = 1000.0;
const GROWTH: f64 = 2.0;
const SHRINKAGE: f64 = 0.6;
/// A variable's large step may be this many times its usual one.
const MOST_STRETCH: f64 = 30.0;
/// A plane is dropped after this many steps without weight.
const MOST_IDLE: usize = 20;

/// Whether it suits a problem.
pub(crate) fn suit(context: &Context) -> bool {
    let (network, free) = (&context.network, context.network.free_variables());
    let is_plain = context.definition().constraints.is_empty() && !network.is_composite();
    network.has_convex_recourse() && is_plain && (1..=MOST_VARIABLES).contains(&free)
}

/// The objective's tangent at `x`, in standard form.
struct Plane {
    x: Vec<f64>,
    value: f64,
    gradient: Vec<f64>,
    weight: f64,
    idle: usize,
}

impl Plane {
    /// Where the point leaves a sample unserved, it is taken at the nearest that does not.
    fn at(context: &mut Context, mut point: Point, samples: &Batch) -> Result<Self> {
        let strict = |context: &Context| context.with_network(context.network.sparing(false));
        let mut found = strict(context).jacobian(&point, samples);
        if found.as_ref().is_err_and(crate::Error::is_unserved) {
            (*context, point) = serving::serve(context, &point, &samples.rows)?;
            found = strict(context).jacobian(&point, samples);
        }
        let (found, sign) = (found?, context.definition().sign(0));
        let gradient = found.gradients.iter().map(|slope| sign * slope).collect();
        Ok(Self { x: point.x, value: sign * found.values[0], gradient, weight: 0.0, idle: 0 })
    }

    /// How far it lies below the best point. One that lies above, where the cost is not convex, is lowered.
    fn error(&self, best: &Self) -> f64 {
        let way = best.x.iter().zip(&self.x).map(|(to, from)| to - from);
        (best.value - self.value - dot(&way.collect::<Vec<_>>(), &self.gradient)).abs()
    }
}

/// The planes so far. The first is that of the best point.
struct Bundle {
    planes: Vec<Plane>,
    /// The objective's size, and its steepest slope in each variable.
    size: f64,
    slopes: Vec<f64>,
    reach: f64,
}

impl Bundle {
    /// A small variable may move until it matters as much as a typical one.
    fn large_steps(&self, context: &Context) -> Vec<f64> {
        let (x, variables) = (&self.planes[0].x, &context.definition().variables);
        let offsets = x.iter().zip(variables).map(|(x, v)| (x - v.origin).abs());
        let typical = dot(&offsets.collect::<Vec<_>>(), &self.slopes) / x.len() as f64;
        let step = |((v, &x), slope): ((&Variable, &f64), &f64)| {
            let usual = v.step_from(x);
            let most = (MOST_STRETCH * usual.max(v.step_from(v.start))).min(v.upper - v.lower);
            (typical / slope).min(most).max(usual)
        };
        variables.iter().zip(x).zip(&self.slopes).map(step).collect()
    }

    /// The next `x` and the gain that it promises, unless the programme was not solved.
    fn propose(&mut self, context: &Context) -> Option<(Vec<f64>, f64)> {
        let (best, tau) = (&self.planes[0], |step: &f64| self.size / (self.reach * step * step));
        let values: Vec<f64> = self.planes.iter().map(|plane| -plane.error(best)).collect();
        let gradients: Vec<f64> =
            self.planes.iter().flat_map(|plane| &plane.gradient).copied().collect();
        let guess: Vec<f64> = self.planes.iter().map(|plane| plane.weight).collect();
        let tau: Vec<f64> = self.large_steps(context).iter().map(tau).collect();
        let [step, weights] = context.domain(&context.definition().variables).minimax(
            &best.x,
            [&values, &gradients],
            &tau,
            &guess,
            context.settings.solver,
        )?;
        let height = |(value, plane): (&f64, &Plane)| value + dot(&plane.gradient, &step);
        let promise =
            -values.iter().zip(&self.planes).map(height).fold(f64::NEG_INFINITY, f64::max);
        let (x, total) =
            (best.x.iter().zip(&step).map(|(x, d)| x + d).collect(), weights.iter().sum::<f64>());
        self.planes
            .iter_mut()
            .zip(weights)
            .for_each(|(plane, weight)| plane.weight = weight / total);
        Some((x, promise))
    }

    fn add(&mut self, plane: Plane, promise: f64) {
        let gain = (self.planes[0].value - plane.value) / promise;
        self.reach *= if gain > GAINS.1 {
            GROWTH
        } else if gain < -1.0 {
            SHRINKAGE
        } else {
            1.0
        };
        self.slopes
            .iter_mut()
            .zip(&plane.gradient)
            .for_each(|(most, slope)| *most = most.max(slope.abs()));
        for plane in &mut self.planes[1..] {
            plane.idle = if plane.weight > 0.0 { 0 } else { plane.idle + 1 };
        }
        self.planes.retain(|plane| plane.idle < MOST_IDLE);
        self.planes.insert(if gain > GAINS.0 { 0 } else { self.planes.len() }, plane);
    }
}

/// Where the steps ended.
pub(crate) struct End {
    /// With the cuts that they learned.
    pub(crate) context: Context,
    pub(crate) point: Point,
    /// The share of the objective that they gained.
    pub(crate) gain: f64,
}

pub(crate) fn descend(context: &Context, from: &Point, samples: &Batch) -> Result<End> {
    let (mut context, affordable) =
        (context.clone(), affordable(context.network.cost(), MOST_STEPS.2) / samples.count());
    let most = (MOST_STEPS.0 + MOST_STEPS.1 * from.x.len()).min(affordable.max(MOST_STEPS.0));
    let is_cheap = samples.probabilities.is_some() && affordable >= MOST_STEPS.2;
    let least_gain = if is_cheap { LEAST_EXACT_GAIN } else { LEAST_GAIN };
    context.meter.expect(most / 2 * samples.count());
    let first = Plane { weight: 1.0, ..Plane::at(&mut context, from.clone(), samples)? };
    let mut moments = context.moments(&from.at(first.x.clone()), &samples.thinned(32))?;
    moments.means[0] = first.value;
    let (size, value) = (context.objective_size(&moments), first.value);
    let slopes = first.gradient.iter().map(|slope| slope.abs()).collect();
    let (mut bundle, mut steps) =
        (Bundle { planes: vec![first], size, slopes, reach: FIRST_REACH }, 0);
    while steps < most {
        match bundle.propose(&context) {
            Some((_, promise))
                if promise < least_gain * bundle.size && bundle.reach >= LONGEST_REACH =>
            {
                break;
            }
            Some((_, promise)) if promise < least_gain * bundle.size => {
                bundle.reach *= GROWTH;
                continue;
            }
            Some((x, promise)) => {
                let point = from.at(context.project(&x)?);
                match if_defined(Plane::at(&mut context, point, samples))? {
                    Some(plane) => bundle.add(plane, promise),
                    None => bundle.reach *= SHRINKAGE,
                }
            }
            None => bundle.reach *= SHRINKAGE,
        }
        steps += 1;
        moments.means[0] = bundle.planes[0].value;
        bundle.size = context.objective_size(&moments);
    }
    let best = bundle.planes.swap_remove(0);
    Ok(End { context, point: from.at(best.x), gain: (value - best.value) / size })
}
