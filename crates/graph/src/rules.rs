//! The derivative of each entry-wise operation, for arrays and for the tape's scalars alike.

use crate::op::{Binary, Unary};

/// Something on which the entry-wise operations can be done.
pub(crate) trait Algebra {
    type Value: Clone;
    fn number(&mut self, number: f64) -> Self::Value;
    fn unary(&mut self, op: Unary, a: &Self::Value) -> Self::Value;
    fn binary(&mut self, op: Binary, a: &Self::Value, b: &Self::Value) -> Self::Value;
}

/// The derivative of a result in one operand.
pub(crate) enum Partial<V> {
    Zero,
    One,
    MinusOne,
    Factor(V),
    /// 1 where the condition is not 0, and 0 elsewhere.
    Where(V),
    /// The reverse of that.
    Unless(V),
}

pub(crate) fn of_unary<A: Algebra>(
    on: &mut A,
    op: Unary,
    a: &A::Value,
    out: &A::Value,
) -> Partial<A::Value> {
    Partial::Factor(match op {
        Unary::Copy => return Partial::One,
        Unary::Detach | Unary::Round => return Partial::Zero,
        Unary::Negate => return Partial::MinusOne,
        Unary::Recip => {
            let square = on.binary(Binary::Multiply, out, out);
            on.unary(Unary::Negate, &square)
        }
        Unary::Sqrt => {
            let half = on.number(0.5);
            on.binary(Binary::Divide, &half, out)
        }
        Unary::Exp => out.clone(),
        Unary::Ln => on.unary(Unary::Recip, a),
        Unary::Ln1p => {
            let one = on.number(1.0);
            let sum = on.binary(Binary::Add, a, &one);
            on.unary(Unary::Recip, &sum)
        }
        Unary::Sin => on.unary(Unary::Cos, a),
        Unary::Cos => {
            let sine = on.unary(Unary::Sin, a);
            on.unary(Unary::Negate, &sine)
        }
        Unary::Tanh => {
            let (one, square) = (on.number(1.0), on.binary(Binary::Multiply, out, out));
            on.binary(Binary::Subtract, &one, &square)
        }
        Unary::Abs => {
            let zero = on.number(0.0);
            let (above, below) =
                (on.binary(Binary::Less, &zero, a), on.binary(Binary::Less, a, &zero));
            on.binary(Binary::Subtract, &above, &below)
        }
    })
}

/// The derivative in operand `which`, 0 or 1.
pub(crate) fn of_binary<A: Algebra>(
    on: &mut A,
    op: Binary,
    [a, b]: [&A::Value; 2],
    out: &A::Value,
    which: usize,
) -> Partial<A::Value> {
    match (op, which) {
        (Binary::Add, _) | (Binary::Subtract, 0) => Partial::One,
        (Binary::Subtract, _) => Partial::MinusOne,
        (Binary::Multiply, _) => Partial::Factor([b, a][which].clone()),
        (Binary::Divide, 0) => Partial::Factor(on.unary(Unary::Recip, b)),
        (Binary::Divide, _) => {
            let ratio = on.binary(Binary::Divide, out, b);
            Partial::Factor(on.unary(Unary::Negate, &ratio))
        }
        (Binary::Power, 0) => {
            let one = on.number(1.0);
            let lower = on.binary(Binary::Subtract, b, &one);
            let power = on.binary(Binary::Power, a, &lower);
            Partial::Factor(on.binary(Binary::Multiply, b, &power))
        }
        (Binary::Max, _) => of_select(on.binary(Binary::Less, a, b), 2 - which),
        (Binary::Min, _) => of_select(on.binary(Binary::Less, b, a), 2 - which),
        (Binary::Power | Binary::Less | Binary::LessOrEqual | Binary::Equal, _) => Partial::Zero,
    }
}

/// The derivative in operand `which` of a selection by this condition.
pub(crate) fn of_select<V>(condition: V, which: usize) -> Partial<V> {
    match which {
        0 => Partial::Zero,
        1 => Partial::Where(condition),
        _ => Partial::Unless(condition),
    }
}
