//! An HTML page that needs no other file, and the figures in it.

use std::path::Path;

use super::canvas::escape;
use crate::io::write_file;
use crate::study::folder;
use crate::system::{Error, Result};

const STYLE: &str = "\
body{font:15px/1.5 system-ui,Helvetica,Arial,sans-serif;color:#1a1a1a;background:#fff;max-width:1040px;margin:2em auto;padding:0 1em}
h1{font-size:1.6em}h2{font-size:1.2em;margin-top:2em;border-bottom:1px solid #ddd}p{max-width:50em}
figure{margin:1em 0;overflow-x:auto}svg{max-width:100%;height:auto}details{margin:1em 0;overflow-x:auto}summary{cursor:pointer}
table{border-collapse:collapse;font-size:13px;font-variant-numeric:tabular-nums}
th,td{padding:2px 12px 2px 0;text-align:left;vertical-align:top;border-bottom:1px solid #e6e6e6}th{vertical-align:bottom}
@media print{body{font-size:12px;margin:0}table{font-size:10px}figure,tr{break-inside:avoid}h2{break-after:avoid}}";

/// Everything given as text is escaped.
pub(super) struct Page {
    title: String,
    body: String,
    figures: Vec<(String, String)>,
}

impl Page {
    pub fn new(title: &str) -> Self {
        Self { title: escape(title), body: String::new(), figures: Vec::new() }
    }

    pub fn heading(&mut self, text: &str) {
        self.body += &format!("<h2>{}</h2>\n", escape(text));
    }

    pub fn paragraph(&mut self, text: &str) {
        self.body += &format!("<p>{}</p>\n", escape(text));
    }

    /// Shows a figure, which [`Page::write`] also saves as `name`.svg.
    pub fn figure(&mut self, name: &str, svg: String) {
        self.body += &format!("<figure>\n{svg}</figure>\n");
        self.figures.push((format!("{name}.svg"), svg));
    }

    /// A table under a title that folds it away. A long one starts folded.
    pub fn table(&mut self, title: &str, header: &[&str], rows: &[Vec<String>]) {
        fn row(tag: &str, cells: &[impl AsRef<str>]) -> String {
            let cells =
                cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape(cell.as_ref())));
            format!("<tr>{}</tr>\n", cells.collect::<String>())
        }
        let (open, title, head) =
            (if rows.len() <= 20 { " open" } else { "" }, escape(title), row("th", header));
        let rows: String = rows.iter().map(|cells| row("td", cells)).collect();
        self.body += &format!(
            "<details{open}><summary>{title}</summary>\n<table>\n{head}{rows}</table></details>\n"
        );
    }

    pub fn html(&self) -> String {
        let Self { title, body, .. } = self;
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title}</title>\n<style>\n{STYLE}\n</style>\n</head>\n<body>\n<h1>{title}</h1>\n\
             {body}</body>\n</html>\n"
        )
    }

    /// Writes `report.html`, and each figure beside it.
    pub fn write(&self, out: &Path) -> Result<()> {
        folder::create(out)?;
        let page = ("report.html".to_string(), self.html());
        let mut files = self.figures.iter().chain([&page]);
        files.try_for_each(|(name, text)| {
            write_file(&out.join(name), |file| file.write_all(text.as_bytes()))
        })
    }
}

/// Makes the folder for a report other than a sweep's, and refuses one that it could not or should not write,
/// so that no work is lost on it.
pub(crate) fn prepare_folder(out: &Path) -> Result<()> {
    if out.join(folder::MANIFEST).exists() {
        return Err(Error::invalid(format!(
            "{}: it holds a sweep; choose another folder",
            out.display()
        )));
    }
    folder::create(out)?;
    crate::io::check_writable(&out.join("report.html"))
}
