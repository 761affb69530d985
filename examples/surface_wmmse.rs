//! A reflecting surface's phases for the most sum rate of 4 users, with WMMSE precoding in each slot.

use pdd_ssca::*;

const ELEMENTS: usize = 40;

/// A sample holds the path from each of 4 antennas to each user by each element.
fn downlink(phases: &Expr, paths: &Expr) -> Downlink {
    let channel = ComplexExpr::from_pairs(paths, [16, ELEMENTS]).matmul(ComplexExpr::cis(phases));
    Downlink::new(&channel.reshape([4, 4])).power(0.01)
}

struct Surface;

impl Problem for Surface {
    fn definition(&self) -> Definition {
        let phases = [Variable::new(0.0).scale(3.0); ELEMENTS];
        Definition::maximise("sum rate").sample_width(32 * ELEMENTS).decisions(32).variables(phases)
    }
    fn functions(&self, phases: &Expr, precoder: &Expr, paths: &Expr) -> Vec<Expr> {
        vec![downlink(phases, paths).rates(&ComplexExpr::from_pairs(precoder, [4, 4])).sum()]
    }
    fn feasible_set(&self, _paths: &Expr) -> Set {
        Set::ball(0.0, 0.1)
    }
}

fn main() -> Result<(), Error> {
    let paths = Source::from_fn(32 * ELEMENTS, |random, parts| {
        let line_of_sight = (0_u32..).map(|k| f64::from(k * k).sin());
        parts.iter_mut().zip(line_of_sight).for_each(|(part, mean)| *part = mean + random.normal());
    });
    let layers =
        Unrolled::new([], |at, _| Ok(downlink(&at.x(), &at.samples()).wmmse(4).to_pairs()))?;
    let trainer = Trainer::new(Network::new(Surface, layers)?, paths, Settings::default())?;
    trainer.train().map(|trained| println!("{trained}"))
}
