//! Trains a hybrid precoder through the library, and runs it on one channel.

use pdd_ssca::{
    Backend, BackendKind, Complex64, Engine, Error, Geometry, Hybrid, Purpose, Settings, Trainer,
};

fn main() -> Result<(), Error> {
    let channels = Geometry::random(64, 4, 0)?.channels();
    let problem = Hybrid::builder(&channels, [3.0]).rf_chains(4).build()?;
    let network = problem.network(&Backend::new(BackendKind::default())?, Engine::Auto)?;
    let trained = Trainer::new(network, channels.source().clone(), Settings::default())?.train()?;
    println!("{}\n{}", trained.status, trained.evaluation);

    let precoder = problem.precoder(trained.policy.point())?;
    let sample = channels.source().pass(1, Purpose::Test, 1).to_vec();
    let channel: Vec<Complex64> =
        sample.chunks(2).map(|entry| Complex64::new(entry[0], entry[1])).collect();
    let mut digital = vec![Complex64::ZERO; precoder.rf_chains() * precoder.users()];
    precoder.runner().precode(&channel, &mut digital)?;
    println!("G[0, 0] for one channel: {:.4}", digital[0]);
    Ok(())
}
