//! Linear and convex quadratic problems, solved for `x`, λ and a small sample's decisions at once.

mod assembly;
mod cone;
pub(super) mod importance;
mod scaling;

use super::Proposal;
use super::model::Correction;
use crate::context::Context;
use crate::polyhedron::space::{Space, stated_multipliers};
use crate::polyhedron::step;
use crate::sampling::moments::Moments;
use crate::sampling::sizes::FEW_SAMPLES;
use crate::{Result, tuning};
use assembly::Template;
use std::sync::Arc;
use unroll::internal::{Batch, Penalty, Quadratic, dot};
use unroll::{Point, Purpose};

/// A small sample's extensive form.
#[derive(Clone, Debug)]
pub(crate) struct Extensive {
    quadratic: Arc<Quadratic>,
    template: Arc<Template>,
    pub(super) samples: Batch,
    pub(super) correction: Correction,
}

/// One with its solution.
#[derive(Clone, Debug)]
pub(crate) struct Plan {
    pub(super) form: Extensive,
    pub(super) proposal: Proposal,
    /// A point with its means over all the training rows.
    pub(super) read: Option<(Point, Vec<f64>)>,
}

impl Extensive {
    /// The first `count` samples, or all of a list that is not too long.
    fn sample(&self, context: &Context, count: usize) -> Batch {
        let all = context.pass(Purpose::Calibration, usize::MAX).samples();
        let is_listed = context.source.probabilities().is_some() && all <= self.most_samples();
        let count = if is_listed || all <= 2 * count { all } else { count };
        Batch::of(context.pass(Purpose::Calibration, count)).thinned(count)
    }

    pub(super) fn with(&self, samples: Batch, correction: Correction) -> Self {
        Self {
            samples,
            correction,
            quadratic: self.quadratic.clone(),
            template: self.template.clone(),
        }
    }

    pub(super) fn most_samples(&self) -> usize {
        tuning::MOST_ENTRIES / self.template.entries()
    }

    fn first_count(&self) -> usize {
        let least = (2 * tuning::LEAST_FORM_SAMPLES * self.quadratic.functions.len().min(3))
            .min(self.most_samples() / 4)
            .max(tuning::LEAST_FORM_SAMPLES);
        (tuning::FIRST_ENTRIES / self.template.entries()).clamp(least, FEW_SAMPLES)
    }

    /// The solution, and each function in each sample. `None` if the data makes it not convex, or it has none.
    fn solution(
        &self,
        context: &Context,
        like: &Point,
    ) -> Result<Option<(Proposal, Vec<Vec<f64>>)>> {
        context.count(&self.samples.rows)?;
        let Some(data) = self.quadratic.data(&self.samples.rows).map_err(unroll::Error::from)?
        else {
            return Ok(None);
        };
        let samples: Vec<_> = data.into_iter().zip(self.samples.weights()).collect();
        let (definition, mut space) = (context.definition(), Space::of_variables(context, &like.x));
        let Correction { centre, differences, damping } = &self.correction;
        let mut programme =
            self.template.programme(definition, &samples, &differences.values, &space.rows);
        let tilt = self.correction.tilt();
        for (j, (x, (slope, damping))) in centre.x.iter().zip(tilt.iter().zip(damping)).enumerate()
        {
            programme.objective.linear.push((j, slope - damping * x));
            programme.objective.products.push(([j; 2], 0.5 * damping));
        }
        // A shift may ask more than the small sample allows, so each constraint can give way, at a high price.
        for i in 0..differences.values.len().saturating_sub(1) {
            let (scale, price) = (context.scales.constraints[i], like.multipliers[i]);
            programme.make_elastic(
                i,
                scale.size,
                tuning::PENALTY_GROWTH.powi(2) * price.max(scale.guess),
            );
        }
        let Some(mut found) = programme.solve() else { return Ok(None) };

        space
            .radii
            .iter_mut()
            .zip(&found.sizes)
            .zip(&found.variables)
            .for_each(|((radius, size), x)| *radius = f64::from(*radius > 0.0) * size.max(x.abs()));
        let x = purified(
            space.clone(),
            &found.variables[..like.x.len()],
            &found.binds[definition.constraints.len()..],
        );
        let each: Vec<_> = (0..definition.functions())
            .map(|i| self.template.values(i, &samples, &found.variables))
            .collect();
        let weights: Vec<f64> = self.samples.weights().collect();
        let value = |i: usize| {
            dot(&each[i], &weights)
                + definition.standard_form(i, 0.0)
                + differences.values.get(i).unwrap_or(&0.0)
        };
        let mut values: Vec<f64> = (0..each.len()).map(value).collect();
        values[0] += dot(&x, &tilt) - dot(&centre.x, &tilt) - found.gap;
        let linear = found.multipliers.split_off(each.len() - 1);
        let linear = stated_multipliers(&space.rows, &linear, definition.linear_constraints.len());
        let point = like.at(x).priced(found.multipliers.iter().map(|own| own.max(0.0)));
        let (multipliers, cuts) = (found.multipliers, Vec::new());
        Ok(Some((
            Proposal { point, values, multipliers, linear, cuts, inaccuracy: found.gap },
            each,
        )))
    }

