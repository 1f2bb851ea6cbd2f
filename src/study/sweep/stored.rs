//! A finished cell as a folder stores it, and whether a later sweep may use it.
//!
//! Its file has a line of options, a line with the problem's fingerprint, and the encoded cell. Version 1
//! had no fingerprint, since its folder held one problem.

use std::fmt;

use super::cell::{Cell, Ended};
use crate::run::{Method, Status};
use crate::study::contender::Contender;

/// The options that a cell's result depends on.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Settings {
    /// All but the limits, as words such as `tol:floor keep-zeros:false`.
    pub rules: String,
    pub max_iterations: u64,
    pub seconds: Option<f64>,
}

impl fmt::Display for Settings {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let seconds = self.seconds.map_or("none".into(), |seconds| seconds.to_string());
        write!(out, "options={} max-iter:{} time-limit:{seconds}", self.rules, self.max_iterations)
    }
}

impl Settings {
    fn read(line: &str) -> Option<Self> {
        let words = || line.strip_prefix("options=").into_iter().flat_map(|words| words.split(' '));
        let limits = ["max-iter:", "time-limit:"];
        let [iterations, time] =
            limits.map(|name| words().find_map(|word| word.strip_prefix(name)));
        let rules = words().filter(|word| !limits.iter().any(|name| word.starts_with(name)));
        Some(Self {
            rules: rules.collect::<Vec<_>>().join(" "),
            max_iterations: iterations?.parse().ok()?,
            seconds: Some(time?).filter(|&time| time != "none").map(str::parse).transpose().ok()?,
        })
    }
}

pub(super) struct Stored {
    pub settings: Settings,
    /// `None` in version 1.
    pub fingerprint: Option<String>,
    pub cell: Cell,
}

impl Stored {
    pub fn text(settings: &Settings, fingerprint: &str, cell: &Cell) -> String {
        format!("{settings}\nfingerprint={fingerprint}\n{}", cell.encode())
    }

    /// `None` if the text is damaged.
    pub fn read(text: &str) -> Option<Self> {
        let mut lines = text.lines();
        let settings = Settings::read(lines.next()?)?;
        let fingerprint = lines.next()?.strip_prefix("fingerprint=").map(String::from);
        Some(Self { settings, fingerprint, cell: Cell::decode(text).ok()? })
    }

    /// Whether a run with these settings would be the same run. A limit matters only if it is met.
    pub fn serves(&self, wanted: &Settings) -> bool {
        let Self { settings, cell, .. } = self;
        let met_iterations = cell.iterations >= settings.max_iterations;
        let is_late = |limit: Option<f64>| limit.is_some_and(|seconds| cell.seconds >= seconds);
        let met_time = !met_iterations && (cell.ended == Ended::Limit || is_late(settings.seconds));
        let iterations_agree = wanted.max_iterations == settings.max_iterations
            || !met_iterations && cell.iterations < wanted.max_iterations;
        let times_agree =
            wanted.seconds == settings.seconds || !met_time && !is_late(wanted.seconds);
        wanted.rules == settings.rules && iterations_agree && times_agree
    }

    /// Whether version 1 may have got it wrong. That scored Sinkhorn's and Newton's methods on another
    /// plan than they held. It also kept runs that were interrupted between their tolerance and their
    /// floor, which look like any other whose own residual met the tolerance.
    pub fn is_suspect(&self) -> bool {
        let Cell { key, status, silent, .. } = &self.cell;
        let averages = |named: Contender| matches!(named.method, Method::Pdastm | Method::Stm);
        let passed_tolerance = self.settings.rules.starts_with("tol:floor ")
            && (*status == Status::Converged || *silent);
        self.fingerprint.is_none() && (passed_tolerance || !key.method.parse().is_ok_and(averages))
    }
}
