//! Trains textbook problems with nothing tuned, and scores each with plain code on fresh samples.
//!
//! An argument keeps the problems whose names contain it.

#[path = "../tests/product/textbook.rs"]
#[expect(dead_code, reason = "the tests use the rest")]
mod textbook;

use pdd_ssca::{Error, Network, Settings, StageCost, Trainer};
use std::time::Instant;

fn main() -> Result<(), Error> {
    let wanted =
        std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    println!(
        "{:32} {:>8} {:>11} {:>11} {:>10}  status",
        "problem", "seconds", "objective", "optimum", "violation"
    );
    for case in textbook::all().into_iter().filter(|case| case.name.contains(&wanted)) {
        let started = Instant::now();
        let trained = Trainer::new(
            Network::automatic(case.clone())?,
            case.source.clone(),
            Settings::default(),
        )?
        .train()?;
        let (seconds, scores) =
            (started.elapsed().as_secs_f64(), case.score(&trained.policy, 200_000));
        let violation = 100.0 * case.shortfall(&scores).1;
        println!(
            "{:32} {seconds:8.2} {:11.4e} {:11.4e} {violation:9.2}%  {}",
            case.name,
            scores[0],
            case.optimum,
            trained.explanation()
        );
        let cost = |own: &StageCost| {
            format!("{:?} {:.2} s, {}k", own.stage, own.seconds, own.solves / 1000)
        };
        println!("    {}", trained.stages.iter().map(cost).collect::<Vec<_>>().join("; "));
    }
    Ok(())
}
