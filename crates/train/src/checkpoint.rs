//! A trainer's whole state as an archive. Each batch is drawn from the seed and the number of its
//! step, so those two are the random state.

use crate::calibration::Score;
use crate::cross_fit::CrossFit;
use crate::descent::Descent;
use crate::observer::Watcher;
use crate::samples::require_width;
use crate::scales::Scales;
use crate::task::Task;
use crate::{Error, Record, Settings, Trainer};
use serde::{Deserialize, Serialize};
use unroll::{Archive, Engine, Network, Point, Source};

/// What must be the same for a run to continue.
#[derive(Serialize, Deserialize)]
struct Run {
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
}

fn bounds(network: &Network) -> Vec<f64> {
    network.definition().constraints.iter().map(|constraint| constraint.bound).collect()
}

impl Trainer {
    /// The state, from which [`resume`](Self::resume) continues bit for bit.
    pub fn checkpoint(&self) -> Result<Archive, Error> {
        let Descent { task, long_term, checks, .. } = &self.descent;
        let Task { network, source, settings, scales, .. } = task;
        let (state, curvature) = (long_term.optimiser.state(), &long_term.curvature);
        let mut archive = Archive::new("checkpoint");
        archive.set(
            "run",
            &Run {
                seed: settings.seed,
                settings: settings.clone(),
                data_checksum: source.fingerprint(),
                bounds: bounds(network),
            },
        )?;
        archive.set(
            "counters",
            &Counters {
                steps: state.steps,
                averaged: checks.count,
                travel: checks.travel,
                converged: checks.converged,
            },
        )?;
        archive.set("scales", scales)?;
        archive.set("engine", &network.engine().to_string())?;

        let scores = [checks.best_score, checks.last_score]
            .map(|score| [score.violation, score.objective])
            .concat();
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
            ("running_sizes", &curvature.sizes),
            ("iterate_sum", &checks.sum),
            ("scores", &scores),
        ] {
            archive.insert(name, None, values);
        }
        archive.insert("history", Some(2 * state.values.len()), &history);
        network.internals().store(&checks.best, &mut archive)?;
        if let Some(cross_fit) = &self.cross_fit {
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
    ) -> Result<Self, Error> {
        checkpoint.require_kind("checkpoint")?;
        require_width(&network, &source)?;
        let mut network = network.internals().as_stored(checkpoint)?;
        let was_on = |engine: &Engine| checkpoint.text("engine") == Some(&engine.to_string());
        if let Some(engine) = [Engine::Burn, Engine::Compiled].into_iter().find(was_on) {
            network = network.with_engine(engine)?;
        }
        let source = source.as_split_in(checkpoint)?;
        let (run, counters, scales): (Run, Counters, Scales) =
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
        let task = Task {
            network,
            source,
            settings,
            scales,
            shifts: Vec::new(),
            watcher: Watcher::default(),
        };
        let mut descent = Descent::new(task, best)?;
        let (mut state, mut scores) = (descent.long_term.optimiser.state().clone(), vec![0.0; 4]);
        for (name, values) in [
            ("iterate", &mut state.iterate),
            ("running_values", &mut state.values),
            ("running_gradients", &mut state.gradients),
            ("surrogate_multipliers", &mut state.multipliers),
            ("running_squares", &mut descent.long_term.curvature.squares),
            ("running_sizes", &mut descent.long_term.curvature.sizes),
            ("iterate_sum", &mut descent.checks.sum),
            ("scores", &mut scores),
        ] {
            let stored = checkpoint.array(name)?;
            if stored.len() != values.len() {
                return Err(Error::ChangedRun(format!("another size of `{name}`")));
            }
            values.copy_from_slice(stored);
        }
        state.steps = counters.steps;
        descent.long_term.optimiser.restore(state)?;
        (descent.checks.count, descent.checks.converged) = (counters.averaged, counters.converged);
        descent.checks.travel = counters.travel;
        descent.checks.best_score = Score { violation: scores[0], objective: scores[1] };
        descent.checks.last_score = Score { violation: scores[2], objective: scores[3] };
        let record = |row: &[f64]| Record {
            step: row[0] as usize,
            estimates: row[1..=functions].into(),
            multipliers: row[functions + 1..].into(),
        };
        let history =
            checkpoint.array("history")?.chunks_exact(2 * functions).map(record).collect();
        Ok(Self { descent, cross_fit, history, race_steps: 0 })
    }
}

/// One row of `folds` for each policy. If there is a `reach`, the last row is the anchor.
fn store_folds(cross_fit: &CrossFit, archive: &mut Archive) -> Result<(), Error> {
    let points = cross_fit.folds.iter().chain(cross_fit.anchor());
    let values: Vec<f64> = points.flat_map(Point::iter).copied().collect();
    archive.insert("folds", cross_fit.folds.first().map(Point::size), &values);
    let reach = cross_fit.shrinkage.as_ref().map(|(_, reach)| reach);
    Ok(archive.set("cross_fit", &(cross_fit.folds.len(), reach))?)
}

fn stored_folds(archive: &Archive, network: &Network) -> Result<Option<CrossFit>, Error> {
    if archive.text("cross_fit").is_none() {
        return Ok(None);
    }
    let (count, reach): (usize, Option<f64>) = archive.get("cross_fit")?;
    let (like, values) = (network.start(), archive.array("folds")?);
    let rows = count.saturating_add(usize::from(reach.is_some()));
    if count == 1 || count > 1000 || values.len() != rows * like.size() {
        return Err(Error::ChangedRun("another size of `folds`".into()));
    }
    let point = |row: usize| {
        let (x, rest) = values[row * like.size()..][..like.size()].split_at(like.x.len());
        let (multipliers, parameters) = rest.split_at(like.multipliers.len());
        Point::new(x.into(), multipliers.into(), parameters.into())
    };
    let shrinkage = reach.map(|reach| (point(count), reach));
    Ok(Some(CrossFit { folds: (0..count).map(point).collect(), shrinkage }))
}
