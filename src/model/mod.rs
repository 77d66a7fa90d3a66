//! A model file, read and checked.

mod decode;
mod document;
mod grid;
mod method;
mod output;
mod scope;
mod settings;
mod species;
mod start;
#[cfg(test)]
mod tests;
mod timeline;
mod walls;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use self::document::{Item, Value};
pub(crate) use self::grid::{AXES, Axis, Grid};
pub(crate) use self::method::{AdiBoundary, Choices, Method, Stepping};
pub use self::method::{Nodes, Scheme};
pub(crate) use self::output::{FieldFormat, Output};
use self::scope::{Declarations, Scope};
pub(crate) use self::species::{Movement, Species};
pub(crate) use self::start::{Source, Start};
pub(crate) use self::timeline::{Timeline, Window, same_time};
pub(crate) use self::walls::{Condition, SIDES};
use crate::formula::{Expr, Graph};
use crate::{Error, Result, limits};

/// Equations, grid, method and outputs, as a model file gives them.
///
/// ```
/// let model = idcos::Model::from_toml(
///     r#"
///     grid = { x = [0, 1], cells = [50] }
///     boundary.all = "no-flux"
///     species.u = { diffusion = 0.01, reaction = "u*(1 - u)", initial = "exp(-100*x^2)" }
///     time.end = 5
///     "#,
///     &["grid.cells=[200]"],
/// )?;
/// assert_eq!(model.species().collect::<Vec<_>>(), ["u"]);
/// # Ok::<(), idcos::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Model {
    pub(crate) grid: Grid,
    /// Whether the method and the user let a coarser grid take steps.
    pub(crate) allows_coarse_grid: bool,
    pub(crate) graph: Graph,
    pub(crate) species: Vec<Species>,
    pub(crate) end: f64,
    pub(crate) stepping: Stepping,
    pub(crate) timeline: Timeline,
    pub(crate) method: Method,
    pub(crate) output: Output,
    pub(crate) warnings: Vec<String>,
    document: Item,
    /// What paths in the document are relative to.
    folder: PathBuf,
}

