//! From a graph of single numbers to instructions on numbered slots.
//!
//! A slot is reused after its last reader, so the working set stays in the first-level cache.

use super::bundle::{Bundle, bundles};
use super::lower::Lowered;
use super::product::Grid;
use super::scalars::{Signed, Stage};
use super::schedule::{Kind, Planned, behind_detach, schedule};

pub(super) type Slot = u32;

/// A sum adds the next `a` pairs of factors and subtracts the `b` after them. Sums do so for the
/// shared factors of the next `out` instructions. A selection's condition is in the next pair. A product
/// has `a` rows and `b` columns of `out` entries.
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
    /// For each shared factor of some sums: its slot, and then the other factor in each sum.
    pub(super) shared_factors: Vec<Slot>,
    /// For each product: its rows, its columns and its result.
    pub(super) matrices: Vec<Slot>,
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
        let bundles = bundles(schedule(scalars, &roots, late), scalars);

        // A value that outlives its stage keeps its slot.
        const FOREVER: usize = usize::MAX;
        let mut last_read = vec![0; scalars.nodes.len()];
        for (time, bundle) in bundles.iter().enumerate() {
            for read in bundle.reads() {
                let is_temporary = scalars.stages[read] == scalars.stages[bundle.members[0].node]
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
        for (time, bundle) in bundles.iter().enumerate() {
            // A product still reads its operands while it writes.
            let before = free.len();
            for read in bundle.reads() {
                if last_read[read] == time {
                    last_read[read] = FOREVER;
                    free.push(slots[read]);
                }
            }
            let mut held = free.split_off(if bundle.grid.is_some() { before } else { free.len() });
            for member in &bundle.members {
                slots[member.node] = free.pop().unwrap_or_else(|| program.new_slot());
            }
            // The entries that nothing reads go here.
            let waste =
                bundle.grid.as_ref().map(|_| free.pop().unwrap_or_else(|| program.new_slot()));
            let is_body = scalars.stages[bundle.members[0].node] == Stage::Sample;
            let code = if is_body { &mut program.body } else { &mut program.prologue };
            match bundle.grid.as_ref().zip(waste) {
                Some((grid, waste)) => code.push_product(grid, &bundle.members, &slots, waste),
                None => code.push_bundle(bundle, &slots),
            }
            held.extend(waste);
            free.append(&mut held);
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
    fn push_product(
        &mut self,
        Grid { sides, places }: &Grid,
        members: &[Planned],
        slots: &[Slot],
        waste: Slot,
    ) {
        let [rows, columns, inner] = [sides[0].len(), sides[1].len(), sides[0][0].len()];
        self.instructions.push(Instruction {
            kind: Kind::Product,
            out: inner as Slot,
            a: rows as u32,
            b: columns as u32,
        });
        self.matrices.extend(sides.iter().flatten().flatten().map(|&node| slots[node]));
        let first = self.matrices.len();
        self.matrices.resize(first + rows * columns, waste);
        for (member, [i, j]) in members.iter().zip(places) {
            self.matrices[first + i * columns + j] = slots[member.node];
        }
    }

    fn push_bundle(&mut self, Bundle { members, shared, .. }: &Bundle, slots: &[Slot]) {
        if members.len() > 1 {
            let [a, b] =
                shared.each_ref().map(|factors| (factors.len() / (members.len() + 1)) as u32);
            self.instructions.push(Instruction {
                kind: Kind::Sums,
                out: members.len() as Slot,
                a,
                b,
            });
            self.shared_factors.extend(shared.iter().flatten().map(|&node| slots[node]));
        }
        members.iter().for_each(|member| self.push(member, slots));
    }

    fn push(&mut self, &Planned { node, kind, ref reads, added }: &Planned, slots: &[Slot]) {
        let read = |place: usize| slots[reads[place.min(reads.len() - 1)]];
        let (a, b) = match kind {
            Kind::Sum | Kind::Sums => {
                self.factors.extend(reads.chunks(2).map(|pair| [slots[pair[0]], slots[pair[1]]]));
                (added as u32, (reads.len() / 2 - added) as u32)
            }
            Kind::Select => {
                self.factors.push([read(0); 2]);
                (read(1), read(2))
            }
            Kind::Unary(_) | Kind::Binary(_) | Kind::Product => (read(0), read(1)),
        };
        self.instructions.push(Instruction { kind, out: slots[node], a, b });
    }

    pub(super) fn work(&self) -> usize {
        let products = self.instructions.iter().filter(|own| own.kind == Kind::Product);
        let products: usize =
            products.map(|own| own.a as usize * own.b as usize * own.out as usize).sum();
        self.instructions.len() + self.factors.len() + (self.shared_factors.len() + products) / 2
    }
}
