//! Turns operators into taps. `docs/method.md` gives the scheme.
//!
//! An odd derivative lives at the faces and an even one at the points, so no stencil is blind to the shortest wave.

use std::collections::HashMap;

use super::clamp::clamped;
use super::taps::{Kind, Line, Tap, Taps};
use super::{conditions, waves};
use crate::Model;
use crate::discrete::Table;
use crate::discrete::boundary::Boundary;
use crate::discrete::metric::{Metric, Region};
use crate::formula::{Expr, Graph, Operator, Term, Uses, Variable};

pub struct Calculus<'a> {
    pub graph: &'a mut Graph,
    pub model: &'a Model,
    pub taps: Taps,
    /// Whether every species that a first derivative carries along diffuses too.
    pub is_damped: bool,
    /// The volume that each point stands for.
    volumes: Option<Expr>,
    lowered: HashMap<Expr, Expr>,
    measures: HashMap<(Line, bool), Measures>,
}

/// The [`Metric`] of a line, as formulas.
#[derive(Clone, Copy)]
pub struct Measures {
    pub faces: Expr,
    pub points: Expr,
    pub inverse_volumes: Expr,
}

/// Where a flux is wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Midway {
    Faces,
    /// At the faces, from the two points beside each alone.
    Narrow,
    /// Between a point and the rim that lies towards its low (0) or high (1) neighbour.
    Rim(usize),
}

/// `diffusion·u' + others` along an axis. The diffusion is never let fall below zero.
#[derive(Clone, Copy)]
pub struct Flux {
    pub diffusion: Term,
    pub others: Expr,
}

impl Flux {
    pub fn plain(others: Expr) -> Self {
        Self { diffusion: Term { factor: Expr::ZERO, core: Expr::ZERO }, others }
    }
}

impl<'a> Calculus<'a> {
    pub fn new(graph: &'a mut Graph, model: &'a Model, order: usize, is_damped: bool) -> Self {
        let narrow = std::array::from_fn(|axis| waves::ring_at_walls(graph, model, axis));
        Self {
            graph,
            model,
            taps: Taps::new(model, order, narrow),
            is_damped,
            volumes: None,
            lowered: HashMap::new(),
            measures: HashMap::new(),
        }
    }

    pub fn spacing(&self, axis: usize) -> f64 {
        self.model.grid.axes[axis].spacing()
    }

    /// A stencil along a straight line.
    pub fn tap(&mut self, kind: Kind, axis: usize, source: Expr) -> Expr {
        self.taps.stencil(self.graph, kind, Line { axis, is_round: false }, source)
    }

    /// `root` at the points.
    pub fn at_points(&mut self, root: Expr) -> Expr {
        for expr in self.graph.reachable(&[root]) {
            if let Some((operator, operand)) =
                self.graph.application(expr).filter(|_| !self.lowered.contains_key(&expr))
            {
                let value = self.apply(operator, operand);
                self.lowered.insert(expr, value);
            }
        }
        self.graph.substitute(&[root], |expr| self.lowered.get(&expr).copied())[0]
    }

    fn apply(&mut self, operator: Operator, operand: Expr) -> Expr {
        let Some(axis) = operator.axis() else {
            let (values, volumes) = (self.at_points(operand), self.volumes());
            let whole = if operator == Operator::Mean {
                self.model.integral(std::iter::repeat_n(1.0, self.model.grid.size()))
            } else {
                1.0
            };
            let shares = self.graph.scale(whole.recip(), volumes);
            let weighted = self.graph.mul(shares, values);
            return self.taps.variable(self.graph, Tap::Sum(weighted));
        };
        let line = Line { axis, is_round: self.graph.space.slope_axis(operator).is_none() };
        if self.graph.uses(operand).any(Uses::STAGGERED[axis]) {
            return self.open_divergence(line, operand);
        }
        let values = self.at_points(operand);
        let slope = self.derivative(axis, values);
        if !line.is_round {
            return slope;
        }
        let [radius, power] = [
            self.graph.variable(Variable::Coordinate(0)),
            self.graph.constant(self.graph.space.power.into()),
        ];
        self.graph.expand("a + b*if(c, d/c, a)", &[slope, power, radius, values])
    }

