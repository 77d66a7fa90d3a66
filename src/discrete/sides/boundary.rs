//! The sides of the grid or of a domain, as the points through which a flux enters.

use crate::Model;
use crate::discrete::confined::Sites;
use crate::discrete::metric::Region;
use crate::formula::{AXES, Expr, Graph, Unary, Variable};
use crate::model::Side;

/// A transfer acts across at least this share of a cell. Across less it would be stiff, and from outside unstable.
const LEAST_DISTANCE: f64 = 0.4;

/// A wall or a rim.
pub struct Boundary {
    /// Its area for each unit of volume, at its own points, and zero elsewhere.
    pub density: Expr,
    sites: Option<Sites>,
    /// The axis and the coordinate of a wall of a whole box.
    plane: Option<(usize, f64)>,
}

/// The rim of a domain.
pub struct Rim {
    pub boundary: Boundary,
    /// Outwards.
    pub normal: [Expr; AXES.len()],
    /// From each point to the middle of its piece.
    pub offset: [Expr; AXES.len()],
    /// How far along the normal the condition extrapolates.
    pub distance: Expr,
}

impl Boundary {
    /// The low (0) or high (1) wall of `axis`. With `is_flat`, a radius counts as a straight axis.
    pub fn wall(
        graph: &mut Graph,
        model: &Model,
        region: Option<Region>,
        [axis, end]: [usize; 2],
        is_flat: bool,
    ) -> Self {
        let (grid, quadrature) = (&model.grid, model.quadratures()[axis]);
        let along = grid.axes[axis].whole();
        let thickness = if is_flat { quadrature.flat() } else { quadrature }.thickness(end) * along.spacing();
        let Some(region) = region else {
            let is_on = Self::is_on_wall(graph, model, [axis, end]);
            let plane = Some((axis, along.point(along.wall(end))));
            return Self { density: graph.scale(thickness.recip(), is_on), sites: None, plane };
        };
        let is_open = |&point: &usize| !grid.axes[axis].is_cut(end) && region.opening(point, axis, end) > 0.0;
        let open = grid.wall_points(axis, end).filter(is_open);
        let sites = Sites::new(model, open.map(|point| (point, region.domain.position(point))));
        let density =
            |&(point, _): &(usize, _)| region.opening(point, axis, end) / (region.volume(point) * thickness);
        Self {
            density: sites.field(graph, sites.places.iter().map(density)),
            sites: Some(sites),
            plane: None,
        }
    }

    /// One at the points of a wall of the box, and else zero.
    pub fn is_on_wall(graph: &mut Graph, model: &Model, [axis, end]: [usize; 2]) -> Expr {
        let along = model.grid.axes[axis].whole();
        let limit = graph.constant(along.at([0.5, along.cells as f64 - 0.5][end]));
        let coordinate = graph.variable(Variable::Coordinate(axis));
        graph.expand(["a < b", "a > b"][end], &[coordinate, limit])
    }

    /// `formula` as it is on the boundary, at its points, and zero elsewhere.
    pub fn confine(&self, graph: &mut Graph, formula: Expr) -> Expr {
        let there = match &self.sites {
            Some(sites) => sites.tabulated(graph, formula),
            None => {
                self.plane.map_or(formula, |(axis, at)| graph.fix(formula, Variable::Coordinate(axis), at))
            }
        };
        graph.select(self.density, there, Expr::ZERO)
    }

    /// Its area over the volume of the whole domain.
    pub fn mean_density(&self, graph: &mut Graph, model: &Model) -> Expr {
        let densities = model.grid.sample(&graph.program(&[self.density]), 0.0);
        graph.constant(model.integral(densities.into_iter()) / model.volume())
    }

    /// The rate that a flux `inflow` makes.
    pub fn rate(&self, graph: &mut Graph, inflow: Expr) -> Expr {
        let inflow = self.confine(graph, inflow);
        graph.mul(self.density, inflow)
    }
}

impl Rim {
    pub fn new(graph: &mut Graph, model: &Model, region: Region, edge: &Side) -> Self {
        let (grid, radial) = (&model.grid, model.quadratures()[0]);
        let rims: Vec<_> = region.domain.cells.iter().filter_map(|cell| Some((cell, cell.rim?))).collect();
        let sites = Sites::new(model, rims.iter().map(|(cell, rim)| (cell.point, rim.centre)));
        let densities = rims.iter().map(|(cell, rim)| {
            let index = grid.indices(cell.point)[0];
            let roundness = radial.area(grid.cells_at(rim.centre)[0]) * radial.flat().weight(index)
                / radial.weight(index);
            roundness * rim.area / cell.volume
        });
        let has_transfer = edge.has_transfer(graph);
        let distances = rims.iter().map(|(_, rim)| {
            let across: f64 =
                rim.normal.iter().zip(grid.axes).map(|(part, axis)| part * part * axis.spacing()).sum();
            if has_transfer { rim.distance.max(LEAST_DISTANCE * across) } else { rim.distance }
        });
        Self {
            offset: std::array::from_fn(|axis| {
                sites.field(graph, rims.iter().map(|(_, rim)| rim.offset[axis]))
            }),
            normal: std::array::from_fn(|axis| {
                sites.field(graph, rims.iter().map(|(_, rim)| rim.normal[axis]))
            }),
            distance: sites.field(graph, distances),
            boundary: Boundary { density: sites.field(graph, densities), sites: Some(sites), plane: None },
        }
    }

    /// The diffusion along the normal, from that along each axis of the grid.
    pub fn diffusion(&self, graph: &mut Graph, by_axis: &[Expr]) -> Expr {
        if by_axis.iter().all(|&own| own == by_axis[0]) {
            return by_axis[0];
        }
        by_axis
            .iter()
            .zip(self.normal)
            .fold(Expr::ZERO, |sum, (&own, normal)| graph.expand("a + b*c^2", &[sum, own, normal]))
    }

    /// The part of `vector` along the normal.
    pub fn outwards(&self, graph: &mut Graph, vector: [Expr; AXES.len()]) -> Expr {
        vector
            .into_iter()
            .zip(self.normal)
            .fold(Expr::ZERO, |sum, (own, normal)| graph.expand("a + b*c", &[sum, own, normal]))
    }

    /// The slope of `inflow` by the species, and how much higher that is on the rim for each unit that diffuses in.
    /// `diffusion` and `outwards`, the velocity, are along the normal.
    pub fn reach(
        &self,
        graph: &mut Graph,
        species: usize,
        inflow: Expr,
        [diffusion, outwards]: [Expr; 2],
    ) -> [Expr; 2] {
        let slope = graph.finite_derivative(inflow, Variable::Species(species));
        let reach = graph.expand("a/max(b - a*(c + d), b/4)", &[self.distance, diffusion, slope, outwards]);
        [slope, graph.unary(Unary::FiniteOrZero, reach)]
    }
}
