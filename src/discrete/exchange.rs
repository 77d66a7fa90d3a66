//! What passes through the sides of a cut domain, as a source at the points beside them.

use super::boundary::{Boundary, Rim};
use super::confined::{self, Sites};
use super::medium::fitted;
use super::metric::Region;
use super::wall::inflow;
use crate::error::Place;
use crate::formula::{AXES, Expr, Graph, Point, Position, Program, Uses, Variable};
use crate::model::{Condition, Crossing, Domain, SIDES, Side};
use crate::{Error, Model, Result};

/// A rim is taken to be at least this many cells from a point, which bounds how stiff the point is.
pub const LEAST_SHARE: f64 = 1e-3;
/// Hidden points follow the rim's value this many times faster than anything crosses a cell.
const HIDDEN_SPEED: f64 = 100.0;

/// One species gains the rate `value + slope·u`.
#[derive(Clone, Debug)]
pub struct Exchange {
    pub value: Expr,
    pub slope: Expr,
    /// Minus the part of the slope that does not change in time. Multigrid takes it on.
    pub sink: Expr,
    /// What enters where the species is zero, but for positive factors.
    pub supplies: Vec<Expr>,
}

struct Builder<'a> {
    graph: &'a mut Graph,
    model: &'a Model,
    region: Region<'a>,
    species: usize,
    sum: Exchange,
}

impl Exchange {
    pub fn new(graph: &mut Graph, model: &Model, domain: &Domain, species: usize) -> Result<Self> {
        let (own, zero) = (&model.species[species], Expr::ZERO);
        let sum = Self { value: zero, slope: zero, sink: zero, supplies: Vec::new() };
        let mut builder = Builder { graph, model, region: Region::new(domain, own), species, sum };
        match own.edge.as_ref().map(|edge| (edge.linear_condition(), edge)) {
            None | Some((Condition::NoFlux, _)) => {}
            Some((Condition::Value(value), edge)) => builder.add_value_rim(value, &edge.place)?,
            Some((condition, edge)) => builder.add_flux_rim(condition, edge)?,
        }
        ndarray::indices((AXES.len(), 2))
            .into_iter()
            .try_for_each(|(axis, end)| builder.add_wall(axis, end))?;
        let Self { value, slope, sink, supplies } = builder.sum;
        let sums = confined::tabulated(graph, model, &[value, slope, sink]);
        Ok(Self { value: sums[0], slope: sums[1], sink: sums[2], supplies })
    }
}

