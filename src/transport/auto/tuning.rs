//! The constants of `auto` that were only tuned. None can make a result wrong, since the check does not use them.
//!
//! Each names the problems that set it: a family of `tests/transport/families.rs`, or a row of `docs/performance.md`.

/// Gamma falls by 2 to the first power at a stage, or up to the second while predictions are good. With a fall of 16,
/// `gaussian` is twice as slow.
pub const FALLS: [u32; 2] = [2, 16];

/// The first gamma is the spread of the costs over this. At 4,096, `faint-tails` and `pareto-weights` are twice as slow.
pub const FIRST_SHARPNESS: f64 = 256.0;

/// A stage that starts within this error allows a longer fall. Set on `faint-tails`.
pub const EASY_START: f64 = 0.003;

/// The error that a stage of `gaussian` starts from, at most. A caller's start that has more is tried at a larger gamma.
pub const USUAL_START: f64 = 0.3;

/// Steps without halving the error, after which a long fall is taken back, and near cuts are left to Newton alone. Set on
/// `graded-ring`.
pub const SHORT_PATIENCE: u64 = 10;

/// Steps without halving the error, after which the lines give way to the cuts, and those go back to a larger gamma. At
/// 150, `nearly-equal` is three times as slow.
pub const PATIENCE: u64 = 30;

/// The tolerance of a stage that only leads to the next. At 0.03, uniform clouds are over twice as slow.
pub const LOOSE: f64 = 1e-3;

/// What such a stage may leave of any one line's weight. Without it, `cauchy` is over twice as slow.
pub const LOOSE_LINE: f64 = 2e-2;

/// The tolerance of such a stage once the plan has its final shape. At 1e-5, `faint-tails` is twice as slow.
pub const TIGHT: f64 = 1e-9;

/// The nanoseconds of a Newton stage for each cell that matters, for each line, and for each cell that is screened; and
/// those of Anderson's own work on each line and in each step. Fitted to `gaussian`; only their ratios matter.
pub const NEWTON_EFFORT: [f64; 3] = [70.0, 2500.0, 3.0];
pub const ANDERSON_EFFORT: [f64; 2] = [15.0, 2000.0];

/// Where the screen is a search, finding a cell costs as much as passing over this many. Fitted to uniform clouds.
pub const SEARCHED: f64 = 30.0;

/// Past this, a sparse plan for costs that are not a matrix is a last resort. Set on 20,000 Gaussian points.
pub const MODEST_BYTES: f64 = 1.5e9;

/// The steps that Anderson's acceleration remembers. More gain little on `gaussian`, and cost as much as a small pass.
pub const MEMORY: usize = 12;

/// After so many of Anderson's steps without halving the error, a column is on a plateau if its step has changed by less
/// than that share of itself. Without them, `cauchy` is twice as slow.
pub const PLATEAU_STEPS: u64 = 5;
pub const PLATEAU_CHANGE: f64 = 0.03;

/// Below this error the strong cells have about their final sizes, and can precondition a slow run. At 1,
/// `nearly-triangular` is twice as slow.
pub const NEAR_ERROR: f64 = 1e-4;

/// Sinkhorn's steps before Newton's first, which cheaply settle what is local. Set on `faint-tails`.
pub const SMOOTHING: u64 = 6;

/// How far Newton's linear model is trusted, in logarithm. Set on `weak-penalty`.
pub const NEWTON_RANGE: f64 = 8.0;

/// A screen goes deeper while that leaves so many cells for each line. At 0.3, `permutation` is four times as slow.
pub const FEW_CELLS: f64 = 3.0;

/// The coarsest scale keeps at least this many points of a side. Set on uniform clouds.
pub const FEWEST_POINTS: usize = 256;

/// A scale is left when fewer cells than this matter for each line. At 128, uniform clouds are three times as slow.
pub const LEAST_SUPPORT: f64 = 16.0;

/// A scale is also left when a cube's cost exceeds this many gammas. Set on images under `euclidean`.
pub const COARSEST_GRAIN: f64 = 20.0;

/// The share of what a bound allows that is aimed at, so that the first check passes. Set on `gaussian`.
pub const AIM: f64 = 0.8;

/// An entry is off by more than its lines are, as mass has further to go. So each line is aimed at this share of what an
/// entry may be off by. Set on `gaussian`.
pub const FOR_ENTRIES: f64 = 1e-2;

/// The error at which f64 hands over to the cuts, whose steps then cost less than f64's last digits. Set on `gaussian` at
/// 30 digits.
pub const HAND_OVER: f64 = 1e-11;

/// Cuts that are further from their balance than the square of this start again at a gamma where they are about this
/// far. Set on `permutation`, at gammas down to 1e-30.
pub const NEAR_DISTANCE: f64 = 3e3;
