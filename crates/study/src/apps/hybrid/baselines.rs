use super::setup::Section;
use crate::baseline::{Attempt, Baseline};
use crate::error::Result;
use unroll::Network;
use wireless::{Channels, Hybrid, Init, LayerKind, SlnrMax};

const THP: &str = "ssca-thp";
const SLNR: &str = "slnr-max";
const THP_MOST_STEPS: usize = 2000;
const NOISE_WEIGHTS: [f64; 5] = [0.1, 1.0, 10.0, 100.0, 1e4];
/// The most RF chains that a network can have.
const MOST_DIGITAL_ANTENNAS: usize = 512;

fn network(problem: &Hybrid, attempt: &Attempt) -> Result<Network> {
    Ok(problem.network(attempt.context.backend(), attempt.context.engine())?)
}

/// All have exact layers. Those that only choose the phases have PDD-SSCA's digital stage.
/// SSCA-THP and SLNR-max need a plain problem.
pub(super) fn all(section: &Section, channels: &Channels, is_plain: bool) -> Vec<Baseline> {
    let exact = Section { layer_kind: LayerKind::Wmmse, ..section.clone() };
    let builder = |section: Section| {
        let channels = channels.clone();
        move |attempt: &Attempt| section.build(&channels, attempt.seed)
    };
    let plain_network = || {
        let build = builder(exact.clone());
        move |attempt: &Attempt| network(&build(attempt)?, attempt)
    };

    let build = builder(exact.clone());
    let zero_forcing = Baseline::new(THP, "SSCA-THP", move |attempt| {
        let network = build(attempt)?
            .zero_forcing_network(attempt.context.backend())?
            .with_engine(attempt.context.unfused())?;
        attempt.train(network, attempt.settings.clone().max_steps(THP_MOST_STEPS))
    });
    let (build, own) = (builder(exact.clone()), channels.clone());
    let leakage = Baseline::new(SLNR, "SLNR-max", move |attempt| {
        let problem = build(attempt)?;
        let beams = SlnrMax::new(&problem, &own, attempt.tuning[0], attempt.seed)?;
        attempt.calibrate(network(&problem, attempt)?.starting_at(beams.phases())?)
    });
    let untrained = |key, label, section: Section| {
        let build = builder(Section { init: Init::Eigen, ..section });
        Baseline::new(key, label, move |attempt| {
            attempt.calibrate(network(&build(attempt)?, attempt)?)
        })
    };

    let mut all = vec![
        zero_forcing,
        Baseline::primal_dual(&[0.003, 0.01, 0.03, 0.1], &[0.03, 0.1, 0.3], plain_network()),
        Baseline::sample_average(plain_network()),
        leakage.tuned_over(
            NOISE_WEIGHTS.map(|weight| (format!("noise weight {weight}"), vec![weight])),
        ),
        untrained("eigen-beams", "eigen-beams", exact.clone()),
    ];
    all.retain(|baseline| is_plain || ![THP, SLNR].contains(&baseline.key));
    if channels.antennas() <= MOST_DIGITAL_ANTENNAS {
        all.push(untrained(
            "digital",
            "fully digital",
            Section {
                rf_chains: Some(channels.antennas()),
                phase_bits: None,
                subarrays: None,
                ..exact
            },
        ));
    }
    all
}
