//! The range and the ticks of an axis.

use super::canvas::Label;

/// An axis with its title. Values on a logarithmic one are given as their base-10 logarithms, since
/// an error may lie below the range of `f64`.
#[derive(Clone)]
pub(super) struct Axis {
    pub title: String,
    pub logarithmic: bool,
    /// Values fall along it.
    pub reversed: bool,
}

/// An axis fitted to its values.
pub(super) struct Scale {
    low: f64,
    high: f64,
    reversed: bool,
    pub ticks: Vec<(f64, Label)>,
}

impl Axis {
    pub fn log(title: &str) -> Self {
        Self { title: title.into(), logarithmic: true, reversed: false }
    }

    pub fn linear(title: &str) -> Self {
        Self { logarithmic: false, ..Self::log(title) }
    }

    /// In every figure gamma falls from left to right, as problems get harder.
    pub fn gamma() -> Self {
        Self { reversed: true, ..Self::log("γ") }
    }

    pub fn fit(&self, values: impl Iterator<Item = f64>) -> Scale {
        let finite = values.filter(|value| value.is_finite());
        let (low, high) =
            finite.fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(x), high.max(x)));
        let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
        if !self.logarithmic {
            let (low, high) = (low.min(0.0), if high > low.min(0.0) { high } else { low + 1.0 });
            let ticks =
                round_ticks(low, high).into_iter().map(|tick| (tick, tick.to_string().into()));
            let high = high + (high - low) * 0.04;
            return Scale { low, high, reversed: self.reversed, ticks: ticks.collect() };
        }
        let margin = ((high - low) * 0.05).max((0.75 - (high - low)) / 2.0);
        let (low, high) = (low - margin, high + margin);
        let ticks = if high - low < 2.0 {
            let decades = (low.floor() as i64..=high as i64 + 1).map(|decade| decade as f64);
            let ticks =
                decades.flat_map(|decade| [1f64, 2.0, 5.0].map(|digit| decade + digit.log10()));
            ticks
                .filter(|tick| (low..=high).contains(tick))
                .map(|tick| (tick, Label::of_log(tick)))
                .collect()
        } else {
            let whole = |tick: &f64| tick.fract() == 0.0;
            round_ticks(low, high)
                .into_iter()
                .filter(whole)
                .map(|tick| (tick, Label::power(tick as i64)))
                .collect()
        };
        Scale { low, high, reversed: self.reversed, ticks }
    }
}

/// At most seven multiples of 1, 2 or 5 times a power of ten.
fn round_ticks(low: f64, high: f64) -> Vec<f64> {
    let least = (high - low) / 6.5;
    let power = least.log10().floor();
    let digit = [1, 2, 5]
        .into_iter()
        .find(|&digit| f64::from(digit) * 10f64.powf(power) >= least)
        .unwrap_or(10);
    let step = f64::from(digit) * 10f64.powf(power);
    // Through text, so that three tenths is 0.3.
    let tick = |k: i64| format!("{}e{power}", k * i64::from(digit)).parse().ok();
    ((low / step).ceil() as i64..=(high / step).floor() as i64).filter_map(tick).collect()
}

impl Scale {
    /// From 0 at the start of the axis to 1 at its end.
    pub fn fraction(&self, value: f64) -> f64 {
        let fraction = (value - self.low) / (self.high - self.low);
        if self.reversed { 1.0 - fraction } else { fraction }
    }
}
