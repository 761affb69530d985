//! Learns from one channel sample a frame, and keeps up while the users move.

use pdd_ssca::{
    Backend, BackendKind, Channels, Engine, Error, Evaluation, Geometry, Hybrid, Online, Paths,
    Schedule, Settings,
};

const FRAMES: usize = 12_000;

/// Two users who each turn by 20° in the middle third of the run.
fn channels(frame: usize) -> Result<Channels, Error> {
    let turn = 20.0 * (3.0 * frame as f64 / FRAMES as f64 - 1.0).clamp(0.0, 1.0);
    let user = |angle: f64| Paths::new(vec![angle + turn, angle + turn + 12.0], vec![0.8, 0.2]);
    Ok(Geometry::new(16, vec![user(-40.0), user(15.0)])?.channels())
}

fn main() -> Result<(), Error> {
    let problem = Hybrid::builder(&channels(0)?, [2.0]).build()?;
    let network = problem.network(&Backend::new(BackendKind::default())?, Engine::Auto)?;
    let settings = Settings::default()
        .rho(Schedule::constant(0.03))
        .gamma(Schedule::constant(0.01))
        .test_samples(5000);
    let mut online = Online::new(network, settings.clone())?;
    let (mut sample, mut frozen) = (Vec::new(), online.policy()?);

    println!("frame   tracking: power, rates (bit)   frozen before the move");
    for frame in 1..=FRAMES {
        let now = channels(frame)?;
        now.source().batch(0, frame, 1, &mut sample);
        online.feed(&sample)?;
        if frame <= FRAMES / 3 {
            frozen = online.policy()?;
        }
        if frame % 1000 == 0 {
            print!("{frame:5}");
            for policy in [&online.policy()?, &frozen] {
                let Evaluation { objective, constraints, .. } =
                    Evaluation::of(policy, now.source(), &settings)?;
                print!(
                    "{:18.3}{:6.2}{:6.2}",
                    objective.mean, constraints[0].estimate.mean, constraints[1].estimate.mean
                );
            }
            println!();
        }
    }
    Ok(())
}
