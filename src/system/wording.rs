//! Messages in the caller's own terms.
//!
//! The library names an option as Rust does, in backticks: `limits.time`, or with a value,
//! `method = Method::Auto`. The command and the Python package reword each message as it leaves.
//! An option for one file is followed by that file: `header = false` for `cost.csv`.

/// Options whose keyword is their field, and whose flag is that with hyphens.
const PLAIN: [&str; 42] = [
    "absent",
    "certify",
    "comments",
    "cost",
    "decimal",
    "delimiter",
    "digits",
    "encoding",
    "fixed_kernel",
    "grid",
    "header",
    "intrazonal",
    "iterations",
    "keep_zeros",
    "l0",
    "label_column",
    "labels",
    "layout",
    "lookup",
    "match_totals",
    "method",
    "metric",
    "missing",
    "mu",
    "mu_points",
    "noise",
    "normalize",
    "nu",
    "nu_points",
    "pair_by",
    "precision",
    "problems",
    "prove",
    "reference",
    "relax",
    "restart",
    "rho",
    "shift",
    "skip_rows",
    "stages",
    "totals",
    "warm_start",
];

/// The others: in Rust, in the command, and in Python.
const RENAMED: [[&str; 3]; 11] = [
    ["tolerance", "--tol", "tol"],
    ["limits.max_iterations", "--max-iter", "max_iter"],
    ["limits.time", "--time-limit", "time_limit"],
    ["start", "the start", "start"],
    [
        "weights::scaled_to",
        "--match-totals mu, --match-totals nu or --normalize",
        "match_totals=\"mu\", match_totals=\"nu\" or normalize=True",
    ],
    ["intrazonal = Intrazonal::AsGiven", "--intrazonal keep", "intrazonal=\"keep\""],
    ["intrazonal = Intrazonal::LeftOut", "--intrazonal drop", "intrazonal=\"drop\""],
    ["Deterrence::ObservedMean", "--calibrate", "calibrate"],
    ["Deterrence::MeanCost", "--mean-cost", "mean_cost"],
    ["Gravity::from_trips", "--trips", "trips"],
    ["read_network", "--network", "network"],
];

/// Who reads a message, if not a Rust programmer.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Caller {
    /// A user of the command, who passes flags.
    Command,
    /// A user of the Python package, who passes keywords.
    Python,
}

impl Caller {
    /// `message`, with each option as this caller would write it. All other text stays as it is.
    pub fn reword(self, message: &str) -> String {
        let (mut out, mut rest) = (String::new(), message);
        while let Some((before, after)) = rest.split_once('`') {
            out += before;
            let known = after.split_once('`').and_then(|(name, end)| {
                self.file_option(name, end).or_else(|| Some((self.option(name)?, end)))
            });
            let (text, end) = known.unwrap_or(("`".into(), after));
            out += &text;
            rest = end;
        }
        out + rest
    }

    /// The command's `--header FILE=no`, if `rest` starts with a file; and what follows that.
    fn file_option<'a>(self, written: &str, rest: &'a str) -> Option<(String, &'a str)> {
        let (field, value) = written.split_once(" = ").filter(|_| matches!(self, Self::Command))?;
        let (file, end) = rest.strip_prefix(" for `")?.split_once('`')?;
        let setting = shell_word(&format!("{file}={}", value_in_words(value)));
        Some((format!("{} {setting}", self.option(field)?), end))
    }

    fn option(self, written: &str) -> Option<String> {
        if let Some([_, flag, keyword]) = RENAMED.iter().find(|names| names[0] == written) {
            return Some(self.choose(flag.to_string(), keyword.to_string()));
        }
        let Some((field, value)) = written.split_once(" = ") else {
            let flag = format!("--{}", written.replace('_', "-"));
            return PLAIN.contains(&written).then(|| self.choose(flag, written.into()));
        };
        let (name, word) = (self.option(field)?, value_in_words(value));
        let literal = match value {
            "true" => "True".into(),
            "false" => "False".into(),
            _ if value.parse::<f64>().is_ok() => word.clone(),
            _ => format!("{word:?}"),
        };
        Some(self.choose(format!("{name} {word}"), format!("{name}={literal}")))
    }

    fn choose(self, command: String, python: String) -> String {
        match self {
            Self::Command => command,
            Self::Python => python,
        }
    }
}

/// The user's text with its control characters spelled out as JSON does, so that it cannot steer a terminal.
pub(crate) fn printable(text: &str) -> String {
    let spelled = |c: char| match c.is_control() {
        true => format!("\\u{:04x}", u32::from(c)),
        false => c.into(),
    };
    if text.contains(char::is_control) { text.chars().map(spelled).collect() } else { text.into() }
}

/// The text in such quotes as a shell needs to pass it on as one word.
pub(crate) fn shell_word(text: &str) -> String {
    if text.chars().all(|c| c.is_alphanumeric() || "_-+.,/:=@%".contains(c)) {
        text.into()
    } else if text.contains(['"', '$', '`', '\\', '!']) {
        format!("'{}'", text.replace('\'', "'\\''"))
    } else {
        format!("\"{text}\"")
    }
}

/// A value as a flag takes it: `Method::SinkhornStabilized` is `sinkhorn-stabilized`.
fn value_in_words(value: &str) -> String {
    let Some((_, variant)) = value.split_once("::") else {
        return match value {
            "true" => "yes".into(),
            "false" => "no".into(),
            _ => value.trim_matches('"').into(),
        };
    };
    let hyphenated = variant.chars().enumerate().flat_map(|(k, letter)| {
        (k > 0 && letter.is_uppercase()).then_some('-').into_iter().chain(letter.to_lowercase())
    });
    hyphenated.collect()
}

#[cfg(test)]
mod tests {
    use super::Caller;

    #[test]
    fn an_option_for_one_file_is_one_word_of_the_shell() {
        let message = "pass `header = true` for `a.csv` or `layout = Layout::Long` for `b (1).csv`";
        let reworded = "pass --header a.csv=yes or --layout \"b (1).csv=long\"";
        assert_eq!(Caller::Command.reword(message), reworded);
    }

    #[test]
    fn options_are_reworded_and_other_text_is_not() {
        let message = "row `a_b`: ` raise `limits.time`, drop `fixed_kernel`, or try \
                       `method = Method::SinkhornStabilized`, `precision = \"log-f64\"`, `header = false`";
        assert_eq!(
            Caller::Command.reword(message),
            "row `a_b`: ` raise --time-limit, drop --fixed-kernel, or try \
             --method sinkhorn-stabilized, --precision log-f64, --header no"
        );
        assert_eq!(
            Caller::Python.reword(message),
            "row `a_b`: ` raise time_limit, drop fixed_kernel, or try \
             method=\"sinkhorn-stabilized\", precision=\"log-f64\", header=False"
        );
    }
}
