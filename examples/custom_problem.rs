//! Capacity planning under an expected-shortfall limit.
//!
//! Build capacity `x` in two regions now. Each day, see the demands and the spot price, and buy
//! `y` to cover what capacity does not. The mean squared shortfall must stay under a limit.

use pdd_ssca::{
    Constraint, Definition, Error, Expr, GradientProjection, Kkt, Network, Problem, Set, Settings,
    Source, Trained, Trainer, Variable,
};

pub(crate) const BUILD_COSTS: [f64; 2] = [1.0, 1.4];
pub(crate) const MOST_SPOT: f64 = 30.0;
pub(crate) const MOST_CAPACITY: f64 = 170.0;
pub(crate) const SHORTFALL_LIMIT: f64 = 50.0;

struct Planning;

impl Problem for Planning {
    fn definition(&self) -> Definition {
        Definition::minimise("cost")
            .sample_width(3)
            .decisions(2)
            .variables([Variable::new(50.0).bounds(0.0, f64::INFINITY); 2])
            .linear_constraint([1.0, 1.0], MOST_CAPACITY)
            .constraints([Constraint::at_most("squared shortfall", SHORTFALL_LIMIT)])
    }

    fn functions(&self, capacity: &Expr, bought: &Expr, day: &Expr) -> Vec<Expr> {
        let (demand, price) = (day.columns(0..2), day.column(2));
        let shortfall = (demand - capacity - bought).max(0.0);
        vec![capacity.dot(BUILD_COSTS) + price * bought.sum(), shortfall.square().sum()]
    }

    fn feasible_set(&self, _day: &Expr) -> Set {
        Set::bounded(0.0, MOST_SPOT)
    }

    /// The short-term objective has curvature 2λ.
    fn step_factors(&self, _capacity: &Expr, multipliers: &Expr, _day: &Expr) -> Option<Expr> {
        Some(0.5 / multipliers)
    }
}

pub(crate) fn days() -> Source {
    Source::from_fn(3, |random, day| {
        let weather = random.normal();
        day[0] = 100.0 + 15.0 * weather + 10.0 * random.normal();
        day[1] = 60.0 + 10.0 * weather + 10.0 * random.normal();
        day[2] = 2.0 + 2.0 * random.uniform();
    })
}

pub(crate) fn train() -> Result<Trained, Error> {
    let network = Network::new(Planning, GradientProjection::fixed(3, 1.0))?;
    Trainer::new(network, days(), Settings::default())?.train()
}

fn main() -> Result<(), Error> {
    let Trained { policy, status, evaluation, .. } = train()?;
    println!(
        "{status}\n{evaluation}\n{}",
        Kkt::of(&policy, &days(), &Settings::default(), &evaluation)?
    );
    println!("build {:.1?}", policy.point().x);
    println!(
        "on a day of demand [130, 70] and price 3, buy {:.1?}",
        policy.decide(&[130.0, 70.0, 3.0])?
    );
    Ok(())
}