    fn derivative(&mut self, axis: usize, values: Expr) -> Expr {
        let slope = match self.region(false) {
            None => self.tap(Kind::Derivative { is_damped: self.is_damped }, axis, values),
            Some(region) => {
                let [low, high] = [0, 1].map(|end| {
                    let open = |point| {
                        self.model
                            .grid
                            .neighbour(point, axis, [-1, 1][end])
                            .map_or(0.0, |_| region.opening(point, axis, end))
                    };
                    self.graph.field((0..self.model.grid.size()).map(open).collect())
                });
                let [before, after] = [-1, 1].map(|offset| self.tap(Kind::Shift(offset), axis, values));
                self.graph.expand(
                    "if(a + b, (a*(d - c) + b*(e - d))/(a + b), 0)",
                    &[low, high, before, values, after],
                )
            }
        };
        self.graph.scale(self.spacing(axis).recip(), slope)
    }

    /// The divergence of a flux that is no species' own, so that walls pass what their slopes make of it.
    fn open_divergence(&mut self, line: Line, flux: Expr) -> Expr {
        let has_value = conditions::ends_on_rim(self.graph, self.model, flux, line.axis);
        let mut sum = self.divergence(line, Flux::plain(flux), has_value);
        for end in conditions::ends(self.model, line.axis) {
            let wall = Boundary::wall(
                self.graph,
                self.model,
                self.region(has_value),
                [line.axis, end],
                !line.is_round,
            );
            let inflow = conditions::through_wall(self.graph, self.model, flux, [line.axis, end]);
            let rate = wall.rate(self.graph, inflow);
            let rate = self.at_points(rate);
            sum = self.graph.add(sum, rate);
        }
        sum
    }

    /// The divergence of a flux between closed sides, or with `has_value` one whose differences end on the rim.
    pub fn divergence(&mut self, line: Line, flux: Flux, has_value: bool) -> Expr {
        let (axis, measures) = (line.axis, self.measures(line, has_value));
        let is_staggered = |uses: Uses| uses.any(Uses::STAGGERED[axis]);
        let (mut sum, mut between, mut carried) =
            (Expr::ZERO, Flux { others: Expr::ZERO, ..flux }, Expr::ZERO);
        let is_plain = self.model.domain.is_none() && !line.is_round;
        for term in self.graph.terms(flux.others, |uses| uses.any(Uses::OPERATOR), |uses| !is_staggered(uses))
        {
            let whole = self.graph.whole(term);
            match self.graph.application(term.core) {
                _ if self.model.domain.is_none() && !is_staggered(self.graph.uses(term.core)) => {
                    carried = self.graph.add(carried, whole)
                }
                Some((operator, operand))
                    if is_plain && operator.axis() == Some(axis) && self.is_level(term.factor, axis) =>
                {
                    let [factor, values] = [term.factor, operand].map(|own| self.at_points(own));
                    let bend = self.tap(Kind::DivOfSlope, axis, values);
                    let factor = self.graph.scale(self.spacing(axis).recip(), factor);
                    self.graph.accumulate(&mut sum, factor, bend);
                }
                _ => between.others = self.graph.add(between.others, whole),
            }
        }
        let (carried, at_faces) = (self.at_points(carried), self.flux(between, axis, Midway::Faces));
        let carried = self.graph.mul(measures.points, carried);
        let at_faces = self.through_faces(line, has_value, at_faces);
        for (kind, source) in
            [(Kind::DivOfPoints { is_damped: self.is_damped }, carried), (Kind::DivOfFaces, at_faces)]
        {
            let part = self.taps.stencil(self.graph, kind, line, source);
            sum = self.graph.add(sum, part);
        }
        let inside = self.per_volume(line, has_value, sum);
        let crossing = if has_value { self.across_rim(line, between) } else { Expr::ZERO };
        self.graph.add(inside, crossing)
    }

    /// As [`divergence`](Self::divergence) in a box, where the flux falls to order 2 as `own` gets rough. So a jump, a
    /// front or a thin layer hardly undershoots. `own` is as for [`roughness`](Self::roughness).
    pub fn hybrid_divergence(&mut self, line: Line, flux: Flux, own: [Expr; 2]) -> Expr {
        let is_staggered = |uses: Uses| uses.any(Uses::STAGGERED[line.axis]);
        let (mut between, mut carried) = (Flux { others: Expr::ZERO, ..flux }, Expr::ZERO);
        for term in self.graph.terms(flux.others, |uses| uses.any(Uses::OPERATOR), |uses| !is_staggered(uses))
        {
            let sum =
                if is_staggered(self.graph.uses(term.core)) { &mut between.others } else { &mut carried };
            self.graph.accumulate(sum, term.factor, term.core);
        }
        let [wide, narrow] = [(between, Midway::Faces), (flux, Midway::Narrow)].map(|(flux, place)| {
            let flux = self.flux(flux, line.axis, place);
            self.through_faces(line, false, flux)
        });
        let (carried, areas) = (self.at_points(carried), self.measures(line, false).points);
        let carried = self.graph.mul(areas, carried);
        let [wide, carried] =
            [(Kind::FluxOfFaces, wide), (Kind::FluxOfPoints { is_damped: self.is_damped }, carried)]
                .map(|(kind, source)| self.taps.stencil(self.graph, kind, line, source));
        let share = self.roughness(line.axis, own, 1.0);
        let passed = self.graph.expand("(a + b)*(1 - d) + c*d", &[wide, carried, narrow, share]);
        let difference = self.taps.stencil(self.graph, Kind::Div, line, passed);
        self.per_volume(line, false, difference)
    }

