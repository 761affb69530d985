//! How every run ends: the closing calibration, the test and the status.

use crate::task::Task;
use crate::tolerance::TOLERANCE;
use crate::{Error, Evaluation, Optimism, Record, Stage, Status, Trained, Verdict};
use unroll::{Point, Policy, Purpose};

/// Each round cuts the error in the optimism several times over.
const OPTIMISM_ROUNDS: usize = 3;

/// What training leaves.
pub(crate) struct Ending {
    pub(crate) point: Point,
    pub(crate) converged: bool,
    pub(crate) steps: usize,
    pub(crate) history: Vec<Record>,
    /// The policies of cross-fitting, if it was done.
    pub(crate) folds: Option<Vec<Point>>,
    pub(crate) long_term_gap: Option<f64>,
    /// Whether variables may train on while others are fixed to a grid.
    pub(crate) trains_on: bool,
}

impl Ending {
    /// Of a method with no history and no cross-fitting.
    pub(crate) fn plain(point: Point, converged: bool, steps: usize) -> Self {
        Self {
            point,
            converged,
            steps,
            history: Vec::new(),
            folds: None,
            long_term_gap: None,
            trains_on: steps > 0,
        }
    }
}

impl Task {
    /// Calibrates a trained point, tests it and gives the verdict.
    pub(crate) fn finish(mut self, ending: Ending) -> Result<Trained, Error> {
        let Ending { mut point, converged, steps, history, folds, long_term_gap, trains_on } =
            ending;
        point = self.settled_on_grid(point, trains_on)?;
        self.network = crate::grid::held(&self.network, &point);
        self.watcher.tell(Stage::Calibrating, 0, 1, None);
        let leeways = self.leeways(&point)?;
        for (scale, leeway) in self.scales.constraints.iter_mut().zip(leeways) {
            scale.tolerance = leeway.tolerance;
        }
        let (mut conflict, mut tight, mut optimism, mut gap) = (Vec::new(), true, None, None);
        if self.settings.calibrate {
            let mut fitting = self.clone();
            if let Some(folds) = folds {
                let measured = self.optimism(&mut point, &folds)?;
                fitting = Self { shifts: measured.shifts.clone(), ..self.on(self.source.pooled()) };
                optimism = Some(measured);
            }
            let found = fitting.calibrate(&point)?;
            (conflict, tight) = (fitting.conflict(&found)?, fitting.is_tight(&found));
            if !conflict.is_empty() && self.network.internals().can_be_audited() {
                gap = fitting.obstacle(&found)?;
            }
            point = found.point;
        }
        let policy = Policy::new(self.network.clone(), point)?;
        let evaluation =
            Evaluation::after_training(&policy, &self.source, &self.settings, optimism.as_ref())?;

        let mut missed = evaluation.names_of(Verdict::Missed);
        let count = ((1 << 18) / self.source.width()).clamp(1, 1024).min(evaluation.samples);
        let samples = self.source.pass(self.settings.seed, Purpose::Test, count).to_vec();
        // The automatic solver has checked every sample itself.
        if !self.network.is_automatic()
            && self.network.short_term_violation(policy.point(), &samples)? > TOLERANCE
        {
            missed.push("the short-term constraints".into());
        }
        if converged
            && conflict.is_empty()
            && missed.is_empty()
            && self.network.internals().can_be_audited()
        {
            gap = Some(self.gap(policy.point(), long_term_gap)?);
        }
        let status = if !conflict.is_empty() && gap.is_none() {
            Status::Infeasible(
                conflict.iter().map(|&i| evaluation.constraints[i].name.clone()).collect(),
            )
        } else if !missed.is_empty() {
            Status::Missed(missed)
        } else if !evaluation.constraints_met() {
            Status::Unverified(evaluation.names_of(Verdict::Unverified))
        } else if converged && tight && gap.is_some_and(|gap| gap.is_closed()) {
            Status::Converged
        } else {
            Status::NotConverged
        };
        Ok(Trained { policy, status, evaluation, steps, history, optimism, gap })
    }

    /// Optimism depends on the multipliers. Where it moves them far, it is measured again there.
    fn optimism(&self, point: &mut Point, folds: &[Point]) -> Result<Optimism, Error> {
        let mut fitting = self.on(self.source.pooled());
        fitting.shifts = vec![0.0; point.multipliers.len() + 1];
        let mut optimism = Optimism::measure(&self.network, &self.source, point, folds)?;
        for _ in 0..OPTIMISM_ROUNDS {
            let change = |i: usize| (optimism.shifts[i + 1] - fitting.shifts[i + 1]).abs();
            let mut scales = self.scales.constraints.iter().enumerate();
            if scales.all(|(i, scale)| change(i) <= 2.0 * scale.tolerance) {
                break;
            }
            fitting.shifts.clone_from(&optimism.shifts);
            *point = fitting.compare(point)?.point;
            optimism = Optimism::measure(&self.network, &self.source, point, folds)?;
        }
        Ok(optimism)
    }
}
