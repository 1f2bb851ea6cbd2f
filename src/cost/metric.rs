//! The named choices that turn coordinates into costs.

/// The cost between two points.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Metric {
    /// The distance d.
    #[default]
    Euclidean,
    /// d squared.
    SqEuclidean,
    /// The sum of the absolute differences of the coordinates.
    Manhattan,
    /// exp(-0.065 d), which falls with distance.
    ExpEuclidean,
}

/// [`Metric::ExpEuclidean`]'s rate of decay, in thousandths.
pub(crate) const DECAY_THOUSANDTHS: u32 = 65;

/// What to divide the costs by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum CostScale {
    /// Nothing.
    #[default]
    None,
    /// The mean of the finite cells.
    Mean,
    /// The largest finite cell.
    Max,
}

crate::system::names::named!(Metric, "metric", {
    Euclidean => "euclidean",
    SqEuclidean => "sqeuclidean",
    Manhattan => "manhattan",
    ExpEuclidean => "exp-euclidean",
});
crate::system::names::named!(CostScale, "cost scale", { None => "none", Mean => "mean", Max => "max" });
