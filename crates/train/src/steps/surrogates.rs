//! The long-term problem as CSSCA sees it: scaled functions of `z = (x, ln λ, parameters)`.

use super::curvature::Curvature;
use crate::Result;
use crate::context::Context;
use cssca::{Cssca, State, Tau, Update};
use std::ops::Range;
use unroll::{Jacobian, Point};

#[derive(Clone, Debug)]
pub(crate) struct Surrogates {
    context: Context,
    /// What each function is divided by, and by how much it is relaxed before that.
    divisors: Vec<f64>,
    relaxations: Vec<f64>,
    pub(crate) optimiser: Cssca,
    pub(crate) curvature: Curvature,
    /// The multipliers' place in `z`.
    multipliers: Range<usize>,
    jacobian: Jacobian,
}

/// A multiplier is idle if a factor of e in it moves its constraint by less than this of its size.
const IDLE_SLOPE: f64 = 1e-3;

/// Each constraint is relaxed by this share of its tolerance. One that just holds and is flat, such
/// as a rate of at least 0, would otherwise forbid every step through its τ.
const RELAXATION: f64 = 1e-4;

/// The size of a large step in `ln λ`. It grows with the number of other variables, so that the
/// surrogate problem meets the constraints through λ and leaves those to improve the objective.
fn log_multiplier_step(others: usize) -> f64 {
    (0.5 * (others as f64).sqrt()).clamp(1.0, 8.0)
}

impl Surrogates {
    pub(crate) fn new(context: &Context, start: &Point) -> Result<Self> {
        let Context { network, settings, scales, .. } = context;
        let (definition, constraints) = (network.definition(), &scales.constraints);
        let multipliers = start.x.len()..start.x.len() + start.multipliers.len();
        let mut entries = context.entries(start, settings.log_multipliers);
        for own in entries[multipliers.clone()].iter_mut().filter(|_| settings.log_multipliers) {
            own.scale = Some(log_multiplier_step(start.x.len()));
        }
        let iterate = entries.iter().map(|own| own.start).collect();

        let divisor = |i| if settings.scale_functions { scales.of_function(i) } else { 1.0 };
        let divisors: Vec<f64> = (0..definition.functions()).map(divisor).collect();
        let relaxations = constraints.iter().map(|scale| RELAXATION * scale.tolerance);
        let mut builder = Cssca::builder(iterate, constraints.len())
            .domain(context.domain(&entries))
            .tau(Tau::uniform(settings.tau.unwrap_or(1.0)))
            .rho(settings.rho)
            .gamma(settings.gamma)
            .solver(settings.solver);
        for (function, hessian) in &definition.convex_parts {
            let divisor = divisors[constraints.len().min(*function)];
            builder = builder.convex_part(*function, hessian.iter().map(|h| h / divisor).collect());
        }
        Ok(Self {
            // A step learns from a sample that goes unserved.
            context: context.skipping_infeasible(false),
            divisors,
            relaxations: [0.0].into_iter().chain(relaxations).collect(),
            optimiser: builder.build()?,
            curvature: Curvature::new(entries, definition.functions()),
            multipliers,
            jacobian: Jacobian::default(),
        })
    }

    /// Goes on from another `x`, with the cuts of this context.
    pub(crate) fn move_to(&mut self, context: &Context, x: &[f64]) -> Result<()> {
        let mut state = self.optimiser.state().clone();
        state.iterate[..x.len()].copy_from_slice(x);
        let moved = Self::new(context, &self.decode(&state.iterate))?;
        (self.context, self.optimiser) = (moved.context, moved.optimiser);
        Ok(self.optimiser.restore(state)?)
    }

    pub(crate) fn steps(&self) -> usize {
        self.optimiser.state().steps
    }

    pub(crate) fn point(&self) -> Point {
        self.decode(self.optimiser.iterate())
    }

    pub(crate) fn decode(&self, z: &[f64]) -> Point {
        let Range { start, end } = self.multipliers;
        let decode = |&u: &f64| if self.context.settings.log_multipliers { u.exp() } else { u };
        Point::new(z[..start].into(), z[start..end].iter().map(decode).collect(), z[end..].into())
    }

    /// The running estimate of each function, in the problem's own units and signs.
    pub(crate) fn estimates(&self) -> Vec<f64> {
        let definition = self.context.definition();
        let restore = |(i, value): (usize, &f64)| {
            let standard = value * self.divisors[i] + self.relaxations[i];
            definition.sign(i) * (standard - definition.standard_form(i, 0.0))
        };
        self.optimiser.state().values.iter().enumerate().map(restore).collect()
    }

