//! The inner loops. A slot holds N vectors of samples.
//!
//! All code here is `#[inline(always)]`, so that it is compiled for the instruction set of the
//! `vectorize` call above it.

use super::math::{self, Vector};
use super::program::{Code, Instruction, Program, Slot};
use super::schedule::Kind;
use super::sweep::{Pass, Step};
use crate::op::{Binary, Unary};
use fearless_simd::prelude::*;

/// One arm for each operation, in which the operation is a constant.
macro_rules! for_each_op {
    ($kind:expr, $family:ident: $($name:ident)*, $op:ident => $body:expr) => {
        match $kind {
            $($family::$name => {
                let $op = $family::$name;
                $body
            })*
        }
    };
}

/// Takes the next `count` items of a stream.
#[inline(always)]
fn next<'a, T>(stream: &mut &'a [T], count: usize) -> &'a [T] {
    let taken;
    (taken, *stream) = stream.split_at(count);
    taken
}

/// `total` plus the instruction's products.
#[inline(always)]
fn sum<S: Simd, V: Vector<S>, const N: usize>(
    mut total: [V; N],
    instruction: &Instruction,
    factors: &mut &[[Slot; 2]],
    slots: &[[V; N]],
) -> [V; N] {
    for &[left, right] in next(factors, instruction.a as usize) {
        let (left, right) = (&slots[left as usize], &slots[right as usize]);
        for n in 0..N {
            total[n] = left[n].mul_add(right[n], total[n]);
        }
    }
    for &[left, right] in next(factors, instruction.b as usize) {
        let (left, right) = (&slots[left as usize], &slots[right as usize]);
        for n in 0..N {
            total[n] = (-left[n]).mul_add(right[n], total[n]);
        }
    }
    total
}

/// Runs the G sums of a bundle. `ROW` is G + 1.
#[inline(always)]
fn sums<S: Simd, V: Vector<S>, const N: usize, const G: usize, const ROW: usize>(
    zero: [V; N],
    (bundle, members): (&Instruction, &[Instruction]),
    (shared, factors): (&mut &[Slot], &mut &[[Slot; 2]]),
    slots: &mut [[V; N]],
) {
    let mut totals = [zero; G];
    for (count, sign) in [(bundle.a, 1.0), (bundle.b, -1.0)] {
        for row in next(shared, count as usize * ROW).as_chunks::<ROW>().0 {
            let common = &slots[row[0] as usize];
            for g in 0..G {
                let own = &slots[row[g + 1] as usize];
                for n in 0..N {
                    totals[g][n] = (common[n] * sign).mul_add(own[n], totals[g][n]);
                }
            }
        }
    }
    for g in 0..G {
        totals[g] = sum(totals[g], &members[g], factors, slots);
    }
    for g in 0..G {
        slots[members[g].out as usize] = totals[g];
    }
}

/// A matrix product, in tiles whose sums stay in registers. At an edge, the last row or column is repeated.
#[inline(always)]
fn product<S: Simd, V: Vector<S>, const N: usize>(
    simd: S,
    instruction: &Instruction,
    matrices: &mut &[Slot],
    slots: &mut [[V; N]],
) {
    const TILE: (usize, usize) = (2, 4);
    let [rows, columns, inner] =
        [instruction.a, instruction.b, instruction.out].map(|side| side as usize);
    let [left, right, out] =
        [rows * inner, columns * inner, rows * columns].map(|size| next(matrices, size));
    for first_row in (0..rows).step_by(TILE.0) {
        for first_column in (0..columns).step_by(TILE.1) {
            let i: [usize; TILE.0] = std::array::from_fn(|k| (first_row + k).min(rows - 1));
            let j: [usize; TILE.1] = std::array::from_fn(|k| (first_column + k).min(columns - 1));
            let (a, b) =
                (i.map(|i| &left[i * inner..][..inner]), j.map(|j| &right[j * inner..][..inner]));
            #[expect(clippy::needless_range_loop, reason = "n indexes a slot, and not the slots")]
            for n in 0..N {
                let mut sums = [[V::splat(simd, 0.0); TILE.1]; TILE.0];
                for k in 0..inner {
                    for (column, b) in b.iter().enumerate() {
                        let b = slots[b[k] as usize][n];
                        for (sums, a) in sums.iter_mut().zip(a) {
                            sums[column] = slots[a[k] as usize][n].mul_add(b, sums[column]);
                        }
                    }
                }
                for (sums, i) in sums.iter().zip(i) {
                    for (&sum, j) in sums.iter().zip(j) {
                        slots[out[i * columns + j] as usize][n] = sum;
                    }
                }
            }
        }
    }
}

