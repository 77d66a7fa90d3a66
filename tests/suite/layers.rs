//! Each layer of the source imports only from those above it, and no files import each other in a circle.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use crate::common::root;

/// The files at the top of `src` come before all of these.
const LAYERS: [&str; 16] = [
    "team",
    "formula",
    "model",
    "grid",
    "linalg",
    "kernel",
    "discrete",
    "ripples",
    "backend",
    "solve",
    "time",
    "simulation",
    "io",
    "study",
    "cli",
    "embedding",
];

/// The names from the crate's root to a module, or to something in one.
type Names = Vec<String>;

/// The code of each module, without its comments and tests.
struct Sources(BTreeMap<Names, File>);

struct File {
    /// Each name that a `use` brings in, and the path as it is written.
    imports: BTreeMap<String, Names>,
    /// Those in the rest of its code, and its private imports. To pass a name on is not to depend on it.
    paths: BTreeSet<Names>,
}

fn is_in_path(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_' || letter == ':'
}

fn names(path: &str) -> Names {
    path.split("::").filter(|own| !own.is_empty()).map(|own| own.trim_end_matches(':').into()).collect()
}

/// The paths in a tree such as `a::{self, b::c}`.
fn expanded(tree: &str) -> Vec<Names> {
    let (mut prefixes, mut paths) = (vec![Names::new()], Vec::new());
    for piece in tree.split_inclusive(['{', ',', '}']) {
        let own = names(piece.trim_end_matches(['{', ',', '}']).split_whitespace().next().unwrap_or(""));
        let mut path = [&prefixes[prefixes.len() - 1][..], &own].concat();
        if piece.ends_with('{') {
            prefixes.push(path);
            continue;
        } else if piece.ends_with('}') {
            prefixes.pop();
        }
        path.pop_if(|last| last == "self");
        paths.extend((!own.is_empty()).then_some(path));
    }
    paths
}

impl File {
    fn new(text: &str) -> Self {
        let product = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        let mut lines = product.lines().map(str::trim).filter(|line| !line.starts_with("//"));
        let (mut imports, mut paths) = (BTreeMap::new(), BTreeSet::new());
        while let Some(line) = lines.next() {
            let is_visibility =
                |own: &str| ["", "pub "].contains(&own) || own.starts_with("pub(") && own.ends_with(") ");
            let is_tree = |own: &str| own.split("::").next().is_some_and(|first| !first.contains(' '));
            let visibility = line.split_once("use ").filter(|own| is_visibility(own.0) && is_tree(own.1));
            let Some((visibility, start)) = visibility else {
                // A field or a variable may be named as a module is.
                let is_path = |own: &&str| {
                    own.contains("::")
                        || own.starts_with(char::is_uppercase)
                        || line.contains(&format!(" {own}("))
                };
                paths.extend(
                    line.split(|own| !is_in_path(own))
                        .filter(|own| !own.is_empty())
                        .filter(is_path)
                        .map(names),
                );
                continue;
            };
            let mut tree = start.to_string();
            while !tree.ends_with(';') {
                tree += lines.next().unwrap();
            }
            for path in expanded(tree.trim_end_matches(';')) {
                paths.extend(visibility.is_empty().then(|| path.clone()));
                imports.insert(path[path.len() - 1].clone(), path);
            }
        }
        Self { imports, paths }
    }
}

impl Sources {
    fn read(&mut self, folder: &Path, module: &[String]) {
        for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            let name = path.file_stem().unwrap().to_str().unwrap();
            let own = [module, &[name.into()]].concat();
            match name {
                "tests" | "testing" | "main" => {}
                _ if path.is_dir() => self.read(&path, &own),
                _ => {
                    let own = if ["mod", "lib"].contains(&name) { module.into() } else { own };
                    self.0.insert(own, File::new(&fs::read_to_string(path).unwrap()));
                }
            }
        }
    }

    /// The module that defines what `path` names in `module`.
    fn home(&self, module: &[String], path: &[String]) -> Names {
        let Some((first, rest)) = path.split_first() else { return module.into() };
        let child = [module, std::slice::from_ref(first)].concat();
        match (first.as_str(), self.0[module].imports.get(first)) {
            ("crate", _) => self.home(&[], rest),
            ("super", _) => self.home(&module[..module.len() - 1], rest),
            ("self", _) => self.home(module, rest),
            (_, import) if self.0.contains_key(&child) && (import.is_none() || !rest.is_empty()) => {
                self.home(&child, rest)
            }
            (_, Some(import)) if import.len() > 1 => self.home(module, &[import, rest].concat()),
            _ => module.into(),
        }
    }

    /// The other modules that each depends on.
    fn graph(&self) -> BTreeMap<Names, BTreeSet<Names>> {
        let of = |module: &Names, file: &File| {
            // A module that is imported whole counts only for what is taken from it.
            let is_whole = |path: &Names, home: &Names| {
                path.last() == home.last() && !self.0[home].imports.contains_key(&path[path.len() - 1])
            };
            let homes = file.paths.iter().map(|path| (path, self.home(module, path)));
            homes.filter(|(path, home)| home != module && !is_whole(path, home)).map(|own| own.1).collect()
        };
        self.0.iter().map(|(module, file)| (module.clone(), of(module, file))).collect()
    }
}

fn graph() -> BTreeMap<Names, BTreeSet<Names>> {
    let mut sources = Sources(BTreeMap::new());
    sources.read(&root("src"), &[]);
    sources.graph()
}

/// The shortest circle through each module that is on one.
fn circles(graph: &BTreeMap<Names, BTreeSet<Names>>) -> BTreeSet<String> {
    let through = |start: &Names| {
        let (mut ways, mut seen) = (std::collections::VecDeque::from([vec![start]]), BTreeSet::new());
        while let Some(mut way) = ways.pop_front() {
            if graph[way[way.len() - 1]].contains(start) {
                let first = (0..way.len()).min_by_key(|&own| way[own])?;
                way.rotate_left(first);
                return Some(Vec::from_iter(way.iter().map(|own| own.join("/"))).join(" → "));
            }
            ways.extend(
                graph[way[way.len() - 1]]
                    .iter()
                    .filter(|&own| seen.insert(own))
                    .map(|own| [&way[..], &[own]].concat()),
            );
        }
        None
    };
    graph.keys().filter_map(through).collect()
}

#[test]
fn no_layer_imports_a_later_one() {
    let (graph, layer) = (graph(), |module: &Names| {
        LAYERS.iter().position(|&own| module.first().is_some_and(|first| first == own))
    });
    assert!(graph[&names("simulation::prepare")].contains(&names("discrete::system")));
    for (module, imports) in &graph {
        assert!(layer(module).is_some() || module.len() < 2, "{module:?} is in no layer");
        for import in imports {
            assert!(layer(import) <= layer(module), "{module:?} imports {import:?}, which comes after it");
        }
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let files = [
        ("", "pub use a::Thing;"),
        ("a", "pub use self::b::{Other, Thing};\nfn helper() { c::work() }"),
        ("a::b", "use super::{helper,\n c};\n// super::c::Work"),
        ("a::c", "pub fn work(thing: crate::Thing) {}"),
    ];
    let made_up = Sources(files.map(|(module, text)| (names(module), File::new(text))).into());
    assert_eq!(circles(&made_up.graph()), ["a → a/c → a/b".to_string()].into());
    let found = circles(&graph());
    assert!(found.is_empty(), "{found:#?}");
}
