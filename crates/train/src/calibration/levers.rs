use crate::Error;
use crate::moments::Moments;
use crate::samples::FEW_SAMPLES;
use crate::scales::ConstraintScale;
use crate::task::Task;
use crate::tolerance::step_scale;
use nalgebra::{DMatrix, DVector};
use unroll::{Jacobian, Pass, Point};

/// One lever for each constraint. Raising a lever's position eases its constraint.
#[derive(Clone, Debug)]
pub(super) struct Levers {
    base: Point,
    pub(super) levers: Vec<Lever>,
}

#[derive(Clone, Debug)]
pub(super) struct Lever {
    action: Action,
    pub(super) start: f64,
    pub(super) lowest: f64,
    pub(super) highest: f64,
}

#[derive(Clone, Debug, PartialEq)]
enum Action {
    /// The position is `ln λ`.
    Multiplier,
    /// The position is the distance along this direction in the space of points.
    Move(Vec<f64>),
    None,
}

/// How far a move may go, in units that ease its constraint by about its size.
const LONGEST_MOVE: f64 = 3.0;
/// A linear constraint binds if it is within this share of a large step.
const BINDING: f64 = 1e-3;

impl Lever {
    const STUCK: Self = Self { action: Action::None, start: 0.0, lowest: 0.0, highest: 0.0 };

    pub(super) fn is_multiplier(&self) -> bool {
        self.action == Action::Multiplier
    }

    fn multiplier(scale: &ConstraintScale, start: f64) -> Self {
        let (lowest, highest) = (scale.floor.ln(), scale.cap.ln());
        Self {
            action: Action::Multiplier,
            start: start.ln().clamp(lowest, highest),
            lowest,
            highest,
        }
    }

    /// Along the steepest descent of constraint `i`, whose function has this gradient.
    fn moving(task: &Task, base: &Point, i: usize, gradient: &[f64]) -> Option<Self> {
        let (scale, sign) = (task.scales.constraints[i], task.network.definition().sign(i + 1));
        let steps = step_sizes(task, base);
        let slopes = DVector::from_fn(steps.len(), |j, _| gradient[j] * steps[j]);
        let slopes = along_faces(task, base, &steps, slopes);
        let direction: Vec<f64> =
            slopes.iter().zip(&steps).map(|(slope, step)| -sign * slope * step).collect();
        let (easing, longest) = (slopes.norm_squared(), slopes.amax());
        // One unit eases the constraint by about its size, but moves nothing by more than a step.
        let length = (scale.size / easing).min(1.0 / longest);
        let action = Action::Move(direction.iter().map(|entry| entry * length).collect());
        // Only a constraint that binds may be tightened.
        let lowest = if scale.binds_at(base.multipliers[i]) { -LONGEST_MOVE } else { 0.0 };
        (easing > 0.0).then_some(Self { action, start: 0.0, lowest, highest: LONGEST_MOVE })
    }
}

/// A direction, in large steps, without its part across the linear constraints that bind.
fn along_faces(task: &Task, base: &Point, steps: &[f64], direction: DVector<f64>) -> DVector<f64> {
    let mut faces = Vec::new();
    for (coefficients, bound) in &task.network.definition().linear_constraints {
        let normal = DVector::from_fn(steps.len(), |j, _| {
            coefficients.get(j).map_or(0.0, |own| own * steps[j])
        });
        let room = bound - coefficients.iter().zip(&base.x).map(|(own, x)| own * x).sum::<f64>();
        faces.extend((room < BINDING * normal.norm()).then(|| normal.try_normalize(0.0)).flatten());
    }
    if faces.is_empty() {
        return direction;
    }
    let normals = DMatrix::from_columns(&faces);
    let across =
        normals.clone().svd(true, true).solve(&direction, 1e-9).map(|weights| normals * weights);
    let along = across.map_or_else(|_| direction.clone(), |across| &direction - across);
    // In a corner, only leaving it can help.
    if along.norm() > BINDING * direction.norm() { along } else { direction }
}