    pub(super) fn solve(self, context: &Context, like: &Point) -> Result<Option<Plan>> {
        let Some((mut proposal, _)) = self.solution(context, like)? else { return Ok(None) };
        proposal.point.multipliers =
            context.scales.within_range(&proposal.point.multipliers).collect();
        Ok(Some(Plan { form: self, proposal, read: None }))
    }
}

/// An interior point ends just off its vertex. This is the nearest `x` on the rows that bind.
fn purified(mut space: Space, x: &[f64], binds: &[bool]) -> Vec<f64> {
    let nearest = step::projection(&space, x);
    space.rows.iter_mut().zip(binds).for_each(|(row, binds)| row.is_equality |= binds);
    let vertex = step::projection(&space, &nearest);
    let is_near = (0..x.len()).all(|j| (vertex[j] - x[j]).abs() <= tuning::ENOUGH * space.radii[j]);
    if is_near && space.holds(&vertex) { vertex } else { nearest }
}

impl Plan {
    /// The first one, if the problem has such a form. Its context has the network that follows it: with each
    /// equality bounded from the side that binds, and with ties broken.
    pub(crate) fn first(context: &Context) -> Result<Option<(Context, Self)>> {
        let Some(quadratic) = context.network.quadratic().map(Arc::new) else { return Ok(None) };
        let (definition, like) = (context.definition(), context.network.start());
        let template = Arc::new(Template::new(&quadratic, definition, &[]));
        let (samples, correction) = (Batch::new(Vec::new(), 1), Correction::default());
        let mut form = Extensive { quadratic, template, samples, correction };
        form.samples = form.sample(context, form.first_count());
        let mut found = form.solution(context, &like)?;
        // Few samples may break a bound on a mean that all can meet.
        let more =
            form.sample(context, (tuning::GROWTH * form.first_count()).min(form.most_samples()));
        if found.is_none()
            && !definition.constraints.is_empty()
            && more.count() > form.samples.count()
        {
            form.samples = more;
            found = form.solution(context, &like)?;
        }
        let Some((proposal, each)) = found else { return Ok(None) };

        let moments = |i: usize| Moments::of(&each[i], 1, form.samples.probabilities.as_deref());
        let objective = moments(0).size(0).unwrap_or(0.0);
        let penalty = |function: usize| {
            let (centre, price) = (
                definition.constraints[function - 1].bound,
                proposal.multipliers[function - 1].abs(),
            );
            let spread = moments(function).deviation(0).max(0.1 * centre.abs());
            let binds = price * spread > tuning::PRECISION * objective;
            (binds && form.quadratic.can_tie[function]).then(|| Penalty {
                function,
                weight: tuning::TIE_BREAK * price / (2.0 * spread),
                centre,
            })
        };
        let penalties: Vec<Penalty> = (1..each.len()).filter_map(penalty).collect();
        let is_turned =
            |&i: &usize| definition.constraints[i].equality && proposal.multipliers[i] < 0.0;
        let turned: Vec<usize> = (0..each.len() - 1).filter(is_turned).collect();
        if penalties.is_empty() && turned.is_empty() {
            return Ok(Some((context.clone(), Self { form, proposal, read: None })));
        }
        let context =
            context.with_network(context.network.flipped(&turned)?.penalised(&penalties)?);
        form.quadratic = context
            .network
            .quadratic()
            .filter(|_| !turned.is_empty())
            .map_or(form.quadratic, Arc::new);
        form.template = Arc::new(Template::new(&form.quadratic, context.definition(), &penalties));
        Ok(form
            .solution(&context, &like)?
            .map(|(proposal, _)| (context, Self { form, proposal, read: None })))
    }

    /// Whether its samples are all the scenarios, so that its solution is the optimum.
    pub(crate) fn holds_all_of(&self, context: &Context) -> bool {
        context
            .source
            .probabilities()
            .is_some_and(|all| Some(all) == self.form.samples.probabilities.as_deref())
    }

    pub(crate) fn point(&self) -> &Point {
        &self.proposal.point
    }

    /// The same problem on a context's own samples.
    pub(crate) fn on(&self, context: &Context) -> Result<Option<Self>> {
        let samples = self.form.sample(context, self.form.first_count());
        self.form.with(samples, Correction::default()).solve(context, self.point())
    }

    /// The solution once the constraints are shifted, so that at `point` they have these excesses.
    pub(crate) fn shifted(
        &self,
        context: &Context,
        point: &Point,
        excesses: &[f64],
    ) -> Result<Option<Point>> {
        let (own, mut form) = (
            context.standard(&context.moments(point, &self.form.samples)?.means),
            self.form.clone(),
        );
        let shifts = excesses.iter().zip(&own[1..]).map(|(large, small)| large - small);
        form.correction.differences.values = [0.0].into_iter().chain(shifts).collect();
        Ok(form.solve(context, point)?.map(|plan| plan.proposal.point))
    }

    /// The functions' means over a dataset's training rows, if the finish read them at this point.
    pub(crate) fn means_at(&self, point: &Point) -> Option<&[f64]> {
        self.read.as_ref().filter(|own| own.0 == *point).map(|own| &own.1[..])
    }
}
