//! The farmer's problem of Birge and Louveaux: a linear programme with three scenarios.
//!
//! Plant wheat, corn and beets on 500 acres. After the harvest, buy or sell so that 200 t of wheat
//! and 240 t of corn are left. Beets fetch 36 for the first 6,000 t, and 10 beyond.

use pdd_ssca::{
    Definition, Error, Expr, Network, Problem, Set, Settings, Source, Trainer, Variable,
};

struct Farmer;

impl Problem for Farmer {
    fn definition(&self) -> Definition {
        Definition::maximise("profit")
            .sample_width(3)
            .decisions(6)
            .variables([Variable::new(0.0).bounds(0.0, f64::INFINITY); 3])
            .linear_constraint([1.0; 3], 500.0)
    }

    /// The trades are wheat and corn bought, wheat and corn sold, and beets sold at each price.
    fn functions(&self, acres: &Expr, trades: &Expr, _yields: &Expr) -> Vec<Expr> {
        vec![
            trades.dot([-238.0, -210.0, 170.0, 150.0, 36.0, 10.0])
                - acres.dot([150.0, 230.0, 260.0]),
        ]
    }

    fn feasible_set(&self, _yields: &Expr) -> Set {
        Set::orthant()
    }

    fn coupled_constraints(&self, acres: &Expr, trades: &Expr, yields: &Expr) -> Vec<Expr> {
        let harvest = yields * acres;
        let feed = harvest.columns(0..2) + trades.columns(0..2) - trades.columns(2..4);
        vec![
            -feed + [200.0, 240.0],
            trades.columns(4..6).sum() - harvest.column(2),
            trades.column(4) - 6000.0,
        ]
    }
}

fn main() -> Result<(), Error> {
    let yields = [0.8, 1.0, 1.2].map(|weather| [2.5, 3.0, 20.0].map(|mean| mean * weather));
    let years = Source::from_scenarios(3, yields.concat(), &[1.0 / 3.0; 3])?;
    let trained = Trainer::new(Network::automatic(Farmer)?, years, Settings::default())?.train()?;
    println!("{trained}\nplant {:.0?} acres", trained.policy.point().x);
    println!("in a bad year, trade {:.0?}", trained.policy.decide(&yields[0])?);
    Ok(())
}
