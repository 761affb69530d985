//! From a sparse linear graph to the pass that gives a Jacobian, forward or in reverse.
//!
//! Each step sets one tangent slot to a sum of others times values, for several directions at once.

use super::linearise::Linear;
use super::program::Slot;
use super::scalars::{Scalars, Signed, Stage};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    pub(super) out: Slot,
    /// How many of the next edges are added, and how many after them subtracted.
    pub(super) added: u32,
    pub(super) subtracted: u32,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Pass {
    pub(super) steps: Vec<Step>,
    /// A value's slot and a tangent's.
    pub(super) edges: Vec<[Slot; 2]>,
}

/// The tangents' first slots are the seeds, one for each variable going forward, and one for each
/// output in reverse. The slots up to `lasting` start at zero, and last through a batch.
#[derive(Clone, Debug)]
pub(super) struct Sweep {
    pub(super) is_reverse: bool,
    pub(super) seeds: usize,
    pub(super) lasting: usize,
    pub(super) slots: usize,
    pub(super) prologue: Pass,
    pub(super) body: Pass,
    pub(super) epilogue: Pass,
    /// The sums over the batch: one for each output going forward, and for each variable in reverse.
    pub(super) results: Vec<Slot>,
}

/// A tangent before its slot is known.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Tangent {
    Seed(usize),
    Node(usize),
    /// A sum over the batch.
    Total(usize),
}

type Row = (Tangent, Vec<(Tangent, Signed)>);

/// The rows of the prologue, the body and the epilogue, and the results.
type Plan = ([Vec<Row>; 3], Vec<Tangent>);

fn forward(
    scalars: &Scalars,
    linear: &Linear,
    [variables, outputs]: [&[Signed]; 2],
    weight: Signed,
) -> Plan {
    let seeds: FxHashMap<usize, usize> = variables.iter().map(|v| v.node()).zip(0..).collect();
    let name =
        |node: usize| seeds.get(&node).map_or(Tangent::Node(node), |&seed| Tangent::Seed(seed));
    let mut passes: [Vec<Row>; 3] = Default::default();
    for (node, edges) in linear.iter().filter(|(node, _)| !seeds.contains_key(node)) {
        let edges = edges.iter().map(|&(source, partial)| (name(source), partial)).collect();
        passes[usize::from(scalars.stages[*node] == Stage::Sample)].push((name(*node), edges));
    }
    for (index, output) in outputs.iter().enumerate() {
        if linear.binary_search_by_key(&output.node(), |(node, _)| *node).is_ok() {
            let (total, share) = (Tangent::Total(index), weight.negated_if(output.is_negated()));
            passes[1].push((total, vec![(total, Signed::ONE), (name(output.node()), share)]));
        }
    }
    (passes, (0..outputs.len()).map(Tangent::Total).collect())
}

fn reverse(
    scalars: &Scalars,
    linear: &Linear,
    [variables, outputs]: [&[Signed]; 2],
    weight: Signed,
) -> Plan {
    // The readers of each node: those in the body, and those in the epilogue.
    let mut readers: FxHashMap<usize, [Vec<(Tangent, Signed)>; 2]> = FxHashMap::default();
    for (seed, output) in outputs.iter().enumerate() {
        let share = weight.negated_if(output.is_negated());
        readers.entry(output.node()).or_default()[0].push((Tangent::Seed(seed), share));
    }
    let mut passes: [Vec<Row>; 3] = Default::default();
    for (node, edges) in linear.iter().rev() {
        let is_shared = scalars.stages[*node] != Stage::Sample;
        let [mut in_body, mut in_epilogue] = readers.remove(node).unwrap_or_default();
        let (own, total) = (Tangent::Node(*node), Tangent::Total(*node));
        if !is_shared {
            passes[1].push((own, in_body));
        } else {
            if !in_body.is_empty() {
                in_body.push((total, Signed::ONE));
                passes[1].push((total, in_body));
                in_epilogue.push((total, Signed::ONE));
            }
            passes[2].push((own, in_epilogue));
        }
        for &(source, partial) in edges {
            readers.entry(source).or_default()[usize::from(is_shared)].push((own, partial));
        }
    }
    (passes, variables.iter().map(|variable| Tangent::Node(variable.node())).collect())
}

impl Sweep {
    /// Until [`place_values`](Self::place_values), each edge's first slot is a place in the list of
    /// partials that this also returns.
    pub(super) fn new(
        scalars: &mut Scalars,
        variables: &[Signed],
        outputs: &[Signed],
        weight: Signed,
    ) -> (Self, Vec<Signed>) {
        let linear = scalars.linearise(variables, outputs);
        let is_reverse = outputs.len() < variables.len();
        let build = if is_reverse { reverse } else { forward };
        let (passes, results) = build(scalars, &linear, [variables, outputs], weight);

        let seeds = if is_reverse { outputs.len() } else { variables.len() };
        let mut slots: FxHashMap<Tangent, Slot> = (0..seeds).map(Tangent::Seed).zip(0..).collect();
        let mut written = FxHashMap::default();
        let mut last_read = FxHashMap::default();
        let rows = || {
            passes
                .iter()
                .enumerate()
                .flat_map(|(pass, rows)| rows.iter().map(move |row| (pass, row)))
        };
        let last = |tangent: Tangent, slots: &mut FxHashMap<Tangent, Slot>| {
            let next = slots.len() as Slot;
            *slots.entry(tangent).or_insert(next)
        };
        for (time, (pass, (out, edges))) in rows().enumerate() {
            for (source, _) in edges {
                last_read.insert(*source, time);
                if written.get(source) != Some(&pass) {
                    last(*source, &mut slots);
                }
            }
            written.insert(*out, pass);
        }
        let results = results.into_iter().map(|result| last(result, &mut slots)).collect();
        let lasting = slots.len();

        let (mut count, mut free, mut partials) = (lasting as Slot, Vec::new(), Vec::new());
        let mut built: [Pass; 3] = Default::default();
        for (time, (pass, (out, edges))) in rows().enumerate() {
            for negated in [false, true] {
                for (source, partial) in edges.iter().filter(|(_, own)| own.is_negated() == negated)
                {
                    built[pass].edges.push([partials.len() as Slot, slots[source]]);
                    partials.push(partial.unsigned());
                }
            }
            for (source, _) in edges {
                if slots[source] >= lasting as Slot && last_read.get(source) == Some(&time) {
                    last_read.remove(source);
                    free.push(slots[source]);
                }
            }
            let out = *slots.entry(*out).or_insert_with(|| {
                free.pop().unwrap_or_else(|| {
                    count += 1;
                    count - 1
                })
            });
            let subtracted =
                edges.iter().filter(|(_, partial)| partial.is_negated()).count() as u32;
            built[pass].steps.push(Step {
                out,
                added: edges.len() as u32 - subtracted,
                subtracted,
            });
        }
        let [prologue, body, epilogue] = built;
        (
            Self {
                is_reverse,
                seeds,
                lasting,
                slots: count as usize,
                prologue,
                body,
                epilogue,
                results,
            },
            partials,
        )
    }

    /// Gives the edges the slots of their partials.
    pub(super) fn place_values(&mut self, slots: &[Slot]) {
        for pass in [&mut self.prologue, &mut self.body, &mut self.epilogue] {
            pass.edges.iter_mut().for_each(|[value, _]| *value = slots[*value as usize]);
        }
    }
}
