//! Which nodes get an instruction, and in what order.
//!
//! Chains of additions and products become one sum of products, whose total stays in a register.

use super::scalars::{Scalar, Scalars, Signed, Stage};
use crate::op::{Binary, Unary};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// Some products are added, and the others subtracted.
    Sum,
    /// Several sums that share factors.
    Sums,
    /// An entry of a matrix product, and as an instruction the whole.
    Product,
    Unary(Unary),
    Binary(Binary),
    Select,
}

/// A product of two nodes, and whether it is subtracted.
type Term = ([usize; 2], bool);

const ONE: usize = 1;

/// Decides which nodes get an instruction of their own.
struct Fusion<'a> {
    scalars: &'a Scalars,
    readers: Vec<u32>,
}

impl Fusion<'_> {
    fn is_product(&self, value: Signed) -> bool {
        matches!(self.scalars.nodes[value.node()], Scalar::Binary(Binary::Multiply, _))
    }

    fn is_sum(&self, value: Signed) -> bool {
        matches!(
            self.scalars.nodes[value.node()],
            Scalar::Binary(Binary::Add, _) | Scalar::Unary(Unary::Copy, _)
        )
    }

    /// The terms of a sum, through all the inner sums that nothing else reads.
    fn terms(&self, root: usize) -> Vec<Term> {
        let Scalars { nodes, stages, .. } = self.scalars;
        let (mut terms, mut open) = (Vec::new(), nodes[root].operands().to_vec());
        open.reverse();
        while let Some(value) = open.pop() {
            let (node, negated) = (value.node(), value.is_negated());
            let operands = nodes[node].operands();
            // The difference of two close numbers is exact, but only if it is taken first.
            let is_difference = matches!(operands, &[a, b] if b.is_negated()
                && [a, b].iter().all(|&own| !self.is_product(own) && !self.is_sum(own)));
            if stages[node] != stages[root] {
                terms.push(([node, ONE], negated));
            } else if self.is_product(value) {
                terms.push(([operands[0].node(), operands[1].node()], negated));
            } else if self.is_sum(value) && self.readers[node] == 1 && !is_difference {
                open.extend(operands.iter().rev().map(|operand| operand.negated_if(negated)));
            } else {
                terms.push(([node, ONE], negated));
            }
        }
        terms.sort_by_key(|&(_, negated)| negated);
        terms
    }
}

/// The node whose value this is, behind any that only stop a derivative.
pub(super) fn behind_detach(scalars: &Scalars, mut node: usize) -> usize {
    while let Scalar::Unary(Unary::Detach, operand) = scalars.nodes[node] {
        node = operand.node();
    }
    node
}

/// An instruction before its slots are known.
#[derive(Clone)]
pub(super) struct Planned {
    pub(super) node: usize,
    pub(super) kind: Kind,
    /// Pairs of factors for a sum, and otherwise the operands.
    pub(super) reads: Vec<usize>,
    /// How many of those pairs are added.
    pub(super) added: usize,
}

fn plan(fusion: &Fusion, node: usize) -> Option<Planned> {
    let scalar = &fusion.scalars.nodes[node];
    let operands = || scalar.operands().iter().map(|operand| operand.node()).collect();
    let (kind, mut reads, added): (_, Vec<usize>, _) = match *scalar {
        Scalar::Constant(_) | Scalar::Input | Scalar::List(_) => return None,
        Scalar::Dot(_) => (Kind::Product, operands(), 0),
        _ if fusion.is_sum(Signed::of(node)) => match fusion.terms(node)[..] {
            [([a, ONE], true)] => (Kind::Unary(Unary::Negate), vec![a], 0),
            [([a, ONE], false), ([b, ONE], negated)] => {
                (Kind::Binary(if negated { Binary::Subtract } else { Binary::Add }), vec![a, b], 0)
            }
            ref terms => {
                let added = terms.iter().filter(|(_, negated)| !negated).count();
                (Kind::Sum, terms.iter().flat_map(|(factors, _)| *factors).collect(), added)
            }
        },
        Scalar::Unary(op, _) => (Kind::Unary(op), operands(), 0),
        Scalar::Binary(op, _) => (Kind::Binary(op), operands(), 0),
        Scalar::Select(_) => (Kind::Select, operands(), 0),
    };
    reads.iter_mut().for_each(|read| *read = behind_detach(fusion.scalars, *read));
    Some(Planned { node, kind, reads, added })
}

/// The instructions that the roots need, in the order in which they run. Nodes from `late` on were
/// added after the function itself, and run as soon as their operands are there.
pub(super) fn schedule(scalars: &Scalars, roots: &[usize], late: usize) -> Vec<Planned> {
    let count = scalars.nodes.len();
    let (mut readers, mut needed) = (vec![0; count], vec![false; count]);
    for &root in roots {
        (readers[root], needed[root]) = (2, true);
    }
    for node in (0..count).rev() {
        if readers[node] > 0 {
            scalars.nodes[node].operands().iter().for_each(|operand| readers[operand.node()] += 1);
        }
    }
    let (fusion, mut planned) = (Fusion { scalars, readers }, Vec::new());
    for node in (0..count).rev() {
        if let (true, Scalar::List(entries)) = (needed[node], scalars.nodes[node]) {
            entries.iter().for_each(|entry| needed[behind_detach(scalars, entry.node())] = true);
        }
        if needed[node]
            && let Some(instruction) = plan(&fusion, node)
        {
            instruction.reads.iter().for_each(|&read| needed[read] = true);
            planned.push(instruction);
        }
    }
    let mut anchors: Vec<usize> = (0..count).collect();
    for node in late..count {
        let operands = scalars.nodes[node].operands().iter();
        anchors[node] = operands.map(|operand| anchors[operand.node()]).max().unwrap_or(0);
    }
    planned.sort_unstable_by_key(|own| {
        (scalars.stages[own.node] == Stage::Sample, anchors[own.node], own.node)
    });
    planned
}
