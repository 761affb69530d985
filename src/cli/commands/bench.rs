use crate::Exit;
use crate::application::Application;
use crate::args::{Bench, Common};
use crate::config::Config;
use crate::failure::Result;
use crate::output::{self, digits};
use crate::summary::{engine_json, merged};
use pdd_ssca::{Engine, Jacobian, Network, Online, Purpose, Settings, Source};
use serde_json::json;
use std::hint::black_box;
use std::time::Instant;

pub(crate) fn run(args: &Bench, common: &Common) -> Result<Exit> {
    let config = Config::load(&args.config)?;
    let application = Application::new(&config)?;
    let (network, source, settings) = (
        application.network(&common.compute()?)?,
        application.source(),
        config.settings().batch(args.batch),
    );
    settings.validate(source.width())?;
    // A small dataset repeats to fill the batch.
    let samples = source.pass(config.seed, Purpose::Setup, args.batch).to_vec();
    let batch: Vec<f64> = samples.into_iter().cycle().take(args.batch * source.width()).collect();

    let (point, mut jacobian) = (network.start(), Jacobian::default());
    let jacobian_seconds = median(|| seconds(|| network.jacobian(&point, &batch, &mut jacobian)))?;
    let forward_seconds = median(|| seconds(|| network.values(&point, &batch)))?;
    let surrogate_seconds = (network.engine() != Engine::Burn)
        .then(|| surrogate_seconds(&network, source, settings))
        .transpose()?;

    let times = json!({"jacobian_seconds": jacobian_seconds, "forward_seconds": forward_seconds, "surrogate_seconds": surrogate_seconds});
    let setup = json!({"batch": args.batch, "threads": rayon::current_num_threads()});
    let mut text = format!(
        "medians for a batch of {}, {} engine on {}",
        args.batch,
        network.engine(),
        network.backend().kind()
    );
    for (what, seconds) in [
        ("values and Jacobian", Some(jacobian_seconds)),
        ("forward pass", Some(forward_seconds)),
        ("surrogate update", surrogate_seconds),
    ] {
        text.extend(seconds.map(|seconds| format!("\n{what:21}{} ms", digits(1e3 * seconds, 3))));
    }
    output::print_result(common.json, &merged(merged(times, setup), engine_json(&network)), text)?;
    Ok(Exit::Done)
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

fn seconds<T, E: std::error::Error>(
    work: impl FnOnce() -> std::result::Result<T, E>,
) -> Result<f64> {
    let started = Instant::now();
    black_box(work()?);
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
