//! Comparisons and roundings of `x` in the problem's formulas. They have no slope, though their mean has.
//!
//! So a Jacobian gains what the functions would, if each comparison were a [`Ramp`] and each rounding
//! left its argument as it is. Values stay exact.

use super::Network;
use super::ramp::Ramp;
use crate::problem::definition::cycled;
use crate::problem::point::with_entries;
use crate::{Definition, Error, Jacobian, Point};
use graph::engine::{Binary, Op, Unary};
use graph::{Array, DerivativeTape, Function, Tape};
use std::collections::BTreeMap;

/// Both tapes take a row that starts with the sample and `y`.
pub(super) struct Switches {
    /// To each comparison's margin, and a 0.
    margins: Tape,
    /// With the ramp's slope at each of those and the sample's share, to what only they give the functions.
    jumps: DerivativeTape,
}

/// 0, with the derivative of `value`.
fn change(value: &Array) -> Array {
    value - value.detach()
}

impl Switches {
    /// `None` if there are none. `formulas` take a point's entries, a sample and `y`.
    fn new(formulas: &Function, definition: &Definition) -> Result<Option<Self>, graph::Error> {
        let (sizes, [uses_x, uses_y]) =
            (formulas.input_sizes(), [0, 2].map(|input| formulas.steps_using(input)));
        let (shared, given) = (Array::input([sizes[0]]), sizes[1] + sizes[2]);
        let inputs = |shared: Array, row: &Array| {
            let y = row.slice(0, sizes[1]..given) / cycled(&definition.units.decision, sizes[2]);
            [shared, row.slice(0, 0..sizes[1]), y]
        };
        // Each comparison's margin and each rounding's argument, by step.
        let arguments = |row: &Array| {
            let mut found: [BTreeMap<usize, Array>; 2] = Default::default();
            formulas.apply_with(&inputs(shared.clone(), row), |step, op, operands, value| {
                match op {
                    _ if !uses_x[step] || uses_y[step] => None,
                    Op::Binary(Binary::Less | Binary::LessOrEqual) => {
                        found[0].insert(step, operands[1] - operands[0])
                    }
                    Op::Unary(Unary::Round) => found[1].insert(step, operands[0].clone()),
                    _ => None,
                };
                value
            });
            found
        };
        let row = Array::input([given]);
        let [margins, rounded] = arguments(&row);
        if margins.is_empty() && rounded.is_empty() {
            return Ok(None);
        }
        let margins = Array::concatenate(
            0,
            &margins.into_values().chain([Array::from(vec![0.0])]).collect::<Vec<_>>(),
        );
        let (wide, mut next) = (Array::input([given + margins.size()]), given);
        let [compared, rounded] = arguments(&wide);
        let outputs = formulas.apply_with(
            &inputs(shared.detach(), &wide),
            |step, op, operands, value| match (compared.get(&step), rounded.get(&step), op) {
                (Some(margin), ..) => {
                    next += margin.size();
                    value + wide.slice(0, next - margin.size()..next) * change(margin)
                }
                (_, Some(argument), _) => value + change(argument),
                (.., Op::Select) if uses_x[step] => {
                    let jump = (operands[1] - operands[2]).detach();
                    value + change(operands[0]) * jump.abs().less(f64::INFINITY).select(&jump, 0.0)
                }
                _ => value,
            },
        );
        let functions = Array::concatenate(0, &outputs[..definition.functions()]);
        let shares = functions
            * cycled(&definition.units.function, definition.functions())
            * wide.index(0, next);
        Ok(Some(Self {
            margins: Tape::new(&Function::new(&[shared.clone(), row], &[margins])?)?,
            jumps: DerivativeTape::new(&Function::new(&[shared, wide], &[shares])?)?,
        }))
    }
}

impl Network {
    pub(super) fn switches(&self) -> Option<&Switches> {
        let find = || Switches::new(&self.statement().ok()?.formulas, &self.definition).ok()?;
        let may_have_any = self.specification.is_none()
            && !self.has_kernel()
            && !self.definition.variables.is_empty();
        may_have_any.then(|| self.derived.switches.get_or_init(find).as_ref())?
    }

    pub(super) fn add_jumps(
        &self,
        point: &Point,
        samples: &[f64],
        probabilities: Option<&[f64]>,
        out: &mut Jacobian,
    ) -> Result<(), Error> {
        let Some(Switches { margins, jumps }) = self.switches() else { return Ok(()) };
        let (decisions, definition) = (self.decision_rows(point, samples)?, &self.definition);
        let pairs =
            || samples.chunks(definition.sample_width).zip(decisions.chunks(definition.entries()));
        let (count, columns) = (pairs().count(), margins.outputs());
        let shared =
            with_entries(&Point { parameters: Vec::new(), ..point.clone() }, <[f64]>::to_vec);
        let mut table = vec![0.0; count * columns];
        margins.run(
            &shared,
            &pairs().flat_map(|(sample, y)| [sample, y]).collect::<Vec<_>>().concat(),
            &mut table,
        )?;
        for column in 0..columns {
            let slopes = match column + 1 < columns {
                true => Ramp::Rounded
                    .slopes(&table[column..].iter().step_by(columns).copied().collect::<Vec<_>>()),
                false => (0..count)
                    .map(|k| probabilities.map_or(1.0, |all| all[k] * count as f64))
                    .collect(),
            };
            table[column..]
                .iter_mut()
                .step_by(columns)
                .zip(slopes)
                .for_each(|(entry, slope)| *entry = slope);
        }
        let rows = pairs()
            .zip(table.chunks(columns))
            .flat_map(|((sample, y), slopes)| [sample, y, slopes]);
        let (mut values, mut slopes) =
            (out.values.clone(), vec![0.0; out.values.len() * shared.len()]);
        jumps.run(&shared, &rows.collect::<Vec<_>>().concat(), None, &mut values, &mut slopes)?;
        for (row, slopes) in out.gradients.chunks_mut(point.size()).zip(slopes.chunks(shared.len()))
        {
            let pairs = row.iter_mut().zip(&slopes[..definition.stated_variables()]);
            pairs.filter(|(_, slope)| slope.is_finite()).for_each(|(sum, slope)| *sum += slope);
        }
        Ok(())
    }
}

#[doc(hidden)]
impl Network {
    /// Whether the automatic solver chooses, in each sample, if some event occurs.
    pub fn decides_events(&self) -> bool {
        self.definition.chances().any(|i| self.is_decided(i))
    }

    /// Whether its functions count events, or compare or round `x`.
    pub fn has_steps(&self) -> bool {
        self.switches().is_some() || self.definition.chances().next().is_some()
    }
}
