//! The long-term problem as CSSCA sees it: scaled functions of `z = (x, ln λ, parameters)`.

use crate::curvature::Curvature;
use crate::scales::Scales;
use crate::tolerance::step_scale;
use crate::{Error, Settings};
use cssca::{Cssca, Domain, Tau, Update};
use std::ops::Range;
use unroll::{Definition, Jacobian, Network, Point};

#[derive(Debug)]
pub(crate) struct LongTerm {
    network: Network,
    settings: Settings,
    scales: Scales,
    pub(crate) optimiser: Cssca,
    pub(crate) curvature: Curvature,
    /// The multipliers' place in `z`.
    multipliers: Range<usize>,
    jacobian: Jacobian,
}

/// A multiplier is idle if a factor of e in it moves its constraint by less than this of its size.
const IDLE_SLOPE: f64 = 1e-3;

/// Each constraint gets this share of its tolerance as room. One that just holds and is flat, such
/// as a rate of at least 0, would otherwise forbid every step through its τ.
const ROOM: f64 = 1e-4;

/// The size of a large step in `ln λ`. It grows with the number of other variables, so that the
/// surrogate problem meets the constraints through λ and leaves those to improve the objective.
fn log_multiplier_step(others: usize) -> f64 {
    (0.5 * (others as f64).sqrt()).clamp(1.0, 8.0)
}

/// The domain of `x`, followed by further variables with these bounds.
pub(crate) fn domain(definition: &Definition, further: &[(f64, f64)]) -> Domain {
    let (lower, upper) = definition
        .variables
        .iter()
        .map(|v| (v.lower, v.upper))
        .chain(further.iter().copied())
        .unzip();
    definition.linear_constraints.iter().fold(
        Domain::bounded(lower, upper),
        |domain, (coefficients, bound)| {
            domain.linear([coefficients.as_slice(), &vec![0.0; further.len()]].concat(), *bound)
        },
    )
}

impl LongTerm {
    pub(crate) fn new(
        network: &Network,
        settings: &Settings,
        scales: &Scales,
        start: &Point,
    ) -> Result<Self, Error> {
        let (definition, logarithmic) = (network.definition(), settings.log_multipliers);
        let encode = |multiplier: f64| if logarithmic { multiplier.ln() } else { multiplier };
        let prices = start
            .multipliers
            .iter()
            .zip(&scales.constraints)
            .map(|(price, scale)| price.clamp(scale.floor, scale.cap));
        let iterate = start
            .x
            .iter()
            .copied()
            .chain(prices.clone().map(encode))
            .chain(start.parameters.iter().copied())
            .collect();

        let mut further: Vec<_> = scales
            .constraints
            .iter()
            .map(|scale| (encode(scale.floor), encode(scale.cap)))
            .collect();
        further.resize(further.len() + start.parameters.len(), (f64::NEG_INFINITY, f64::INFINITY));
        let mut steps: Vec<_> = definition
            .variables
            .iter()
            .zip(&start.x)
            .map(|(v, &x)| (step_scale(v, x), v.scale.is_some()))
            .collect();
        steps.extend(prices.map(|price| {
            if logarithmic { (log_multiplier_step(start.x.len()), true) } else { (price, false) }
        }));
        steps.resize(start.size(), (network.parameter_scale(), true));

        let mut builder = Cssca::builder(iterate, further.len() - start.parameters.len())
            .domain(domain(definition, &further))
            .tau(Tau::uniform(settings.tau.unwrap_or(1.0)))
            .rho(settings.rho)
            .gamma(settings.gamma)
            .solver(settings.solver);
        for (function, hessian) in &definition.convex_parts {
            let divisor = divisor(settings, scales, (*function).min(start.multipliers.len()));
            builder = builder
                .convex_part(*function, hessian.iter().map(|entry| entry / divisor).collect());
        }
        let bounds =
            definition.variables.iter().map(|v| (v.lower, v.upper)).chain(further).collect();
        Ok(Self {
            optimiser: builder.build()?,
            curvature: Curvature::new(&steps, bounds, definition.functions()),
            multipliers: start.x.len()..start.x.len() + start.multipliers.len(),
            jacobian: Jacobian::default(),
            network: network.clone(),
            settings: settings.clone(),
            scales: scales.clone(),
        })
    }

    pub(crate) fn steps(&self) -> usize {
        self.optimiser.state().steps
    }

    pub(crate) fn point(&self) -> Point {
        self.decode(self.optimiser.iterate())
    }

    pub(crate) fn decode(&self, z: &[f64]) -> Point {
        let decode = |&u: &f64| if self.settings.log_multipliers { u.exp() } else { u };
        let multipliers = z[self.multipliers.clone()].iter().map(decode).collect();
        Point::new(
            z[..self.multipliers.start].into(),
            multipliers,
            z[self.multipliers.end..].into(),
        )
    }

