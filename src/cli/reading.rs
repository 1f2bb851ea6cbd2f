//! The flags that settle how a file is read, and the summary of how it was.

use std::path::PathBuf;
use std::str::FromStr;

use super::output;
use crate::exact::Exact;
use crate::io::{DecimalMark, Delimiter, Layout, PairBy, ReadOptions};
use crate::system::{Error, Result};

/// Ends the summary for people with how each file was read.
pub(super) fn print_files(files: &[String], json: bool) {
    if !json {
        let lines = files.iter().map(|file| format!("\n{:<16}{file}", "read"));
        output::print(String::from_iter(lines));
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Reading files (rarely needed; FILE=VALUE applies to one file)")]
pub(super) struct ReadingFlags {
    /// What separates cells: comma, semicolon, tab, space or pipe
    #[arg(long, value_name = "NAME")]
    delimiter: Vec<Scoped<Delimiter>>,
    /// The decimal mark
    #[arg(long, value_name = "point|comma")]
    decimal: Vec<Scoped<DecimalMark>>,
    /// Whether the first row names the columns
    #[arg(long, value_name = "yes|no")]
    header: Vec<Scoped<Answer>>,
    /// Whether the first column names the rows
    #[arg(long, value_name = "yes|no")]
    labels: Vec<Scoped<Answer>>,
    /// The heading of the column that names the rows
    #[arg(long, value_name = "NAME")]
    label_column: Vec<Scoped<String>>,
    /// How its numbers go with those of another file
    #[arg(long, value_name = "label|position")]
    pair_by: Vec<Scoped<PairBy>>,
    /// Whether a first or last row or column that looks like totals is left out
    #[arg(long, value_name = "yes|no")]
    totals: Vec<Scoped<Answer>>,
    /// Whether lines that start with #, % or // are comments
    #[arg(long, value_name = "yes|no")]
    comments: Vec<Scoped<Answer>>,
    /// The OMX lookup that names the zones, or ROWS,COLUMNS
    #[arg(long, value_name = "NAME")]
    lookup: Vec<Scoped<String>>,
    /// A line for each row, or for each origin, destination and value
    #[arg(long, value_name = "matrix|long")]
    layout: Vec<Scoped<Layout>>,
    /// The value of the cells that a long table or a Matrix Market file leaves out
    #[arg(long, value_name = "VALUE")]
    absent: Vec<Scoped<Exact>>,
    /// Lines to pass over at the top
    #[arg(long, value_name = "N")]
    skip_rows: Vec<Scoped<usize>>,
    /// The text encoding, if the labels come out wrong
    #[arg(long, value_name = "NAME")]
    encoding: Vec<Scoped<String>>,
}

impl ReadingFlags {
    pub(super) fn options(&self) -> ReadOptions {
        let mut files = Vec::new();
        let mut options = self.options_for(None, &mut files);
        let exception = |file: PathBuf| {
            let options = self.options_for(Some(&file), &mut Vec::new());
            (file, options)
        };
        options.exceptions = files.into_iter().map(exception).collect();
        options
    }

    /// The options for one file, or for all the others. Adds the files that flags name to `named`.
    fn options_for(&self, file: Option<&PathBuf>, named: &mut Vec<PathBuf>) -> ReadOptions {
        let mut is_yes = |answers| Scoped::pick(answers, file, named).map(|it| it == Answer::Yes);
        ReadOptions {
            header: is_yes(&self.header),
            labels: is_yes(&self.labels),
            totals: is_yes(&self.totals),
            comments: is_yes(&self.comments),
            delimiter: Scoped::pick(&self.delimiter, file, named),
            decimal: Scoped::pick(&self.decimal, file, named),
            label_column: Scoped::pick(&self.label_column, file, named),
            pair_by: Scoped::pick(&self.pair_by, file, named),
            lookup: Scoped::pick(&self.lookup, file, named),
            layout: Scoped::pick(&self.layout, file, named),
            absent: Scoped::pick(&self.absent, file, named),
            skip_rows: Scoped::pick(&self.skip_rows, file, named).unwrap_or(0),
            encoding: Scoped::pick(&self.encoding, file, named),
            ..ReadOptions::default()
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Answer {
    Yes,
    No,
}

crate::system::names::named!(Answer, "answer", { Yes => "yes", No => "no", });

/// `VALUE` for every file, or `FILE=VALUE` for one.
#[derive(Clone)]
struct Scoped<T> {
    file: Option<PathBuf>,
    value: T,
}

impl<T: Clone> Scoped<T> {
    fn pick(settings: &[Self], file: Option<&PathBuf>, named: &mut Vec<PathBuf>) -> Option<T> {
        named.extend(settings.iter().filter_map(|setting| setting.file.clone()));
        let last = |file| settings.iter().rfind(|setting| setting.file.as_ref() == file);
        last(file).or_else(|| last(None)).map(|setting| setting.value.clone())
    }
}

impl<T: FromStr<Err: ToString>> FromStr for Scoped<T> {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (file, value) =
            text.rsplit_once('=').map_or((None, text), |(file, value)| (Some(file), value));
        let file = file.map(|file| {
            std::fs::metadata(file)
                .map_err(|_| Error::invalid(format!("there is no file {file}")))?;
            Ok(crate::io::resolved(file.as_ref()))
        });
        let value = value.parse().map_err(|error: T::Err| Error::invalid(error.to_string()))?;
        Ok(Self { file: file.transpose()?, value })
    }
}
