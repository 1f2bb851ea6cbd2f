//! A transport problem from its files.

use super::doubts::{Odds, Side};
use super::labelled::quoted;
use super::limits::FRACTION_BYTES;
use super::margins::{Margins, Target, read_margins, read_weights, side};
use super::matching::same_set;
use super::read::{Role, read_as};
use super::{Labelled, Labels, ReadOptions, Source, read_table};
use crate::cost::{Cost, CostScale, Metric};
use crate::exact::weights::{amount, scaled_to, total, uniform};
use crate::exact::{Exact, Table};
use crate::system::{Error, Matrix, Result, memory};
use crate::transport::Transport;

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
    /// How to read the files.
    pub reading: ReadOptions,
}

/// One of the two lists of weights.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Margin {
    /// The row sums.
    Mu,
    /// The column sums.
    Nu,
}

crate::system::names::named!(Margin, "margin", { Mu => "mu", Nu => "nu", });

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
    /// Names for the plan's rows and columns.
    pub labels: Labels,
    /// On a grid, the two images as they were read.
    pub images: Option<[Table; 2]>,
    /// What the readers assumed or passed over, for the user to see.
    pub warnings: Vec<String>,
}

impl TransportInput {
    /// The problem at this gamma.
    pub fn transport(&self, gamma: Exact) -> Result<Transport> {
        Transport::new(self.cost.clone(), self.mu.clone(), self.nu.clone(), gamma)
    }

    fn new(
        cost: Cost,
        [mu, nu]: [Option<Vec<Exact>>; 2],
        labels: Labels,
        warnings: Vec<String>,
    ) -> Result<Self> {
        reserve_weights(cost.rows() + cost.columns())?;
        let mu = mu.unwrap_or_else(|| uniform(cost.rows()));
        let nu = nu.unwrap_or_else(|| uniform(cost.columns()));
        let cost = cost.labelled(labels.rows.clone(), labels.columns.clone());
        Ok(Self { cost, mu, nu, labels, images: None, warnings })
    }

    /// Names the file and the place of a weight that cannot be one.
    fn check_weights(&self, side: usize, source: &Source) -> Result<()> {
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
            (None, None) => format!("the weight of {} {}", ["row", "column"][side], k + 1),
        };
        Err(Error::invalid(format!(
            "{source}: {place} is {}; a weight of {} must be finite and not negative",
            amount(&weights[k]),
            ["mu", "nu"][side]
        )))
    }
}

impl TransportFiles {
    /// Reads the files, matches them by label, and scales the costs and the weights.
    pub fn read(&self) -> Result<TransportInput> {
        self.check()?;
        let mut input = match (&self.cost, &self.mu_points, &self.nu_points) {
            (Some(cost), ..) => self.read_matrix(cost)?,
            (None, Some(from), Some(to)) => self.read_points(from, to)?,
            _ => self.read_images()?,
        };
        for (side, source) in [&self.mu, &self.nu].into_iter().enumerate() {
            source.iter().try_for_each(|source| input.check_weights(side, source))?;
        }
        let TransportInput { mu, nu, images, .. } = &mut input;
        match (self.match_totals, self.normalize || images.is_some()) {
            (None, false) => {}
            (None, true) => (*mu, *nu) = (scaled_to(mu, &1.into())?, scaled_to(nu, &1.into())?),
            (Some(Margin::Mu), false) => *nu = scaled_to(nu, &total(mu)?)?,
            (Some(Margin::Nu), false) => *mu = scaled_to(mu, &total(nu)?)?,
            (Some(_), true) => {
                return Err(Error::invalid(
                    "images are normalized, so --match-totals does not apply",
                ));
            }
        }
        Ok(TransportInput { cost: input.cost.scaled(self.scale)?, ..input })
    }

    fn check(&self) -> Result<()> {
        let (matrix, points) =
            (self.cost.is_some(), self.mu_points.is_some() || self.nu_points.is_some());
        let faults = [
            (
                u8::from(matrix) + u8::from(points) + u8::from(self.grid) > 1,
                "--cost, --grid and --mu-points with --nu-points each state the costs; give one",
            ),
            (
                self.mu_points.is_some() != self.nu_points.is_some(),
                "--mu-points and --nu-points go together; give both",
            ),
            (matrix && self.metric.is_some(), "--metric is for grids and points, not for --cost"),
            (!matrix && self.missing.is_some(), "--missing is for the cells of --cost"),
            (
                self.normalize && self.match_totals.is_some(),
                "--normalize and --match-totals each set the totals; give one",
            ),
        ];
        faults.iter().find(|fault| fault.0).map_or(Ok(()), |fault| Err(Error::invalid(fault.1)))
    }

