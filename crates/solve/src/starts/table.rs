//! The starts that a form's parts share. Stored policies rely on these very numbers.

use super::Start;
use crate::Effort;

/// The first barrier of a central start, and of one that is to stay in its basin.
const WIDE_BARRIER: f64 = 0.1;
const NARROW_BARRIER: f64 = 0.003;
/// The factors on the sizes of the starts that are tried after a failure, in a convex problem and in
/// another, and of those that serve while the sizes are unknown.
const CONVEX_RESCUES: [f64; 2] = [1e3, 1e-3];
const RESCUES: [f64; 12] = [1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.1, 10.0, 1e-2, 1e2, 1e-4, 1e4];
const BLIND_FACTORS: [f64; 9] = [1.0, 1.0, 1.0, 1e-3, 1e3, 1e-6, 1e6, 1e-9, 1e9];

#[derive(Clone, Debug)]
pub(crate) struct Table {
    /// The candidates, and then the rescues.
    pub(crate) starts: Vec<Start>,
    pub(crate) candidates: usize,
    /// How many candidates are solved for each part.
    pub(crate) kept: usize,
}

/// A number in `[0, 1)` for each pair, by SplitMix64's finaliser.
fn uniform(start: usize, entry: usize) -> f64 {
    let mut bits = ((start as u64) << 32 | entry as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    for (shift, factor) in [(30, 0xBF58_476D_1CE4_E5B9), (27, 0x94D0_49BB_1331_11EB), (31, 1)] {
        bits = (bits ^ bits >> shift).wrapping_mul(factor);
    }
    (bits >> 11) as f64 / (1_u64 << 53) as f64
}

/// The middle, or a little above, for start 0. Any other is random.
fn inner(start: usize, entries: usize) -> Vec<f64> {
    let entry =
        |j: usize| if start == 0 { 0.5 + 0.2 * uniform(1 << 20, j) } else { uniform(start, j) };
    (0..entries).map(entry).collect()
}

/// The middle first. Then corners in the variables that have a bound, those with few high entries
/// first, and every fourth at random.
fn patterns(has_bound: &[bool], count: usize) -> Vec<Vec<f64>> {
    let bounded: Vec<usize> = (0..has_bound.len()).filter(|&j| has_bound[j]).collect();
    let (mut found, mut corners) = (vec![inner(0, has_bound.len())], 0);
    while found.len() < count {
        let mut pattern = inner(found.len(), has_bound.len());
        if found.len() % 4 != 1 && !bounded.is_empty() && corners < 4 * count {
            bounded.iter().for_each(|&j| pattern[j] = f64::from(corners == 1));
            match corners {
                0 | 1 => {}
                _ if corners < bounded.len() + 2 => pattern[bounded[corners - 2]] = 1.0,
                _ => {
                    let highs = 0..[2, 3, 2, 3, 4, 2, 3, bounded.len()][corners % 8];
                    let chosen =
                        |k| bounded[(uniform(corners << 10, k) * bounded.len() as f64) as usize];
                    highs.for_each(|k| pattern[chosen(k)] = 1.0);
                }
            }
            corners += 1;
        }
        if !found.contains(&pattern) {
            found.push(pattern);
        }
    }
    found
}

impl Table {
    /// One start will do.
    pub(crate) fn convex() -> Self {
        let start = |factor| Start { pattern: Vec::new(), factor, pull: 0.0, barrier: 0.0 };
        Self {
            starts: [1.0].into_iter().chain(CONVEX_RESCUES).map(start).collect(),
            candidates: 1,
            kept: 1,
        }
    }

    /// With no sizes, starts of many sizes are all kept.
    pub(crate) fn new(
        has_bound: &[bool],
        effort: Effort,
        has_sizes: bool,
        has_start: bool,
    ) -> Self {
        let given = |mut starts: Vec<Start>, is_given: bool| {
            if is_given {
                (starts[0].pull, starts[0].barrier) = (NARROW_BARRIER, NARROW_BARRIER);
            }
            starts
        };
        let spread = |factors: &[f64], first: usize| {
            let start = |(&factor, k)| Start {
                pattern: inner(k, has_bound.len()),
                factor,
                pull: 1.0,
                barrier: WIDE_BARRIER,
            };
            factors.iter().zip(first..).map(start).collect::<Vec<_>>()
        };
        let start = |(k, pattern)| Start {
            pattern,
            factor: 1.0,
            pull: 1.0,
            barrier: if k == 0 { WIDE_BARRIER } else { NARROW_BARRIER },
        };
        let (starts, kept) = match has_sizes {
            true => (
                patterns(has_bound, effort.candidates.max(effort.kept))
                    .into_iter()
                    .enumerate()
                    .map(start)
                    .collect(),
                effort.kept,
            ),
            false => (spread(&BLIND_FACTORS, 0), BLIND_FACTORS.len()),
        };
        let candidates = starts.len();
        // The last one goes on from a point that is known to be feasible.
        let starts =
            [given(starts, has_start), spread(&RESCUES, 1 << 16), given(spread(&[1.0], 0), true)];
        Self { starts: starts.concat(), candidates, kept }
    }
}
