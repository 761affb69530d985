//! The point that a start names, as a graph.

use crate::analysis::algebra::{Algebra, Degree};
use crate::analysis::normal::Variable;
use crate::analysis::parts::Form;
use crate::analysis::sets::{Member, Set};
use crate::{MOST_VIOLATION, TINY};
use graph::engine::{Binary, Unary};
use graph::scalar::{LaneTape, Signed};

/// Starts lie within this many sizes of the first decision, or in the whole of a box that is not
/// much wider.
const RADIUS: f64 = 4.0;
const WIDEST_BOX: f64 = 500.0;
/// A ball or a simplex places the starts, unless it is over this many times as wide as its variables' sizes.
const WIDEST_SET: f64 = 16.0;

/// From the coefficients, the first decision and the sizes, and then a pattern and a pull, to a score and
/// five lists: the bounds, the point, the width of its box, and the sizes.
pub(crate) fn tape(form: &mut Form, sets: &[Set]) -> LaneTape {
    let n = form.normal.variables.len();
    let [first, measured, pattern] = [n; 3].map(|count| form.algebra.leaves(Degree::Fixed, count));
    let pull = form.algebra.leaf(Degree::Fixed, true);
    let bounds = form.normal.variables.iter().map(|own| bounds(&mut form.algebra, own));
    let (lower, upper): (Vec<_>, Vec<_>) = bounds.unzip();
    let (mut sizes, mut anchor) = (measured.clone(), first.clone());
    for set in sets {
        match set.is_ball {
            true => size_by_ball(&mut form.algebra, set, &mut sizes, &mut anchor),
            false => {
                anchor_in_simplex(&mut form.algebra, set, [&lower, &upper, &sizes], &mut anchor)
            }
        }
    }
    let (mut point, mut spans, mut score) = (first.clone(), sizes.clone(), Signed::ZERO);
    if form.convex_degree.is_none() {
        let place = |j: usize| {
            in_box(&mut form.algebra, [lower[j], upper[j]], anchor[j], sizes[j], pattern[j])
        };
        let aim: Vec<Signed>;
        (aim, spans) = (0..n).map(place).unzip();
        let share = share_inside(form, &anchor, &aim);
        for j in 0..n {
            let inside = between(&mut form.algebra, anchor[j], aim[j], share);
            point[j] = between(&mut form.algebra, first[j], inside, pull);
        }
        let beyond: Vec<_> = (0..n).map(|j| form.algebra.add(point[j], spans[j])).collect();
        let meanings: Vec<_> = form.normal.variables.iter().map(|own| own.meaning).collect();
        let (near, far) = (at(form, &meanings, &point), at(form, &meanings, &beyond));
        for j in (0..n).filter(|&j| meanings[j] != form.normal.variables[j].node) {
            let both = [near[j], far[j]].map(|own| form.algebra.abs(own));
            let size = form.algebra.add(both[0], both[1]);
            sizes[j] = unless_zero(&mut form.algebra, size, measured[j]);
            spans[j] = sizes[j];
        }
        (score, point) = (self::score(form, &point), near);
    }
    let outputs = [vec![score], lower, upper, point, spans, sizes].concat();
    let (fixed, changing) =
        ([&form.coefficients[..], &first, &measured].concat(), [pattern, vec![pull]].concat());
    LaneTape::of(form.algebra.lowered(&fixed, &changing, &outputs))
}

/// Where they cross, the lower one holds.
fn bounds(algebra: &mut Algebra, variable: &Variable) -> (Signed, Signed) {
    let infinity = algebra.constant(f64::INFINITY);
    let lower = variable.lower.unwrap_or(-infinity);
    (lower, variable.upper.map_or(infinity, |upper| algebra.binary(Binary::Max, upper, lower)))
}

fn unless_zero(algebra: &mut Algebra, size: Signed, otherwise: Signed) -> Signed {
    let tiny = algebra.constant(TINY);
    let is_usable = algebra.binary(Binary::Less, tiny, size);
    algebra.select(is_usable, size, otherwise)
}

/// With these sizes, the ball is a sphere that passes through the point at one size in each entry.
fn size_by_ball(algebra: &mut Algebra, ball: &Set, sizes: &mut [Signed], anchor: &mut [Signed]) {
    let square = |own: &Member| {
        let size = sizes[own.variable];
        (algebra.abs(own.curvature), algebra.multiply(size, size))
    };
    let squares: Vec<_> = ball.members.iter().map(square).collect();
    let (measured, level) = (algebra.dot(squares), algebra.abs(ball.level));
    let [widest, level] = [(measured, WIDEST_SET.powi(2)), (level, 2.0)]
        .map(|(own, factor)| algebra.scaled(own, factor));
    let level = algebra.binary(Binary::Min, level, widest);
    let each = algebra.scaled(level, (ball.members.len() as f64).recip());
    for member in &ball.members {
        let curvature = algebra.abs(member.curvature);
        let curvature = unless_zero(algebra, curvature, Signed::ONE);
        let square = algebra.binary(Binary::Divide, each, curvature);
        let size = algebra.unary(Unary::Sqrt, square);
        sizes[member.variable] = unless_zero(algebra, size, sizes[member.variable]);
        anchor[member.variable] = member.centre;
    }
}

