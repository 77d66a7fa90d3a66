//! A model file, read and checked.

mod blame;
mod curve;
mod decode;
mod document;
mod domain;
mod dormancy;
mod enthalpy;
mod equation;
mod fields;
mod grid;
mod heat;
mod invariants;
mod lines;
mod method;
mod numerals;
mod outline;
mod output;
mod peaks;
mod raster;
mod scope;
mod series;
mod settings;
mod sheet;
mod slab;
mod species;
mod start;
mod steered;
mod steering;
mod tables;
#[cfg(test)]
mod tests;
mod thresholds;
mod timeline;
mod treatment;
mod view;
mod walls;

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use ndarray::Array1;

use self::document::{Item, Value};
pub(crate) use self::domain::{Crossing, Domain};
pub(crate) use self::enthalpy::Enthalpy;
pub(crate) use self::grid::{Axis, BAND, Geometry, Grid, Indices, across};
pub(crate) use self::lines::Lines;
pub(crate) use self::method::{AdiBoundary, Choices, Method, Stepping};
pub use self::method::{Nodes, Scheme};
use self::outline::Outline;
pub(crate) use self::output::{FieldFormat, Output};
pub(crate) use self::raster::{Files, Raster};
use self::scope::{Declarations, Scope};
use self::settings::FOREVER;
pub(crate) use self::species::{Movement, Species};
pub(crate) use self::start::Start;
pub(crate) use self::steering::Steering;
pub(crate) use self::tables::TableFile;
pub(crate) use self::timeline::{Timeline, Window, same_time};
pub(crate) use self::view::View;
pub(crate) use self::walls::{Condition, SIDES, Support, Wall as Side};
use crate::formula::{Expr, Graph, Space, Uses};
use crate::team::Team;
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
    pub(crate) domain: Option<Arc<Domain>>,
    /// The files of `[fields]`, whose data are the first in the graph.
    pub(crate) fields: Vec<Raster>,
    pub(crate) table_files: Vec<TableFile>,
    /// Whether the method and the user let a coarser grid take steps.
    pub(crate) allows_coarse_grid: bool,
    /// Whether stencils read a mirror image beyond its walls, as those of that grid do.
    pub(crate) is_mirrored: bool,
    pub(crate) graph: Graph,
    pub(crate) species: Vec<Species>,
    definitions: Vec<(String, Expr)>,
    pub(crate) seed: u64,
    pub(crate) end: f64,
    pub(crate) stepping: Stepping,
    pub(crate) timeline: Timeline,
    pub(crate) method: Method,
    pub(crate) output: Output,
    pub(crate) warnings: Vec<String>,
    pub(crate) steering: Steering,
    document: Item,
    pub(crate) files: Files,
}

impl Model {
    /// Reads a model file. Each override has the form `dotted.key=value`, as for `--set`.
    pub fn from_file(path: impl AsRef<Path>, overrides: &[&str]) -> Result<Self> {
        Self::from_file_on(path.as_ref(), overrides, &Team::default())
    }

    /// One rank's part of the model in a file.
    pub(crate) fn from_file_on(path: &Path, overrides: &[&str], team: &Team) -> Result<Self> {
        let folder = path.parent().unwrap_or(path).into();
        Self::from_file_among(path, overrides, &Files { folder, ..Files::default() }, team)
    }

