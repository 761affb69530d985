//! Runs the precoder that the tutorial saved, on one channel.

use pdd_ssca_unroll::{Error, Policy};

fn main() -> Result<(), Error> {
    let mut decider = Policy::open("precoder.safetensors")?.decider()?;

    // Row-major, with real and imaginary parts in turn. Here user k hears antenna k alone.
    let (mut channel, mut precoder) = ([0.0; 32], [0.0; 32]);
    (0..4).for_each(|k| channel[2 * (4 * k + k)] = 1e-5);
    decider.decide(&channel, &mut precoder)?;

    println!("power {:.3} W", precoder.iter().map(|part| part * part).sum::<f64>());
    println!("W[0, 0] = {:.3}", precoder[0]);
    Ok(())
}
