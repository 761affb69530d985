//! The latency of one precoder from HF, and the memory over many calls by either way in.

use pdd_ssca::burn::module::Module;
use pdd_ssca::{
    Backend, BackendKind, Complex64, ComplexExpr, Definition, Downlink, Engine, Error, Expr,
    FirstLayer, Geometry, Hybrid, LayerKind, Network, Parameter, Policy, Problem, Random, Unrolled,
};
use std::hint::black_box;
use std::time::Instant;

const CALLS: usize = 100_000;
const MODULE_CALLS: usize = 2000;
const UNFUSED_CALLS: usize = 200;
const BATCH: usize = 64;
const USERS: usize = 4;
const WIDTH: usize = 2 * USERS * USERS;

/// A problem of which only the decisions are timed.
struct Unscored;

impl Problem for Unscored {
    fn definition(&self) -> Definition {
        Definition::minimise("nothing").sample_width(WIDTH).decisions(WIDTH)
    }

    fn functions(&self, _x: &Expr, _precoder: &Expr, _channel: &Expr) -> Vec<Expr> {
        vec![Expr::of(0.0)]
    }
}

/// Resident memory in kB, where the system tells it.
fn resident() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status.split("VmRSS:").nth(1)?.split_whitespace().next()?.parse().ok()
}

fn report(
    name: &str,
    calls: usize,
    mut call: impl FnMut(usize) -> Result<(), Error>,
) -> Result<(), Error> {
    (0..calls / 100).try_for_each(&mut call)?;
    // Not zeros, so that these pages are resident before memory is read.
    let mut micros = vec![1.0; calls];
    let before = resident();
    for (index, time) in micros.iter_mut().enumerate() {
        let started = Instant::now();
        call(index)?;
        *time = 1e6 * started.elapsed().as_secs_f64();
    }
    let memory =
        before.zip(resident()).map_or("unknown".into(), |(a, b)| format!("{a} kB to {b} kB"));
    micros.sort_by(f64::total_cmp);
    let (median, tail) = (micros[calls / 2], micros[calls * 99 / 100]);
    println!("{name:30} median {median:7.2} µs, 99th percentile {tail:7.2} µs, memory {memory}");
    Ok(())
}

fn main() -> Result<(), Error> {
    let (backend, channels) =
        (Backend::new(BackendKind::default())?, Geometry::random(64, USERS, 0)?.channels());
    let mut random = Random::new(0, 0);
    let reals: Vec<f64> = (0..1000 * 2 * USERS * USERS).map(|_| 5.0 * random.normal()).collect();
    let entries: Vec<Complex64> =
        reals.chunks(2).map(|pair| Complex64::new(pair[0], pair[1])).collect();

    println!("S = K = {USERS}, one sample in each call unless B is given");
    let builder = Hybrid::builder(&channels, [3.0]);
    for (kind, builder) in [
        ("default", builder.clone()),
        ("everyone, J = 5", builder.clone().first_layer(FirstLayer::Everyone).layers(5)),
        ("IAIDNN, J = 5", builder.layer_kind(LayerKind::Iaidnn).layers(5)),
    ] {
        let problem = builder.build()?;
        let precoder = problem.precoder(&problem.network(&backend, Engine::Auto)?.start())?;
        let (mut runner, mut digital) = (precoder.runner(), [Complex64::ZERO; USERS * USERS]);
        report(&format!("{kind}, slices"), CALLS, |index| {
            let effective = &entries[index % 1000 * USERS * USERS..][..USERS * USERS];
            Ok(runner.precode_effective(effective, black_box(&mut digital))?)
        })?;

        let (module, inputs) =
            (precoder.module(&backend)?, backend.tensor(reals.clone(), [1000, USERS, USERS, 2])?);
        let singles: Vec<_> = (0..1000).map(|index| inputs.clone().narrow(0, index, 1)).collect();
        let batch = inputs.narrow(0, 0, BATCH).autodiff();
        for (way, calls, module) in
            [("module", MODULE_CALLS, module.clone()), ("unfused", UNFUSED_CALLS, module.unfused())]
        {
            report(&format!("{kind}, {way}"), calls, |index| {
                black_box(module.forward_effective(singles[index % 1000].clone())?);
                Ok(())
            })?;
            let module = module.train();
            report(&format!("  and backward, B = {BATCH}"), calls, |_| {
                black_box(module.forward_effective(batch.clone().require_grad())?.sum().backward());
                Ok(())
            })?;
        }
    }

    let layers = Unrolled::new([Parameter::new([4], 0.5)], |at, momentum| {
        let channel = ComplexExpr::from_pairs(&at.samples(), [USERS, USERS]);
        Ok(Downlink::new(&channel).power(10.0).momentum(&momentum[0]).wmmse(4).to_pairs())
    })?;
    let network = Network::new(Unscored, layers)?;
    let (policy, mut precoder) = (Policy::new(network.clone(), network.start())?, [0.0; WIDTH]);
    let mut decider = policy.decider()?;
    report("4 unrolled layers, a decider", CALLS, |index| {
        Ok(decider.decide(&reals[index % 1000 * WIDTH..][..WIDTH], black_box(&mut precoder))?)
    })
}
