//! Runs neighbouring sums together where they share factors, as the rows of a matrix product do.
//!
//! A sum alone loads two vectors for each multiply-add, and loading is what takes the time.

use super::product::Grid;
use super::scalars::Scalars;
use super::schedule::{Kind, Planned};

/// The sums in a bundle. Four keep their totals in registers.
const SIZES: [usize; 2] = [4, 2];
/// How far ahead a sum may be taken from.
const WINDOW: usize = 24;
/// How far a shared factor may be from its place in another sum.
const DRIFT: usize = 4;
/// Fewer shared factors do not pay for the further instruction.
const LEAST_SHARED: usize = 3;

/// One instruction, or several sums with their shared factors taken out.
pub(super) struct Bundle {
    pub(super) members: Vec<Planned>,
    /// For the added and the subtracted terms: each shared factor, and then its partner in each member.
    pub(super) shared: [Vec<usize>; 2],
    /// If the members are the entries of a matrix product.
    pub(super) grid: Option<Grid>,
}

impl Bundle {
    pub(super) fn reads(&self) -> impl Iterator<Item = usize> {
        self.members
            .iter()
            .flat_map(|member| &member.reads)
            .chain(self.shared.iter().flatten())
            .chain(self.grid.iter().flat_map(|grid| &grid.sides).flatten().flatten())
            .copied()
    }

    /// The matrix product that the first instructions make up.
    fn of_product(planned: &[Planned], scalars: &Scalars, pending: &[bool]) -> Self {
        let grid = Grid::of(planned, scalars, pending);
        let members =
            planned[..grid.places.len()].iter().map(|own| Planned { reads: Vec::new(), ..*own });
        Self { members: members.collect(), shared: Default::default(), grid: Some(grid) }
    }

    fn of_sums(sums: &[&Planned]) -> Option<Self> {
        let mut members: Vec<Planned> =
            sums.iter().map(|sum| Planned { reads: Vec::new(), ..**sum }).collect();
        let shared = [false, true].map(|subtracted| {
            let terms = |sum: &&Planned| {
                let (added, others) = sum.reads.as_chunks().0.split_at(sum.added);
                if subtracted { others } else { added }.iter().copied().map(Some).collect()
            };
            let mut terms: Vec<Vec<Option<[usize; 2]>>> = sums.iter().map(terms).collect();
            let shared = take_shared(&mut terms);
            for (member, left) in members.iter_mut().zip(terms) {
                member.reads.extend(left.into_iter().flatten().flatten());
                member.added = if subtracted { member.added } else { member.reads.len() / 2 };
            }
            shared
        });
        let count = (shared[0].len() + shared[1].len()) / (sums.len() + 1);
        (count >= LEAST_SHARED && 4 * count >= sums[0].reads.len()).then_some(Self {
            members,
            shared,
            grid: None,
        })
    }
}

/// Takes out the terms in which all sums have one factor.
fn take_shared(terms: &mut [Vec<Option<[usize; 2]>>]) -> Vec<usize> {
    let mut shared = Vec::new();
    for place in 0..terms[0].len() {
        let near = |own: &Vec<Option<[usize; 2]>>, factor: usize| {
            let mut places = [place].into_iter().chain(place.saturating_sub(DRIFT)..=place + DRIFT);
            places.find(|&other| {
                own.get(other).is_some_and(|term| term.is_some_and(|term| term.contains(&factor)))
            })
        };
        let in_all = |factor: usize| {
            Some((factor, terms.iter().map(|own| near(own, factor)).collect::<Option<Vec<_>>>()?))
        };
        let Some((factor, places)) = terms[0][place].into_iter().flatten().find_map(in_all) else {
            continue;
        };
        shared.push(factor);
        for (own, place) in terms.iter_mut().zip(places) {
            shared.extend(own[place].take().map(|[a, b]| if a == factor { b } else { a }));
        }
    }
    shared
}

/// The instructions in their order, with some sums moved up to join an earlier one.
pub(super) fn bundles(planned: Vec<Planned>, scalars: &Scalars) -> Vec<Bundle> {
    let mut pending = vec![false; scalars.nodes.len()];
    planned.iter().for_each(|own| pending[own.node] = true);
    let mut bundles = Vec::new();
    for (place, first) in planned.iter().enumerate() {
        if !pending[first.node] {
            continue;
        }
        let is_ready = |own: &&Planned| {
            own.kind == Kind::Sum
                && own.reads.len() >= 2 * LEAST_SHARED
                && own.reads.len().abs_diff(first.reads.len()) <= 2 * DRIFT
                && scalars.stages[own.node] == scalars.stages[first.node]
                && pending[own.node]
                && own.reads.iter().all(|&read| !pending[read])
        };
        let ahead = planned[place..].iter().take(if is_ready(&first) { WINDOW } else { 0 });
        let sums: Vec<&Planned> = ahead.filter(is_ready).take(SIZES[0]).collect();
        let bundle = SIZES.iter().find_map(|&size| Bundle::of_sums(sums.get(..size)?));
        let bundle = bundle.unwrap_or_else(|| match first.kind {
            Kind::Product => Bundle::of_product(&planned[place..], scalars, &pending),
            _ => Bundle { members: vec![first.clone()], shared: Default::default(), grid: None },
        });
        bundle.members.iter().for_each(|member| pending[member.node] = false);
        bundles.push(bundle);
    }
    bundles
}
