//! The transport along all axes as one network of points, for the models on which line factors fail.

use std::sync::{Arc, LazyLock};

use super::metric::Region;
use super::own_equations::OwnEquations;
use super::sides::conditions::has_value_rim;
use super::system::LazyMultigrid;
use super::{System, Transport};
use crate::formula::{AXES, Expr, Uses};
use crate::linalg::csr::Csr;
use crate::linalg::multigrid::{Multigrid, Network};
use crate::memory::require_memory;
use crate::model::{Domain, Indices, Lines, Scheme};
use crate::{Model, limits};

/// High-order differences are up to half as stiff again as a network's. This share of the diffusion splits the gap.
const HIGH_ORDER_SHARE: f64 = 1.2;
/// In a rough medium, line factors serve until γ times the stiffness is this.
const MOST_STIFFNESS_OF_LINES: f64 = 5.0;

/// Whether multigrid stands in for line solves. A domain cannot do without it, and has had its memory counted.
pub fn is_chosen(system: &System, model: &Model, warnings: &mut Vec<String>) -> bool {
    if model.domain.is_some() || model.method.scheme != Scheme::Douglas || !is_rough(system) {
        return model.domain.is_some();
    }
    let nodes = system.species() * system.grid.size();
    let room = limits::CUT_POINTS
        .check(nodes)
        .and_then(|()| require_memory(nodes as f64 * limits::multigrid_bytes(system.grid.dimensions)));
    let fits = model.team().all(room.is_ok());
    warnings.extend((!fits).then(|| {
        "the medium is rough, but its multigrid does not fit in memory, so the run will take more steps"
            .into()
    }));
    fits
}

/// Whether the line factors of some species do not nearly commute, and multigrid can stand in for them.
/// They serve well in plane layers, which are rough along one axis only.
fn is_rough(system: &System) -> bool {
    let is_rough = |transports: &[Option<Transport>; AXES.len()]| {
        transports.iter().flatten().filter(|own| own.is_rough).count() > 1
    };
    system.transports.iter().any(is_rough)
        && system.transports.iter().flatten().flatten().all(|own| own.lines != Lines::Local)
        && !system.transports.iter().flatten().flatten().any(|own| own.has_excess_drift)
        && !system.walls().any(|wall| system.graph.uses(wall.slope).any(Uses::TIME))
}

/// The γ above which multigrid takes the place of line solves.
pub fn least_gamma(system: &System, model: &Model) -> f64 {
    let stiffness = system.stiffness().into_iter().fold(0.0, f64::max);
    if model.domain.is_some() { f64::NEG_INFINITY } else { MOST_STIFFNESS_OF_LINES / stiffness }
}

/// It is built when it is first needed, as a run of explicit steps never needs it.
pub fn multigrid(system: &System, model: &Model) -> LazyMultigrid {
    let (system, model) = (system.clone(), model.clone());
    Arc::new(LazyLock::new(Box::new(move || {
        let (network, places) = network(&Cells::new(&system, &model));
        Arc::new(Multigrid::new(network, &places))
    })))
}

/// It has a node for each active point of each species that moves, and comes with the places of those.
fn network(cells @ Cells { system, model, .. }: &Cells) -> (Network, Vec<usize>) {
    let size = system.grid.size();
    let moving = system.moving_species();
    let active =
        |species| (0..size).filter(|&point| model.is_active(point)).map(move |point| species * size + point);
    let places: Vec<usize> = moving.flat_map(active).collect();
    let mut nodes = vec![0; system.species() * size];
    places.iter().zip(0..).for_each(|(&place, node)| nodes[place] = node);

    let links = Csr::by_rows(places.len(), |node, row| {
        let giving = cells.faces(places[node]).filter(|face| face.gives > 0.0);
        row.extend(giving.map(|face| (nodes[face.neighbour], face.gives)));
    });
    let weights: Vec<_> = model
        .species
        .iter()
        .map(|own| (own.treatment.weight != Expr::ONE).then(|| model.sample(own.treatment.weight, 0.0)))
        .collect();
    // A capacity that is not positive is reported before the first step.
    let weight = |place: usize| {
        weights[place / size].as_ref().map(|own| own[place % size]).filter(|&own| own > 0.0).unwrap_or(1.0)
    };
    let (mass, drain) =
        places.iter().map(|&place| (cells.mass(place) * weight(place), cells.drain(place))).unzip();
    (Network { mass, drain, links }, places)
}

pub fn own_equations(system: &System, model: &Model) -> OwnEquations {
    let cells = Cells::new(system, model);
    let (network, places) = network(&cells);
    let owned = cells.system.grid.owned();
    let is_own = |&node: &usize| {
        owned.contains(&cells.species_and_point(places[node]).1) && !cells.is_held(places[node])
    };
    let nodes: Vec<usize> = (0..places.len()).filter(is_own).collect();
    let links = Csr::by_rows(nodes.len(), |own, row| {
        row.extend(
            network.links.row(nodes[own]).iter().map(|&(other, link)| (places[other as usize] as u32, link)),
        );
    });
    let [mass, drain] =
        [&network.mass, &network.drain].map(|all| nodes.iter().map(|&node| all[node]).collect());
    OwnEquations {
        network: Network { mass, drain, links },
        places: nodes.iter().map(|&node| places[node]).collect(),
        held: places.iter().copied().filter(|&place| cells.is_held(place)).collect(),
    }
}

