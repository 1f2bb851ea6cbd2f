//! A transport problem from its files.

use super::ambiguity::Expected;
use super::fillers::Filler;
use super::labelled::Labelled;
use super::labels::{Labels, listed};
use super::limits::{FRACTION_BYTES, collect};
use super::margins::Margins;
use super::options::{PairBy, ReadOptions, Role};
use super::pairing::Pairing;
use super::read::{read_as, read_table};
use super::source::Source;
use super::traffic::{Margin, Totals};
use crate::cost::{Cost, CostScale, Metric};
use crate::exact::weights::{amount, uniform};
use crate::exact::{Exact, Table, quoted};
use crate::linalg::Side;
use crate::system::scope::guarded;
use crate::system::{Error, Matrix, Result, memory};
use crate::transport::{Penalty, Transport};

/// A cell that is this many gammas dearer than any way around it holds less than the least f64.
const EMPTY_DEPTH: f64 = 750.0;

/// The files and settings that state a transport problem, but for gamma.
///
/// The costs come from `cost`, from two sets of points, or from the pixels of two images.
///
/// ```
/// let mut files = unsink::io::TransportFiles::default();
/// files.mu = Some("examples/data/digit-a.png".into());
/// files.nu = Some("examples/data/digit-b.png".into());
/// let problem = files.read()?.transport("0.1".parse()?)?;
/// assert_eq!(problem.cost().rows(), 28 * 28);
/// # Ok::<(), unsink::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TransportFiles {
    /// The weights of the rows; uniform if left out.
    pub mu: Option<Source>,
    /// The weights of the columns; uniform if left out.
    pub nu: Option<Source>,
    /// The cost matrix.
    pub cost: Option<Source>,
    /// The coordinates of the rows, a point in each row.
    pub mu_points: Option<Source>,
    /// The coordinates of the columns.
    pub nu_points: Option<Source>,
    /// `mu` and `nu` are images, to be normalized. PNG and IDX imply this.
    pub grid: bool,
    /// The distance between pixels or points; Euclidean if left out.
    pub metric: Option<Metric>,
    /// What to divide the costs by.
    pub scale: CostScale,
    /// Scale both weights to a total of 1.
    pub normalize: bool,
    /// Keep the total of these weights, and scale the others to it.
    pub match_totals: Option<Margin>,
    /// Costs equal to this are forbidden.
    pub missing: Option<Exact>,
    /// Makes the problem unbalanced.
    pub penalty: Option<Penalty>,
    /// How to read the files.
    pub reading: ReadOptions,
}

/// What [`TransportFiles`] hold.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TransportInput {
    /// The costs, scaled.
    pub cost: Cost,
    /// The row sums, scaled, in the order of the costs.
    pub mu: Vec<Exact>,
    /// The column sums, likewise.
    pub nu: Vec<Exact>,
    /// The penalty of an unbalanced problem.
    pub penalty: Option<Penalty>,
    /// Names for the plan's rows and columns.
    pub labels: Labels,
    /// On a grid, the two images as they were read.
    pub images: Option<[Table; 2]>,
    /// How each file was read, in a line for people.
    pub files: Vec<String>,
    /// A cost that may be a filler, and the costs with it forbidden.
    pub(super) filler: Option<(Filler, Cost)>,
}

impl TransportInput {
    /// The problem at this gamma. It is refused if that hangs on whether a cost such as 999999 is a filler.
    pub fn transport(&self, gamma: Exact) -> Result<Transport> {
        self.unless_filler_counts(&gamma, &|cost| {
            let weights = [self.mu.clone(), self.nu.clone()];
            Transport::stated(cost.clone(), weights, gamma.clone(), self.penalty.clone())
        })
    }

    /// The partial problem that moves this `mass`, likewise.
    pub fn partial(&self, gamma: Exact, mass: Exact) -> Result<Transport> {
        if self.penalty.is_some() {
            return Err(Error::invalid(
                "`rho` and a mass each say how far the sums may miss their weights; use one",
            ));
        }
        self.unless_filler_counts(&gamma, &|cost| {
            let (mu, nu) = (self.mu.clone(), self.nu.clone());
            Transport::partial(cost.clone(), mu, nu, gamma.clone(), mass.clone())
        })
    }

    fn unless_filler_counts(
        &self,
        gamma: &Exact,
        with: &dyn Fn(&Cost) -> Result<Transport>,
    ) -> Result<Transport> {
        let problem = with(&self.cost)?;
        let Some((Filler { value, others: [low, high], refusal }, forbidding)) = &self.filler
        else {
            return Ok(problem);
        };
        // Mass that avoids the filler goes a way of at most one cell for each line of the shorter side.
        let detour = self.cost.rows().min(self.cost.columns()) as f64 * (high - low) + high;
        let is_empty = value - detour > EMPTY_DEPTH * gamma.to_f64() && with(forbidding).is_ok();
        if is_empty { Ok(problem) } else { Err(refusal.clone()) }
    }

