//! The runs that make up each experiment.

use crate::cost::Metric;
use crate::exact::Table;
use crate::run::Method;

/// One of the paper's experiments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Experiment {
    /// PDASTM against STM, its form with a fixed step.
    Adaptive,
    /// PDASTM with and without a warm start.
    WarmStart,
    /// Sinkhorn against warm-started PDASTM, on random weights.
    Sinkhorn,
    /// Sinkhorn against warm-started PDASTM on MNIST digits, with and without their zeros.
    Mnist,
    /// The growth of time with the number of points.
    Size,
}

crate::system::names::named!(Experiment, "experiment", {
    Adaptive => "adaptive",
    WarmStart => "warm-start",
    Sinkhorn => "sinkhorn",
    Mnist => "mnist",
    Size => "size",
});

/// The kinds of mu and nu.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Weights {
    Random,
    /// Random, with the second half of mu and the first half of nu empty.
    RandomImages,
    Mnist,
    MnistWithoutZeros,
}

crate::system::names::named!(Weights, "kind of weights", {
    Random => "random",
    RandomImages => "random-images",
    Mnist => "mnist",
    MnistWithoutZeros => "mnist-without-zeros",
});

impl Weights {
    pub fn keeps_zeros(self) -> bool {
        self != Self::MnistWithoutZeros
    }
}

/// A family of problems, which differ in gamma and in the draw of their weights.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Case {
    pub experiment: Experiment,
    pub metric: Metric,
    pub weights: Weights,
    pub grid: (usize, usize),
}

impl Case {
    /// The paper's p.
    pub fn points(&self) -> usize {
        self.grid.0 * self.grid.1
    }
}

/// A method in an experiment, with the gamma of its warm start if it has one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Runner {
    pub role: Role,
    method: Method,
    warm_start: Option<f64>,
}

/// What a method is in an experiment for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// The baseline.
    Rival,
    /// The method that the paper says is better.
    Own,
    /// Sinkhorn from PDASTM's warm start, which shows how much of a gain is the start's. The paper has none.
    Control,
}

impl std::fmt::Display for Runner {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}", self.method)?;
        self.warm_start.iter().try_for_each(|gamma| write!(out, "+warm={gamma}"))
    }
}

/// One problem, and the methods that run on it.
pub(super) struct Trial {
    pub case: Case,
    pub gamma: f64,
    pub repeat: usize,
    pub methods: Vec<Runner>,
    pub accuracies: &'static [f64],
}

const SMALL_GAMMAS: [f64; 5] = [0.025, 0.02, 0.015, 0.01, 0.005];

/// The paper's own comparisons with Sinkhorn go down to this gamma.
pub(super) const LEAST_GAMMA: f64 = SMALL_GAMMAS[4];

/// A quick run shrinks each image by this factor.
pub(super) const QUICK_SHRINK: usize = 3;

impl Experiment {
    /// All of them, in the paper's order.
    pub const ALL: [Self; 5] =
        [Self::Adaptive, Self::WarmStart, Self::Sinkhorn, Self::Mnist, Self::Size];

    /// Whether it sets PDASTM against Sinkhorn over a range of gammas.
    pub(crate) fn is_race(self) -> bool {
        matches!(self, Self::Sinkhorn | Self::Mnist)
    }

    fn methods(self, warm_start: f64) -> Vec<Runner> {
        let (rival, warm_start) = match self {
            Self::Adaptive => (Method::Stm, None),
            Self::WarmStart => (Method::Pdastm, Some(warm_start)),
            Self::Sinkhorn | Self::Mnist | Self::Size => (Method::Sinkhorn, Some(warm_start)),
        };
        let control = Runner { role: Role::Control, method: rival, warm_start };
        let own = Runner { role: Role::Own, method: Method::Pdastm, warm_start };
        let pair = [Runner { role: Role::Rival, method: rival, warm_start: None }, own];
        pair.into_iter().chain(self.is_race().then_some(control)).collect()
    }

    pub(super) fn trials(self, quick: bool, warm_start: f64, images: &[Table]) -> Vec<Trial> {
        let repeats = match self {
            Self::Mnist => (images.len() / 2).min(5),
            Self::WarmStart => 7,
            _ => 5,
        };
        let repeats = if quick { repeats.min(2) } else { repeats };
        let accuracies: &[f64] = if self.is_race() { &[0.1, 0.05, 0.01] } else { &[0.05] };
        let mut trials = Vec::new();
        for case in self.cases(quick, &images[0]) {
            for gamma in gammas(case, quick) {
                trials.extend((0..repeats).map(|repeat| Trial {
                    case,
                    gamma,
                    repeat,
                    methods: self.methods(warm_start),
                    accuracies,
                }));
            }
        }
        trials
    }

    fn cases(self, quick: bool, image: &Table) -> Vec<Case> {
        let squares = |sides: &[usize]| sides.iter().map(|&side| (side, side)).collect();
        let shrunk = |side: usize| side.div_ceil(QUICK_SHRINK);
        let grids: Vec<(usize, usize)> = match (self, quick) {
            (Self::Mnist, false) => vec![(image.rows(), image.columns())],
            (Self::Mnist, true) => vec![(shrunk(image.rows()), shrunk(image.columns()))],
            (Self::Sinkhorn, false) => squares(&[10, 14, 17, 20]),
            (Self::Size, false) => squares(&[10, 14, 17, 20, 24, 28]),
            (Self::Size, true) => squares(&[6, 8, 10]),
            (_, false) => squares(&[10]),
            (_, true) => squares(&[6]),
        };
        let weights: &[Weights] = match self {
            Self::Adaptive | Self::Size => &[Weights::Random],
            Self::WarmStart | Self::Sinkhorn => &[Weights::Random, Weights::RandomImages],
            Self::Mnist => &[Weights::Mnist, Weights::MnistWithoutZeros],
        };
        let metrics = [Metric::Euclidean, Metric::ExpEuclidean];
        let mut cases = Vec::new();
        for &metric in &metrics[..if matches!(self, Self::Mnist | Self::Size) { 1 } else { 2 }] {
            for &weights in weights {
                cases.extend(grids.iter().map(|&grid| Case {
                    experiment: self,
                    metric,
                    weights,
                    grid,
                }));
            }
        }
        cases
    }
}

fn gammas(case: Case, quick: bool) -> Vec<f64> {
    let mut gammas = match (case.experiment, case.metric) {
        (Experiment::Adaptive, Metric::Euclidean) => vec![0.5, 0.4, 0.3, 0.2, 0.1, 0.02],
        (Experiment::Adaptive, _) => vec![0.5, 0.4, 0.3, 0.2, 0.1],
        (Experiment::WarmStart, Metric::ExpEuclidean) => vec![0.01, 0.008, 0.005, 0.003, 0.001],
        (Experiment::Size, _) => vec![0.01],
        _ => SMALL_GAMMAS.into(),
    };
    // The smallest grid goes on past the paper's range, for a crossover that lies below it.
    if case.experiment == Experiment::Sinkhorn && case.points() <= 100 {
        gammas.extend([0.002, 0.001]);
    }
    if quick { gammas.into_iter().step_by(2).collect() } else { gammas }
}
