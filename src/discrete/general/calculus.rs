//! Turns operators into taps. `docs/method.md` gives the scheme.
//!
//! An odd derivative lives at the faces and an even one at the points, so no stencil is blind to the shortest wave.

use std::collections::HashMap;

use super::taps::{Kind, Line, Tap, Taps};
use super::{conditions, waves};
use crate::Model;
use crate::discrete::Table;
use crate::discrete::boundary::Boundary;
use crate::discrete::metric::{Metric, Region};
use crate::formula::{AXES, Expr, Graph, Operator, Term, Uses, Variable};
use crate::grid::Grid;

pub struct Calculus<'a> {
    pub graph: &'a mut Graph,
    pub model: &'a Model,
    pub taps: Taps,
    /// By axis: one at the faces that are of order 2 whatever the species do, and at the points beside those.
    pub narrow: [[Expr; 2]; AXES.len()],
    /// By axis: it rises from zero to one where some drift outruns diffusion by a wall.
    pub swift: [Expr; AXES.len()],
    /// By species and axis, the share of its mobility that a face keeps as the species runs out.
    pub mobilities: HashMap<[usize; 2], Expr>,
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
    /// The same between cut cells, whose points may lie beyond a rim with a value.
    Cut,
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
    pub fn new(graph: &'a mut Graph, model: &'a Model, narrow: &[Table; AXES.len()]) -> Self {
        let rings = std::array::from_fn(|axis| waves::ring_at_walls(graph, model, axis));
        let narrow = std::array::from_fn(|axis| {
            let along = model.grid.axes[axis];
            let beside = Table::by_lines([&narrow[axis]], along.points(), |[faces]| {
                (0..along.points())
                    .map(|at| faces[at].max(faces[along.neighbour(at, -1).unwrap_or(at)]))
                    .collect()
            });
            [&narrow[axis], &beside].map(|own| field_of(graph, &model.grid, axis, own))
        });
        Self {
            graph,
            model,
            taps: Taps::new(model, rings),
            narrow,
            swift: [Expr::ZERO; AXES.len()],
            mobilities: HashMap::new(),
            volumes: None,
            lowered: HashMap::new(),
            measures: HashMap::new(),
        }
    }

    /// One-sided rows of full order need diffusion to be stable. `drifts` are each species' speed and diffusion, by axis.
    pub fn heed_drifts(&mut self, drifts: Vec<[[Expr; 2]; AXES.len()]>) {
        self.swift = std::array::from_fn(|axis| {
            let spacing = self.graph.constant(self.spacing(axis));
            let walled = drifts
                .iter()
                .filter(|own| own[axis][0] != Expr::ZERO && !self.model.grid.axes[axis].periodic);
            let most = walled.fold(Expr::ZERO, |most, own| {
                let share = if own[axis][1] == Expr::ZERO {
                    "1"
                } else {
                    "if(a*c > max(b, 0), min(a*c/max(b, 0) - 1, 1), 0)"
                };
                let share = self.graph.expand(share, &[own[axis][0], own[axis][1], spacing]);
                self.graph.expand("max(a, b)", &[most, share])
            });
            self.at_points(most)
        });
        self.lowered.clear();
    }

    /// `from`, turning into `to` as `share` rises to one.
    pub fn blend(&mut self, from: Expr, to: Expr, share: Expr) -> Expr {
        if from == to { from } else { self.graph.expand("a*(1 - c) + b*c", &[from, to, share]) }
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
        let values = self.continued(operand);
        let slope = self.derivative(axis, values, false);
        if !line.is_round {
            return slope;
        }
        let [radius, power] = [
            self.graph.variable(Variable::Coordinate(0)),
            self.graph.constant(self.graph.space.power.into()),
        ];
        self.graph.expand("a + b*if(c, d/c, a)", &[slope, power, radius, values])
    }

    /// With `has_value` it reads only points inside.
    pub fn derivative(&mut self, axis: usize, values: Expr, has_value: bool) -> Expr {
        let slope = match self.region(has_value) {
            None => {
                let [wide, narrow] = [self.taps.order, 2].map(|order| {
                    let [damped, undamped] = [Kind::Derivative(order), Kind::UndampedDerivative(order)]
                        .map(|kind| self.tap(kind, axis, values));
                    self.blend(damped, undamped, self.swift[axis])
                });
                self.blend(wide, narrow, self.narrow[axis][1])
            }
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
        let passed = self.passed(line, Flux::plain(flux), has_value, Expr::ZERO);
        let mut sum = self.divergence(line, passed, has_value.then_some(Flux::plain(flux)));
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
            let [faces, points, inverse_volumes] = [&metric.faces, &metric.points, &metric.inverse_volumes]
                .map(|own| field_of(self.graph, grid, line.axis, own));
            self.measures.insert((line, has_value), Measures { faces, points, inverse_volumes });
        }
        self.measures[&(line, has_value)]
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

/// A formula with the values of a `table` along `axis`.
fn field_of(graph: &mut Graph, grid: &Grid, axis: usize, table: &Table) -> Expr {
    let at = |point| table.at(grid.line_through(axis, grid.indices(point)), grid.indices(point)[axis]);
    graph.field((0..if table.is_uniform() { 1 } else { grid.size() }).map(at).collect())
}
