//! The finish's two samples: a small one that is solved, and a large one that corrects and judges it.

use super::extensive::{Extensive, importance};
use super::model::Reading;
use crate::context::Context;
use crate::sampling::moments::Moments;
use crate::sampling::sizes::{self, FEW_SAMPLES, affordable};
use crate::tuning::{GROWTH, MOST_GAP};
use crate::{Result, tuning};
use unroll::internal::Batch;
use unroll::{Pass, Point, Purpose};

pub(super) struct Samples {
    pub(super) small: Batch,
    /// The size of the large one, and which of a sampler's it is.
    pub(super) large: usize,
    pub(super) draw: u64,
    pub(super) is_sampler: bool,
    /// Whether the small one was last made the large one.
    follows: bool,
}

fn available(context: &Context) -> usize {
    context.pass(Purpose::Calibration, usize::MAX).samples()
}

/// The first `count` samples, or all of a list that is not much longer.
fn first(context: &Context, count: usize) -> Batch {
    let is_whole = available(context) <= GROWTH * count;
    Batch::of(context.pass(Purpose::Calibration, if is_whole { usize::MAX } else { count }))
}

impl Samples {
    pub(super) fn new(context: &Context, form: Option<&Extensive>) -> Self {
        let (cost, all, is_sampler) =
            (context.network.cost(), available(context), context.source.split().is_none());
        let checks = sizes::for_checks(cost);
        let (small, large) = match form {
            // Its first moves are long, and a part of a dataset judges those as well.
            Some(form) => {
                let large = (8 * form.samples.count())
                    .max(affordable(cost, 4).clamp(FEW_SAMPLES / 2, checks));
                let is_whole = all <= GROWTH * large || context.source.probabilities().is_some();
                (form.samples.clone(), if is_whole { all } else { large })
            }
            None => {
                // Steps in few samples would hide the slope between them.
                let count = if context.network.has_steps() {
                    checks
                } else {
                    (checks / 16).max(FEW_SAMPLES / 4)
                };
                (first(context, count), if is_sampler { checks } else { all })
            }
        };
        Self { small, large, draw: 0, is_sampler, follows: false }
    }

    /// The large sample, or for a sampler the one that comes this many later.
    pub(super) fn pass<'a>(&self, context: &'a Context, later: u64) -> Pass<'a> {
        let seed = context.settings.seed ^ (self.draw + later + 1).reverse_bits();
        context.source.pass(seed, Purpose::Calibration, self.large)
    }

    /// Smoothed slopes make a poor correction, so functions with steps are solved on the large one while that is cheap.
    pub(super) fn follow_steps(&mut self, context: &Context) {
        let (pass, most) =
            (self.pass(context, 0), GROWTH * sizes::for_checks(context.network.cost()));
        self.follows = context.network.has_steps() && pass.samples() <= most;
        if self.follows {
            self.small = Batch::of(pass);
        }
    }

    /// Whether the small one is the large one.
    pub(super) fn is_whole(&self, context: &Context) -> bool {
        self.follows || self.is_exact(context)
    }

    /// Whether it is also all that there is to know.
    pub(super) fn is_exact(&self, context: &Context) -> bool {
        let pass = self.pass(context, 0);
        !self.is_sampler
            && self.small.count() == pass.samples()
            && self.small.probabilities.as_deref() == pass.probabilities()
    }

    /// Once there are cuts, `x` is made to serve many samples, and the rare ones beyond those are passed over.
    fn reader(context: &Context) -> Context {
        context.skipping_infeasible(!context.cuts.is_empty())
    }

    pub(super) fn read(&self, context: &Context, point: &Point, later: u64) -> Result<Reading> {
        Reading::over(&Self::reader(context), point, self.pass(context, later))
    }

    /// The same without the slopes, where that is cheaper.
    pub(super) fn values(&self, context: &Context, point: &Point, later: u64) -> Result<Vec<f64>> {
        if !context.network.terms_are_values() {
            return Ok(self.read(context, point, later)?.jacobian.values);
        }
        Ok(context
            .standard(&Self::reader(context).moments_over(point, self.pass(context, later))?.means))
    }

    /// Makes the large one an eighth of a dataset and then all, or for an extensive form an eighth of what its constraints will be
    /// calibrated on. Returns whether it was smaller.
    pub(super) fn complete(
        &mut self,
        context: &Context,
        spread: &Moments,
        is_extensive: bool,
    ) -> bool {
        let tolerances = context.scales.constraints.iter().map(|own| own.tolerance);
        let needed = sizes::for_constraints(
            context.definition(),
            spread,
            tolerances,
            context.network.cost(),
        );
        let wanted = match (self.is_sampler, is_extensive && !context.scales.constraints.is_empty())
        {
            (false, _) if available(context) > 16 * self.large => available(context) / 8,
            (false, _) => available(context),
            (true, true) if needed / 8 > 2 * self.large => needed / 8,
            (true, _) => self.large,
        };
        std::mem::replace(&mut self.large, wanted) < wanted
    }

    /// Unless that is too dear for the gap in question. Returns whether it grew.
    pub(super) fn enlarge_large(&mut self, context: &Context, gap: f64) -> bool {
        let cost = context.network.cost();
        let usual = affordable(cost, tuning::SEARCH_TIME).clamp(2 * FEW_SAMPLES, sizes::most(cost));
        let grows =
            GROWTH * self.large <= if gap > 0.5 * MOST_GAP { sizes::most(cost) } else { usual };
        self.large *= if grows { GROWTH } else { 1 };
        grows
    }

    /// For SQP, as far as it is cheap. Returns whether it grew.
    pub(super) fn enlarge_small(&mut self, context: &Context) -> bool {
        let count = GROWTH * self.small.count();
        let grows = count <= affordable(context.network.cost(), 4)
            && self.small.count() < self.pass(context, 0).samples();
        if grows {
            self.small = first(context, count);
        }
        grows
    }

    /// Makes the small one `count` rows of the large one, by their importance at these points.
    pub(super) fn resample(
        &mut self,
        context: &Context,
        points: &[&Point],
        count: usize,
    ) -> Result<()> {
        let (reader, all, functions) = (
            Self::reader(context),
            Batch::of(self.pass(context, 0)),
            context.definition().functions(),
        );
        if all.count() <= 2 * count {
            self.small = all;
        } else {
            let each = points
                .iter()
                .map(|point| reader.values(point, &all.rows))
                .collect::<Result<Vec<_>, _>>()?;
            let row =
                |k: usize| each.iter().flat_map(move |own| &own[k * functions..][..functions]);
            self.small = importance::sample(
                &all,
                &(0..all.count()).flat_map(row).copied().collect::<Vec<_>>(),
                count,
            );
        }
        Ok(())
    }

    /// Adds those of these rows to the small one that it lacks. They must be served, and have next to no weight.
    pub(super) fn take_in<'a>(&mut self, rows: impl Iterator<Item = &'a Vec<f64>>) {
        for row in rows {
            if self.small.rows.chunks(row.len()).all(|own| own != row) {
                self.small.probabilities =
                    Some(self.small.weights().chain([tuning::PRECISION]).collect());
                self.small.rows.extend(row);
            }
        }
    }
}
