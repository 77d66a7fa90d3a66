//! Each layer of the source imports only from those above it.

use std::fs;
use std::path::Path;

use crate::common::root;

/// The files at the top of `src` come before all of these.
const LAYERS: [&str; 13] = [
    "team",
    "formula",
    "model",
    "grid",
    "linalg",
    "discrete",
    "backend",
    "time",
    "simulation",
    "io",
    "study",
    "cli",
    "embedding",
];

/// The layers that the names of `lib.rs` come from.
const EXPORTS: [(&str, &[&str]); 5] = [
    ("model", &["Model", "Nodes", "Scheme"]),
    ("backend", &["BackendChoice", "Norms", "Options", "Precision"]),
    ("time", &["Work", "ode"]),
    ("simulation", &["Field", "Simulation"]),
    ("cli", &["command_line"]),
];

/// The layers that `code` names through `crate::`, outside its tests and comments.
fn imports(code: &str) -> Vec<usize> {
    let product = code.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let code = product.lines().filter(|line| !line.trim_start().starts_with("//")).collect::<String>();
    let is_in_name = |letter: char| letter.is_alphanumeric() || letter == '_';
    let names = code.split("crate::").skip(1).flat_map(|path| match path.strip_prefix('{') {
        Some(list) => list.split(';').next().unwrap().split(',').map(str::trim).collect(),
        None => vec![path],
    });
    let layer = |path: &str| {
        let name = path.split(|letter| !is_in_name(letter)).next()?;
        let name = EXPORTS.iter().find(|(_, names)| names.contains(&name)).map_or(name, |(layer, _)| layer);
        LAYERS.iter().position(|&layer| layer == name)
    };
    names.filter_map(layer).collect()
}

fn check(path: &Path, layer: Option<usize>) {
    if ["tests", "tests.rs", "testing.rs"].iter().any(|name| path.ends_with(name)) {
        return;
    }
    if path.is_dir() {
        fs::read_dir(path).unwrap().for_each(|entry| check(&entry.unwrap().path(), layer));
    } else {
        for imported in imports(&fs::read_to_string(path).unwrap()) {
            assert!(
                Some(imported) <= layer,
                "{} imports `{}`, which comes after it",
                path.display(),
                LAYERS[imported]
            );
        }
    }
}

#[test]
fn no_layer_imports_a_later_one() {
    assert_eq!(
        imports("use crate::{Error, Simulation, io::Picture};\nfn f() { crate::grid::g() } "),
        [8, 9, 3]
    );
    for path in fs::read_dir(root("src")).unwrap().map(|entry| entry.unwrap().path()) {
        let layer = LAYERS.iter().position(|layer| path.ends_with(layer));
        assert_eq!(layer.is_some(), path.is_dir(), "{} is in no layer", path.display());
        check(&path, layer);
    }
}