    pub(crate) fn from_file_among(
        path: &Path,
        overrides: &[&str],
        files: &Files,
        team: &Team,
    ) -> Result<Self> {
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(limits::FILE_SIZE.most as u64 + 1).read_to_end(&mut bytes))
            .map_err(|cause| Error::unreadable(path, cause))?;
        limits::FILE_SIZE.check(bytes.len()).map_err(|cause| Error::unreadable(path, cause))?;
        let document = Item::parse(&path.display().to_string(), &decode::decode(&bytes))?;
        Self::read(document, overrides, files, team)
    }

    /// Reads the text of a model file. Paths in it are relative to the current folder.
    pub fn from_toml(text: &str, overrides: &[&str]) -> Result<Self> {
        Self::from_toml_among(text, overrides, &Files::default(), &Team::default())
    }

    pub(crate) fn from_toml_among(
        text: &str,
        overrides: &[&str],
        files: &Files,
        team: &Team,
    ) -> Result<Self> {
        limits::FILE_SIZE.check(text.len())?;
        Self::read(Item::parse("model", text)?, overrides, files, team)
    }

    /// This model with further overrides.
    pub fn with(&self, overrides: &[&str]) -> Result<Self> {
        Self::read(self.document.clone(), overrides, &self.files, self.team())
    }

    /// The names of the species, in the file's order.
    pub fn species(&self) -> impl Iterator<Item = &str> {
        self.species.iter().map(|species| species.name.as_str())
    }

    /// The time at which a run ends. It is infinite for one that ends once it [is steady](crate::Simulation::residual).
    pub fn end(&self) -> f64 {
        if self.seeks_steady_state() { f64::INFINITY } else { self.end }
    }

    pub(crate) fn seeks_steady_state(&self) -> bool {
        self.end == FOREVER
    }

    /// The points along each axis, x first. A field's array has the axes in the opposite order.
    pub fn coordinates(&self) -> Vec<Array1<f64>> {
        let points = |axis: &Axis| (0..axis.points()).map(|index| axis.point(index)).collect();
        self.grid.axes[..self.grid.dimensions].iter().map(points).collect()
    }

    /// The document, overrides included.
    pub(crate) fn to_toml(&self) -> toml::Value {
        self.document.to_toml()
    }

    pub(crate) fn team(&self) -> &Team {
        &self.graph.holding.team
    }

    pub(crate) fn to_text(&self) -> Result<String> {
        toml::to_string(&self.to_toml()).map_err(|cause| Error::run(cause.to_string()))
    }

    pub(crate) fn field_names(&self) -> impl Iterator<Item = &str> {
        self.graph.fields[..self.fields.len()].iter().map(|field| field.name.as_str())
    }

    /// Whether linear transport, a reaction and linear sides are all that it has.
    pub(crate) fn is_plain(&self) -> bool {
        !self.method.is_general
    }

    pub(crate) fn constraints(&self) -> Vec<usize> {
        (0..self.species.len()).filter(|&own| self.species[own].is_constraint()).collect()
    }

    /// Whether a `species` is of fourth order along an `axis` by way of a constraint, which holds its second derivative.
    pub(crate) fn has_potential(&self, species: usize, axis: usize) -> bool {
        let order = |by: usize, of: usize| self.species[by].treatment.symbol.order(of, axis);
        let is_potential = |own: usize| {
            [order(species, own), order(own, species)] == [Some(2); 2] && order(own, own) < Some(2)
        };
        self.constraints().into_iter().any(is_potential)
    }

    pub(crate) fn has_noise(&self) -> bool {
        self.species.iter().any(|species| species.equation.noise != Expr::ZERO)
    }

    pub(crate) fn starts_from_noise(&self) -> bool {
        self.species
            .iter()
            .filter_map(|own| own.start.formula())
            .any(|start| self.graph.uses(start).any(Uses::NOISE))
    }

    pub(crate) fn reactions(&self) -> Vec<Expr> {
        self.species.iter().map(|species| species.reaction).collect()
    }

    fn read(mut document: Item, overrides: &[&str], files: &Files, team: &Team) -> Result<Self> {
        overrides.iter().try_for_each(|assignment| document.set(assignment))?;
        let empty = Item { value: Value::Table(Vec::new()), ..document.clone() };
        let [grid, parameters, definitions, fields, tables, boundary, species, time, method, output, seed] =
            document.fields([
                "grid",
                "parameters",
                "definitions",
                "fields",
                "tables",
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
        let [parameters, definitions, fields, tables, method, output] =
            [parameters, definitions, fields, tables, method, output].map(|table| table.unwrap_or(&empty));

        let declared = Declarations {
            parameters: parameters.children()?,
            definitions: definitions.children()?,
            species: species.children()?,
            fields: fields.children()?,
            tables: tables.children()?,
        };
        species.within(limits::SPECIES, declared.species.len())?;
        let outline = Outline::read(grid)?;
        let space = Space { dimensions: outline.dimensions(), power: outline.geometry.power() };
        declared.check(space.dimensions)?;
        let (mut graph, mut warnings) = (Graph::default(), Vec::new());
        let table_files = tables::load(declared.tables, files, &mut graph, &mut warnings)?;
        let mut scope = Scope::new(declared, graph, space, seed.map_or(Ok(0), read_seed)?)?;
        let added = declared.species.iter().filter(|table| table.is_added && !species.is_added);
        warnings.extend(added.map(|table| format!("an override adds the new species `{}`", table.key)));

        let context = species::Context {
            shared_sides: walls::sides(boundary, &outline)?,
            outline: &outline,
            seeks_steady_state: settings::seeks_steady_state(time, &mut scope),
            has_centre: outline.has_centre(&mut scope)?,
            files,
        };
        let mut species = Species::read_all(declared.species, &context, &mut scope, &mut warnings)?;
        let grid = read_grid(&context, &species, &mut scope)?.slab(team, &species, &mut scope.graph)?;
        let fields = fields::load(declared.fields, files, &grid, &mut scope)?;
        let moving = species.iter().filter(|own| own.movement.iter().any(Option::is_some)).count();
        let domain =
            outline.domain.map(|item| Domain::read(item, grid, moving, &fields, &mut scope)).transpose()?;
        if let Some(domain) = &domain {
            species.iter_mut().try_for_each(|species| species.fit_sides(domain))?;
            warnings.extend(domain.warning(team));
        }
        fields::confine(&fields, &grid, domain.as_ref(), &mut scope.graph)?;

        let time = settings::time(time, &species, &mut scope)?;
        let choices = settings::method(method, &species, &mut scope)?;
        let method = require_scheme_fits(choices.scheme, &outline, &species, &scope.graph)
            .and_then(|()| choices.resolve(time.stepping))
            .map_err(|error| error.at(&method.key_place, ""))?;
        let is_adaptive = matches!(time.stepping, Stepping::Tolerance(_));
        let allows_coarse_grid = choices.allows_coarse_grid
            && team.is_alone()
            && is_adaptive
            && time.end != FOREVER
            && !method.is_general
            && method.extrapolates();
        let names: Vec<&str> = species.iter().map(|species| species.name.as_str()).collect();
        let output =
            Output::read(output, time.end, (&grid, domain.as_ref()), &names, &mut scope, &mut warnings)?;
        scope.refuse_idle_overrides(declared)?;
        warnings.dedup();

        let definitions = scope.definitions(declared);
        let (mut graph, seed) = (scope.graph, scope.seed);
        let formulas: Vec<Expr> = species.iter().flat_map(Species::formulas_of_time).collect();
        let formulas = graph.with_operands(&formulas);
        let timeline = Timeline::new(&mut graph, &formulas, &grid, time.end, &time.switches)?;
        let (end, stepping) = (time.end, time.stepping);
        Ok(Self {
            grid,
            domain: domain.map(Arc::new),
            fields,
            table_files,
            allows_coarse_grid,
            is_mirrored: false,
            graph,
            species,
            definitions,
            seed,
            end,
            stepping,
            timeline,
            method,
            output,
            warnings,
            document,
            steering: Steering::default(),
            files: files.clone(),
        }
        .with_enthalpies())
    }
}

/// An axis wraps if the sides that species feel say so, or where they feel none, those of `[boundary]`.
fn read_grid(context: &species::Context, species: &[Species], scope: &mut Scope) -> Result<Grid> {
    let (mut periodic, mut closed) = (Vec::new(), Vec::new());
    for (axis, sides) in context.shared_sides.walls.into_iter().enumerate() {
        let shared = sides.into_iter().flatten().map(|side| walls::read(side, scope));
        let shared = shared.collect::<Result<Vec<_>>>()?;
        let movements = species.iter().flat_map(|species| &species.movement[axis]);
        let felt: Vec<_> = movements.flat_map(|movement| &movement.walls).collect();
        periodic.push(match felt.is_empty() {
            true => walls::is_periodic(shared.iter()),
            false => walls::is_periodic(felt.iter().copied()),
        }?);
        closed.push(!periodic[axis] && (!felt.is_empty() || is_differentiated(species, &scope.graph, axis)));
    }
    context.shared_sides.edge.map(|side| walls::read(side, scope)).transpose()?;
    // At order 6 cycles hardly converge by the walls of a plate.
    let is_plate = |own: &Species| {
        own.treatment.is_fourth_order && (own.is_constraint() || own.walls().any(|own| own.support.is_some()))
    };
    let has_plate =
        context.outline.dimensions() > 1 && closed.contains(&true) && species.iter().any(is_plate);
    let order = context.outline.order(scope)?.unwrap_or(if has_plate { 4 } else { 6 });
    context.outline.grid(order, &periodic, &closed, scope)
}

fn is_differentiated(species: &[Species], graph: &Graph, axis: usize) -> bool {
    let formulas: Vec<Expr> = species.iter().flat_map(Species::formulas_of_time).collect();
    let all = graph.reachable(&graph.with_operands(&formulas));
    all.into_iter()
        .filter_map(|expr| graph.application(expr))
        .any(|(operator, _)| operator.axis() == Some(axis))
}

fn require_scheme_fits(scheme: Scheme, outline: &Outline, species: &[Species], graph: &Graph) -> Result<()> {
    let reason = match scheme {
        Scheme::Douglas => return Ok(()),
        _ if !graph.holding.team.is_alone() => "cannot be shared among ranks: use `douglas`, or one process",
        _ if outline.domain.is_some() => {
            "solves along whole lines, and cannot take a `domain`: use `douglas`"
        }
        _ if species.iter().any(Species::is_constraint) => "cannot take a `capacity` of zero: use `douglas`",
        _ if !species.iter().all(|species| species.is_plain(graph)) => {
            "takes only a diffusion and a velocity of position, a reaction and linear sides: use `douglas`"
        }
        Scheme::Adi if outline.dimensions() > 2 => {
            "splits x from y and cannot take a third axis, z: use `douglas`, `lie` or `strang`"
        }
        Scheme::Adi if species.iter().any(|species| species.reaction != Expr::ZERO) => {
            "splits x from y and cannot take a reaction: use `douglas`"
        }
        _ => return Ok(()),
    };
    Err(Error::input(format!("`{scheme}` {reason}")))
}

fn read_seed(item: &Item) -> Result<u64> {
    match item.value {
        Value::Number(seed) if seed.fract() == 0.0 && (0.0..1e15).contains(&seed) => Ok(seed as u64),
        _ => Err(item.must_be("a whole number from 0, of at most 15 digits")),
    }
}