impl Model {
    /// Reads a model file. Each override has the form `dotted.key=value`, as for `--set`.
    pub fn from_file(path: impl AsRef<Path>, overrides: &[&str]) -> Result<Self> {
        let path = path.as_ref();
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(limits::FILE_SIZE.most as u64 + 1).read_to_end(&mut bytes))
            .map_err(|cause| Error::unreadable(path, cause))?;
        limits::FILE_SIZE.check(bytes.len()).map_err(|cause| Error::unreadable(path, cause))?;
        let document = Item::parse(&path.display().to_string(), &decode::decode(&bytes))?;
        Self::read(document, overrides, path.parent().unwrap_or(Path::new("")))
    }

    /// Reads the text of a model file. Paths in it are relative to the current folder.
    pub fn from_toml(text: &str, overrides: &[&str]) -> Result<Self> {
        limits::FILE_SIZE.check(text.len())?;
        Self::read(Item::parse("model", text)?, overrides, Path::new(""))
    }

    /// This model with further overrides.
    pub fn with(&self, overrides: &[&str]) -> Result<Self> {
        Self::read(self.document.clone(), overrides, &self.folder)
    }

    /// The names of the species, in the file's order.
    pub fn species(&self) -> impl Iterator<Item = &str> {
        self.species.iter().map(|species| species.name.as_str())
    }

    /// The time at which a run ends.
    pub fn end(&self) -> f64 {
        self.end
    }

    /// The document, overrides included.
    pub(crate) fn to_toml(&self) -> toml::Value {
        self.document.to_toml()
    }

    pub(crate) fn reactions(&self) -> Vec<Expr> {
        self.species.iter().map(|species| species.reaction).collect()
    }

    fn read(mut document: Item, overrides: &[&str], folder: &Path) -> Result<Self> {
        overrides.iter().try_for_each(|assignment| document.set(assignment))?;
        let empty = Item { value: Value::Table(Vec::new()), ..document.clone() };
        let [grid, parameters, definitions, boundary, species, time, method, output, seed] = document
            .fields([
                "grid",
                "parameters",
                "definitions",
                "boundary",
                "species",
                "time",
                "method",
                "output",
                "seed",
            ])?;
        let grid = document.needs(grid, "grid", "a [grid] table with x = [0, 1] and cells = [100]")?;
        let species = species.filter(|table| !table.children().is_ok_and(<[Item]>::is_empty));
        let species = document.needs(species, "species", "a [species.u] table")?;
        let time = document.needs(time, "time", "a [time] table with end = 1")?;
        let [parameters, definitions, method, output] =
            [parameters, definitions, method, output].map(|table| table.unwrap_or(&empty));

        let declared = Declarations {
            parameters: parameters.children()?,
            definitions: definitions.children()?,
            species: species.children()?,
        };
        species.within(limits::SPECIES, declared.species.len())?;
        let has_y = settings::has_y(grid)?;
        let mut scope = Scope::new(declared, has_y, seed.map_or(Ok(0), read_seed)?)?;
        let added = declared.species.iter().filter(|table| table.is_added && !species.is_added);
        let mut warnings: Vec<String> =
            added.map(|table| format!("an override adds the new species `{}`", table.key)).collect();

        let context = species::Context {
            shared_sides: walls::sides(boundary, has_y)?,
            dimensions: 1 + usize::from(has_y),
            folder,
        };
        let species = (declared.species.iter().enumerate())
            .map(|(index, table)| Species::read(table, index, &context, &mut scope, &mut warnings))
            .collect::<Result<Vec<_>>>()?;
        let (mut periodic, mut closed) = ([false; 2], [false; 2]);
        for axis in 0..2 {
            let shared =
                context.shared_sides[axis].into_iter().flatten().map(|side| walls::read(side, &mut scope));
            let shared = shared.collect::<Result<Vec<_>>>()?;
            let felt: Vec<_> = species
                .iter()
                .flat_map(|species| &species.movement[axis])
                .flat_map(|movement| &movement.walls)
                .collect();
            periodic[axis] = if felt.is_empty() {
                walls::is_periodic(shared.iter())
            } else {
                walls::is_periodic(felt.iter().copied())
            }?;
            closed[axis] = !periodic[axis] && !felt.is_empty();
        }
        let grid = settings::grid(grid, periodic, closed, &mut scope)?;

        let time = settings::time(time, &mut scope)?;
        let choices = settings::method(method, &species, &mut scope)?;
        let blame_method = |error: Error| error.at(&method.key_place, "");
        if choices.scheme == Scheme::Adi && species.iter().any(|species| species.reaction != Expr::ZERO) {
            return Err(blame_method(Error::input(
                "`adi` splits x from y and cannot take a reaction: use `douglas`",
            )));
        }
        let method = choices.resolve(time.stepping).map_err(blame_method)?;
        let is_adaptive = matches!(time.stepping, Stepping::Tolerance(_));
        let allows_coarse_grid = choices.allows_coarse_grid && is_adaptive && method.extrapolates();
        let names: Vec<&str> = species.iter().map(|species| species.name.as_str()).collect();
        let output = Output::read(output, time.end, &grid, &names, &mut scope, &mut warnings)?;
        scope.refuse_idle_overrides(declared)?;
        warnings.dedup();

        let mut graph = scope.graph;
        let formulas: Vec<Expr> = species.iter().flat_map(Species::formulas_of_time).collect();
        let timeline = Timeline::new(&mut graph, &formulas, &grid, time.end, &time.switches)?;
        let (end, stepping) = (time.end, time.stepping);
        Ok(Self {
            grid,
            allows_coarse_grid,
            graph,
            species,
            end,
            stepping,
            timeline,
            method,
            output,
            warnings,
            document,
            folder: folder.into(),
        })
    }
}

fn read_seed(item: &Item) -> Result<u64> {
    match item.value {
        Value::Number(seed) if seed.fract() == 0.0 && (0.0..1e15).contains(&seed) => Ok(seed as u64),
        _ => Err(item.must_be("a whole number from 0, of at most 15 digits")),
    }
}
