//! A reflecting surface whose phases are set for the long term, and a beamformer for each channel,
//! of least mean power for a mean rate of 2 bits.

use pdd_ssca::{
    Complex64, ComplexExpr, Constraint, Definition, Error, Expr, Network, Problem, ProgressBar,
    Random, Settings, Source, Trainer, Variable,
};

const ANTENNAS: usize = 4;
const ELEMENTS: usize = 16;
/// Each antenna has a direct path and one by each element, with real and imaginary parts in turn.
const WIDTH: usize = 2 * ANTENNAS * (1 + ELEMENTS);

struct Surface;

impl Problem for Surface {
    fn definition(&self) -> Definition {
        Definition::minimise("power")
            .sample_width(WIDTH)
            .decisions(2 * ANTENNAS)
            .variables([Variable::new(0.0); ELEMENTS])
            .constraints([Constraint::at_least("rate", 2.0)])
    }

    fn functions(&self, phases: &Expr, beam: &Expr, paths: &Expr) -> Vec<Expr> {
        let reflection = ComplexExpr::cis(&Expr::of(0.0).join(phases));
        let channel = ComplexExpr::from_pairs(paths, [ANTENNAS, 1 + ELEMENTS]).matmul(reflection);
        let gain = channel.conj().matmul(ComplexExpr::from_pairs(beam, [ANTENNAS])).norm_sqr();
        vec![beam.square().sum(), gain.ln_1p() / 2_f64.ln()]
    }
}

/// Rician paths.
fn draw_paths(random: &mut Random, sample: &mut [f64]) {
    for (antenna, row) in sample.chunks_mut(WIDTH / ANTENNAS).enumerate() {
        for (path, pair) in row.chunks_mut(2).enumerate() {
            let (size, phase, variance) = match path.checked_sub(1) {
                None => (0.3, 0.7, 0.1_f64),
                Some(element) => (0.1, 0.37 * element.pow(2) as f64, 0.01),
            };
            let mean = Complex64::from_polar(size, phase + antenna as f64);
            pair.copy_from_slice(
                &[mean.re, mean.im].map(|part| part + (variance / 2.0).sqrt() * random.normal()),
            );
        }
    }
}

fn main() -> Result<(), Error> {
    let (network, paths) = (Network::automatic(Surface)?, Source::from_fn(WIDTH, draw_paths));
    let trained =
        Trainer::observed(network, paths, Settings::default(), ProgressBar::new())?.train()?;
    println!("{trained}\nphases {:.2?}", trained.policy.point().x);
    Ok(())
}
