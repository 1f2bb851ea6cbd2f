//! From coarse to fine, for clouds and grids in up to three dimensions.
//!
//! While gamma is large, near points have nearly one potential. So the first stages keep one point of each
//! cell of a lattice, with the cell's mass. Once the plan on those is sparse, the lattice is refined, and the
//! potentials are carried over by their c-transform. Only the start of the last stages comes of this.
//!
//! Source: Schmitzer, "Stabilized sparse scaling algorithms for entropy regularized transport
//! problems" (2019).

use std::sync::Arc;

use rug::Float;

use super::stage::{LineStages, Pace};
use super::target::LineTarget;
use crate::cost::Point;
use crate::gibbs::kernel::Storage;
use crate::gibbs::{Access, Domain, GibbsPlan};
use crate::linalg::Side;
use crate::run::{Driver, Ending, Stage};
use crate::system::{checkpoint, simd};
use crate::transport::auto::path::{StageEnd, StageSolver};
use crate::transport::auto::tuning::{COARSEST_GRAIN, FEWEST_POINTS, LEAST_SUPPORT};
use crate::transport::marginals::Marginals;

/// Each scale has about this many times the points of the one before, as a fall of gamma by 4 allows in the plane.
const REFINEMENT: usize = 4;

pub(super) struct CoarseScale {
    pub marginals: Marginals,
    /// The cost of crossing one of its cubes.
    grain: Float,
}

/// Whether coarser points would save time. A coarser lattice is no grid, and a pass over it takes longer than a
/// separable one over every pixel.
pub(super) fn has_coarse_scales(Marginals { domain, .. }: &Marginals) -> bool {
    domain.access() == Access::Boxes && Storage::of(domain) != Storage::Separable
}

/// The scales below a problem's own, coarsest first.
pub(super) fn coarse_scales(marginals: &Marginals) -> Vec<CoarseScale> {
    if !has_coarse_scales(marginals) {
        return Vec::new();
    }
    let subproblem = &marginals.domain;
    let count =
        (subproblem.rows.len().max(subproblem.columns.len()) / FEWEST_POINTS).ilog(REFINEMENT);
    let mut lattices = Side::BOTH.map(|side| Lattice::new(subproblem, side));
    let scale = |steps: u32| {
        let [(rows, of_rows), (columns, of_columns)] = lattices.each_mut().map(|lattice| {
            lattice.refine_to((lattice.points.len() / REFINEMENT.pow(steps)).max(FEWEST_POINTS));
            lattice.representatives()
        });
        let domain = Domain::new(subproblem.cost(), [rows, columns], [of_rows, of_columns], None);
        let width = lattices.iter().map(|lattice| lattice.cube_width().sqrt()).product();
        let metric = subproblem.cost().metric().expect("boxes are of points");
        let grain = subproblem.cost().bounds().unit.clone() * metric.of([width, 0.0, 0.0]);
        CoarseScale { marginals: marginals.gathered_on(domain), grain }
    };
    // A lattice that has overshot may be no finer than the last, or hardly coarser than the problem.
    let mut scales: Vec<CoarseScale> = (1..=count).rev().map(scale).collect();
    scales.dedup_by_key(|scale| scale.marginals.domain.line_count());
    scales.retain(|scale| 2 * scale.marginals.domain.line_count() <= subproblem.line_count());
    scales
}

/// A side's points, grouped by the cubes that they lie in.
struct Lattice<'a> {
    lines: &'a [usize],
    ln_masses: &'a [f64],
    /// From the least corner of their box.
    points: Vec<Point>,
    width: f64,
    halvings: i32,
    /// Each point's cube and place, in order.
    sorted: Vec<([u64; 3], usize)>,
}

impl<'a> Lattice<'a> {
    fn new(domain: &'a Domain, side: Side) -> Self {
        let lines = domain.lines(side);
        let mut points: Vec<Point> = lines.iter().map(|&k| domain.point(side, k)).collect();
        for axis in 0..3 {
            let least = points.iter().map(|point| point[axis]).fold(f64::INFINITY, f64::min);
            points.iter_mut().for_each(|point| point[axis] -= least);
        }
        // A power of two groups the pixels of an image evenly.
        let width =
            (simd::max(points.as_flattened()).max(f64::MIN_POSITIVE).log2().floor() + 1.0).exp2();
        let sorted = (0..lines.len()).map(|k| ([0; 3], k)).collect();
        Self { lines, ln_masses: &domain.ln_masses[side], points, width, halvings: 0, sorted }
    }

    fn cube_width(&self) -> f64 {
        self.width / 2f64.powi(self.halvings)
    }

    fn cubes(&self) -> impl Iterator<Item = &[([u64; 3], usize)]> {
        self.sorted.chunk_by(|a, b| a.0 == b.0)
    }

