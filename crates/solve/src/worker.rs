use crate::board::Board;
use crate::starts::Jobs;

/// A method with its memory.
pub(crate) trait Worker: Send + Sync {
    /// Writes `[jobs, candidates]` scores, for up to eight jobs.
    fn screen(&mut self, jobs: Jobs, board: &Board, scores: &mut [f64]);
    /// Offers each job's solution. A first-order method stops at this `tolerance`.
    fn solve(&mut self, jobs: Jobs, board: &mut Board, tolerance: f64);
    /// Sets the tangents of the solutions on the board, for some of the form's functions.
    fn differentiate(&mut self, jobs: Jobs, board: &mut Board, functions: &[usize]);
}
