//! A function as a list of numbers, which fits in an array of a model file.
//!
//! The list is the number of steps, the steps, and the outputs. A step is its code, its size, its
//! operands and its details. Each of the three lists starts with its length.

use crate::error::Error;
use crate::function::{Function, MOST_WORK, Step};
use crate::op::{Binary, Op, Unary};

const FIRST_UNARY: usize = 100;
const FIRST_BINARY: usize = 200;

fn counted(numbers: impl ExactSizeIterator<Item = f64>) -> impl Iterator<Item = f64> {
    [numbers.len() as f64].into_iter().chain(numbers)
}

fn whole(number: f64) -> Result<usize, Error> {
    match number {
        _ if number.fract() != 0.0 || number < 0.0 => {
            Err(Error::Damaged("a count is not a whole number"))
        }
        _ if number > MOST_WORK as f64 => Err(Error::TooLarge { most: MOST_WORK }),
        _ => Ok(number as usize),
    }
}

fn encode(op: &Op) -> (usize, Vec<f64>) {
    let widened = |indices: &[u32]| indices.iter().copied().map(f64::from).collect();
    match op {
        // A function holds no fault.
        Op::Input | Op::Fault(_) => (0, Vec::new()),
        Op::Constant(values) => (1, values.to_vec()),
        Op::ForPrecision(double, single) => (2, vec![*double, *single]),
        Op::Select => (3, Vec::new()),
        Op::Gather(indices) => (4, widened(indices)),
        Op::Scatter(indices) => (5, widened(indices)),
        Op::Concat => (6, Vec::new()),
        Op::MatMul(lengths) => (7, lengths.map(|length| length as f64).into()),
        Op::Unary(op) => (FIRST_UNARY + *op as usize, Vec::new()),
        Op::Binary(op) => (FIRST_BINARY + *op as usize, Vec::new()),
    }
}

fn decode(code: usize, details: &[f64]) -> Result<Op, Error> {
    let indices =
        || details.iter().map(|&index| Ok(whole(index)? as u32)).collect::<Result<_, Error>>();
    let op = match (code, details) {
        (0, []) => Some(Op::Input),
        (1, _) => Some(Op::Constant(details.into())),
        (2, &[double, single]) => Some(Op::ForPrecision(double, single)),
        (3, []) => Some(Op::Select),
        (4, _) => Some(Op::Gather(indices()?)),
        (5, _) => Some(Op::Scatter(indices()?)),
        (6, []) => Some(Op::Concat),
        (7, &[rows, inner, columns]) => {
            Some(Op::MatMul([whole(rows)?, whole(inner)?, whole(columns)?]))
        }
        (FIRST_BINARY.., []) => Binary::ALL.get(code - FIRST_BINARY).copied().map(Op::Binary),
        (FIRST_UNARY.., []) => Unary::ALL.get(code - FIRST_UNARY).copied().map(Op::Unary),
        _ => None,
    };
    op.ok_or(Error::Damaged("an operation is unknown"))
}

struct Reader<'a>(&'a [f64]);

impl<'a> Reader<'a> {
    fn take(&mut self, count: usize) -> Result<&'a [f64], Error> {
        self.0.split_off(..count).ok_or(Error::Damaged("it ends early"))
    }

    fn count(&mut self) -> Result<usize, Error> {
        whole(self.take(1)?[0])
    }

    fn list(&mut self) -> Result<&'a [f64], Error> {
        let count = self.count()?;
        self.take(count)
    }

    /// A list of the numbers of steps before step `end`.
    fn steps_before(&mut self, end: usize) -> Result<Vec<usize>, Error> {
        let earlier = |&number: &f64| whole(number).ok().filter(|&step| step < end);
        let steps: Option<_> = self.list()?.iter().map(earlier).collect();
        steps.ok_or(Error::Damaged("a step refers to one that does not come before it"))
    }
}

impl Function {
    /// The function as a list of numbers.
    pub fn to_numbers(&self) -> Vec<f64> {
        let mut numbers = vec![self.steps.len() as f64];
        for Step { op, operands, size } in &self.steps {
            let (code, details) = encode(op);
            numbers.extend([code as f64, *size as f64]);
            numbers.extend(counted(operands.iter().map(|&operand| operand as f64)));
            numbers.extend(counted(details.into_iter()));
        }
        numbers.extend(counted(self.outputs.iter().map(|&output| output as f64)));
        numbers
    }

    /// Reads what [`to_numbers`](Self::to_numbers) wrote. Every size and index is checked, in time
    /// and memory in proportion to the list.
    pub fn from_numbers(numbers: &[f64]) -> Result<Self, Error> {
        let (mut reader, mut steps) = (Reader(numbers), Vec::<Step>::new());
        for _ in 0..reader.count()? {
            let (code, size) = (reader.count()?, reader.count()?);
            let operands = reader.steps_before(steps.len())?;
            let op = decode(code, reader.list()?)?;
            let sizes: Vec<usize> = operands.iter().map(|&operand| steps[operand].size).collect();
            let late_input =
                op == Op::Input && steps.last().is_some_and(|last| last.op != Op::Input);
            if late_input || !op.fits(size, &sizes) {
                return Err(Error::Damaged("the sizes of a step do not fit"));
            }
            steps.push(Step { op, operands, size });
        }
        let outputs = reader.steps_before(steps.len())?;
        if !reader.0.is_empty() {
            return Err(Error::Damaged("it goes on after its end"));
        }
        Self::within_limit(steps, outputs)
    }
}
