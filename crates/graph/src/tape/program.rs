//! From a graph of single numbers to instructions on numbered slots.
//!
//! Chains of additions and products become one sum of products, whose total stays in a register.
//! A slot is reused after its last reader, so the working set stays in the first-level cache.

use super::lower::Lowered;
use super::scalars::{Scalar, Scalars, Signed, Stage};
use crate::op::{Binary, Unary};

pub(super) type Slot = u32;

#[derive(Clone, Copy, Debug)]
pub(super) enum Kind {
    /// The next `a` pairs of factors are added, and the `b` after them subtracted.
    Sum,
    Unary(Unary),
    Binary(Binary),
    /// Its condition is the first slot of the next pair of factors.
    Select,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Instruction {
    pub(super) kind: Kind,
    pub(super) out: Slot,
    pub(super) a: u32,
    pub(super) b: u32,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Code {
    pub(super) instructions: Vec<Instruction>,
    pub(super) factors: Vec<[Slot; 2]>,
}

/// The shared input is in the first slots, and the sample in the next. The one after those holds
/// each lane's weight.
#[derive(Clone, Debug)]
pub(super) struct Program {
    pub(super) shared: usize,
    pub(super) width: usize,
    pub(super) slots: usize,
    pub(super) constants: Vec<(Slot, f64)>,
    /// The slots that the body and the sweeps read, but do not write.
    pub(super) lasting: Vec<Slot>,
    /// Runs once for each batch.
    pub(super) prologue: Code,
    /// Runs for each block of samples.
    pub(super) body: Code,
    pub(super) outputs: Vec<Slot>,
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
fn behind_detach(scalars: &Scalars, mut node: usize) -> usize {
    while let Scalar::Unary(Unary::Detach, operand) = scalars.nodes[node] {
        node = operand.node();
    }
    node
}

/// An instruction before its slots are known.
struct Planned {
    node: usize,
    kind: Kind,
    /// Pairs of factors for a sum, and otherwise the operands.
    reads: Vec<usize>,
    added: usize,
}

fn plan(fusion: &Fusion, node: usize) -> Option<Planned> {
    let scalar = &fusion.scalars.nodes[node];
    let operands = || scalar.operands().iter().map(|operand| operand.node()).collect();
    let (kind, mut reads, added): (_, Vec<usize>, _) = match *scalar {
        Scalar::Constant(_) | Scalar::Input => return None,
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
fn schedule(scalars: &Scalars, roots: &[usize], late: usize) -> Vec<Planned> {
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

impl Program {
    /// The program that leaves `outputs` and `kept` in slots, and the slots of `kept`.
    pub(super) fn new(
        Lowered { scalars, shared, sample, weight, outputs }: &mut Lowered,
        kept: &[Signed],
        late: usize,
    ) -> (Self, Vec<Slot>) {
        let roots: Vec<usize> =
            outputs.iter().chain(kept).map(|&root| scalars.plain(root).node()).collect();
        let roots: Vec<usize> =
            roots.into_iter().map(|root| behind_detach(scalars, root)).collect();
        let planned = schedule(scalars, &roots, late);

        // A value that outlives its stage keeps its slot.
        const FOREVER: usize = usize::MAX;
        let mut last_read = vec![0; scalars.nodes.len()];
        for (time, instruction) in planned.iter().enumerate() {
            for &read in &instruction.reads {
                let is_temporary = scalars.stages[read] == scalars.stages[instruction.node]
                    && !scalars.nodes[read].operands().is_empty();
                last_read[read] = last_read[read].max(if is_temporary { time } else { FOREVER });
            }
        }
        roots.iter().for_each(|&root| last_read[root] = FOREVER);

        let mut program = Self {
            shared: shared.len(),
            width: sample.len(),
            slots: shared.len() + sample.len() + 1,
            lasting: Vec::new(),
            constants: Vec::new(),
            prologue: Code::default(),
            body: Code::default(),
            outputs: Vec::new(),
        };
        let mut slots = vec![0; scalars.nodes.len()];
        shared
            .iter()
            .chain(&*sample)
            .chain([&*weight])
            .zip(0..)
            .for_each(|(input, slot)| slots[input.node()] = slot);
        for node in (0..slots.len()).filter(|&node| last_read[node] == FOREVER) {
            if let Some(number) = scalars.as_constant(Signed::of(node)) {
                slots[node] = program.new_slot();
                program.constants.push((slots[node], number));
            }
        }
        let outlives =
            |node: &usize| last_read[*node] == FOREVER && scalars.stages[*node] != Stage::Sample;
        let lasting: Vec<usize> = (0..slots.len()).filter(outlives).collect();
        let mut free = Vec::new();
        for (time, instruction) in planned.iter().enumerate() {
            for &read in &instruction.reads {
                if last_read[read] == time {
                    last_read[read] = FOREVER;
                    free.push(slots[read]);
                }
            }
            slots[instruction.node] = free.pop().unwrap_or_else(|| program.new_slot());
            match scalars.stages[instruction.node] {
                Stage::Sample => program.body.push(instruction, &slots),
                _ => program.prologue.push(instruction, &slots),
            }
        }
        program.lasting = lasting.into_iter().map(|node| slots[node]).collect();
        program.outputs = roots.iter().map(|&root| slots[root]).collect();
        let kept = program.outputs.split_off(outputs.len());
        (program, kept)
    }

    fn new_slot(&mut self) -> Slot {
        self.slots += 1;
        (self.slots - 1) as Slot
    }
}

impl Code {
    fn push(&mut self, &Planned { node, kind, ref reads, added }: &Planned, slots: &[Slot]) {
        let read = |place: usize| slots[reads[place.min(reads.len() - 1)]];
        let (a, b) = match kind {
            Kind::Sum => {
                self.factors.extend(reads.chunks(2).map(|pair| [slots[pair[0]], slots[pair[1]]]));
                (added as u32, (reads.len() / 2 - added) as u32)
            }
            Kind::Select => {
                self.factors.push([read(0); 2]);
                (read(1), read(2))
            }
            Kind::Unary(_) | Kind::Binary(_) => (read(0), read(1)),
        };
        self.instructions.push(Instruction { kind, out: slots[node], a, b });
    }

    pub(super) fn work(&self) -> usize {
        self.instructions.len() + self.factors.len()
    }
}
