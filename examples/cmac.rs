//! Trains the three power rules of the cognitive multiple-access channel.

use pdd_ssca::{Backend, BackendKind, Cmac, Engine, Error, PowerRule, Settings, Trainer};

fn main() -> Result<(), Error> {
    let (backend, budget) = (Backend::new(BackendKind::default())?, 10_f64.powf(0.5));
    for rule in [PowerRule::Exact, PowerRule::Printed, PowerRule::GradientProjection] {
        let problem = Cmac::new([budget, budget], 0.5)?.rule(rule);
        let gains = problem.exponential_gains(&[1.0], &[1.0])?;
        let trained =
            Trainer::new(problem.network(&backend, Engine::Auto)?, gains, Settings::default())?
                .train()?;
        println!("{rule:?}: {}\n{}", trained.status, trained.evaluation);

        let mut powers = [0.0; 2];
        problem.policy(trained.policy.point())?.powers(&[2.0, 1.0], &[0.5, 0.5], &mut powers)?;
        println!("powers for a = [2, 1] and b = [0.5, 0.5]: {powers:.3?}\n");
    }
    Ok(())
}
