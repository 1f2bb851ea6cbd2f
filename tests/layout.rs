//! The order of the folders in `src/`, and that no files import each other in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// Each folder may use only those before it.
const ORDER: [&str; 17] = [
    "system",
    "exact",
    "real",
    "bound",
    "linalg",
    "cost",
    "gibbs",
    "run",
    "accelerated",
    "transport",
    "elp",
    "regression",
    "traffic",
    "io",
    "study",
    "report",
    "cli",
];

/// A path from the crate's root, such as `gibbs::kernel::dense`.
type Segments = Vec<String>;

/// What one file mentions.
#[derive(Default)]
struct Module {
    /// The paths that its own code uses.
    uses: Vec<Segments>,
    /// The paths that it only passes on.
    exports: Vec<Segments>,
    text: String,
}

fn read_modules(folder: &Path, parent: &[String], modules: &mut BTreeMap<Segments, Module>) {
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        let stem = path.file_stem().unwrap().to_str().unwrap();
        let own = if ["mod", "lib"].contains(&stem) {
            parent.to_vec()
        } else {
            [parent, &[stem.into()]].concat()
        };
        if path.is_dir() {
            read_modules(&path, &own, modules);
        } else if !["main", "tests"].contains(&stem) {
            let module = parse(&std::fs::read_to_string(&path).unwrap(), &own);
            modules.insert(own, module);
        }
    }
}

fn parse(text: &str, own: &[String]) -> Module {
    let code = text.split("#[cfg(test)]\nmod tests").next().unwrap();
    let lines = code.lines().filter(|line| !line.trim_start().starts_with("//"));
    let mut module = Module { text: lines.collect::<Vec<_>>().join("\n"), ..Module::default() };
    let text = &module.text;
    for (at, _) in text.match_indices("use ") {
        let line_start = text[..at].rsplit('\n').next().unwrap().trim();
        if line_start.is_empty() || line_start.starts_with("pub") && !line_start.contains(' ') {
            let tree = text[at + 4..].split(';').next().unwrap();
            let list = if line_start.is_empty() { &mut module.uses } else { &mut module.exports };
            list.extend(leaves(tree).iter().map(|leaf| absolute(leaf, own)));
        }
    }
    for (at, _) in ["crate::", "super::"].iter().flat_map(|start| text.match_indices(start)) {
        if !text[..at].ends_with("use ") && !text[..at].ends_with("::") {
            let path =
                text[at..].split(|c: char| !(c.is_alphanumeric() || "_:".contains(c))).next();
            module.uses.push(absolute(path.unwrap(), own));
        }
    }
    module
}

/// `a::{b, c::{d, e}}` as `a::b`, `a::c::d` and `a::c::e`.
fn leaves(tree: &str) -> Vec<String> {
    let (mut found, mut prefixes, mut path) = (Vec::new(), Vec::new(), String::new());
    for piece in format!("{tree},").split_inclusive(['{', '}', ',']) {
        let (word, mark) = piece.split_at(piece.len() - 1);
        let word = word.split_whitespace().next().unwrap_or_default();
        if mark == "{" {
            prefixes.push(path.len());
            path += word;
            continue;
        }
        found.extend((!word.is_empty()).then(|| format!("{path}{word}")));
        if mark == "}" {
            path.truncate(prefixes.pop().unwrap());
        }
    }
    found
}

fn absolute(path: &str, own: &[String]) -> Segments {
    let mut segments = own.to_vec();
    for word in path.split("::") {
        match word {
            "crate" => segments.clear(),
            "super" => _ = segments.pop(),
            "self" | "" => {}
            _ => segments.push(word.into()),
        }
    }
    segments
}

/// The file that defines what `path` names, through any re-exports.
fn defining_file(path: &[String], modules: &BTreeMap<Segments, Module>) -> Segments {
    let depth = (0..=path.len()).rev().find(|&depth| modules.contains_key(&path[..depth])).unwrap();
    let (file, rest) = path.split_at(depth);
    let leads_on =
        |export: &&Segments| export.last() == rest.first() && export[..] != path[..=depth];
    match modules[file].exports.iter().find(leads_on) {
        Some(export) => defining_file(&[export, &rest[1..]].concat(), modules),
        None => file.to_vec(),
    }
}

fn modules() -> BTreeMap<Segments, Module> {
    let mut modules = BTreeMap::new();
    read_modules(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &[], &mut modules);
    modules
}

/// For each file in a folder, the other files whose items it uses.
fn imports() -> BTreeMap<String, BTreeSet<String>> {
    let modules = modules();
    let of_file = |(file, module): (&Segments, &Module)| {
        let used = module.uses.iter().map(|path| defining_file(path, &modules));
        (file.join("/"), used.filter(|used| used != file).map(|used| used.join("/")).collect())
    };
    modules.iter().filter(|(file, _)| !file.is_empty()).map(of_file).collect()
}

#[test]
fn each_folder_uses_only_those_before_it() {
    let rank = |file: &str| ORDER.iter().position(|folder| file.split('/').next() == Some(folder));
    let imports = imports();
    assert!(imports["transport/solve"].contains("run/driver"), "the imports were not read");
    for (file, used) in &imports {
        for used in used {
            let is_in_order = rank(used).is_some() && rank(used) <= rank(file);
            assert!(is_in_order, "{file} uses {used:?}");
        }
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let mut left = imports();
    // What is left after peeling off the files that use nothing, or that nothing uses, lies on circles.
    let is_outer = |left: &BTreeMap<String, BTreeSet<String>>, file: &String| {
        left[file].iter().all(|used| !left.contains_key(used))
            || left.values().all(|used| !used.contains(file))
    };
    while let Some(file) = left.keys().find(|file| is_outer(&left, file)).cloned() {
        left.remove(&file);
    }
    assert!(left.is_empty(), "{:?}", left.keys());
}

#[test]
fn proofs_and_audits_import_no_solver() {
    let is_solver = |file: &str| {
        let is_method =
            ["auto", "named", "newton", "solve", "continuation"].map(|part| file.contains(part));
        is_method.contains(&true) || file.starts_with("accelerated") || file == "run/driver"
    };
    let imports = imports();
    let checkers =
        imports.iter().filter(|(file, _)| file.contains("proof") || file.ends_with("audit"));
    assert!(checkers.clone().count() > 8);
    for (file, used) in checkers {
        assert!(!used.iter().any(|used| is_solver(used)), "{file} uses {used:?}");
    }
}

/// A thread that rayon starts elsewhere would not be under the caller's limits.
#[test]
fn only_one_file_calls_rayon() {
    let callers = modules().into_iter().filter(|(_, module)| module.text.contains("rayon::"));
    assert_eq!(callers.map(|(file, _)| file.join("/")).collect::<Vec<_>>(), ["system/parallel"]);
}