/// The cells of all species. A *place* counts through their points, species after species.
struct Cells<'a> {
    system: &'a System,
    model: &'a Model,
    weights: [Vec<f64>; AXES.len()],
    sinks: Vec<f64>,
}

/// The flux into a cell is `gives` times the neighbour's value, less `takes` times its own.
struct Face {
    neighbour: usize,
    gives: f64,
    takes: f64,
}

impl<'a> Cells<'a> {
    fn new(system: &'a System, model: &'a Model) -> Self {
        Self { system, model, weights: system.quadratures.map(|own| own.weights()), sinks: sinks(system) }
    }

    fn species_and_point(&self, place: usize) -> (usize, usize) {
        (place / self.system.grid.size(), place % self.system.grid.size())
    }

    /// The volume if no rim cut it.
    fn whole(&self, indices: Indices) -> f64 {
        indices.iter().zip(&self.weights).map(|(&index, own)| own[index]).product()
    }

    fn mass(&self, place: usize) -> f64 {
        let (species, point) = self.species_and_point(place);
        let has_value = has_value_rim(&self.model.species[species]);
        let region = self.model.domain.as_deref().map(|domain| Region { domain, has_value });
        self.whole(self.system.grid.indices(point)) * region.map_or(1.0, |region| region.volume(point))
    }

    fn is_held(&self, place: usize) -> bool {
        let (species, point) = self.species_and_point(place);
        self.system.is_dirichlet(species, self.system.grid.indices(point))
    }

    /// A Dirichlet point feels none.
    fn faces(&self, place: usize) -> impl Iterator<Item = Face> {
        let ((species, point), grid) = (self.species_and_point(place), &self.system.grid);
        let (indices, axes) = (grid.indices(point), if self.is_held(place) { 0 } else { grid.dimensions });
        ndarray::indices((axes, 2)).into_iter().filter_map(move |(axis, end)| {
            let transport = self.system.transports[species][axis].as_ref()?;
            let other = grid.neighbour(point, axis, [-1, 1][end])?;
            let (line, face) = (grid.line_through(axis, indices), [grid.indices(other), indices][end][axis]);
            let [up, down] = transport.preconditioner.rate.each_ref().map(|own| own.at(line, face));
            let is_wide = grid.order > 2 && transport.mask.monotone.at(line, face) == 0.0;
            let for_order = if is_wide { (HIGH_ORDER_SHARE - 1.0) * up.midpoint(down) } else { 0.0 };
            // Multigrid needs links that are not negative, so a strong drift is upwind.
            let added = for_order.max(-up.min(down));
            let across = self.whole(indices) / self.weights[axis][indices[axis]];
            let [gives, takes] = [[up, down], [down, up]][end].map(|rate| across * (rate + added));
            Some(Face { neighbour: place - point + other, gives, takes })
        })
    }

    /// A side may give what a drift carries off. Any more is growth, which is left to the corrections.
    fn drain(&self, place: usize) -> f64 {
        let carried_off: f64 = self.faces(place).map(|face| face.takes - face.gives).sum();
        let lost = if self.is_held(place) { 0.0 } else { self.mass(place) * self.sinks[place] };
        (carried_off + lost).max(carried_off.min(0.0))
    }
}

/// By species and then point, the rate at which the sides take it away.
fn sinks(system: &System) -> Vec<f64> {
    let (System { grid, graph, .. }, mut room) = (system, Vec::new());
    let mut all = vec![0.0; system.species() * grid.size()];
    for (species, sinks) in all.chunks_mut(grid.size()).enumerate() {
        sinks.copy_from_slice(&grid.sample(&graph.program(&[system.sinks[species]]), 0.0));
        for (axis, end) in ndarray::indices((AXES.len(), 2)) {
            let Some(wall) = system.wall(species, axis, end) else { continue };
            let slope = graph.program(&[wall.slope]);
            for point in grid.wall_points(axis, end) {
                sinks[point] -= slope.first(grid.point(point, 0.0), &mut room);
            }
        }
    }
    all
}

/// By species, the fastest rate at which a cell by the sides of a domain empties.
pub fn fastest_cells(system: &System, model: &Model, domain: &Domain) -> Vec<f64> {
    let (cells, size) = (Cells::new(system, model), system.grid.size());
    let rate = |place: usize| {
        let outflow = cells.drain(place) + cells.faces(place).map(|face| face.gives).sum::<f64>();
        outflow / cells.mass(place)
    };
    let of_species = |first: usize| {
        let is_by_side = |&point: &usize| !domain.is_whole(point) || cells.sinks[first + point] != 0.0;
        let points = system.grid.owned().filter(|&point| domain.is_active(point)).filter(is_by_side);
        points.map(|point| rate(first + point)).fold(0.0, f64::max)
    };
    (0..system.species()).map(|species| of_species(species * size)).collect()
}