    /// The running estimate of each function, in the problem's own units and signs.
    pub(crate) fn estimates(&self) -> Vec<f64> {
        let definition = self.network.definition();
        let restore = |(i, value): (usize, &f64)| {
            definition.sign(i)
                * (value * divisor(&self.settings, &self.scales, i) + room(&self.scales, i)
                    - definition.standard_form(i, 0.0))
        };
        self.optimiser.state().values.iter().enumerate().map(restore).collect()
    }

    /// One step of the paper's Algorithm 1. An error leaves the state as it was.
    ///
    /// Returns how far the step could move, as a share of a full one with τ from the gradients.
    pub(crate) fn step(
        &mut self,
        samples: &[f64],
        probabilities: Option<&[f64]>,
    ) -> Result<f64, Error> {
        let (point, definition, t) = (self.point(), self.network.definition(), self.steps());
        self.network.internals().jacobian_over(
            &point,
            samples,
            probabilities,
            &mut self.jacobian,
        )?;
        let Jacobian { values, gradients, .. } = &mut self.jacobian;
        // A jump leaves the Lagrangian as it is, so the objective pays λ for each unit that it eases.
        for (i, scale) in
            self.scales.constraints.iter().enumerate().filter(|(_, s)| s.jump_slope > 0.0)
        {
            let column = self.multipliers.start + i;
            gradients[column] += definition.sign(0) * scale.jump_slope;
            gradients[(i + 1) * point.size() + column] -=
                definition.sign(i + 1) * scale.jump_slope / point.multipliers[i];
        }
        for (i, value) in values.iter_mut().enumerate() {
            let (divisor, row) = (
                divisor(&self.settings, &self.scales, i),
                &mut gradients[i * point.size()..][..point.size()],
            );
            let factor = definition.sign(i) / divisor;
            *value = (definition.standard_form(i, *value) - room(&self.scales, i)) / divisor;
            row.iter_mut().for_each(|gradient| *gradient *= factor);
            if self.settings.log_multipliers {
                row[self.multipliers.clone()]
                    .iter_mut()
                    .zip(&point.multipliers)
                    .for_each(|(gradient, price)| *gradient *= price);
            }
        }

        let gamma = self.settings.gamma.at(t);
        self.curvature.update(
            self.optimiser.iterate(),
            gradients,
            (0.5 * gamma).max(1.0 / (t + 1) as f64),
        );
        let natural = self.curvature.tau(self.optimiser.iterate());
        if self.settings.tau.is_none() {
            self.optimiser.set_tau(&natural)?;
        }
        let step = self.optimiser.step(values, gradients)?;
        if self.settings.tau.is_none() && self.settings.log_multipliers {
            self.move_idle_multipliers(step.update, gamma)?;
        }
        let freedom = self.settings.tau.map_or(1.0, |tau| {
            natural.iter().map(|natural| (natural / tau).min(1.0)).sum::<f64>()
                / natural.len().max(1) as f64
        });
        Ok(if step.solved { gamma * freedom } else { 0.0 })
    }

    /// Where the policy ignores a multiplier or has saturated, no gradient can move it. It then
    /// follows the surrogate problem's multiplier, which equals it at a KKT point.
    fn move_idle_multipliers(&mut self, update: Update, gamma: f64) -> Result<(), Error> {
        let divisor = |function| divisor(&self.settings, &self.scales, function);
        let is_idle = |&i: &usize| {
            let slope = self.curvature.typical_slope(i + 1, self.multipliers.start + i);
            slope * divisor(i + 1) < IDLE_SLOPE * self.scales.constraints[i].size
        };
        let idle: Vec<usize> = (0..self.multipliers.len()).filter(is_idle).collect();
        if idle.is_empty() {
            return Ok(());
        }
        let mut state = self.optimiser.state().clone();
        for i in idle {
            let log = &mut state.iterate[self.multipliers.start + i];
            let (price, guess) = (log.exp(), self.scales.constraints[i].guess);
            let target = match update {
                Update::Objective => state.multipliers[i] * divisor(0) / divisor(i + 1),
                // A feasibility update has no prices. A violated constraint's rises, within reason.
                _ if state.values[i + 1] > 0.0 && price < 1e3 * guess => guess.max(2.0 * price),
                _ => price,
            };
            // One step may halve or double it, or lift it straight back to the guess.
            let (least, most) = (0.5 * price, guess.max(2.0 * price));
            *log = (price + gamma * (target - price)).clamp(least, most).ln();
        }
        Ok(self.optimiser.restore(state)?)
    }
}

fn room(scales: &Scales, function: usize) -> f64 {
    function.checked_sub(1).map_or(0.0, |i| ROOM * scales.constraints[i].tolerance)
}

fn divisor(settings: &Settings, scales: &Scales, function: usize) -> f64 {
    if settings.scale_functions { scales.of_function(function) } else { 1.0 }
}