#[inline(always)]
pub(super) fn run<S: Simd, V: Vector<S>, const N: usize>(
    simd: S,
    code: &Code,
    slots: &mut [[V; N]],
) {
    let (mut instructions, mut factors, mut shared) =
        (&code.instructions[..], &code.factors[..], &code.shared_factors[..]);
    let mut matrices = &code.matrices[..];
    while let Some(instruction) = instructions.split_off_first() {
        let (a, b) = (instruction.a as usize, instruction.b as usize);
        let mut result = [V::splat(simd, 0.0); N];
        match instruction.kind {
            Kind::Sum => result = sum(result, instruction, &mut factors, slots),
            Kind::Sums => {
                let bundle = (instruction, next(&mut instructions, instruction.out as usize));
                match bundle.1.len() {
                    4 => sums::<S, V, N, 4, 5>(result, bundle, (&mut shared, &mut factors), slots),
                    _ => sums::<S, V, N, 2, 3>(result, bundle, (&mut shared, &mut factors), slots),
                }
                continue;
            }
            Kind::Product => {
                product(simd, instruction, &mut matrices, slots);
                continue;
            }
            Kind::Unary(op) => for_each_op!(
                op, Unary: Copy Detach Negate Recip Sqrt Exp Ln Ln1p Sin Cos Tanh Abs Round,
                op => for (result, &a) in result.iter_mut().zip(&slots[a]) {
                    *result = math::unary(op, a);
                }
            ),
            Kind::Binary(op) => for_each_op!(
                op, Binary: Add Subtract Multiply Divide Power Max Min Less LessOrEqual Equal,
                op => for (n, result) in result.iter_mut().enumerate() {
                    *result = math::binary(op, slots[a][n], slots[b][n]);
                }
            ),
            Kind::Select => {
                let condition = &slots[next(&mut factors, 1)[0][0] as usize];
                for n in 0..N {
                    result[n] = condition[n].simd_eq(0.0).select(slots[b][n], slots[a][n]);
                }
            }
        }
        slots[instruction.out as usize] = result;
    }
}

/// Runs a linear pass for D directions, on vector `n` of the values' slots.
#[inline(always)]
pub(super) fn sweep<S: Simd, V: Vector<S>, const N: usize, const D: usize>(
    simd: S,
    pass: &Pass,
    (values, n): (&[[V; N]], usize),
    tangents: &mut [[V; D]],
) {
    let (mut edges, n) = (&pass.edges[..], n.min(N - 1));
    for &Step { out, added, subtracted } in &pass.steps {
        let mut sums = [V::splat(simd, 0.0); D];
        for &[value, source] in next(&mut edges, added as usize) {
            let (partial, source) = (values[value as usize][n], &tangents[source as usize]);
            for d in 0..D {
                sums[d] = partial.mul_add(source[d], sums[d]);
            }
        }
        for &[value, source] in next(&mut edges, subtracted as usize) {
            let (partial, source) = (-values[value as usize][n], &tangents[source as usize]);
            for d in 0..D {
                sums[d] = partial.mul_add(source[d], sums[d]);
            }
        }
        tangents[out as usize] = sums;
    }
}

/// Sets the constants and the shared input.
#[inline(always)]
pub(super) fn prepare<S: Simd, V: Vector<S>, const N: usize>(
    simd: S,
    program: &Program,
    shared: &[f64],
    slots: &mut [[V; N]],
) {
    for &(slot, number) in &program.constants {
        slots[slot as usize] = [V::splat(simd, number); N];
    }
    for (slot, &number) in slots.iter_mut().zip(shared) {
        *slot = [V::splat(simd, number); N];
    }
}

/// Moves up to a block of row-major samples into their slots. The last one fills the spare lanes.
#[inline(always)]
pub(super) fn load<S: Simd, V: Vector<S>, const N: usize>(
    simd: S,
    samples: &[f64],
    slots: &mut [[V; N]],
) {
    const MOST_LANES: usize = 8;
    let width = slots.len();
    let last = samples.len() - width;
    for n in 0..N {
        let mut rows = [samples; MOST_LANES];
        for (lane, row) in rows[..V::LEN].iter_mut().enumerate() {
            *row = &samples[((n * V::LEN + lane) * width).min(last)..][..width];
        }
        let whole = width - width % V::LEN;
        for first in (0..whole).step_by(V::LEN) {
            let mut tile = [V::splat(simd, 0.0); MOST_LANES];
            for lane in 0..V::LEN {
                tile[lane] = V::from_slice(simd, &rows[lane][first..][..V::LEN]);
            }
            // Each round of interleaving moves one bit of the row's number into the lane's.
            for _ in 0..V::LEN.ilog2() {
                let before = tile;
                for k in 0..V::LEN / 2 {
                    (tile[2 * k], tile[2 * k + 1]) = before[k].interleave(before[k + V::LEN / 2]);
                }
            }
            for (slot, &column) in slots[first..][..V::LEN].iter_mut().zip(&tile) {
                slot[n] = column;
            }
        }
        for (column, slot) in slots.iter_mut().enumerate().skip(whole) {
            for lane in 0..V::LEN {
                slot[n][lane] = rows[lane][column];
            }
        }
    }
}

/// Writes the outputs of the first `out.len() / outputs.len()` lanes, row-major.
#[inline(always)]
pub(super) fn store<S: Simd, V: Vector<S>, const N: usize>(
    outputs: &[u32],
    slots: &[[V; N]],
    out: &mut [f64],
) {
    for (lane, row) in out.chunks_exact_mut(outputs.len()).enumerate() {
        for (entry, &slot) in row.iter_mut().zip(outputs) {
            *entry = slots[slot as usize][lane / V::LEN][lane % V::LEN];
        }
    }
}
