//! Times two problems that are written with the public API alone, on one thread. It prints a JSON
//! line with the times, and the inputs and results for `own_problems.py` to check.

use pdd_ssca::{
    ClosedForm, ComplexExpr, Constraint, Definition, Error, Expr, GradientProjection, Jacobian,
    Network, Problem, Random, Set, Variable,
};
use serde_json::json;
use std::hint::black_box;
use std::time::Instant;

const LINKS: usize = 10;
const ANTENNAS: usize = 64;
const USERS: usize = 4;

/// Power control on ten links, for the most sum rate with a floor under each.
struct Interference;

impl Problem for Interference {
    fn definition(&self) -> Definition {
        let floors = (0..LINKS).map(|link| Constraint::at_least(format!("rate {link}"), 0.1));
        Definition::maximise("sum rate")
            .sample_width(LINKS * LINKS)
            .decisions(LINKS)
            .constraints(floors)
    }

    fn functions(&self, _x: &Expr, powers: &Expr, sample: &Expr) -> Vec<Expr> {
        let gains = sample.reshape([LINKS, LINKS]);
        let signal = gains.diagonal() * powers;
        let rates = (&signal / (gains.matmul(powers) - &signal + 1.0)).ln_1p();
        [rates.sum()].into_iter().chain((0..LINKS).map(|link| rates.column(link))).collect()
    }

    fn feasible_set(&self, _sample: &Expr) -> Set {
        Set::bounded(0.0, 1.0)
    }
}

/// Hybrid precoding with a chain for each user, as a user would state it.
struct Precoding;

/// `HF` and `FᴴF`.
fn analog_stage(phases: &Expr, sample: &Expr) -> (ComplexExpr, ComplexExpr) {
    let analog = ComplexExpr::cis(&phases.reshape([ANTENNAS, USERS]));
    (
        ComplexExpr::from_pairs(sample, [USERS, ANTENNAS]).matmul(&analog),
        analog.adjoint().matmul(&analog),
    )
}

fn stream_powers(gram: &ComplexExpr, digital: &ComplexExpr) -> Expr {
    (digital.conj() * gram.matmul(digital)).re().sum_axis(0)
}

/// Each user's own amplitude, all that it receives, and that without its own signal.
fn receive(effective: &ComplexExpr, digital: &ComplexExpr) -> (ComplexExpr, Expr, Expr) {
    let received = effective.matmul(digital);
    let (own, total) = (received.diagonal(), received.norm_sqr().sum_axis(1) + 1.0);
    (own.clone(), total.clone(), total - own.norm_sqr())
}

fn wmmse(layers: usize) -> ClosedForm {
    ClosedForm::new(move |phases, prices, sample| {
        let (effective, gram) = analog_stage(phases, sample);
        let solve = |weights: &Expr| {
            (&gram + (effective.adjoint() * weights).matmul(&effective)).solve(effective.adjoint())
        };
        let mut digital = solve(prices);
        digital = &digital * (prices / stream_powers(&gram, &digital)).sqrt();
        for _ in 0..layers {
            let (own, total, interference) = receive(&effective, &digital);
            let (u, priced) = (own / &total, prices * total / interference);
            digital = solve(&(&priced * u.norm_sqr())) * (u * priced);
        }
        digital.to_pairs()
    })
}

impl Problem for Precoding {
    fn definition(&self) -> Definition {
        let mut random = Random::new(0, 0);
        Definition::minimise("power")
            .sample_width(2 * USERS * ANTENNAS)
            .decisions(2 * USERS * USERS)
            .variables((0..ANTENNAS * USERS).map(|_| Variable::new(6.0 * random.uniform())))
            .constraints((0..USERS).map(|user| Constraint::at_least(format!("rate {user}"), 2.0)))
    }

    fn functions(&self, phases: &Expr, y: &Expr, sample: &Expr) -> Vec<Expr> {
        let ((effective, gram), digital) =
            (analog_stage(phases, sample), ComplexExpr::from_pairs(y, [USERS, USERS]));
        let (_, total, interference) = receive(&effective, &digital);
        let rates = (total / interference).ln();
        [stream_powers(&gram, &digital).sum()]
            .into_iter()
            .chain((0..USERS).map(|user| rates.column(user)))
            .collect()
    }
}

/// Over half a second.
fn median_seconds(mut work: impl FnMut() -> Result<(), Error>) -> Result<f64, Error> {
    let (begun, mut times) = (Instant::now(), Vec::new());
    while times.len() < 5 || begun.elapsed().as_secs_f64() < 0.5 {
        let started = Instant::now();
        work()?;
        times.push(started.elapsed().as_secs_f64());
    }
    times.sort_by(f64::total_cmp);
    Ok(times[times.len() / 2])
}

/// The process's peak of resident memory in kB, where the system tells it.
fn peak_memory() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status.split("VmHWM:").nth(1)?.split_whitespace().next()?.parse().ok()
}

fn measure(name: &str, layers: usize, batch: usize) -> Result<(), Error> {
    let started = Instant::now();
    let (network, draw): (_, fn(&mut Random) -> f64) = match name {
        "interference" => (
            Network::new(Interference, GradientProjection::fixed(layers, 0.1))?,
            Random::exponential,
        ),
        _ => (Network::new(Precoding, wmmse(layers))?, Random::normal),
    };
    let compiled = network.compile().map(|()| started.elapsed().as_secs_f64());
    let (point, mut random, mut found) = (network.start(), Random::new(1, 0), Jacobian::default());
    let samples: Vec<f64> =
        (0..batch * network.definition().sample_width).map(|_| draw(&mut random)).collect();
    let jacobian = median_seconds(|| Ok(network.jacobian(&point, &samples, &mut found)?))?;
    let forward = median_seconds(|| {
        Ok(network.values(&point, &samples).map(|values| drop(black_box(values)))?)
    })?;
    let memory = peak_memory();
    let line = json!({
        "compile_seconds": compiled.ok(), "jacobian_seconds": jacobian, "forward_seconds": forward, "peak_kb": memory,
        "x": point.x, "samples": samples, "values": found.values, "gradients": found.gradients,
    });
    println!("{line}");
    Ok(())
}

/// The arguments are the problem, the layers and the batch.
fn main() -> Result<(), Box<dyn std::error::Error>> {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global()?;
    match &std::env::args().skip(1).filter(|word| word != "--bench").collect::<Vec<_>>()[..] {
        [name, layers, batch] => Ok(measure(name, layers.parse()?, batch.parse()?)?),
        _ => {
            eprintln!("Run this through `make bench`, or give a problem, its layers and a batch.");
            Ok(())
        }
    }
}
