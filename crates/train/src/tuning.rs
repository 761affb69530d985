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

// Starts.

/// The points of a poll that reach across all magnitudes.
pub(crate) const WHOLE_POLL: usize = 96;
/// The step at which each round ends. The better half goes on.
pub(crate) const RACE_ROUNDS: [usize; 3] = [32, 64, 128];
/// A run of fewer steps than this has only its first start.
pub(crate) const LEAST_STEPS_TO_RACE: usize = 300;
/// The most random points, and the most descents from them.
pub(crate) const MOST_POINTS: usize = 1024;
pub(crate) const MOST_DESCENTS: usize = 16;
/// A point starts a descent if this many nearest ones lie above it.
pub(crate) const NEIGHBOURS: usize = 3;

// When the steps end.

/// A small rise of the objective is noise. One of this many gains means that the iterates wander.
pub(crate) const MOST_RISE: f64 = 5.0;
/// A violation that keeps this share of itself over a doubling has stopped falling.
pub(crate) const STUCK_SHARE: f64 = 0.99;
/// Steps that could not have gone this far say nothing about convergence. The paper's γ gives 10.
pub(crate) const LEAST_TRAVEL: f64 = 0.5;

// The finish.

/// The moves of `4^k` radii that each variable tries, with k from −4 to 2.
pub(crate) const EVENT_MESH: usize = 14;
/// Fewer samples show too little of the curvature that the large sample has.
pub(crate) const LEAST_FORM_SAMPLES: usize = 12;
/// A row plainly binds, or is plainly slack, if its multiplier and its slack differ by this factor.
pub(crate) const CLEARLY_BINDING: f64 = 1e3;
/// A limit this many times beyond the others is idle, and says nothing of a size.
pub(crate) const IDLE_LIMIT: f64 = 1e3;

// Feasibility cuts.

/// The samples whose cuts are taken at once, and the rounds of that before it gives up.
pub(crate) const CUTS_AT_ONCE: usize = 64;
pub(crate) const MOST_CUT_ROUNDS: usize = 500;
/// The cuts that are kept, beside four for each variable. The slackest go.
pub(crate) const MOST_CUTS: usize = 32;
/// A cut binds within this relative slack. One whose sample is still served that far beyond it is needless.
pub(crate) const NEAR_CUT: f64 = 0.01;
/// The relative slack that a cut leaves its sample, so that it has an interior.
pub(crate) const CUT_MARGIN: f64 = 1e-5;
