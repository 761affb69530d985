//! The methods, and the settings over which each baseline is tuned.

use crate::config::ProblemName;
use serde::{Deserialize, Serialize};
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Method {
    PddSsca,
    SscaThp,
    PrimalDual,
    SaaPddSca,
    SlnrMax,
    EigenBeams,
    Dnn,
    Ellipsoid,
    ShortTerm,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Tuning {
    None,
    Rates {
        primal: f64,
        dual: f64,
    },
    /// γ = h / (h + t).
    Horizon(f64),
    NoiseWeight(f64),
}

impl Method {
    pub(crate) fn all(problem: ProblemName) -> &'static [Self] {
        match problem {
            ProblemName::Hybrid => &[
                Self::PddSsca,
                Self::SscaThp,
                Self::PrimalDual,
                Self::SaaPddSca,
                Self::SlnrMax,
                Self::EigenBeams,
            ],
            ProblemName::Cmac => &[Self::PddSsca, Self::Dnn, Self::Ellipsoid, Self::ShortTerm],
            ProblemName::Uplink => &[Self::PddSsca, Self::PrimalDual, Self::SaaPddSca],
        }
    }

    /// Its name in configs and result files.
    pub(crate) fn key(self) -> String {
        serde_json::json!(self).as_str().unwrap_or_default().into()
    }

    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::PddSsca => "PDD-SSCA",
            Self::SscaThp => "SSCA-THP",
            Self::PrimalDual => "primal-dual",
            Self::SaaPddSca => "SAA-PDD-SCA",
            Self::SlnrMax => "SLNR-max",
            Self::EigenBeams => "eigen-beams",
            Self::Dnn => "primal-dual DNN",
            Self::Ellipsoid => "dual ellipsoid",
            Self::ShortTerm => "short-term constraints",
        }
    }

    /// Its one start may end in a local optimum, so one trial says little about primal-dual's rates.
    pub(super) fn tuning_seeds(self, problem: ProblemName) -> u64 {
        if (self, problem) == (Self::PrimalDual, ProblemName::Hybrid) { 3 } else { 1 }
    }

    pub(super) fn tunings(self, problem: ProblemName) -> Vec<Tuning> {
        let rates = |primal: &[f64], dual: &[f64]| {
            primal
                .iter()
                .flat_map(|&primal| dual.iter().map(move |&dual| Tuning::Rates { primal, dual }))
                .collect()
        };
        match self {
            Self::PrimalDual if problem == ProblemName::Uplink => {
                rates(&[0.01, 0.05], &[0.05, 0.2])
            }
            Self::PrimalDual => rates(&[0.003, 0.01, 0.03, 0.1], &[0.03, 0.1, 0.3]),
            Self::Dnn => rates(&[0.03, 0.1, 0.3], &[0.01, 0.05]),
            Self::SaaPddSca => [5.0, 15.0, 50.0].map(Tuning::Horizon).into(),
            Self::SlnrMax => [0.1, 1.0, 10.0, 100.0, 1e4].map(Tuning::NoiseWeight).into(),
            // These have no setting, or choose theirs as PDD-SSCA does.
            Self::PddSsca
            | Self::SscaThp
            | Self::EigenBeams
            | Self::Ellipsoid
            | Self::ShortTerm => vec![Tuning::None],
        }
    }
}

impl fmt::Display for Tuning {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::None => Ok(()),
            Self::Rates { primal, dual } => write!(f, "rate {primal}, dual rate {dual}"),
            Self::Horizon(horizon) => write!(f, "step size {horizon}/({horizon} + t)"),
            Self::NoiseWeight(weight) => write!(f, "noise weight {weight}"),
        }
    }
}
