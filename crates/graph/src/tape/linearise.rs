//! The derivative of a graph of single numbers, as a sparse linear graph.
//!
//! Each node's tangent is a sum of earlier tangents times partial derivatives, which are values
//! of the forward pass. A node is bypassed where that multiplies few partials together, since a
//! partial is computed once but a tangent for every direction.

use super::scalars::{Scalar, Scalars, Signed, Stage};
use crate::op::{Binary, Unary};
use crate::rules::{self, Algebra, Partial};

/// A node, and the partial derivative in it.
pub(super) type Edge = (usize, Signed);

/// The nodes that are left, in order, each with its edges. The variables have none.
pub(super) type Linear = Vec<(usize, Vec<Edge>)>;

impl Scalars {
    /// The partial derivatives of a node in those of its operands that are `active`.
    pub fn edges(&mut self, node: usize, active: impl Fn(usize) -> bool) -> Vec<(usize, Signed)> {
        let (scalar, out, mut edges) = (self.nodes[node], Signed::of(node), Vec::new());
        if let Scalar::Dot([a, b]) = scalar {
            let pairs = self
                .entries(a)
                .zip(self.entries(b))
                .flat_map(|(a, b)| [(a.node(), b), (b.node(), a)]);
            return pairs.filter(|edge| active(edge.0)).collect();
        }
        for (which, &operand) in scalar.operands().iter().enumerate() {
            if !active(operand.node()) {
                continue;
            }
            let partial = match &scalar {
                Scalar::Unary(op, a) => rules::of_unary(self, *op, a, &out),
                Scalar::Binary(op, [a, b]) => rules::of_binary(self, *op, [a, b], &out, which),
                Scalar::Select([condition, ..]) => rules::of_select(*condition, which),
                _ => Partial::Zero,
            };
            let factor = match partial {
                Partial::Zero => continue,
                Partial::One => Signed::ONE,
                Partial::MinusOne => -Signed::ONE,
                Partial::Factor(factor) => factor,
                Partial::Where(condition) => self.select(condition, Signed::ONE, Signed::ZERO),
                Partial::Unless(condition) => match self.nodes[condition.node()] {
                    Scalar::Binary(Binary::Less, [a, b]) => {
                        self.binary(Binary::LessOrEqual, &b, &a)
                    }
                    _ => self.binary(Binary::Equal, &condition.unsigned(), &Signed::ZERO),
                },
            };
            edges.push((operand.node(), factor.negated_if(operand.is_negated())));
        }
        edges
    }

    /// The adjoint of each variable by a plain reverse pass, from pairs of a value and its adjoint. It ends at the variables.
    pub(crate) fn pull_back(
        &mut self,
        seeds: &[(Signed, Signed)],
        variables: &[Signed],
    ) -> Vec<Signed> {
        let active = self.activity(variables, &seeds.iter().map(|seed| seed.0).collect::<Vec<_>>());
        let mut adjoints = vec![Signed::ZERO; active.len()];
        for &(value, seed) in seeds {
            adjoints[value.node()] =
                self.add(adjoints[value.node()], seed.negated_if(value.is_negated()));
        }
        let mut passes = active.clone();
        variables.iter().for_each(|variable| passes[variable.node()] = false);
        for node in (0..active.len()).rev().filter(|&node| passes[node]) {
            for (operand, partial) in self.edges(node, |operand| active[operand]) {
                let share = self.multiply(adjoints[node], partial);
                adjoints[operand] = self.add(adjoints[operand], share);
            }
        }
        variables.iter().map(|variable| adjoints[variable.node()]).collect()
    }

    /// Whether each node lies on a path of derivatives from a variable to an output.
    pub(crate) fn activity(&self, variables: &[Signed], outputs: &[Signed]) -> Vec<bool> {
        let carriers = |node: usize| match &self.nodes[node] {
            Scalar::Unary(Unary::Detach | Unary::Round, _)
            | Scalar::Binary(Binary::Less | Binary::LessOrEqual | Binary::Equal, _) => &[][..],
            Scalar::Select([_, branches @ ..]) => branches,
            other => other.operands(),
        };
        let (mut varies, mut matters) =
            (vec![false; self.nodes.len()], vec![false; self.nodes.len()]);
        variables.iter().for_each(|variable| varies[variable.node()] = true);
        for node in 0..varies.len() {
            varies[node] |= carriers(node).iter().any(|operand| varies[operand.node()]);
        }
        outputs.iter().for_each(|output| matters[output.node()] = true);
        for node in (0..matters.len()).rev() {
            matters[node] &= varies[node];
            if matters[node] {
                carriers(node).iter().for_each(|operand| matters[operand.node()] = true);
            }
        }
        matters
    }