    /// Whether `factor` is the same all along `axis`.
    fn is_level(&self, factor: Expr, axis: usize) -> bool {
        !self.graph.uses(factor).any(Uses::AXIS[axis] | Uses::LOCAL)
    }

    /// A flux times the open area of each face. The spare face beyond a wall has none.
    pub fn through_faces(&mut self, line: Line, has_value: bool, flux: Expr) -> Expr {
        let area = self.measures(line, has_value).faces;
        let passed = self.graph.expand("if(a, a*b, 0)", &[area, flux]);
        if self.model.grid.axes[line.axis].periodic {
            return passed;
        }
        let is_spare = Boundary::is_on_wall(self.graph, self.model, [line.axis, 1]);
        self.graph.select(is_spare, Expr::ZERO, passed)
    }

    /// The rate that a `Div` stencil stands for.
    pub fn per_volume(&mut self, line: Line, has_value: bool, difference: Expr) -> Expr {
        let inverse = self.measures(line, has_value).inverse_volumes;
        let inverse = self.graph.scale(self.spacing(line.axis).recip(), inverse);
        self.graph.mul(inverse, difference)
    }

    pub fn region(&self, has_value: bool) -> Option<Region<'a>> {
        self.model.domain.as_deref().map(|domain| Region { domain, has_value })
    }

    pub fn measures(&mut self, line: Line, has_value: bool) -> Measures {
        if !self.measures.contains_key(&(line, has_value)) {
            let (grid, quadrature) = (&self.model.grid, self.model.quadratures()[line.axis]);
            let metric = Metric::new(
                if line.is_round { quadrature } else { quadrature.flat() },
                self.region(has_value),
                line.axis,
            );
            let mut field = |table: &Table| {
                let count = if table.values().len() > 1 { grid.size() } else { 1 };
                let at = |point| {
                    table
                        .at(grid.line_through(line.axis, grid.indices(point)), grid.indices(point)[line.axis])
                };
                self.graph.field((0..count).map(at).collect())
            };
            let [faces, points, inverse_volumes] =
                [&metric.faces, &metric.points, &metric.inverse_volumes].map(&mut field);
            self.measures.insert((line, has_value), Measures { faces, points, inverse_volumes });
        }
        self.measures[&(line, has_value)]
    }

    /// White noise over a step of unit length, by the Box-Muller transform.
    pub fn noise(&mut self, species: usize, non_negative: &[usize]) -> Expr {
        let equation = &self.model.species[species].equation;
        if equation.noise == Expr::ZERO {
            return Expr::ZERO;
        }
        let amplitude = self.graph.div(equation.noise, equation.capacity);
        let amplitude = clamped(self.graph, amplitude, non_negative, |_, _, _| true);
        let [first, second] =
            [0, 1].map(|which| self.taps.variable(self.graph, Tap::Draw(2 * species as u32 + which)));
        let parts = [self.at_points(amplitude), self.volumes(), first, second];
        self.graph.expand("if(b, a/sqrt(b), 0)*sqrt(-2*log(c))*cos(2*acos(-1)*d)", &parts)
    }

    pub fn volumes(&mut self) -> Expr {
        let Model { grid, domain, .. } = self.model;
        *self.volumes.get_or_insert_with(|| {
            let weights = self.model.quadratures().map(|own| own.weights());
            let volume = |point: usize| {
                let whole: f64 =
                    grid.indices(point).into_iter().zip(&weights).map(|(index, own)| own[index]).product();
                whole * grid.cell_size() * domain.as_ref().map_or(1.0, |domain| domain.volume(point))
            };
            self.graph.field((0..grid.size()).map(volume).collect())
        })
    }
}
