//! The time that one batch takes.

use crate::config::Config;
use crate::error::{Error, Result};
use crate::lab::Lab;
use crate::report::Report;
use crate::summary::{engine_json, merged};
use crate::text::digits;
use serde_json::json;
use std::hint::black_box;
use std::time::Instant;
use train::{Online, Settings};
use unroll::internal::dispatches;
use unroll::{Engine, Jacobian, Network, Purpose, Source};

impl Lab {
    /// Times the forward pass and the Jacobian of a batch of this many samples.
    pub fn bench(&self, config: &Config, batch: usize) -> Result<Report> {
        let application = self.set_up(config)?;
        self.bench_own(&application.network(&self.context)?, application.source(), config, batch)
    }

    /// The same for any network.
    pub fn bench_own(
        &self,
        network: &Network,
        source: &Source,
        config: &Config,
        size: usize,
    ) -> Result<Report> {
        let settings = config.settings().batch(size);
        settings.validate(source.width())?;
        // A small dataset repeats to fill the batch.
        let samples = source.pass(config.seed(), Purpose::Setup, size).to_vec();
        let batch: Vec<f64> = samples.into_iter().cycle().take(size * source.width()).collect();

        let network = &network.sized(&network.start(), &batch)?;
        let (point, mut jacobian) = (network.start(), Jacobian::default());
        let jacobian_seconds =
            median(|| seconds(|| network.jacobian(&point, &batch, &mut jacobian)))?;
        let before = dispatches();
        network.jacobian(&point, &batch, &mut jacobian)?;
        let dispatches = (network.engine() == Engine::Shader).then(|| dispatches() - before);
        let forward_seconds = median(|| seconds(|| network.values(&point, &batch)))?;
        let surrogate_seconds = (network.engine() != Engine::Burn)
            .then(|| surrogate_seconds(network, source, settings))
            .transpose()?;

        let times = json!({"jacobian_seconds": jacobian_seconds, "forward_seconds": forward_seconds, "surrogate_seconds": surrogate_seconds});
        let setup = json!({"batch": size, "dispatches": dispatches, "threads": rayon::current_num_threads()});
        let mut text = format!(
            "medians for a batch of {}, {} engine on {}",
            size,
            network.engine(),
            network.backend().kind()
        );
        for (what, seconds) in [
            ("values and Jacobian", Some(jacobian_seconds)),
            ("forward pass", Some(forward_seconds)),
            ("surrogate update", surrogate_seconds),
        ] {
            text.extend(
                seconds.map(|seconds| format!("\n{what:21}{} ms", digits(1e3 * seconds, 3))),
            );
        }
        text.extend(dispatches.map(|count| format!("\n{:21}{count} for a Jacobian", "dispatches")));
        Ok(Report::new(merged(merged(times, setup), engine_json(network)), text))
    }
}

/// All that a real training step takes beyond its Jacobian. That does not depend on the batch, so
/// this takes the paper's, where copying the samples costs nothing.
fn surrogate_seconds(network: &Network, source: &Source, settings: Settings) -> Result<f64> {
    const BATCH: usize = 20;
    let (mut online, mut batch, mut jacobian, mut step) =
        (Online::new(network.clone(), settings.batch(BATCH))?, Vec::new(), Jacobian::default(), 0);
    online.feed(&source.pass(0, Purpose::Setup, 256).to_vec())?;
    median(|| {
        step += 1;
        source.batch(0, step, BATCH, &mut batch);
        let policy = online.policy()?;
        let whole = seconds(|| online.feed(&batch))?;
        Ok((whole - seconds(|| network.jacobian(policy.point(), &batch, &mut jacobian))?).max(0.0))
    })
}

fn seconds<T, E: Into<Error>>(work: impl FnOnce() -> Result<T, E>) -> Result<f64> {
    let started = Instant::now();
    black_box(work().map_err(Into::into)?);
    Ok(started.elapsed().as_secs_f64())
}

/// Over half a second, and at least five runs after one to warm up.
fn median(mut measure: impl FnMut() -> Result<f64>) -> Result<f64> {
    measure()?;
    let (started, mut times) = (Instant::now(), Vec::new());
    while times.len() < 5 || started.elapsed().as_secs_f64() < 0.5 {
        times.push(measure()?);
    }
    times.sort_by(f64::total_cmp);
    Ok(times[times.len() / 2])
}