/// A large step in each entry of a point; 0 for a multiplier or a variable left at a bound.
fn step_sizes(task: &Task, base: &Point) -> Vec<f64> {
    let variables = task.network.definition().variables.iter().zip(&base.x);
    let mut steps: Vec<f64> = variables
        .map(|(v, &x)| if v.lower < x && x < v.upper { step_scale(v, x) } else { 0.0 })
        .collect();
    steps.resize(base.x.len() + base.multipliers.len(), 0.0);
    steps.resize(base.size(), task.network.parameter_scale());
    steps
}

/// Whether any value of multiplier `i` changes its constraint from `at_base`.
fn responds(task: &Task, base: &Point, i: usize, at_base: f64, pass: Pass) -> Result<bool, Error> {
    let ConstraintScale { guess, floor, cap, .. } = task.scales.constraints[i];
    let mut probe = base.clone();
    for price in [1.5 * base.multipliers[i], guess, 1e-3 * guess, 1e3 * guess, floor, cap] {
        probe.multipliers[i] = price;
        match Moments::at(&task.network, &probe, pass) {
            Ok(moments) if moments.means[i + 1] == at_base => {}
            Ok(_) | Err(unroll::Error::NotFinite(_)) => return Ok(true),
            Err(other) => return Err(other.into()),
        }
    }
    Ok(false)
}

impl Levers {
    /// Each multiplier that has any effect on its constraint.
    pub(super) fn multipliers(task: &Task, base: &Point) -> Result<Self, Error> {
        let mut levers = vec![Lever::STUCK; base.multipliers.len()];
        let pass = task.pilot(FEW_SAMPLES / 2);
        let at_base = Moments::at(&task.network, base, pass)?;
        for (i, scale) in task.scales.constraints.iter().enumerate() {
            // With nothing else to move, a multiplier is the only hope, whatever a few samples show.
            let only_hope = base.size() == base.multipliers.len();
            if only_hope || responds(task, base, i, at_base.means[i + 1], pass)? {
                levers[i] = Lever::multiplier(scale, base.multipliers[i]);
            }
        }
        Ok(Self { base: base.clone(), levers })
    }

    /// Gives a move to each constraint that has no lever, and to those in `instead`.
    pub(super) fn or_moves(mut self, task: &Task, instead: &[usize]) -> Result<Self, Error> {
        let wanted = |i: &usize| self.levers[*i].action == Action::None || instead.contains(i);
        let (rows, size): (Vec<usize>, _) =
            ((0..self.levers.len()).filter(wanted).collect(), self.base.size());
        if rows.is_empty() || size == self.base.multipliers.len() {
            return Ok(self);
        }
        let mut jacobian = Jacobian::default();
        let pass = task.check_pass();
        task.network.internals().jacobian_over(
            &self.base,
            &pass.to_vec(),
            pass.probabilities(),
            &mut jacobian,
        )?;
        for i in rows {
            if let Some(lever) =
                Lever::moving(task, &self.base, i, &jacobian.gradients[(i + 1) * size..][..size])
            {
                self.levers[i] = lever;
            }
        }
        Ok(self)
    }

    /// Whether no lever moves `x` or the parameters.
    pub(super) fn are_multipliers(&self) -> bool {
        self.levers.iter().all(|lever| !matches!(lever.action, Action::Move(_)))
    }

    pub(super) fn point(&self, task: &Task, positions: &[f64]) -> Result<Point, Error> {
        let (mut point, mut moved) = (self.base.clone(), false);
        for (i, (lever, position)) in self.levers.iter().zip(positions).enumerate() {
            match &lever.action {
                Action::Multiplier => point.multipliers[i] = position.exp(),
                Action::Move(direction) => {
                    let entries = point
                        .x
                        .iter_mut()
                        .chain(&mut point.multipliers)
                        .chain(&mut point.parameters);
                    entries.zip(direction).for_each(|(entry, step)| *entry += position * step);
                    moved = true;
                }
                Action::None => {}
            }
        }
        if moved {
            point.x = task.project(&point.x)?;
        }
        Ok(point)
    }
}