    /// Adds up the edges that lead to one node.
    pub(super) fn merge(&mut self, mut edges: Vec<Edge>) -> Vec<Edge> {
        edges.sort_by_key(|&(source, _)| source);
        edges.dedup_by(|later, first| {
            if later.0 == first.0 {
                first.1 = self.add(first.1, later.1);
            }
            later.0 == first.0
        });
        edges.retain(|&(_, partial)| partial != Signed::ZERO);
        edges
    }

    pub(super) fn linearise(&mut self, variables: &[Signed], outputs: &[Signed]) -> Linear {
        let (active, directions) =
            (self.activity(variables, outputs), variables.len().min(outputs.len()));
        let mut edges: Vec<Vec<Edge>> = vec![Vec::new(); active.len()];
        // How many edges read a node, and how many of those have a partial other than ±1.
        let (mut readers, mut scaled) = (vec![0_u32; active.len()], vec![0_u32; active.len()]);
        let mut kept = vec![false; active.len()];
        outputs.iter().chain(variables).for_each(|end| kept[end.node()] = true);
        for node in (0..active.len()).filter(|&node| active[node]) {
            let own = self.edges(node, |operand| active[operand]);
            edges[node] = self.merge(own);
            for &(source, partial) in &edges[node] {
                readers[source] += 1;
                scaled[source] += u32::from(partial.unsigned() != Signed::ONE);
                kept[source] |=
                    self.stages[source] == Stage::Shared && self.stages[node] == Stage::Sample;
            }
        }

        let mut linear = Vec::new();
        for node in (0..active.len()).filter(|&node| active[node]) {
            let mut expanded = Vec::new();
            for (source, partial) in std::mem::take(&mut edges[node]) {
                if kept[source] {
                    expanded.push((source, partial));
                } else if readers[source] == 1
                    && partial == Signed::ONE
                    && expanded.len() < edges[source].len()
                {
                    // Taking over the longer list keeps a long sum linear in time.
                    std::mem::swap(&mut expanded, &mut edges[source]);
                    expanded.append(&mut edges[source]);
                } else {
                    expanded.extend(
                        edges[source]
                            .iter()
                            .map(|&(from, own)| (from, self.multiply(own, partial))),
                    );
                }
            }
            if expanded.len() <= SHORT_SUM {
                expanded = self.merge(expanded);
            }
            let own_scaled = expanded
                .iter()
                .take(SHORT_SUM)
                .filter(|(_, own)| own.unsigned() != Signed::ONE)
                .count();
            let products = if expanded.len() <= SHORT_SUM { own_scaled } else { expanded.len() }
                * scaled[node] as usize;
            kept[node] |=
                !pays_to_bypass(expanded.len(), readers[node] as usize, products, directions);
            if kept[node] {
                linear.push((node, self.merge(expanded)));
            } else {
                edges[node] = expanded;
            }
        }
        linear
    }
}

/// Up to this many edges are merged at once, since entry-wise chains lead back to few nodes.
const SHORT_SUM: usize = 12;
/// A longer sum is cut, so that changing its sign again and again takes no quadratic time.
const LONGEST_SUM: usize = 512;
/// In loads of a vector: storing a tangent takes as long as two edges, and a further partial,
/// which goes through the second-level cache, takes this many.
const NODE_COST: usize = 2;
const PRODUCT_COST: usize = 8;

/// Whether a node with these many edges and readers costs more than the edges that would bypass it.
fn pays_to_bypass(edges: usize, readers: usize, products: usize, directions: usize) -> bool {
    let each = directions + 1;
    edges < LONGEST_SUM
        && edges * readers * each + products * PRODUCT_COST <= (edges + readers + NODE_COST) * each
}