impl Builder<'_> {
    fn sites(&self, places: impl Iterator<Item = (usize, Position)>) -> Sites {
        Sites { size: self.model.grid.size(), places: places.collect() }
    }

    /// Adds `rate` at `sites`. Where the species is zero it has the sign of `supply`.
    fn add(&mut self, sites: &Sites, [rate, supply]: [Expr; 2], side: &str, place: &Place) -> Result<()> {
        let (own, Self { graph, model: Model { grid, .. }, sum, .. }) =
            (Variable::Species(self.species), self);
        let parts = [graph.fix(rate, own, 0.0), graph.derivative(rate, own), graph.fix(supply, own, 0.0)];
        let [value, slope, supply] = parts.map(|part| sites.confine(graph, part));
        let program = graph.program(&[value, slope]);
        let is_bad = |point| program.evaluate(grid.point(point, 0.0)).iter().any(|own| !own.is_finite());
        if let Some(&(_, position)) = sites.places.iter().find(|&&(point, _)| is_bad(point)) {
            let message =
                format!("the {side}'s condition is not finite at t = 0, {}", grid.describe(position));
            return Err(Error::input(message).at(place, ""));
        }
        (sum.value, sum.slope) = (graph.add(sum.value, value), graph.add(sum.slope, slope));
        if !graph.uses(slope).any(Uses::TIME) {
            sum.sink = graph.sub(sum.sink, slope);
        }
        sum.supplies.push(supply);
        Ok(())
    }

    /// Each axis' diffusion and velocity.
    fn coefficients(&self) -> [[Expr; 2]; AXES.len()] {
        let movements = self.model.species[self.species].movement.each_ref();
        movements.map(|own| own.as_ref().map_or([Expr::ZERO; 2], |own| [own.diffusion, own.velocity]))
    }

    fn add_wall(&mut self, axis: usize, end: usize) -> Result<()> {
        let (model, region) = (self.model, self.region);
        let Some(movement) = &model.species[self.species].movement[axis] else { return Ok(()) };
        let (wall, outwards) = (&movement.walls[end], self.graph.scale([-1.0, 1.0][end], movement.velocity));
        let flux = inflow(self.graph, wall.linear_condition(), self.species, movement.diffusion, outwards);
        if flux == Expr::ZERO {
            return Ok(());
        }
        let boundary = Boundary::wall(self.graph, model, Some(region), [axis, end], false);
        self.add_through(&boundary, [flux; 2], &format!("{} wall", SIDES[axis][end]), &wall.place)
    }

    fn add_flux_rim(&mut self, condition: Condition, edge: &Side) -> Result<()> {
        let (rim, coefficients) = (Rim::new(self.graph, self.model, self.region, edge), self.coefficients());
        let diffusion =
            rim.diffusion(self.graph, &coefficients.map(|own| own[0])[..self.model.grid.dimensions]);
        let outwards = rim.outwards(self.graph, coefficients.map(|own| own[1]));
        let flux = inflow(self.graph, condition, self.species, diffusion, outwards);
        let on_rim = rim.extrapolated(self.graph, self.species, flux, [diffusion, outwards]);
        self.add_through(&rim.boundary, [on_rim, flux], "edge", &edge.place)
    }

    fn add_through(
        &mut self,
        boundary: &Boundary,
        [flux, supply]: [Expr; 2],
        side: &str,
        place: &Place,
    ) -> Result<()> {
        let rate = self.graph.mul(boundary.density, flux);
        boundary.sites.iter().try_for_each(|sites| self.add(sites, [rate, supply], side, place))
    }

    /// The last difference ends on the rim (Gibou, Fedkiw, Cheng and Kang, 2002).
    fn add_value_rim(&mut self, value: Expr, place: &Place) -> Result<()> {
        let (Model { grid, .. }, domain) = (self.model, self.region.domain);
        let programs = self.coefficients().map(|pair| self.graph.program(&pair));
        let inside = domain.crossings.chunk_by(|a, b| a.point == b.point).map(|crossings| {
            let links: Vec<[f64; 2]> =
                crossings.iter().map(|own| self.conductances(own, &programs[own.axis])).collect();
            let [gain, loss] = [0, 1].map(|way| links.iter().map(|link| link[way]).sum::<f64>());
            // One value stands for those at all crossings, which is exact if it is linear.
            let mut mean = grid.indices(crossings[0].point).map(|index| index as f64);
            for (crossing, [own, _]) in crossings.iter().zip(links).filter(|_| gain > 0.0) {
                mean[crossing.axis] += own / gain * crossing.offset();
            }
            ((crossings[0].point, grid.position_at(grid.within(mean))), [gain, loss])
        });
        let hidden = domain.hidden().map(|(number, stand_in)| {
            let speeds = programs.iter().zip(grid.axes).map(|(program, axis)| {
                let own = program.evaluate(Point { position: stand_in.position, number, ..Point::default() });
                (own[0] / axis.spacing() + own[1].abs()) / axis.spacing()
            });
            ((number, stand_in.position), [HIDDEN_SPEED * speeds.sum::<f64>(); 2])
        });
        let (places, links): (Vec<_>, Vec<_>) = inside.chain(hidden).unzip();
        let sites = self.sites(places.into_iter());
        let [gain, loss] = [0, 1].map(|way| sites.field(self.graph, links.iter().map(|link| link[way])));
        let own = self.graph.variable(Variable::Species(self.species));
        let rate = self.graph.expand("a*b - c*d", &[gain, value, loss, own]);
        self.add(&sites, [rate, value], "edge", place)
    }

    /// The rates at which a point gains the rim's value and loses its own. `coefficients` are those of the axis.
    fn conductances(&self, crossing: &Crossing, coefficients: &Program) -> [f64; 2] {
        let (Model { grid, .. }, &Crossing { point, axis, end, share }) = (self.model, crossing);
        let (indices, quadrature, spacing) =
            (grid.indices(point), self.model.quadratures()[axis], grid.axes[axis].spacing());
        let mut midway = indices.map(|index| index as f64);
        midway[axis] += crossing.offset() / 2.0;
        let own = coefficients
            .evaluate(Point { position: grid.position_at(grid.within(midway)), ..grid.point(point, 0.0) });
        let outwards = [-1.0, 1.0][end] * own[1] / spacing;
        let diffusion = fitted(outwards, own[0] / spacing.powi(2) / share.max(LEAST_SHARE));
        let area = quadrature.area(midway[axis]) / quadrature.weight(indices[axis]);
        [-1.0, 1.0].map(|sign| area * (diffusion + sign * outwards / 2.0))
    }
}
