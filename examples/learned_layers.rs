//! Gradient ascent on a 4 × 4 sum rate, with a learned step in each layer. It writes depth.svg.

use pdd_ssca::{study::Axis, study::Plot, study::Series, study::Stroke, *};

struct SumRate;

impl Problem for SumRate {
    fn definition(&self) -> Definition {
        Definition::maximise("sum rate").sample_width(32).decisions(32)
    }
    fn functions(&self, _x: &Expr, precoder: &Expr, channel: &Expr) -> Vec<Expr> {
        let [h, w] = [channel, precoder].map(|pairs| ComplexExpr::from_pairs(pairs, [4, 4]));
        vec![Downlink::new(&h).rates(&w).sum()]
    }
    fn feasible_set(&self, _channel: &Expr) -> Set {
        Set::ball(0.0, 10_f64.sqrt())
    }
}

fn rate(depth: usize, steps: usize) -> Result<(f64, f64), Error> {
    let layers = Unrolled::new([Parameter::new([depth], 0.2)], move |at, lengths| {
        let matched = ComplexExpr::from_pairs(&at.samples(), [4, 4]).adjoint().to_pairs().flatten();
        let (set, length) = (at.feasible_set(), |layer| lengths[0].column(layer));
        (0..depth).try_fold(matched, |w, j| Ok(set.project(&(&w - at.gradient(&w)? * length(j)))))
    })?;
    let (network, channels) = (Network::new(SumRate, layers)?, Channels::rayleigh(4, &[1.0; 4])?);
    let run = Trainer::new(network, channels.source().clone(), Settings::default().steps(steps));
    Ok((depth as f64, run?.train()?.evaluation.objective.mean))
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let curve = |n| [1, 2, 4, 8].iter().map(|&depth| rate(depth, n)).collect::<Result<Vec<_>, _>>();
    let untrained = Series::new("untrained", 0, Stroke::Marked, curve(0)?);
    let series = vec![untrained, Series::new("trained", 1, Stroke::Marked, curve(500)?)];
    let axes = [Axis::linear("layers"), Axis::linear("sum rate (bit)")];
    let plot = Plot::new("depth", "Rate against depth", "", axes, series);
    Ok(std::fs::write("depth.svg", plot.to_svg()?)?)
}
