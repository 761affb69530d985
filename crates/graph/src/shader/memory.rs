//! Where a kernel's values lie. Each list of nodes here has one for each turn of a loop.

use super::segments::Space;
use crate::tape::scalars::Signed;
use rustc_hash::FxHashMap;

/// The entries of `batch` before the shared values.
pub(super) const HEADER: usize = 3;
/// A loop's first turns read what came before it, and so break the pattern of the later ones.
const ODD_TURNS: usize = 3;

#[derive(Default)]
pub(super) struct Memory {
    /// The nodes whose values the batch shares.
    pub(super) shared: Vec<usize>,
    /// The places that a loop cannot compute from its turn.
    pub(super) table: Vec<f32>,
    /// Each term sums the adjoints of four shared nodes. A node may be in several.
    pub(super) terms: Vec<[usize; 4]>,
    /// The slots of the values that segments hand on, and of their adjoints.
    pub(super) kept: FxHashMap<usize, usize>,
    pub(super) inner: FxHashMap<usize, usize>,
    columns: FxHashMap<usize, usize>,
}

pub(super) fn changes(nodes: &[usize]) -> bool {
    nodes.iter().any(|&node| node != nodes[0])
}

impl Memory {
    pub(super) fn new(sample: &[Signed]) -> Self {
        Self { columns: sample.iter().map(|own| own.node()).zip(0..).collect(), ..Self::default() }
    }

    /// The place of a node in the sample.
    pub(super) fn column(&self, node: usize) -> usize {
        self.columns[&node]
    }

    /// The entry that holds a value.
    pub(super) fn value(&mut self, space: Space, nodes: &[usize]) -> String {
        match space {
            Space::Shared => {
                let (first, count) =
                    (self.shared.len(), if changes(nodes) { nodes.len() } else { 1 });
                self.shared.extend(&nodes[..count]);
                format!("batch[{}]", self.index((HEADER + first..).take(count)))
            }
            Space::Sample => {
                let columns: Vec<usize> = nodes.iter().map(|&node| self.column(node)).collect();
                let column = self.index(columns);
                format!("samples[row * WIDTH + {column} / 4][{column} % 4]")
            }
            Space::Kept => {
                let slots = slots(&mut self.kept, nodes);
                format!("work[kept + {} * LANES]", self.index(slots))
            }
        }
    }

    /// The entry that holds the adjoint of a kept value.
    pub(super) fn adjoint(&mut self, nodes: &[usize]) -> String {
        let slots = slots(&mut self.inner, nodes);
        format!("work[inner + {} * LANES]", self.index(slots))
    }

    /// The number of a new term for up to four lists of shared nodes, and whether turns add to one and the same.
    pub(super) fn term(&mut self, lists: &[&[usize]]) -> (String, bool) {
        let (first, turns) = (self.terms.len(), lists[0].len());
        let count = if lists.iter().any(|nodes| changes(nodes)) { turns } else { 1 };
        let four = |turn: usize| [0, 1, 2, 3].map(|k| lists.get(k).map_or(0, |nodes| nodes[turn]));
        self.terms.extend((0..count).map(four));
        (self.index(first..first + count), count < turns)
    }

    /// `places[turn]`, by a formula if there is one.
    fn index(&mut self, places: impl IntoIterator<Item = usize>) -> String {
        let places: Vec<i64> = places.into_iter().map(|place| place as i64).collect();
        let last = places.len() - 1;
        let step = places[last] - places[last.saturating_sub(1)];
        let first = places[last] - step * last as i64;
        let odd: Vec<usize> =
            (0..last).filter(|&turn| places[turn] != first + step * turn as i64).collect();
        if odd.len() > ODD_TURNS {
            self.table.extend(places.iter().map(|&place| place as f32));
            return format!("i32(batch[TABLE + {} + turn])", self.table.len() - places.len());
        }
        let formula =
            if step == 0 { first.to_string() } else { format!("({first} + turn * {step})") };
        odd.iter().fold(formula, |rest, &turn| {
            format!("select({rest}, {}, turn == {turn})", places[turn])
        })
    }
}

/// A node gets the next slot when it is first named.
pub(super) fn slots(known: &mut FxHashMap<usize, usize>, nodes: &[usize]) -> Vec<usize> {
    let slot = |&node: &usize| {
        let next = known.len();
        *known.entry(node).or_insert(next)
    };
    nodes.iter().map(slot).collect()
}
