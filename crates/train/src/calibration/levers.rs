use crate::Error;
use crate::long_term::domain;
use crate::moments::Moments;
use crate::scales::step_scale;
use crate::task::Task;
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

impl Lever {
    const STUCK: Self = Self { action: Action::None, start: 0.0, lowest: 0.0, highest: 0.0 };
}

impl Levers {
    /// Each multiplier that has any effect on its constraint.
    pub(super) fn multipliers(task: &Task, base: &Point, pass: Pass) -> Result<Self, Error> {
        let mut levers = vec![Lever::STUCK; base.multipliers.len()];
        let few = task.pilot(pass.samples().min(256));
        let at_base = Moments::at(&task.network, base, few)?;
        for (i, scale) in task.scales.constraints.iter().enumerate() {
            // The ends of the range are tried last: a fixed-step solver may diverge there.
            for price in [
                1.5 * base.multipliers[i],
                scale.guess,
                1e-3 * scale.guess,
                1e3 * scale.guess,
                scale.floor,
                scale.cap,
            ] {
                let mut probe = base.clone();
                probe.multipliers[i] = price;
                let responds = match Moments::at(&task.network, &probe, few) {
                    Err(unroll::Error::NotFinite(_)) => true,
                    moments => moments?.means[i + 1] != at_base.means[i + 1],
                };
                if responds {
                    let (lowest, highest) = (scale.floor.ln(), scale.cap.ln());
                    levers[i] = Lever {
                        action: Action::Multiplier,
                        start: base.multipliers[i].ln().clamp(lowest, highest),
                        lowest,
                        highest,
                    };
                    break;
                }
            }
        }
        Ok(Self { base: base.clone(), levers })
    }

    /// Gives a move to each constraint that has no lever, and to those in `instead`.
    pub(super) fn or_moves(mut self, task: &Task, instead: &[usize]) -> Result<Self, Error> {
        let rows: Vec<usize> = (0..self.levers.len())
            .filter(|i| self.levers[*i].action == Action::None || instead.contains(i))
            .collect();
        let (base, definition) = (&self.base, task.network.definition());
        if rows.is_empty() || base.size() == base.multipliers.len() {
            return Ok(self);
        }
        let mut jacobian = Jacobian::default();
        task.network.jacobian(base, &task.pilot(512).to_vec(), &mut jacobian)?;
        let mut steps: Vec<f64> = definition
            .variables
            .iter()
            .zip(&base.x)
            .map(|(variable, &x)| step_scale(variable, x))
            .collect();
        steps.resize(base.x.len() + base.multipliers.len(), 0.0);
        steps.resize(base.size(), task.network.parameter_scale());

        for i in rows {
            let (scale, gradient) = (
                task.scales.constraints[i],
                &jacobian.gradients[(i + 1) * base.size()..][..base.size()],
            );
            let mut direction: Vec<f64> = gradient
                .iter()
                .zip(&steps)
                .map(|(g, step)| -definition.sign(i + 1) * g * step * step)
                .collect();
            // A variable that training left at a bound stays there.
            for ((entry, variable), &x) in
                direction.iter_mut().zip(&definition.variables).zip(&base.x)
            {
                *entry *= f64::from(variable.lower < x && x < variable.upper);
            }
            // One unit eases the constraint by about its size, and moves nothing by over a step.
            let easing: f64 = direction.iter().zip(gradient).map(|(d, g)| (d * g).abs()).sum();
            let longest = direction
                .iter()
                .zip(&steps)
                .filter(|(_, step)| **step > 0.0)
                .map(|(d, step)| d.abs() / step)
                .fold(0.0, f64::max);
            if easing > 0.0 {
                let length = (scale.size / easing).min(1.0 / longest);
                let binding = base.multipliers[i] > 1e3 * scale.floor;
                let action = Action::Move(direction.iter().map(|entry| entry * length).collect());
                self.levers[i] = Lever {
                    action,
                    start: 0.0,
                    lowest: if binding { -3.0 } else { 0.0 },
                    highest: 3.0,
                };
            }
        }
        Ok(self)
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
            point.x =
                domain(task.network.definition(), &[]).project(&point.x, task.settings.solver)?;
        }
        Ok(point)
    }
}
