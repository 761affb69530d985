//! The tapes of the first-order method. Its merit is the augmented Lagrangian
//! `f + Σ (z + ρ·h)₊² / 2ρ` over the rows that are in no set. An equality has no `₊`.

use crate::TINY;
use crate::analysis::algebra::Degree;
use crate::analysis::normal::Sense;
use crate::analysis::parts::Form;
use crate::analysis::sets::Set;
use graph::engine::Binary;
use graph::scalar::{LaneTape, Signed};

/// The operations on each variable in a step, beside the tapes.
const BOOKKEEPING: usize = 60;

/// A set as the method needs it.
pub(super) struct Group {
    pub(super) is_ball: bool,
    pub(super) is_equality: bool,
    pub(super) row: usize,
    pub(super) members: Vec<usize>,
}

/// Each tape's fixed input is the coefficients.
pub(crate) struct Tapes {
    pub(super) variables: usize,
    pub(super) kinks: usize,
    /// The variables that have a bound.
    pub(super) bounded: Vec<usize>,
    pub(super) groups: Vec<Group>,
    /// The other rows.
    pub(super) penalised: Vec<(usize, Sense)>,
    /// From `y`, z and ρ to the merit, the objective, its size, the merit's gradient, those rows, their
    /// sizes, and the kinks' slopes.
    pub(super) merit: LaneTape,
    /// From `y` to each variable's normal, its centre and its curvature, and each set's level.
    pub(super) normals: LaneTape,
    /// From `y` and the kinks' state to each function's gradient.
    pub(super) slopes: LaneTape,
}

impl Tapes {
    pub(crate) fn new(form: &mut Form, sets: &[Set], slopes: &LaneTape) -> Self {
        let Form { algebra, normal, coefficients, .. } = form;
        let (nodes, [objective, size]) = (normal.nodes(), normal.objective(algebra));
        let mut senses: Vec<_> = normal.rows.iter().map(|own| Some(own.0)).collect();
        sets.iter().for_each(|set| senses[set.row] = None);
        let penalised: Vec<(usize, Sense)> =
            senses.iter().enumerate().filter_map(|(r, own)| Some((r, (*own)?))).collect();
        let [multipliers, penalties] =
            [(); 2].map(|()| algebra.leaves(Degree::Fixed, penalised.len()));
        let (mut merit, mut rows, mut sizes) = (objective, Vec::new(), Vec::new());
        for (k, &(r, sense)) in penalised.iter().enumerate() {
            rows.push(algebra.value(&normal.rows[r].1));
            sizes.push(algebra.size(&normal.rows[r].1));
            let next = algebra.add_product(multipliers[k], penalties[k], rows[k]);
            let next = if sense == Sense::Equal {
                next
            } else {
                algebra.binary(Binary::Max, next, Signed::ZERO)
            };
            let (square, twice) = (algebra.multiply(next, next), algebra.scaled(penalties[k], 2.0));
            let term = algebra.binary(Binary::Divide, square, twice);
            merit = algebra.add(merit, term);
        }
        let gradient = algebra.slopes(merit, &nodes);
        let kinks = normal.kinks.iter().map(|kink| kink.shape(algebra)[0]).collect();
        let outputs = [vec![merit, objective, size], gradient, rows, sizes, kinks].concat();
        // Kinks stay sharp.
        let tiny = algebra.constant(TINY);
        let outputs = algebra.at(
            &outputs,
            normal.kinks.iter().flat_map(|own| [(own.width, tiny), (own.slope, Signed::ZERO)]),
        );

        let mut lists = [(); 3].map(|()| vec![Signed::ZERO; nodes.len()]);
        for member in sets.iter().flat_map(|set| &set.members) {
            let values = [member.normal, member.centre, member.curvature];
            lists.iter_mut().zip(values).for_each(|(list, value)| list[member.variable] = value);
        }
        let geometry = [lists.concat(), sets.iter().map(|set| set.level).collect()].concat();
        let group = |set: &Set| Group {
            is_ball: set.is_ball,
            is_equality: normal.rows[set.row].0 == Sense::Equal,
            row: set.row,
            members: set.members.iter().map(|member| member.variable).collect(),
        };
        let has_bound =
            |j: &usize| normal.variables[*j].lower.or(normal.variables[*j].upper).is_some();
        Self {
            variables: nodes.len(),
            kinks: normal.kinks.len(),
            bounded: (0..nodes.len()).filter(has_bound).collect(),
            groups: sets.iter().map(group).collect(),
            penalised,
            normals: LaneTape::of(algebra.lowered(coefficients, &nodes, &geometry)),
            merit: LaneTape::of(algebra.lowered(
                coefficients,
                &[nodes, multipliers, penalties].concat(),
                &outputs,
            )),
            slopes: slopes.clone(),
        }
    }

    /// About how many operations a step takes.
    pub(crate) fn work(&self) -> usize {
        self.merit.work() + self.normals.work() + BOOKKEEPING * self.variables
    }

    pub(super) fn rows(&self) -> usize {
        self.groups.len() + self.penalised.len()
    }

    /// Where the gradient starts in the merit's outputs.
    pub(super) const GRADIENT: usize = 3;
}
