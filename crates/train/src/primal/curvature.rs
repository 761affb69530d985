//! τ for each function and variable, from the gradients seen so far.
//!
//! With `τ_ij = rms(∂f_i/∂z_j) / r_j`, each surrogate has its minimum about half of `r_j` away,
//! where `r_j` is the size of a large step in `z_j`. No unit of any function or variable remains.

use unroll::Variable;

#[derive(Clone, Debug)]
pub(crate) struct Curvature {
    /// `r_j` where it is fixed. Elsewhere it follows the size of the variable, down to the least.
    fixed: Vec<Option<f64>>,
    least: Vec<f64>,
    /// Each variable's origin, and the width of its bounds.
    origins: Vec<f64>,
    widths: Vec<f64>,
    /// Running means of the distance of `z_j` from its origin, and of the squared Jacobian.
    pub(crate) sizes: Vec<f64>,
    pub(crate) squares: Vec<f64>,
    /// Empty unless the steps [follow the directions](Self::follow_directions).
    courses: Vec<Course>,
}

/// A variable's last offset from its origin, its last move, and the factor on its `r_j`.
#[derive(Clone, Copy, Debug)]
struct Course {
    value: f64,
    change: f64,
    stretch: f64,
    has_turned: bool,
}

/// The first factor on a step, those when its variable goes on and when it turns, and the greatest.
const FIRST_STRETCH: f64 = 0.1;
const GROWTH: f64 = 1.3;
const SHRINKAGE: f64 = 0.5;
const MOST_STRETCH: f64 = 4.0;

/// A variable that hardly matters to a function still gets this share of the mean curvature.
const SHARED: f64 = 0.01;

impl Curvature {
    /// For the entries of `z`, each at its `start`.
    pub(crate) fn new(entries: &[Variable], functions: usize) -> Self {
        Self {
            fixed: entries.iter().map(|own| own.scale).collect(),
            least: entries.iter().map(Variable::least_step).collect(),
            origins: entries.iter().map(|own| own.origin).collect(),
            widths: entries.iter().map(|own| own.upper - own.lower).collect(),
            sizes: entries.iter().map(|own| own.step_from(own.start)).collect(),
            squares: vec![0.0; functions * entries.len()],
            courses: Vec::new(),
        }
    }

    /// For gradients with no noise: each `r_j` grows while its variable keeps its direction, and
    /// shrinks when it turns. `least` bounds the first variables' `r_j` before that.
    pub(crate) fn follow_directions(&mut self, least: impl Iterator<Item = f64>) {
        self.least.iter_mut().zip(least).for_each(|(own, least)| *own = least);
        let first =
            Course { value: f64::NAN, change: 0.0, stretch: FIRST_STRETCH, has_turned: false };
        self.courses = vec![first; self.fixed.len()];
    }

    /// After a step that went too far.
    pub(crate) fn shorten_steps(&mut self) {
        self.courses.iter_mut().for_each(|course| course.stretch *= SHRINKAGE);
    }

    /// Whether some variable has only ever grown. It may still be too small to show in the objective.
    pub(crate) fn is_growing(&self) -> bool {
        let mut courses = self.courses.iter().zip(&self.fixed);
        courses
            .any(|(own, fixed)| fixed.is_none() && !own.has_turned && own.change * own.value > 0.0)
    }

    /// Takes in an iterate and its batch's Jacobian with this weight.
    pub(crate) fn update(&mut self, iterate: &[f64], jacobian: &[f64], weight: f64) {
        let squares = self.squares.iter_mut().zip(jacobian);
        squares.for_each(|(mean, slope)| *mean += weight * (slope * slope - *mean));
        let offsets = || iterate.iter().zip(&self.origins).map(|(z, origin)| z - origin);
        for (course, value) in self.courses.iter_mut().zip(offsets()) {
            let change = value - course.value;
            let factor = match change * course.change {
                product if product > 0.0 => GROWTH,
                product if product < 0.0 => SHRINKAGE,
                _ => 1.0,
            };
            let stretch = (course.stretch * factor).min(MOST_STRETCH);
            *course =
                Course { value, change, stretch, has_turned: course.has_turned || factor < 1.0 };
        }
        // This slower memory of its size lets a variable cross its origin, or leave a bound there.
        for (size, z) in self.sizes.iter_mut().zip(offsets()).filter(|(_, z)| *z != 0.0) {
            *size += 0.5 * weight.min(0.5) * (z.abs() - *size);
        }
    }

    /// The table of τ at an iterate.
    pub(crate) fn tau(&self, iterate: &[f64]) -> Vec<f64> {
        let step = |j: usize| {
            let size = (iterate[j] - self.origins[j]).abs().max(self.sizes[j]);
            let relative = (0.5 * size).max(self.least[j]);
            let stretch = self.courses.get(j).map_or(1.0, |course| course.stretch);
            (stretch * self.fixed[j].unwrap_or(relative.min(self.widths[j]))).clamp(1e-100, 1e60)
        };
        let steps: Vec<f64> = (0..iterate.len()).map(step).collect();
        let mut tau = Vec::with_capacity(self.squares.len());
        for squares in self.squares.chunks(steps.len().max(1)) {
            // By how much the function changes over a large step in each variable.
            let changes = squares.iter().zip(&steps).map(|(square, step)| square.sqrt() * step);
            let floor = SHARED * changes.clone().sum::<f64>() / steps.len() as f64 + 1e-12;
            tau.extend(changes.zip(&steps).map(|(change, step)| (change + floor) / (step * step)));
        }
        tau
    }

    pub(crate) fn typical_slope(&self, function: usize, variable: usize) -> f64 {
        self.squares[function * self.sizes.len() + variable].sqrt()
    }
}