    /// Reads a plan for this problem, in its order, and describes it among the `files`. NaN becomes infinity.
    #[cfg(feature = "cli")]
    pub(crate) fn read_plan(&mut self, source: &Source, options: &ReadOptions) -> Result<Table> {
        let options = ReadOptions {
            absent: Some(Exact::ZERO),
            nan_as_infinity: true,
            ..options.for_counts(source)
        };
        let plan = read_as(source, &options, Role::Table)?;
        let plan = plan.aligned(&self.labels, (self.cost.rows(), self.cost.columns()))?;
        self.files.push(plan.described());
        Ok(plan.table)
    }

    pub(super) fn new(
        cost: Cost,
        [mu, nu]: [Option<Vec<Exact>>; 2],
        labels: Labels,
        files: Vec<String>,
    ) -> Result<Self> {
        reserve_weights(cost.rows() + cost.columns())?;
        let mu = mu.unwrap_or_else(|| uniform(cost.rows()));
        let nu = nu.unwrap_or_else(|| uniform(cost.columns()));
        let cost = cost.labelled(labels.rows.clone(), labels.columns.clone());
        Ok(Self { cost, mu, nu, penalty: None, labels, images: None, files, filler: None })
    }

    /// Names the file and the place of a weight that cannot be one.
    fn check_weights(&self, side: Side, source: &Source) -> Result<()> {
        let weights = [&self.mu, &self.nu][side];
        let Some(k) = weights.iter().position(|x| x.sign().is_lt() || !x.is_finite()) else {
            let empty = weights.iter().all(|weight| weight.sign().is_eq());
            return if empty {
                Err(Error::invalid("the weights are all zero").at(source))
            } else {
                Ok(())
            };
        };
        let place = match (&self.images, [&self.labels.rows, &self.labels.columns][side]) {
            (Some(images), _) => {
                let width = images[side].columns();
                format!("the pixel in row {}, column {}", k / width + 1, k % width + 1)
            }
            (None, Some(labels)) => format!("the weight of {}", quoted(&labels[k])),
            (None, None) => format!("the weight of {} {}", side.line_name(), k + 1),
        };
        Err(Error::invalid(format!(
            "{source}: {place} is {}; a weight of {} must be finite and not negative",
            amount(&weights[k]),
            side.weights_name()
        )))
    }
}

impl TransportFiles {
    /// Reads the files, matches them by label, and scales the costs and the weights.
    pub fn read(&self) -> Result<TransportInput> {
        self.check()?;
        guarded(|| self.read_and_scale())
    }

    fn read_and_scale(&self) -> Result<TransportInput> {
        let input = match (&self.cost, &self.mu_points, &self.nu_points) {
            (Some(cost), ..) => self.read_matrix(cost)?,
            (None, Some(from), Some(to)) => self.read_points(from, to)?,
            _ => self.read_images()?,
        };
        for (side, source) in Side::BOTH.into_iter().zip([&self.mu, &self.nu]) {
            source.iter().try_for_each(|source| input.check_weights(side, source))?;
        }
        let totals = match (self.match_totals, self.normalize || input.images.is_some()) {
            (None, false) => Totals::AsGiven,
            (None, true) => Totals::Normalized,
            (Some(margin), false) => Totals::Matching(margin),
            (Some(_), true) => {
                Err(Error::invalid("images are normalized, so `match_totals` does not apply"))?
            }
        };
        let [mu, nu] = totals.apply(input.mu, input.nu)?;
        Ok(TransportInput {
            cost: input.cost.scaled(self.scale)?,
            penalty: self.penalty.clone(),
            mu,
            nu,
            ..input
        })
    }

    fn check(&self) -> Result<()> {
        let (matrix, points) =
            (self.cost.is_some(), self.mu_points.is_some() || self.nu_points.is_some());
        let faults = [
            (
                u8::from(matrix) + u8::from(points) + u8::from(self.grid) > 1,
                "`cost`, `grid` and `mu_points` with `nu_points` each state the costs; give one",
            ),
            (
                self.mu_points.is_some() != self.nu_points.is_some(),
                "`mu_points` and `nu_points` go together; give both",
            ),
            (matrix && self.metric.is_some(), "`metric` is for grids and points, not for `cost`"),
            (!matrix && self.missing.is_some(), "`missing` is for the cells of `cost`"),
            (
                self.normalize && self.match_totals.is_some(),
                "`normalize` and `match_totals` each set the totals; give one",
            ),
        ];
        faults.iter().find(|fault| fault.0).map_or(Ok(()), |fault| Err(Error::invalid(fault.1)))
    }

    fn read_matrix(&self, source: &Source) -> Result<TransportInput> {
        let (mut read, files) = (Vec::new(), [self.mu.as_ref(), self.nu.as_ref()]);
        let options = self.reading.beside(source, files).for_costs(source, self.missing.as_ref());
        let table = read_as(source, &options, Role::Table)?;
        let Margins { table, weights } =
            Margins::read(table, files, Default::default(), &self.reading, &mut read)?;
        let table = table.forbid_missing(self.missing.as_ref())?;
        let cost = |table: &Labelled| Cost::table(table.table.clone()).map_err(|it| it.at(source));
        let input = TransportInput::new(cost(&table)?, weights, table.labels.clone(), read)?;
        let Some(filler) = self.missing.is_none().then(|| table.find_filler()).flatten() else {
            return Ok(input);
        };
        // It would enter the scale, or the mass of the reference.
        if self.scale != CostScale::None || self.penalty.is_some() {
            return Err(filler.refusal);
        }
        let forbidding = cost(&table.forbid_missing(Some(&filler.value.try_into()?))?)?;
        Ok(TransportInput { filler: Some((filler, forbidding)), ..input })
    }

