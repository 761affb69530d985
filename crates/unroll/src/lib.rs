//! Two-stage problems and short-term solvers unrolled as Burn modules.
