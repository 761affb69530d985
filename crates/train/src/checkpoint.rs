//! A trainer's whole state as an archive. Each batch is drawn from the seed and the number of its
//! step, so those two are the random state.

use crate::context::Context;
use crate::cross_fit::CrossFit;
use crate::cut::Cut;
use crate::dual::{self, Score};
use crate::finish::Plan;
use crate::pipeline::{Run, State};
use crate::steps::descent::Descent;
use crate::steps::training::Training;

use crate::scales::Scales;
use crate::settings::require_width;
use crate::{Error, Record, Result, Settings, Stage, Trainer};
use serde::{Deserialize, Serialize};
use unroll::{Archive, Engine, Network, Point, Source};

/// What must be the same for a run to continue.
#[derive(Serialize, Deserialize)]
struct Identity {
    seed: u64,
    settings: Settings,
    data_checksum: u32,
    bounds: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
struct Counters {
    steps: usize,
    averaged: usize,
    travel: f64,
    converged: bool,
    /// The number of samples behind the scores, where it was recorded.
    check_samples: Option<usize>,
}

/// Formats 3 and 4 keep the cuts among what the network has learned.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Adaptation {
    cuts: Vec<Cut>,
}

fn stored_cuts(archive: &Archive, network: &Network) -> Result<Vec<Cut>> {
    let cuts: Vec<Cut> = match (archive.text("cuts"), archive.text("adaptation")) {
        (Some(_), _) => archive.get("cuts")?,
        (_, Some(_)) => archive.get::<Adaptation>("adaptation")?.cuts,
        _ => Vec::new(),
    };
    let sizes = (network.definition().variables.len(), network.definition().sample_width);
    let fit = cuts.iter().all(|cut| (cut.normal.len(), cut.sample.len()) == sizes);
    if fit { Ok(cuts) } else { Err(Error::ChangedRun("another problem".into())) }
}

fn bounds(network: &Network) -> Vec<f64> {
    network.definition().constraints.iter().map(|constraint| constraint.bound).collect()
}

impl Trainer {
    /// The state, from which [`resume`](Self::resume) continues bit for bit.
    pub fn checkpoint(&self) -> Result<Archive> {
        let Training { descent, best, best_score, last_score, settled } = &self.training;
        let Descent { context, surrogates, average, .. } = descent;
        let Context { network, source, settings, scales, .. } = context;
        let (state, curvature) = (surrogates.optimiser.state(), &surrogates.curvature);
        let (seed, data_checksum, bounds) = (settings.seed, source.fingerprint(), bounds(network));
        let counters = Counters {
            steps: state.steps,
            averaged: average.count,
            travel: average.travel,
            converged: *settled,
            check_samples: Some(context.check_samples().count()),
        };
        let (mut archive, settings) = (Archive::new("checkpoint"), settings.clone());
        archive.set("run", &Identity { seed, settings, data_checksum, bounds })?;
        archive.set("counters", &counters)?;
        archive.set("scales", scales)?;
        archive.set("cuts", &&context.cuts[..])?;
        archive.set("extensive", &self.run.state.plan.is_some())?;
        archive.set("engine", &network.engine().to_string())?;

        let scores =
            [best_score, last_score].map(|score| [score.violation, score.objective]).concat();
        let row = |record: &Record| {
            [&[record.step as f64], record.estimates.as_slice(), &record.multipliers].concat()
        };
        let history: Vec<f64> = self.history.iter().flat_map(row).collect();
        for (name, values) in [
            ("iterate", &state.iterate),
            ("running_values", &state.values),
            ("running_gradients", &state.gradients),
            ("surrogate_multipliers", &state.multipliers),
            ("running_squares", &curvature.squares),
            ("running_sizes", &curvature.radii),
            ("first_iterate", &curvature.starts),
            ("iterate_sum", &average.sum),
            ("scores", &scores),
        ] {
            archive.insert(name, None, values);
        }
        archive.insert("history", Some(2 * state.values.len()), &history);
        network.store(best, &mut archive)?;
        if let Some(cross_fit) = &self.run.cross_fit {
            store_folds(cross_fit, &mut archive)?;
        }
        Ok(archive)
    }

