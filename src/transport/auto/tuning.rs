//! The constants of `auto` that were only tuned. None can make a result wrong, since the check does not use them.

// The path of gamma.

/// Gamma falls by 2 to the first power at a stage, or up to the second while predictions are good.
pub const FALLS: [u32; 2] = [2, 16];

/// The first gamma is the spread of the costs over this.
pub const FIRST_SHARPNESS: f64 = 256.0;

/// A stage that starts within the first error allows a longer fall, and a long fall that leaves the second is taken back.
pub const EASY_START: f64 = 0.003;
pub const HOPELESS_START: f64 = 0.05;

/// The error that a stage usually starts from. A caller's start that has more is tried at a larger gamma.
pub const USUAL_START: f64 = 0.3;

/// Steps without halving the error, after which a stage gives up: on the lines, on the cuts, and after a long fall.
pub const PATIENCE_ON_LINES: u64 = 30;
pub const PATIENCE_ON_CUTS: u64 = 150;
pub const TENTATIVE_PATIENCE: u64 = 10;

// The stages on the lines.

/// The tolerance of a stage that only leads to the next, and that once the plan has its final shape.
pub const LOOSE: f64 = 1e-3;
pub const TIGHT: f64 = 1e-9;

/// What a loose stage may leave of any one line's weight.
pub const LOOSE_LINE: f64 = 2e-2;

/// The nanoseconds of a Newton stage for each cell that matters, for each line, and for each cell that is screened; and
/// those of Anderson's own work on each line and in each step. Only their ratios matter.
pub const NEWTON_EFFORT: [f64; 3] = [70.0, 2500.0, 3.0];
pub const ANDERSON_EFFORT: [f64; 2] = [15.0, 2000.0];

/// Where the screen is a search, finding a cell costs as much as passing over this many.
pub const SEARCHED: f64 = 30.0;

/// Past this, a sparse plan for costs that are not a matrix is a last resort.
pub const MODEST_BYTES: f64 = 1.5e9;

/// The steps that Anderson's acceleration remembers.
pub const MEMORY: usize = 12;

/// Anderson's steps without halving the error, after which columns on a plateau are looked for.
pub const PLATEAU_STEPS: u64 = 5;

/// A column is on a plateau if its Sinkhorn step has changed by less than this share of itself.
pub const PLATEAU_CHANGE: f64 = 0.03;

/// Below this error the strong cells have about their final sizes, and can precondition a slow run.
pub const NEAR_ERROR: f64 = 1e-4;

/// Sinkhorn's steps before Newton's first, which cheaply settle what is local.
pub const SMOOTHING: u64 = 6;

/// Newton's step is trusted to about this length: it is the first cap on the lines, and on the cuts longer shifts
/// are followed by more shifts.
pub const NEWTON_RANGE: f64 = 8.0;

/// The coarsest scale keeps at least this many points of a side.
pub const FEWEST_POINTS: usize = 256;

/// A scale is left when fewer cells than this matter for each line, or a cube's cost exceeds so many gammas.
pub const LEAST_SUPPORT: f64 = 16.0;
pub const COARSEST_GRAIN: f64 = 20.0;

// What the lines aim at.

/// The share of what a bound allows that is aimed at, so that the first check passes.
pub const AIM: f64 = 0.8;

/// The shares of an entry's error that are aimed at for the marginal error and for each line. An entry is off by more than
/// its lines are, as mass has further to go.
pub const FOR_ENTRIES: [f64; 2] = [1e-3, 1e-2];

/// The comparison loses about the inverse of this, over the heaviest line's share.
pub const FOR_COMPARISON: f64 = 0.03;

/// The error at which f64 hands over to the cuts, whose steps then cost less than f64's last digits.
pub const HAND_OVER: f64 = 1e-11;

// The cuts.

/// The length of step at which a stage on the cuts may go on to the next.
pub const LOOSE_CUTS: f64 = 1e-5;

/// A stage on the cuts whose first step is shorter allows a longer fall.
pub const EASY_CUTS: f64 = 0.3;

/// Cuts that are further than the second from their balance start again at a gamma where they are about the first.
pub const DISTANCES: [f64; 2] = [1e3, 1e7];

/// Steps on the cuts without halving their length, after which Newton's are shortened.
pub const UNDAMPED_STEPS: f64 = 10.0;

/// The least share of its mass that a step leaves to a cell, where the linear model leaves none.
pub const LEAST_LEFT: f64 = 1e-3;

/// The cells for each line that a deeper screen may add.
pub const FEW_CELLS: f64 = 3.0;

/// With more clusters out of sight than this, a deeper screen is quicker than shifting them by their largest cells.
pub const MOST_FAR_CLUSTERS: usize = 48;
