//! Build capacity x in two regions now. Each day, see the demands and the spot price, and buy y to
//! cover what capacity does not. The mean squared shortfall must stay under a limit.

use pdd_ssca::*;

pub(crate) struct Planning;

impl Problem for Planning {
    fn definition(&self) -> Definition {
        let capacity = Variable::new(50.0).bounds(0.0, f64::INFINITY);
        let cost = Definition::minimise("cost").sample_width(3).decisions(2);
        let limit = Constraint::at_most("squared shortfall", 50.0);
        cost.variables([capacity; 2]).linear_constraint([1.0, 1.0], 170.0).constraints([limit])
    }

    fn functions(&self, capacity: &Expr, bought: &Expr, day: &Expr) -> Vec<Expr> {
        let shortfall = (day.columns(0..2) - capacity - bought).max(0.0);
        vec![capacity.dot([1.0, 1.4]) + day.column(2) * bought.sum(), shortfall.square().sum()]
    }

    fn feasible_set(&self, _day: &Expr) -> Set {
        Set::bounded(0.0, 30.0)
    }
}

pub(crate) fn draw_day(random: &mut Random, day: &mut [f64]) {
    let weather = random.normal();
    day[0] = 100.0 + 15.0 * weather + 10.0 * random.normal();
    day[1] = 60.0 + 10.0 * weather + 10.0 * random.normal();
    day[2] = 2.0 + 2.0 * random.uniform();
}

fn main() -> Result<(), Error> {
    let (network, days) = (Network::automatic(Planning)?, Source::from_fn(3, draw_day));
    let trained = Trainer::new(network, days, Settings::default())?.train()?;
    println!("{trained}\nbuild {:.1?}", trained.policy.point().x);
    println!("for demand [130, 70], buy {:.1?}", trained.policy.decide(&[130.0, 70.0, 3.0])?);
    Ok(())
}