    /// Continues a run from its checkpoint. Other data, bounds or settings are refused.
    pub fn resume(
        network: Network,
        source: Source,
        settings: Settings,
        checkpoint: &Archive,
    ) -> Result<Self> {
        checkpoint.require_kind("checkpoint")?;
        require_width(&network, &source)?;
        let mut network = network.as_stored(checkpoint)?;
        let was_on = |engine: &Engine| checkpoint.text("engine") == Some(&engine.to_string());
        if let Some(engine) = [Engine::Burn, Engine::Compiled].into_iter().find(was_on) {
            network = network.with_engine(engine)?;
        }
        let source = source.as_split_in(checkpoint)?;
        let (run, counters, scales): (Identity, Counters, Scales) =
            (checkpoint.get("run")?, checkpoint.get("counters")?, checkpoint.get("scales")?);
        let (best, functions) = (checkpoint.point()?, network.definition().functions());
        let same_problem = run.bounds == bounds(&network)
            && network.check_point(&best).is_ok()
            && scales.constraints.len() + 1 == functions;
        for (same, what) in [
            (run.settings.seed(run.seed) == settings, "other training settings or another seed"),
            (same_problem, "another problem"),
            (run.data_checksum == source.fingerprint(), "other data"),
        ] {
            if !same {
                return Err(Error::ChangedRun(what.into()));
            }
        }

        let cross_fit = stored_folds(checkpoint, &network)?;
        let cuts = stored_cuts(checkpoint, &network)?;
        let context = Context::new(network, source, settings)?
            .with_scales(scales)
            .with_cuts(cuts)
            .skipping_infeasible(true);
        let is_extensive = checkpoint.text("extensive").is_some() && checkpoint.get("extensive")?;
        let plan = is_extensive
            .then(|| Plan::first(&context.with_cuts(Vec::new())))
            .transpose()?
            .flatten()
            .map(|own| own.1);
        let first_iterate =
            if checkpoint.format_version() < 5 { "iterate" } else { "first_iterate" };
        context.meter.enter(Stage::Training);
        let mut training = Training::unchecked(&context, best.clone())?;
        let Descent { surrogates, average, .. } = &mut training.descent;
        let (mut state, mut scores) = (surrogates.optimiser.state().clone(), vec![0.0; 4]);
        for (name, values) in [
            ("iterate", &mut state.iterate),
            ("running_values", &mut state.values),
            ("running_gradients", &mut state.gradients),
            ("surrogate_multipliers", &mut state.multipliers),
            ("running_squares", &mut surrogates.curvature.squares),
            ("running_sizes", &mut surrogates.curvature.radii),
            (first_iterate, &mut surrogates.curvature.starts),
            ("iterate_sum", &mut average.sum),
            ("scores", &mut scores),
        ] {
            let stored = checkpoint.array(name)?;
            if stored.len() != values.len() {
                return Err(Error::ChangedRun(format!("another size of `{name}`")));
            }
            values.copy_from_slice(stored);
        }
        state.steps = counters.steps;
        surrogates.optimiser.restore(state)?;
        (average.count, average.travel, training.settled) =
            (counters.averaged, counters.travel, counters.converged);
        training.best_score = Score { violation: scores[0], objective: scores[1] };
        training.last_score = Score { violation: scores[2], objective: scores[3] };
        // Scores on other samples cannot be compared with the coming ones.
        if counters.check_samples != Some(context.check_samples().count()) {
            let score = dual::score(&context, &best)?.score;
            (training.best_score, training.last_score) = (score, score);
        }
        let record = |row: &[f64]| Record {
            step: row[0] as usize,
            estimates: row[1..=functions].into(),
            multipliers: row[functions + 1..].into(),
        };
        let history =
            checkpoint.array("history")?.chunks_exact(2 * functions).map(record).collect();
        let run =
            Run { state: State { context, point: best, plan }, cross_fit, multistart_steps: 0 };
        Ok(Self { run, training, history })
    }
}

/// One row of `folds` for each policy. If there is a `share`, the last row is the anchor.
fn store_folds(cross_fit: &CrossFit, archive: &mut Archive) -> Result<()> {
    let points = cross_fit.folds.iter().chain(cross_fit.anchor());
    let values: Vec<f64> = points.flat_map(Point::iter).copied().collect();
    archive.insert("folds", cross_fit.folds.first().map(Point::size), &values);
    let share = cross_fit.shrinkage.as_ref().map(|(_, share)| share);
    Ok(archive.set("cross_fit", &(cross_fit.folds.len(), share))?)
}

fn stored_folds(archive: &Archive, network: &Network) -> Result<Option<CrossFit>> {
    if archive.text("cross_fit").is_none() {
        return Ok(None);
    }
    let (count, share): (usize, Option<f64>) = archive.get("cross_fit")?;
    let (like, values) = (network.start(), archive.array("folds")?);
    let rows = count.saturating_add(usize::from(share.is_some()));
    if count == 1 || count > 1000 || values.len() != rows * like.size() {
        return Err(Error::ChangedRun("another size of `folds`".into()));
    }
    let point = |row: usize| like.refilled(values[row * like.size()..].iter().copied());
    let shrinkage = share.map(|share| (point(count), share));
    Ok(Some(CrossFit { folds: (0..count).map(point).collect(), shrinkage }))
}
