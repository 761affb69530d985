//! Runs a trained precoder and a user's own policy, which are compiled into the program.

use pdd_ssca_unroll::Policy;
use pdd_ssca_wireless::burn::prelude::*;
use pdd_ssca_wireless::{Backend, BackendKind, Complex64, Error, Precoder};

/// Written by `pdd-ssca train hybrid`.
const MODEL: &[u8] = include_bytes!("../model.safetensors");
/// The tutorial's policy, written by `Policy::save`.
const PLAN: &[u8] = include_bytes!("../plan.safetensors");

fn main() -> Result<(), Error> {
    let precoder = Precoder::from_bytes(MODEL)?;
    let (users, chains) = (precoder.users(), precoder.rf_chains());
    println!("set the phase shifters to {:.2?} …", &precoder.phases()[..chains]);

    // In each slot the base station measures HF, [users, chains]. This one is made up.
    let effective: Vec<Complex64> =
        (0..users * chains).map(|k| 8.0 * Complex64::cis((k * k) as f64)).collect();

    let mut runner = precoder.runner();
    let mut digital = vec![Complex64::ZERO; chains * users];
    runner.precode_effective(&effective, &mut digital)?;
    println!("on slices:   ‖G‖² = {:.6}", digital.iter().map(Complex64::norm_sqr).sum::<f64>());

    let backend = Backend::new(BackendKind::default())?;
    let module = precoder.module(&backend)?.train();
    let parts = effective.iter().flat_map(|entry| [entry.re, entry.im]).collect();
    let input = backend.tensor(parts, [1, users, chains, 2])?.autodiff().require_grad();
    let loss = module.forward_effective(input.clone())?.square().sum();
    println!("as a module: ‖G‖² = {:.6}", Backend::read(loss.clone())?[0]);
    if let Some(gradient) = input.grad(&loss.backward()) {
        println!("its gradient in HF starts {:.2e}", Backend::read(gradient)?[0]);
    }

    let (mut decider, mut bought) = (Policy::from_bytes(PLAN)?.decider()?, [0.0; 2]);
    decider.decide(&[130.0, 70.0, 3.0], &mut bought)?;
    println!("for demand [130, 70], buy {bought:.1?}");
    Ok(())
}