    fn read_matrix(&self, source: &Source) -> Result<TransportInput> {
        let Margins { table, mu, nu } =
            read_margins(source, self.mu.as_ref(), self.nu.as_ref(), &self.reading)?;
        let Labelled { table, labels, warnings, .. } =
            table.forbid_missing(self.missing.as_ref())?;
        let cost = Cost::table(table).map_err(|error| error.at(source))?;
        TransportInput::new(cost, [mu, nu], labels, warnings)
    }

    fn read_points(&self, from: &Source, to: &Source) -> Result<TransportInput> {
        let (from, mu) = self.read_cloud(from, self.mu.as_ref())?;
        let (mut to, nu) = self.read_cloud(to, self.nu.as_ref())?;
        if let (Some(axes), Some(others)) = (&from.labels.columns, &to.labels.columns)
            && same_set(axes, others)
        {
            let (shape, labels) = (to.shape(), Labels { rows: None, columns: Some(axes.clone()) });
            to = to.aligned(&labels, shape)?;
        }
        let cost = Cost::points(&from.table, &to.table, self.metric.unwrap_or(Metric::Euclidean))
            .map_err(|error| error.at(format!("{} and {}", from.source, to.source)))?;
        let labels = Labels { rows: from.labels.rows, columns: to.labels.rows };
        TransportInput::new(cost, [mu, nu], labels, [from.warnings, to.warnings].concat())
    }

    fn read_cloud(
        &self,
        source: &Source,
        weights: Option<&Source>,
    ) -> Result<(Labelled, Option<Vec<Exact>>)> {
        let mut points = read_as(source, &self.reading, Role::Points)?;
        let mut weights = read_weights(weights, points.labels.rows.as_deref(), &self.reading)?;
        // Both files may have a header of numbers, and then their lengths agree either way.
        let known = weights.as_ref().filter(|weights| !weights.may_have_header());
        points.settle_header(side(known), Side::default())?;
        points.warn_of_labels(Odds::High);
        let (count, width) = points.shape();
        let hints = points.hints(side(weights.as_ref()).length.unwrap_or(count), width);
        let target = Target { count, what: "points", source, hints: &hints };
        let weights =
            target.attach(weights.take(), &mut points.labels.rows, &mut points.warnings)?;
        Ok((points, weights))
    }

    fn read_images(&self) -> Result<TransportInput> {
        let read = |source: &Option<Source>| {
            source.as_ref().map(|source| read_table(source, &self.reading)).transpose()
        };
        let images = [read(&self.mu)?, read(&self.nu)?];
        let mut given = images.iter().flatten();
        let Some(any) = given.find(|image| self.grid || image.is_image) else {
            return Err(Error::invalid(match self.grid {
                true => "--grid needs images; give --mu and --nu",
                false => {
                    "no costs are given: pass --cost, or --mu-points and --nu-points, \
                     or images as --mu and --nu (with --grid, unless they are PNG or IDX)"
                }
            }));
        };
        let (height, width) = any.shape();
        reserve_weights(2 * height * width)?;
        let flat = || Table::from(Matrix::from_fn(height, width, |_, _| Exact::from(1)));
        let warnings = images.iter().flatten().flat_map(|image| image.warnings.clone()).collect();
        let images = images.map(|image| image.map_or_else(flat, |image| image.table));
        let [from, to] = images.each_ref().map(|image| (image.rows(), image.columns()));
        let cost = Cost::grids(from, to, self.metric.unwrap_or(Metric::Euclidean))?;
        let weights = images.each_ref().map(|image| Some(image.cells().collect()));
        let input = TransportInput::new(cost, weights, Labels::default(), warnings)?;
        Ok(TransportInput { images: Some(images), ..input })
    }
}

/// Uniform and scaled weights are fractions, of which the problem keeps a copy.
fn reserve_weights(count: usize) -> Result<()> {
    memory::reserve(
        3.0 * (count * FRACTION_BYTES) as f64,
        format_args!("a problem of {count} weights"),
    )
}
