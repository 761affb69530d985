//! Finds the rows that are easy to project on: balls and simplices that share no variable.

use super::algebra::{Algebra, Degree, Sum};
use super::normal::{Sense, Variable};
use super::parts::Form;
use graph::engine::Binary;
use graph::scalar::Signed;

/// A quadratic with more products of variables than this, for each node of its graph, stays a general row.
const DENSEST: usize = 64;

/// `Σ normal_j · (y_j − centre_j)`, halved for a ball, is at most `level`, or equals it.
///
/// A simplex is any linear row, within any bounds. A ball is any quadratic one that is diagonal or
/// centred on 0. Scaling about the centre then leads onto it.
#[derive(Clone, Debug)]
pub(crate) struct Set {
    pub(crate) is_ball: bool,
    pub(crate) row: usize,
    pub(crate) level: Signed,
    pub(crate) members: Vec<Member>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Member {
    pub(crate) variable: usize,
    pub(crate) centre: Signed,
    /// The row's slope in it, and its curvature.
    pub(crate) normal: Signed,
    pub(crate) curvature: Signed,
}

/// Balls are taken first, and then the longest rows.
pub(crate) fn of(form: &mut Form) -> Vec<Set> {
    let (Form { algebra, normal, .. }, mut sets) = (form, Vec::new());
    let (places, mut is_taken) = (normal.places(), vec![false; normal.variables.len()]);
    let values = normal.row_values(algebra);
    let mut order: Vec<usize> =
        (0..values.len()).filter(|&r| normal.rows[r].0 != Sense::Below).collect();
    order.retain(|&r| {
        algebra.degree(values[r]) <= Degree::Quadratic && !is_saddle(algebra, &normal.rows[r])
    });
    order.sort_by_cached_key(|&r| {
        std::cmp::Reverse((algebra.degree(values[r]), normal.rows[r].1.terms.len()))
    });
    for row in order {
        let cone = algebra.varying_cone(&[values[row]]);
        let members: Vec<usize> =
            cone.iter().filter_map(|&node| places.get(&Signed::of(node)).copied()).collect();
        if members.iter().any(|&j| is_taken[j]) {
            continue;
        }
        let variables: Vec<Variable> = members.iter().map(|&j| normal.variables[j]).collect();
        if let Some(set) =
            set(algebra, (row, values[row]), &members, &variables, DENSEST * cone.len())
        {
            members.iter().for_each(|&j| is_taken[j] = true);
            sets.push(set);
        }
    }
    sets
}

/// Whether it is quadratic, and some of its products are known to curve the wrong way.
pub(crate) fn is_saddle(algebra: &mut Algebra, (sense, sum): &(Sense, Sum)) -> bool {
    if sum.terms.iter().any(|&(_, atom)| algebra.degree(atom) > Degree::Quadratic) {
        return false;
    }
    let signs: Vec<i8> =
        sum.terms.iter().map(|&(factor, atom)| algebra.sign(factor) * algebra.sign(atom)).collect();
    signs.contains(&-1) && (signs.contains(&1) || *sense != Sense::Equal)
}

fn set(
    algebra: &mut Algebra,
    (row, value): (usize, Signed),
    places: &[usize],
    variables: &[Variable],
    budget: usize,
) -> Option<Set> {
    let nodes: Vec<Signed> = variables.iter().map(|own| own.node).collect();
    let (slopes, most) = (algebra.slopes(value, &nodes), algebra.visits + budget);
    let is_ball = algebra.degree(value) == Degree::Quadratic;
    let hessian = |&slope: &Signed| (algebra.visits < most).then(|| algebra.gradient(slope));
    let hessian: Vec<Vec<(Signed, Signed)>> = slopes.iter().map(hessian).collect::<Option<_>>()?;
    let is_diagonal =
        hessian.iter().zip(&nodes).all(|(row, node)| row.iter().all(|own| own.0 == *node));
    let at_zero = algebra.at(&slopes, nodes.iter().map(|&node| (node, Signed::ZERO)));
    let member = |k: usize| {
        let (Variable { node, lower, upper, .. }, variable) = (variables[k], places[k]);
        if !is_ball {
            return Some(Member {
                variable,
                centre: Signed::ZERO,
                normal: slopes[k],
                curvature: Signed::ZERO,
            });
        }
        let (curvature, is_centred) =
            (hessian[k].iter().find(|own| own.0 == node)?.1, at_zero[k] == Signed::ZERO);
        // Scaling keeps a bound only if that passes through the centre.
        let keeps = |bound: Signed| is_diagonal && is_centred && bound == Signed::ZERO;
        ((is_diagonal || is_centred) && lower.into_iter().chain(upper).all(keeps)).then(|| {
            let centre = algebra.binary(Binary::Divide, -at_zero[k], curvature);
            let from_centre =
                |&(other, entry): &(Signed, Signed)| (entry, algebra.add(other, -centre));
            let products: Vec<_> = hessian[k].iter().map(from_centre).collect();
            Member { variable, centre, normal: algebra.dot(products), curvature }
        })
    };
    let members: Vec<Member> = (0..nodes.len()).map(member).collect::<Option<_>>()?;
    let level =
        -algebra.at(&[value], nodes.into_iter().zip(members.iter().map(|own| own.centre)))[0];
    Some(Set { is_ball, row, level, members })
}