    /// Halves the cubes until over half of `count` are occupied, or f64 tells no nearer points apart.
    fn refine_to(&mut self, count: usize) {
        while 2 * self.cubes().count() <= count.min(2 * self.points.len() - 1)
            && self.halvings < f64::MANTISSA_DIGITS as i32 - 1
        {
            self.halvings += 1;
            let width = self.cube_width();
            for cube in self.sorted.chunk_by_mut(|a, b| a.0 == b.0) {
                checkpoint(20 * cube.len());
                cube.iter_mut()
                    .for_each(|(cube, k)| *cube = self.points[*k].map(|x| (x / width) as u64));
                cube.sort_unstable();
            }
        }
    }

    /// The line nearest to each cube's centre of mass, in the order of the lines, and the logarithm of that mass.
    fn representatives(&self) -> (Vec<usize>, Vec<f64>) {
        let of_cube = |cube: &[([u64; 3], usize)]| {
            checkpoint(20 * cube.len());
            let places = || cube.iter().map(|member| member.1);
            let ln_mass =
                simd::log_sum_exp(&mut places().map(|k| self.ln_masses[k]).collect::<Vec<_>>());
            let centre = places().fold([0.0; 3], |centre: Point, k| {
                let share = (self.ln_masses[k] - ln_mass).exp();
                std::array::from_fn(|axis| centre[axis] + share * self.points[k][axis])
            });
            let distance = |&k: &usize| {
                (0..3).map(|axis| (self.points[k][axis] - centre[axis]).powi(2)).sum::<f64>()
            };
            let nearest = places().min_by(|a, b| distance(a).total_cmp(&distance(b)));
            (nearest.expect("no cube is empty"), ln_mass)
        };
        let mut chosen: Vec<(usize, f64)> = self.cubes().map(of_cube).collect();
        chosen.sort_unstable_by_key(|line| line.0);
        chosen.into_iter().map(|(place, ln_mass)| (self.lines[place], ln_mass)).unzip()
    }
}

/// Stages on each scale in turn, and then on the problem itself.
pub(super) struct Multiscale<'a> {
    coarse: &'a [CoarseScale],
    /// Finest first.
    scales: Vec<LineStages<'a>>,
}

impl<'a> Multiscale<'a> {
    pub fn new(marginals: &'a Marginals, coarse: &'a [CoarseScale], target: LineTarget) -> Self {
        let all = [marginals].into_iter().chain(coarse.iter().rev().map(|scale| &scale.marginals));
        Self {
            coarse,
            scales: all.map(|own| LineStages::new(own, target, Pace::default())).collect(),
        }
    }

    /// How Sinkhorn's method fared on the problem itself.
    pub fn pace(&self) -> Pace {
        self.scales[0].pace
    }
}

impl StageSolver for Multiscale<'_> {
    fn solve(&mut self, plan: &mut GibbsPlan, stage: Stage, driver: &mut Driver) -> StageEnd {
        let starts_coarse = !self.coarse.is_empty();
        while let [.., fine, coarse] = &mut self.scales[..] {
            // No coarse stage is the last, and none is called easy, so none is tentative.
            let ending = coarse.solve(plan, Stage { level: 1, ..stage }, driver).ending;
            let support = coarse.count_support(plan);
            // Past either limit the potentials no longer vary smoothly from point to point. The second comes first for
            // distances, whose plans spread along rays at any gamma.
            let is_smooth = support >= LEAST_SUPPORT * plan.domain.line_count() as f64
                && self.coarse[0].grain <= plan.gamma.clone() * COARSEST_GRAIN;
            if is_smooth && !stage.is_last() && ending == Ending::Done {
                return StageEnd { ending, was_easy: false };
            }
            // At one gamma, Sinkhorn's method is about as slow on any scale.
            fine.pace = coarse.pace;
            *plan = carried_to(plan, fine.marginals);
            self.scales.pop();
            self.coarse = &self.coarse[1..];
        }
        let finest = &mut self.scales[0];
        let end = finest.solve(plan, stage, driver);
        if starts_coarse {
            // A plan that was just carried over is rough, and has far fewer cells in sight than its solution.
            finest.count_support(plan);
        }
        end
    }
}

/// The plan on the `finer` lines in which each row, and then each column, would fit if its largest cell were its only one.
fn carried_to(plan: &GibbsPlan, finer: &Marginals) -> GibbsPlan {
    let (domain, rule) = (&finer.domain, &finer.of_weights);
    let of =
        |potentials| GibbsPlan::new(Arc::clone(domain), potentials, plan.gamma.clone(), plan.bits);
    let f = plan.c_transform(Side::Rows, &domain.rows, &rule.ln_shares[Side::Rows]);
    let rows_alone = of([f, vec![Float::new(2); domain.columns.len()]]);
    let g = rows_alone.c_transform(Side::Columns, &domain.columns, &rule.ln_shares[Side::Columns]);
    let [f, _] = rows_alone.potentials;
    of([f, g])
}