    /// One step of the paper's Algorithm 1. An error leaves the state as it was.
    ///
    /// Returns how far the step could move, as a share of a full one with τ from the gradients.
    pub(crate) fn step(&mut self, samples: &[f64], probabilities: Option<&[f64]>) -> Result<f64> {
        let Context { network, settings, .. } = &self.context;
        let (point, t) = (self.point(), self.steps());
        network.jacobian_over(&point, samples, probabilities, &mut self.jacobian)?;
        self.context.standardise(&point, &mut self.jacobian, settings.log_multipliers);
        let Jacobian { values, gradients, .. } = &mut self.jacobian;
        for (i, value) in values.iter_mut().enumerate() {
            *value = (*value - self.relaxations[i]) / self.divisors[i];
            gradients[i * point.size()..][..point.size()]
                .iter_mut()
                .for_each(|slope| *slope /= self.divisors[i]);
        }

        let (gamma, given) = (settings.gamma.at(t), settings.tau);
        self.curvature.update(
            self.optimiser.iterate(),
            gradients,
            (0.5 * gamma).max(1.0 / (t + 1) as f64),
        );
        let natural = self.curvature.tau();
        if given.is_none() {
            self.optimiser.set_tau(&natural)?;
        }
        let turned = self.equalities_to_turn(&natural);
        self.turn(&turned)?;
        let step = self.optimiser.step(&self.jacobian.values, &self.jacobian.gradients);
        self.turn(&turned)?;
        let (step, mut state, Context { network, settings, .. }) =
            (step?, self.optimiser.state().clone(), &self.context);
        network.follow_means(&mut state.iterate, &self.jacobian, gamma);
        if given.is_none() && settings.log_multipliers {
            self.move_idle_multipliers(&mut state, step.update, gamma);
        }
        if state.iterate != self.optimiser.iterate() {
            self.optimiser.restore(state)?;
        }
        let shares = |tau: f64| natural.iter().map(|natural| (natural / tau).min(1.0)).sum::<f64>();
        let freedom = given.map_or(1.0, |tau| shares(tau) / natural.len().max(1) as f64);
        Ok(if step.solved { gamma * freedom } else { 0.0 })
    }

    /// An equality that its λ does not move is bounded from the side to which the objective pulls it.
    fn equalities_to_turn(&self, tau: &[f64]) -> Vec<usize> {
        let (state, size) = (self.optimiser.state(), self.optimiser.iterate().len());
        let gradients = if state.steps == 0 { &self.jacobian.gradients } else { &state.gradients };
        let is_turned = |&i: &usize| {
            let pulls = (0..size).map(|j| -gradients[j] * gradients[i * size + j] / tau[j]);
            self.context.is_two_sided(i - 1)
                && self.curvature.typical_slope(i, self.multipliers.start + i - 1) == 0.0
                && pulls.sum::<f64>() < 0.0
        };
        (1..state.values.len()).filter(is_turned).collect()
    }

    /// Negates these functions, in the batch's Jacobian and in the running estimates.
    fn turn(&mut self, functions: &[usize]) -> Result<()> {
        if functions.is_empty() {
            return Ok(());
        }
        let (mut state, Jacobian { values, gradients, .. }) =
            (self.optimiser.state().clone(), &mut self.jacobian);
        let size = state.iterate.len();
        for (values, gradients) in [(values, gradients), (&mut state.values, &mut state.gradients)]
        {
            for &i in functions {
                gradients[i * size..][..size]
                    .iter_mut()
                    .chain([&mut values[i]])
                    .for_each(|own| *own = -*own);
            }
        }
        Ok(self.optimiser.restore(state)?)
    }

    /// Where the policy ignores a multiplier or has saturated, no gradient can move it. It then
    /// follows the surrogate problem's multiplier, which equals it at a KKT point.
    fn move_idle_multipliers(&self, state: &mut State, update: Update, gamma: f64) {
        let (divisors, scales) = (&self.divisors, &self.context.scales.constraints);
        let is_idle = |&i: &usize| {
            let slope = self.curvature.typical_slope(i + 1, self.multipliers.start + i);
            slope * divisors[i + 1] < IDLE_SLOPE * scales[i].size
        };
        for i in (0..self.multipliers.len()).filter(is_idle) {
            let log = &mut state.iterate[self.multipliers.start + i];
            let (price, guess) = (log.exp(), scales[i].guess);
            let target = match update {
                Update::Objective => state.multipliers[i] * divisors[0] / divisors[i + 1],
                // A feasibility update has no prices. A violated constraint's rises, within reason.
                _ if state.values[i + 1] > 0.0 && price < 1e3 * guess => guess.max(2.0 * price),
                _ => price,
            };
            // One step may halve or double it, or lift it straight back to the guess.
            let (least, most) = (0.5 * price, guess.max(2.0 * price));
            *log = (price + gamma * (target - price)).clamp(least, most).ln();
        }
    }
}