    fn read_points(&self, from: &Source, to: &Source) -> Result<TransportInput> {
        let lists = [self.mu.as_ref(), self.nu.as_ref()];
        let read = |source| read_as(source, &self.reading.beside(source, lists), Role::Points);
        let (from, to, mut files) = (read(from)?, read(to)?, Vec::new());
        let mut cloud = |points: Labelled, axes: Expected, weights: &Option<Source>| {
            let (lists, known) = ([weights.as_ref(), None], [Expected::default(), axes]);
            let Margins { table, weights: [weights, _] } =
                Margins::read(points, lists, known, &self.reading, &mut files)?;
            Ok::<_, Error>((table, weights))
        };
        let axes = from.expected_from(Side::Columns, &to, Side::Columns);
        let is_sure = to.expected_from(Side::Columns, &from, Side::Columns).length.is_some();
        let width = from.table.columns();
        let (from, mu) = cloud(from, axes, &self.mu)?;
        let length = Some(from.table.columns()).filter(|&settled| is_sure || settled < width);
        let axes = Expected { length, labels: from.labels.of(Side::Columns) };
        let (mut to, nu) = cloud(to, axes, &self.nu)?;
        pair_coordinates(&from, &mut to)?;
        let cost = Cost::points(&from.table, &to.table, self.metric.unwrap_or(Metric::Euclidean));
        let cost = cost.map_err(|error| {
            let hints = |one: &Labelled, other: &Labelled| {
                one.hints([one.table.rows(), other.table.columns()])
            };
            let message = format!("{error}{}{}", hints(&from, &to), hints(&to, &from));
            Error::new(error.kind(), message).at(format!("{} and {}", from.source, to.source))
        })?;
        let labels = Labels { rows: from.labels.rows, columns: to.labels.rows };
        TransportInput::new(cost, [mu, nu], labels, files)
    }

    fn read_images(&self) -> Result<TransportInput> {
        let mut files = Vec::new();
        let mut read = |source: &Option<Source>| {
            let image = source.as_ref().map(|source| read_table(source, &self.reading));
            let image = image.transpose()?;
            files.extend(image.iter().map(Labelled::described));
            Ok::<_, Error>(image)
        };
        let images = [read(&self.mu)?, read(&self.nu)?];
        let mut given = images.iter().flatten();
        let Some(any) = given.find(|image| self.grid || image.is_image) else {
            return Err(Error::invalid(match self.grid {
                true => "`grid` needs images; give `mu` and `nu`",
                false => {
                    "no costs are given: pass `cost`, or `mu_points` and `nu_points`, \
                     or images as `mu` and `nu` (with `grid`, unless they are PNG or IDX)"
                }
            }));
        };
        let [height, width] = any.shape();
        reserve_weights(2 * height * width)?;
        let flat = || Table::from(Matrix::from_fn(height, width, |_, _| Exact::from(1)));
        let images = images.map(|image| image.map_or_else(flat, |image| image.table));
        let [from, to] = images.each_ref().map(|image| (image.rows(), image.columns()));
        let cost = Cost::grids(from, to, self.metric.unwrap_or(Metric::Euclidean))?;
        let weights = images.each_ref().map(|image| Some(collect(image.cells())));
        let input = TransportInput::new(cost, weights, Labels::default(), files)?;
        Ok(TransportInput { images: Some(images), ..input })
    }
}

/// Puts the columns of `to` in the order of those of `from`.
fn pair_coordinates(from: &Labelled, to: &mut Labelled) -> Result<()> {
    let Some((axes, own)) = from.labels.of(Side::Columns).zip(to.labels.of(Side::Columns)) else {
        return Ok(());
    };
    let is_picked = [from, to].map(|points| points.source.item().is_some());
    match Pairing::of_coordinates(own, axes) {
        _ if is_picked == [true; 2] || to.pair_by == Some(PairBy::Position) => Ok(()),
        Pairing::ByLabel(order) => to.select(Side::Columns, &order),
        Pairing::Doubtful(_) if !is_picked[1] => Err(Error::invalid(format!(
            "{}: its coordinates are {}, but those of {} are {}; pick them in the matching order, as in {}",
            to.source,
            listed(own),
            from.source,
            listed(axes),
            to.source.with(&own.join(","))
        ))),
        _ => Ok(()),
    }
}

/// Uniform and scaled weights are fractions. There are three lists: as read, scaled, and the problem's.
fn reserve_weights(count: usize) -> Result<()> {
    memory::reserve(
        3.0 * (count * FRACTION_BYTES) as f64,
        format_args!("a problem of {count} weights"),
    )
}
