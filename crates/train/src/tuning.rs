//! The choices that steer the search for `x` and λ, each with its reason. None has a unit.

// What counts as a gain, as shares of the objective.

/// A run with more left than this has not converged.
pub(crate) const MOST_GAP: f64 = 0.01;
/// A tenth of that. The steps and the finish stop at gains this small.
pub(crate) const ENOUGH: f64 = 1e-3;
/// A tenth again. It is not worth a pass over the large sample.
pub(crate) const NEGLIGIBLE: f64 = 1e-4;

// What counts as zero.

/// The short-term solvers give about six digits.
pub(crate) const PRECISION: f64 = 1e-6;
/// Sums in double precision are good to more than ten.
pub(crate) const ACCURACY: f64 = 1e-10;
/// No variable goes further, so that its fourth power stays finite.
pub(crate) const FARTHEST: f64 = 1e60;
/// A constraint this many tolerances from its bound is within a sample's noise of it.
pub(crate) const NEAR_BOUND: f64 = 3.0;

// Steps.

/// A variable that hardly matters to a function still gets this share of the mean curvature. Otherwise noise
/// would move it as far as a signal moves the others.
pub(crate) const SHARED_CURVATURE: f64 = 0.01;
/// A quasi-Newton method's first step, in radii. Its line search corrects that in a pass or two.
pub(crate) const FIRST_STEP: f64 = 0.1;
/// The usual factor on a penalty in the method of multipliers.
pub(crate) const PENALTY_GROWTH: f64 = 10.0;
/// The factor by which a sample or a trust region grows. It halves a sampling error.
pub(crate) const GROWTH: usize = 4;
/// CSSCA hands over to the finish after this many steps for each variable, which cost about what that does.
pub(crate) const STEPS_PER_VARIABLE: usize = 20;
/// Where decisions can tie, a constraint's price rises by this share over one spread of its function. The
/// objective loses about its square, and the solver's six digits still resolve the tie.
pub(crate) const TIE_BREAK: f64 = 0.01;

// Work, in milliseconds' worth of operations, so that no result depends on the clock.

/// For the starting search, and for each solve on the small sample.
pub(crate) const SEARCH_TIME: usize = 128;
/// What a pass costs beside its samples, in operations.
pub(crate) const PASS_OVERHEAD: usize = 1 << 15;
/// The finish's rounds. Each usually cuts the gap several times over.
pub(crate) const MOST_ROUNDS: usize = 24;
/// The entries of the first extensive form, which Clarabel solves in some hundredths of a second, and of the
/// largest, which takes it a few seconds.
pub(crate) const FIRST_ENTRIES: usize = 1 << 12;
pub(crate) const MOST_ENTRIES: usize = 1 << 18;
