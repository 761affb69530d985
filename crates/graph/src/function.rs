use crate::array::Array;
use crate::error::Error;
use crate::node::in_order;
use crate::op::Op;
use rustc_hash::FxHashMap;

/// The most operations on single numbers that a [`Function`] may take for each sample.
pub const MOST_WORK: usize = 1 << 23;

#[derive(Clone, Debug)]
pub(crate) struct Step {
    pub(crate) op: Op,
    /// Earlier steps.
    pub(crate) operands: Vec<usize>,
    pub(crate) size: usize,
}

/// A constant NaN equals itself here.
impl PartialEq for Step {
    fn eq(&self, other: &Self) -> bool {
        let same_op = match (&self.op, &other.op) {
            (Op::Constant(a), Op::Constant(b)) => {
                a.iter().zip(b.iter()).all(|(a, b)| a.to_bits() == b.to_bits())
            }
            (a, b) => a == b,
        };
        same_op && (self.size, &self.operands) == (other.size, &other.operands)
    }
}

/// Some flat arrays as a function of others: a list of steps, the inputs first.
///
/// Expressions that were built in the same way give equal functions.
#[derive(Clone, Debug, PartialEq)]
pub struct Function {
    pub(crate) steps: Vec<Step>,
    pub(crate) outputs: Vec<usize>,
}

impl Function {
    /// `outputs` as a function of `inputs`, on which alone they may depend.
    pub fn new(inputs: &[Array], outputs: &[Array]) -> Result<Self, Error> {
        if let Some(fault) = inputs.iter().chain(outputs).find_map(Array::fault) {
            return Err(Error::Shape(fault.into()));
        }
        let leaf = |input: &Array| Step { op: Op::Input, operands: Vec::new(), size: input.size() };
        let mut steps: Vec<Step> = inputs.iter().map(leaf).collect();
        let mut places: FxHashMap<u64, usize> =
            inputs.iter().map(|input| input.node.id).zip(0..).collect();
        let nodes = in_order(outputs.iter().map(|output| &output.node), |node| {
            places.contains_key(&node.id)
        });
        for node in nodes {
            if places.contains_key(&node.id) {
                continue;
            }
            if node.op == Op::Input {
                return Err(Error::ForeignInput);
            }
            let operands = node.operands.iter().map(|operand| places[&operand.id]).collect();
            places.insert(node.id, steps.len());
            steps.push(Step { op: node.op.clone(), operands, size: node.size });
        }
        Self::within_limit(steps, outputs.iter().map(|output| places[&output.node.id]).collect())
    }

    pub(crate) fn within_limit(steps: Vec<Step>, outputs: Vec<usize>) -> Result<Self, Error> {
        let function = Self { steps, outputs };
        if function.work() > MOST_WORK {
            Err(Error::TooLarge { most: MOST_WORK })
        } else {
            Ok(function)
        }
    }

    /// The operations on single numbers that it takes as written, before any is simplified.
    pub fn work(&self) -> usize {
        self.steps.iter().fold(0, |sum, step| sum.saturating_add(step.op.work(step.size)))
    }

    /// The size of each input.
    pub fn input_sizes(&self) -> Vec<usize> {
        self.steps.iter().take_while(|step| step.op == Op::Input).map(|step| step.size).collect()
    }

    /// The size of each output.
    pub fn output_sizes(&self) -> Vec<usize> {
        self.outputs.iter().map(|&output| self.steps[output].size).collect()
    }

    /// Its flat outputs, as expressions in other inputs of the same sizes.
    pub fn apply(&self, inputs: &[Array]) -> Vec<Array> {
        self.apply_with(inputs, |_, _, _, value| value)
    }

    /// As [`apply`](Self::apply), with `change(step, operation, operands, value)` in place of each step's value.
    #[doc(hidden)]
    pub fn apply_with(
        &self,
        inputs: &[Array],
        mut change: impl FnMut(usize, &Op, &[&Array], Array) -> Array,
    ) -> Vec<Array> {
        let (given, wanted): (Vec<_>, _) =
            (inputs.iter().map(Array::size).collect(), self.input_sizes());
        if given != wanted {
            let message = format!("a function of sizes {wanted:?} was given {given:?}");
            return vec![
                Array::mistake(&inputs.iter().collect::<Vec<_>>(), message);
                self.outputs.len()
            ];
        }
        let mut values: Vec<Array> = inputs.iter().map(Array::flatten).collect();
        for Step { op, operands, size } in &self.steps[inputs.len()..] {
            let operands: Vec<&Array> = operands.iter().map(|&operand| &values[operand]).collect();
            values.push(change(
                values.len(),
                op,
                &operands,
                Array::new(op.clone(), &operands, vec![*size]),
            ));
        }
        self.outputs.iter().map(|&output| values[output].clone()).collect()
    }

    /// From a shared input and a sample in the first `units`, to its one output times the second.
    #[doc(hidden)]
    pub fn in_units(&self, units: &[Vec<f64>; 2]) -> Result<Self, Error> {
        let inputs = [self.steps[0].size, units[0].len()].map(|size| Array::input([size]));
        let output = self.apply(&[inputs[0].clone(), &inputs[1] / units[0].clone()]).remove(0);
        Self::new(&inputs, &[output * units[1].clone()])
    }

    /// Whether each output is built from this input.
    pub fn outputs_using(&self, input: usize) -> Vec<bool> {
        let using = self.steps_using(input);
        self.outputs.iter().map(|&output| using[output]).collect()
    }

    /// The same for each step.
    #[doc(hidden)]
    pub fn steps_using(&self, input: usize) -> Vec<bool> {
        let mut using = Vec::with_capacity(self.steps.len());
        for (place, step) in self.steps.iter().enumerate() {
            using.push(place == input || step.operands.iter().any(|&operand| using[operand]));
        }
        using
    }
}
