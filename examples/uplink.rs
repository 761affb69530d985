//! Trains the long-term powers of three uplink users with MMSE receivers.

use pdd_ssca::{Backend, BackendKind, Channels, Engine, Error, Settings, Trainer, Uplink};

fn main() -> Result<(), Error> {
    let channels = Channels::rayleigh(4, &[1.0, 0.5, 0.1])?;
    let problem = Uplink::new(&channels, [3.0, 2.0, 1.0], 1.0)?;
    let network = problem.network(&Backend::new(BackendKind::default())?, Engine::Auto)?;
    let trained = Trainer::new(network, channels.source().clone(), Settings::default())?.train()?;
    println!("{}\n{}", trained.status, trained.evaluation);
    println!("powers: {:.3?}", problem.model(trained.policy.point())?.powers());
    Ok(())
}
