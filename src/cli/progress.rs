//! The progress bar, and Ctrl-C.

use std::fmt::Display;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use rug::Float;

use super::output;
use crate::exact::brief;
use crate::run::{Options, Progress};
use crate::system::{Interrupt, Result};

/// Work has begun that can stop with a result.
static WATCHED: AtomicBool = AtomicBool::new(false);
static INTERRUPT: Mutex<Option<Interrupt>> = Mutex::new(None);

/// Quick runs show no bar.
const DELAY: Duration = Duration::from_millis(500);
const REFRESH: Duration = Duration::from_millis(100);
/// A log gets a line after this long, and then each time that the run has grown by a quarter.
const LOG_DELAY: Duration = Duration::from_secs(2);
/// But it never waits longer than this for one.
const LOG_SILENCE: Duration = Duration::from_secs(60);
/// Signals this close together are one: `timeout` sends its own to a process and to its group.
const ECHO: Duration = Duration::from_millis(100);
/// What a shell reports for a process that SIGINT ended.
const KILLED: i32 = 130;
const BAR: &str = "{prefix} {bar:20} {elapsed} {wide_msg}";
const BAR_STEPS: u64 = 1000;

/// Makes the first Ctrl-C stop the work that is watched, and any other end the process.
/// This replaces Python's handler, which would wait for the command to return.
pub(super) fn catch_interrupts() {
    WATCHED.store(false, Relaxed);
    INTERRUPT.lock().unwrap_or_else(PoisonError::into_inner).take();
    if are_interrupts_ignored() {
        return;
    }
    let mut first = Instant::now();
    // It fails if an earlier run in this process has set it, and then that one serves.
    let _ = ctrlc::set_handler(move || {
        if WATCHED.load(Relaxed) && !interrupted() {
            interrupt().request();
            first = Instant::now();
            output::report("\nStopping with the result so far. Press Ctrl-C again to quit.");
        } else if !WATCHED.load(Relaxed) || first.elapsed() > ECHO {
            crate::io::discard_drafts();
            std::process::exit(KILLED);
        }
    });
}

/// A shell starts a job in the background so, to keep Ctrl-C from it.
#[allow(unsafe_code)]
fn are_interrupts_ignored() -> bool {
    // SAFETY: all zeros are a valid action, and without a new one the call only reads the present one into it.
    #[cfg(unix)]
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGINT, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
    #[cfg(not(unix))]
    false
}

fn interrupt() -> Interrupt {
    INTERRUPT.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert_default().clone()
}

pub(super) fn interrupted() -> bool {
    interrupt().is_requested()
}

/// Reads and states a problem within the time limit. It leaves the rest of the time in `options`, and
/// lets Ctrl-C stop a solve with them. `None` if the time ran out first.
pub(super) fn stated<P>(
    options: &mut Options,
    state: impl FnOnce() -> Result<P>,
) -> Result<Option<P>> {
    let problem = options.limits.spend_on(state)?;
    options.limits.interrupt = Some(interrupt());
    Ok(problem)
}

/// Shows long work on standard error, and tells it when to stop. If that is no terminal, only studies
/// are shown, as lines for a log.
pub(super) struct Watch {
    bar: ProgressBar,
    next: Instant,
    started: Instant,
    next_line: Duration,
    /// The logarithms of the first residual and of the tolerance.
    start: Option<f64>,
    goal: Option<f64>,
}

impl Watch {
    pub(super) fn new(label: impl Display) -> Self {
        WATCHED.store(true, Relaxed);
        let bar = ProgressBar::new(BAR_STEPS).with_prefix(label.to_string());
        let bar = bar.with_style(style("{spinner} {prefix} {elapsed} {wide_msg}"));
        let started = Instant::now();
        Self { bar, next: started + DELAY, started, next_line: LOG_DELAY, start: None, goal: None }
    }

    /// Fills a bar as the residual falls to `tolerance`.
    pub(super) fn aiming_at(mut self, tolerance: &Float) -> Self {
        self.goal = Some(logarithm(tolerance)).filter(|goal| goal.is_finite());
        if self.goal.is_some() {
            self.bar.set_style(style(BAR));
        }
        self
    }

    pub(super) fn observe(&mut self, progress: &Progress) -> ControlFlow<()> {
        let Progress { iteration, residual, .. } = progress;
        let start = *self.start.get_or_insert_with(|| logarithm(residual));
        if let Some(goal) = self.goal.filter(|_| self.is_due()) {
            let done = (start - logarithm(residual)) / (start - goal);
            self.bar.set_position((done.clamp(0.0, 1.0) * BAR_STEPS as f64) as u64);
        }
        if self.is_due() {
            return self.show(format_args!("iteration {iteration}, residual {}", brief(residual)));
        }
        flow()
    }

    /// Fills a bar as jobs of about one size are done.
    pub(super) fn count(&mut self, done: usize, total: usize) -> ControlFlow<()> {
        self.advance(done, total, done as f64 / total.max(1) as f64)
    }

    /// Fills a bar to the share of the work that is done.
    pub(super) fn advance(&mut self, done: usize, total: usize, share: f64) -> ControlFlow<()> {
        let elapsed = self.started.elapsed();
        let left = Duration::try_from_secs_f64(elapsed.as_secs_f64() * (1.0 - share) / share).ok();
        let left = left
            .filter(|_| done < total)
            .map(|left| format!(", about {} left", HumanDuration(left)));
        let text = format!("{done} of {total}{}", left.unwrap_or_default());
        if self.bar.is_hidden() && elapsed >= self.next_line {
            self.next_line = elapsed + (elapsed / 4).clamp(LOG_DELAY, LOG_SILENCE);
            output::report(format_args!(
                "{} after {} s: {text}",
                self.bar.prefix(),
                elapsed.as_secs()
            ));
        }
        if self.is_due() {
            self.bar.set_style(style(BAR));
            self.bar.set_position((BAR_STEPS as f64 * share) as u64);
        }
        self.show(text)
    }

    pub(super) fn show(&mut self, text: impl Display) -> ControlFlow<()> {
        if self.is_due() {
            self.next = Instant::now() + REFRESH;
            self.bar.set_message(text.to_string());
            self.bar.tick();
        }
        flow()
    }

    fn is_due(&self) -> bool {
        !self.bar.is_hidden() && Instant::now() >= self.next
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

fn flow() -> ControlFlow<()> {
    if interrupted() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner())
}

fn logarithm(x: &Float) -> f64 {
    Float::with_val(53, x).ln().to_f64()
}
