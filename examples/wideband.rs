//! One analog stage for 4 subcarriers, and a digital precoder on each, with proportional fairness.

use pdd_ssca::*;

/// 3 users, 16 antennas and 3 RF chains, with a power of 1 on each subcarrier.
fn downlink(phases: &Expr, sample: &Expr) -> Downlink {
    let analog = ComplexExpr::cis(phases).reshape([16, 3]);
    Downlink::new(&ComplexExpr::from_pairs(sample, [4, 3, 16])).analog(&analog).power(1.0)
}

struct Wideband;

impl Problem for Wideband {
    fn definition(&self) -> Definition {
        let phases = (0..48).map(|k| Variable::new(f64::from(k * k)).scale(3.0));
        let goal = Definition::maximise("sum of log rates").means(3);
        goal.sample_width(4 * 96).decisions(4 * 18).variables(phases)
    }
    fn functions(&self, phases: &Expr, digital: &Expr, sample: &Expr) -> Vec<Expr> {
        let digital = ComplexExpr::from_pairs(digital, [4, 3, 3]);
        vec![downlink(phases, sample).rates(&digital).sum_axis(0)]
    }
    fn of_means(&self, _phases: &Expr, rates: &Means) -> Vec<Expr> {
        vec![rates.values().ln().sum()]
    }
    fn coupled_constraints(&self, phases: &Expr, digital: &Expr, sample: &Expr) -> Vec<Expr> {
        vec![downlink(phases, sample).powers(&ComplexExpr::from_pairs(digital, [4, 3, 3])) - 1.0]
    }
}

fn main() -> Result<(), Error> {
    let draws = Geometry::random(16, 3, 0)?.channels().source().clone(); // one for each subcarrier
    let bands = Source::from_rows(4 * 96, draws.pass(0, Purpose::Setup, 200_000).to_vec())?;
    let layers = Unrolled::new([], |at, _| {
        Ok(downlink(&at.x(), &at.samples()).weights(at.weights()).wmmse(4).to_pairs())
    })?;
    let trainer = Trainer::new(Network::new(Wideband, layers)?, bands, Settings::default())?;
    trainer.train().map(|trained| println!("{trained}"))
}