/// An anchor outside a simplex moves to the corner that uses least. Starts from there lie inside, whereas
/// projections would lie on faces, where a logarithm has no value.
fn anchor_in_simplex(
    algebra: &mut Algebra,
    simplex: &Set,
    [lower, upper, sizes]: [&[Signed]; 3],
    anchor: &mut [Signed],
) {
    let corner = |own: &Member| {
        let rises = algebra.binary(Binary::Less, Signed::ZERO, own.normal);
        algebra.select(rises, lower[own.variable], upper[own.variable])
    };
    let corners: Vec<Signed> = simplex.members.iter().map(corner).collect();
    let normals = || simplex.members.iter().map(|own| own.normal);
    let used = algebra.dot(normals().zip(simplex.members.iter().map(|own| anchor[own.variable])));
    let least = algebra.dot(normals().zip(corners.iter().copied()));
    let spans: Vec<_> =
        simplex.members.iter().map(|own| (algebra.abs(own.normal), sizes[own.variable])).collect();
    let (way, span) = (algebra.add(used, -least), algebra.dot(spans));
    let farthest = algebra.scaled(span, WIDEST_SET);
    let [is_outside, is_near] =
        [(simplex.level, used), (way, farthest)].map(|(a, b)| algebra.binary(Binary::Less, a, b));
    let moves = algebra.multiply(is_outside, is_near);
    for (own, corner) in simplex.members.iter().zip(corners) {
        anchor[own.variable] = algebra.select(moves, corner, anchor[own.variable]);
    }
}

fn between(algebra: &mut Algebra, from: Signed, to: Signed, share: Signed) -> Signed {
    let way = algebra.add(to, -from);
    algebra.add_product(from, share, way)
}

/// The place that a pattern names, and the width of its box.
fn in_box(
    algebra: &mut Algebra,
    [lower, upper]: [Signed; 2],
    anchor: Signed,
    size: Signed,
    pattern: Signed,
) -> (Signed, Signed) {
    let (width, widest) = (algebra.add(upper, -lower), algebra.scaled(size, WIDEST_BOX));
    let (is_narrow, radius) =
        (algebra.binary(Binary::Less, width, widest), algebra.scaled(size, RADIUS));
    let anchor = algebra.binary(Binary::Max, anchor, lower);
    let anchor = algebra.binary(Binary::Min, anchor, upper);
    let [low, high] =
        [(-radius, Binary::Max, lower), (radius, Binary::Min, upper)].map(|(reach, op, bound)| {
            let end = algebra.add(anchor, reach);
            let end = algebra.binary(op, end, bound);
            algebra.select(is_narrow, bound, end)
        });
    (between(algebra, low, high, pattern), algebra.add(high, -low))
}

/// Some values where the stated variables are at `point`, and the others at what they stand for.
fn at(form: &mut Form, roots: &[Signed], point: &[Signed]) -> Vec<Signed> {
    let Form { algebra, normal, .. } = form;
    let tiny = algebra.constant(TINY);
    let exact = normal.kinks.iter().flat_map(|own| [(own.width, tiny), (own.slope, Signed::ZERO)]);
    let roots =
        algebra.at(roots, normal.variables.iter().map(|own| (own.node, own.meaning)).chain(exact));
    algebra.at(&roots, normal.nodes().into_iter().zip(point.iter().copied()))
}

/// Each inequality's value, and the tolerance on that.
fn inequalities(form: &mut Form, point: &[Signed]) -> Vec<[Signed; 2]> {
    let Form { algebra, normal, .. } = form;
    let both = |(_, sum): &(_, _)| {
        let size = algebra.size(sum);
        [algebra.value(sum), algebra.scaled(size, MOST_VIOLATION)]
    };
    let roots: Vec<_> = normal.rows[..normal.inequalities()].iter().flat_map(both).collect();
    at(form, &roots, point).as_chunks().0.to_vec()
}

/// The share of the way to `aim` that keeps to the convex inequalities that hold at `anchor`.
fn share_inside(form: &mut Form, anchor: &[Signed], aim: &[Signed]) -> Signed {
    let (near, far) = (inequalities(form, anchor), inequalities(form, aim));
    let algebra = &mut form.algebra;
    let overshoot = |([near, tolerance], [far, _]): ([Signed; 2], [Signed; 2])| {
        let (holds, rise) =
            (algebra.binary(Binary::Less, near, -tolerance), algebra.add(far, -near));
        let ratio = algebra.binary(Binary::Divide, rise, -near);
        algebra.select(holds, ratio, Signed::ONE)
    };
    let overshoots: Vec<_> = near.into_iter().zip(far).map(overshoot).collect();
    let most = algebra.largest(Signed::ONE, &overshoots);
    algebra.unary(Unary::Recip, most)
}

/// The objective, unless the point breaks an inequality.
fn score(form: &mut Form, point: &[Signed]) -> Signed {
    let [objective, _] = form.normal.objective(&mut form.algebra);
    let (objective, rows) = (at(form, &[objective], point)[0], inequalities(form, point));
    let (worst, algebra) = (form.algebra.constant(f64::MAX), &mut form.algebra);
    rows.into_iter().fold(objective, |score, [value, tolerance]| {
        let breaks = algebra.binary(Binary::Less, tolerance, value);
        algebra.select(breaks, worst, score)
    })
}
