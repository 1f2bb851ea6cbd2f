//! The files that a command writes: their checks before the solve, and their names after it.

use std::path::{Path, PathBuf};

use rug::Float;

use super::output;
use crate::io::{Source, TableFormat, check_writable, partial, resolved};
use crate::run::{Options, Status};
use crate::system::{Error, Result};

/// Refuses outputs that cannot be written, or that would replace an input or each other.
pub(super) fn check(outputs: &[&Option<PathBuf>], inputs: &[&Source], json: bool) -> Result<()> {
    let mut taken = Vec::new();
    for path in outputs.iter().copied().flatten() {
        let names = [resolved(path), resolved(&partial(path))];
        let refuse =
            |path: &Path, cause| Err(Error::invalid(format!("{} {cause}", path.display())));
        if let Some(input) = inputs.iter().find(|input| names.contains(&resolved(input.path()))) {
            return refuse(
                input.path(),
                "is an input, and would be overwritten; name another output",
            );
        } else if names.iter().any(|name| taken.contains(name)) {
            return refuse(path, "is named for two outputs");
        } else if is_standard_output(&names[0]) {
            if json {
                return Err(Error::invalid(
                    "--json takes standard output, so no file can go there",
                ));
            }
            output::leave_standard_output();
        }
        check_writable(path)?;
        taken.extend(names);
    }
    Ok(())
}

fn is_standard_output(resolved_path: &Path) -> bool {
    resolved_path == resolved("/dev/stdout".as_ref()) && resolved_path != Path::new("/dev/null")
}

/// Refuses an extension that names no format of table, and warns if that would lose digits.
pub(super) fn check_tables(paths: &[&Option<PathBuf>], options: &Options) -> Result<()> {
    for path in paths.iter().copied().flatten() {
        if TableFormat::of(path)?.rounds() && final_residual(options) < f64::EPSILON {
            let path = path.display();
            output::warn([format!(
                "{path} will be rounded to f64; .csv and .mtx keep every digit"
            )]);
        }
    }
    Ok(())
}

/// Refuses a path with another extension than this.
pub(super) fn check_extension(path: &Option<PathBuf>, what: &str, extension: &str) -> Result<()> {
    let is_right = |path: &&PathBuf| match path.extension() {
        Some(own) => own.eq_ignore_ascii_case(extension),
        None => partial(path) == **path,
    };
    path.iter().find(|path| !is_right(path)).map_or(Ok(()), |path| {
        Err(Error::invalid(format!("the extension of {what} must be .{extension}"))
            .at(path.display()))
    })
}

/// About the residual at which the run will end.
pub(super) fn final_residual(options: &Options) -> Float {
    match options.digits {
        Some(digits) => (-Float::with_val(53, digits)).exp10(),
        None => options.tolerance_in(&options.format()).to_float(53),
    }
}

/// Writes the `content`, if it is wanted and the run left any. Only a run that has converged takes the path itself.
pub(super) fn write<T>(
    path: &Option<PathBuf>,
    status: Status,
    content: Option<T>,
    write: impl FnOnce(&Path, T) -> Result<()>,
) -> Result<()> {
    let Some(path) = path else { return Ok(()) };
    let Some(content) = content else {
        output::warn([format!(
            "{} is not written, since the run left nothing for it",
            path.display()
        )]);
        return Ok(());
    };
    if status == Status::Converged {
        return write(path, content);
    }
    let other = partial(path);
    write(&other, content)?;
    output::warn([format!("the run did not converge, and {} has what it left", other.display())]);
    Ok(())
}
