//! The audit before a run is called converged: how much of the objective is left to gain.

use crate::task::Task;
use crate::{Error, Stage};
use std::fmt;
use unroll::Point;

/// A run with more left than this share of the objective has not converged.
const MOST_GAP: f64 = 0.01;
const AUDIT_SAMPLES: usize = 256;
/// A poor solver is calibrated to multipliers that are not the true prices, which overstates its
/// gap. Any prices bound the gap from above, so these multiples are tried too.
const PRICE_FACTORS: [f64; 7] = [1.0, 1.25, 0.8, 2.0, 0.5, 10.0, 0.1];

/// How much better a policy could be, as shares of its objective, each at most 1.
///
/// These are estimates from a search. They cannot rule out a better optimum far away.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Gap {
    /// What solving a few hundred samples much harder, and from other starts, gains.
    pub short_term: f64,
    /// What further steps in `x` on a large sample gain on other samples, beyond sampling error.
    pub long_term: f64,
    /// Whether some decisions grow without bound.
    pub unbounded: bool,
    /// Whether the network is a built-in one, whose only choices are its layers.
    pub(crate) is_built_in: bool,
}

impl Gap {
    /// Both parts together.
    pub fn total(&self) -> f64 {
        (self.short_term + self.long_term).min(1.0)
    }

    /// Whether at most 1% is left.
    pub fn is_closed(&self) -> bool {
        self.total() <= MOST_GAP
    }
}

/// The gap, and its cause and remedy if it is not closed.
impl fmt::Display for Gap {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let advice = match self {
            Self { unbounded: true, .. } => {
                return f.write_str(
                    "some decisions grow without bound; bound them, or give them a cost",
                );
            }
            _ if self.is_closed() => "",
            Self { is_built_in: true, .. } if self.short_term >= self.long_term => {
                ": the short-term problems are not solved well. Give more `layers`, or another `first_layer`"
            }
            Self { is_built_in: true, .. } => {
                ": the phases are not stationary. Leave the number of steps open, or try another seed"
            }
            _ if self.short_term >= self.long_term => {
                ": the short-term problems are not solved well. Use more layers, other steps or another \
                 start, or `Network::automatic`; if you use that, give a `first_decision` or tighter bounds"
            }
            _ => {
                ": x is not stationary. Leave the number of steps open, give each variable a `scale`, \
                  or use `Network::automatic`"
            }
        };
        write!(f, "about {:.1}% of the objective is left to gain{advice}", 100.0 * self.total())
    }
}

impl Task {
    pub(crate) fn audit_samples(&self) -> Vec<f64> {
        self.pilot(AUDIT_SAMPLES).to_vec()
    }

    /// The gap of the short-term solver, beside that in `x` if `x` is to be stationary.
    pub(crate) fn gap(&self, point: &Point, long_term: Option<f64>) -> Result<Gap, Error> {
        self.watcher.tell(Stage::Auditing, 0, 1, None);
        let samples = self.audit_samples();
        let auditor = self.network.internals().auditor(point, &samples)?;
        let (unsettled, unbounded) = auditor.unsettled(point, &samples)?;
        let samples = auditor.affordable(&samples);
        let (values, mut least) = (self.network.values(point, samples)?, 1.0_f64);
        for factor in PRICE_FACTORS {
            let mut priced = point.clone();
            priced.multipliers.iter_mut().for_each(|price| *price *= factor);
            match auditor.best_values(&priced, samples) {
                Err(unroll::Error::NotFinite(_)) if factor != 1.0 => {}
                best => least = least.min(auditor.shortfall(&priced, &values, &best?)),
            }
            if least <= 0.5 * MOST_GAP || point.multipliers.is_empty() {
                break;
            }
        }
        let short_term = if unbounded { 1.0 } else { least.max(unsettled) };
        let mut gap = Gap {
            short_term,
            long_term: long_term.unwrap_or(0.0),
            unbounded,
            is_built_in: self.network.internals().has_recipe(),
        };
        if gap.is_closed() && long_term.is_some() {
            gap.long_term = gap.long_term.max(self.exact_long_term_gap(point, &auditor)?);
        }
        Ok(gap)
    }
}
