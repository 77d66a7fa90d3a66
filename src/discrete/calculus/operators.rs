//! Turns operators into taps. `docs/method.md` gives the scheme.
//!
//! An odd derivative lives at the faces and an even one at the points, so no stencil is blind to the shortest wave.

use std::collections::HashMap;

use super::taps::{Kind, Line, Passing, Tap, Taps};
use crate::Model;
use crate::discrete::mask::Mask;
use crate::discrete::metric::{Metric, Region};
use crate::discrete::sides::{Boundary, conditions};
use crate::discrete::tables::{field_of, table_of};
use crate::discrete::{Table, waves};
use crate::formula::{AXES, Expr, Graph, Operator, Term, Uses, Variable};

pub struct Calculus<'a> {
    pub graph: &'a mut Graph,
    pub model: &'a Model,
    pub taps: Taps,
    /// By axis, the parts of a [`Mask`].
    pub monotone: [Expr; AXES.len()],
    pub matched: [Expr; AXES.len()],
    pub is_swift: [[bool; 2]; AXES.len()],
    /// By axis: it rises from zero to one where some drift comes to outrun diffusion by a wall.
    pub swift: [Expr; AXES.len()],
    /// By species and axis, the share of its mobility that a face keeps as the species runs out.
    pub mobilities: HashMap<[usize; 2], Expr>,
    /// The diffusions that have been taken to the faces.
    pub diffusions: HashMap<(Expr, usize, Midway), Expr>,
    /// Whether its formulas are for the blocks of a Jacobian. Those take a clamp for a hinge, on which cycles converge, and
    /// leave the difference to the Krylov iteration.
    pub is_for_blocks: bool,
    /// The volume that each point stands for.
    volumes: Option<Expr>,
    lowered: HashMap<Expr, Expr>,
    measures: HashMap<(Line, bool), (Metric, Measures)>,
}

/// The [`Metric`] of a line, as formulas.
#[derive(Clone, Copy)]
pub struct Measures {
    pub faces: Expr,
    pub points: Expr,
    pub inverse_volumes: Expr,
}

/// Where a flux is wanted.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Midway {
    Faces,
    /// At the faces, from the two points beside each alone.
    Narrow,
    /// The same between cut cells, whose points may lie beyond a rim with a value.
    Cut,
    /// Between a point and the rim that lies towards its low (0) or high (1) neighbour.
    Rim(usize),
}

/// `diffusion·own' + others` along an axis. The diffusion is never let fall below zero.
#[derive(Clone, Copy)]
pub struct Flux {
    pub own: Expr,
    pub diffusion: Expr,
    pub others: Expr,
    /// The walls that are [closed](conditions::closed_walls) to it.
    pub is_closed: [bool; 2],
}

impl Flux {
    pub fn plain(others: Expr) -> Self {
        Self { own: Expr::ZERO, diffusion: Expr::ZERO, others, is_closed: [false; 2] }
    }

    pub fn whole(self, graph: &mut Graph, axis: usize) -> Expr {
        let slope = graph.apply(Operator::Derivative(axis), self.own);
        graph.expand("a*b + c", &[self.diffusion, slope, self.others])
    }
}

/// What first derivatives do along one axis.
#[derive(Clone, Copy)]
pub struct Drift {
    /// How fast they carry the species, by themselves or as a wave.
    pub speed: Expr,
    /// The part of that which the model gives as a drift, with its sign.
    pub velocity: Expr,
    /// The speed of the shortest waves that it makes with others through higher derivatives.
    pub ringing: Expr,
    /// The diffusion that damps those.
    pub diffusion: Expr,
    /// The slope that the species would have if it carried all of a wave that it makes with others.
    pub wave_slope: Expr,
}

impl Drift {
    pub const NONE: Self = Self {
        speed: Expr::ZERO,
        velocity: Expr::ZERO,
        ringing: Expr::ZERO,
        diffusion: Expr::ZERO,
        wave_slope: Expr::ZERO,
    };

    pub fn map(self, mut change: impl FnMut(Expr) -> Expr) -> Self {
        let [speed, velocity, ringing, diffusion, wave_slope] =
            [self.speed, self.velocity, self.ringing, self.diffusion, self.wave_slope].map(&mut change);
        Self { speed, velocity, ringing, diffusion, wave_slope }
    }
}

impl<'a> Calculus<'a> {
    pub fn new(graph: &'a mut Graph, model: &'a Model) -> Self {
        let rings = std::array::from_fn(|axis| waves::ring_at_walls(graph, model, axis));
        let [monotone, matched, swift] = [[Expr::ZERO; AXES.len()]; 3];
        let (mobilities, diffusions, lowered, measures) = Default::default();
        let (taps, is_swift) = (Taps::new(model, rings), Default::default());
        Self {
            graph,
            model,
            taps,
            monotone,
            matched,
            is_swift,
            swift,
            mobilities,
            diffusions,
            is_for_blocks: false,
            volumes: None,
            lowered,
            measures,
        }
    }

    pub fn heed(&mut self, axis: usize, mask: &Mask) {
        [self.monotone[axis], self.matched[axis]] =
            [&mask.monotone, &mask.matched].map(|own| field_of(self.graph, &self.model.grid, axis, own));
        self.is_swift[axis] = mask.is_swift;
    }

    /// One at the faces that are of order 2 whatever the species do.
    pub fn narrow_faces(&self, axis: usize) -> Expr {
        if self.taps.order == 2 { Expr::ONE } else { self.monotone[axis] }
    }

    /// One at the points beside those.
    pub fn narrow_points(&mut self, axis: usize) -> Expr {
        let faces = self.narrow_faces(axis);
        let before = self.neighbour(axis, -1, faces);
        self.graph.expand("max(a, b)", &[faces, before])
    }

    /// One-sided rows of full order need diffusion to be stable. `drifts` are each species' speed and diffusion, by axis.
    pub fn heed_drifts(&mut self, drifts: Vec<[[Expr; 2]; AXES.len()]>) {
        self.swift = std::array::from_fn(|axis| {
            let spacing = self.graph.constant(self.spacing(axis));
            let has_walls = !self.model.grid.axes[axis].periodic && self.model.domain.is_none();
            let walled = drifts.iter().filter(|own| own[axis][0] != Expr::ZERO && has_walls);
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
        self.stencil(kind, Line { axis, is_round: false }, source)
    }

    /// A stencil of `source`, as simple as it can be. Only a sum that it cannot take apart has to be stored.
    pub fn stencil(&mut self, kind: Kind, line: Line, source: Expr) -> Expr {
        if source == Expr::ZERO {
            return source;
        }
        let (Line { axis, .. }, outer) = (line, self.taps.stencil(kind, line));
        if self.graph.uses(source).is_static() {
            let (table, stencil) = (self.table(source, axis), &self.taps.stencils[outer].1);
            let values = Table::by_lines([&table], stencil.axis.points(), |[values]| stencil.of(values));
            return field_of(self.graph, &self.model.grid, axis, &values);
        }
        let Some(terms) = self.apart(kind, axis, source) else {
            return self.taps.variable(self.graph, Tap::Stencil(outer, source));
        };
        let mut sum = Expr::ZERO;
        for Term { factor, core } in terms {
            let tap = match self.taps.of(self.graph, core) {
                Some(Tap::Stencil(inner, source)) => {
                    Tap::Stencil(self.taps.stencil(Kind::Product([outer, inner]), line), source)
                }
                _ => Tap::Stencil(outer, core),
            };
            let tap = self.taps.variable(self.graph, tap);
            self.graph.accumulate(&mut sum, factor, tap);
        }
        sum
    }

    /// The terms of `source`, if their factors are the same all along `axis`, and a stencil of this `kind` can read their
    /// cores as they are or merge with theirs.
    fn apart(&mut self, kind: Kind, axis: usize, source: Expr) -> Option<Vec<Term>> {
        let terms = self.graph.terms(source, |uses| uses.any(Uses::LOCAL), |uses| uses.is_level(axis));
        let merges = |term: &Term| match self.taps.of(self.graph, term.core) {
            Some(Tap::Stencil(inner, _)) => {
                let (along, inner) = &self.taps.stencils[inner];
                // A drift against a wall would leak the rounding of the merged weights for ever.
                let is_safe = inner.axis.periodic || inner.central.total() == 0.0;
                *along == axis && is_safe && matches!(kind, Kind::Div | Kind::Passing(Passing::Ripple(_)))
            }
            _ => false,
        };
        let is_species = matches!(terms[..], [only] if self.graph.is_species(only.core));
        (is_species || terms.iter().all(merges)).then_some(terms)
    }

    pub fn table(&self, formula: Expr, axis: usize) -> Table {
        table_of(self.graph, self.model, formula, axis)
    }

    /// A table of the faces in cells, for a formula with this `power` of length. Spare places repeat the last face.
    pub fn in_cells(&self, formula: Expr, axis: usize, power: i32) -> Table {
        let (table, along) = (self.table(formula, axis), self.model.grid.axes[axis]);
        let (places, unit) = (table.values().ncols(), along.spacing().powi(power));
        Table::by_lines([&table], places, |[faces]| {
            (0..places).map(|place| faces[place.min(along.cells - 1)] / unit).collect()
        })
    }

    /// `formula`, worked out now if it never changes and varies along `axis`.
    pub fn settled(&mut self, formula: Expr, axis: usize) -> Expr {
        if !self.graph.uses(formula).is_static() || self.graph.uses(formula).is_level(axis) {
            return formula;
        }
        let table = self.table(formula, axis);
        field_of(self.graph, &self.model.grid, axis, &table)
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
            let whole = if operator == Operator::Mean { self.model.volume() } else { 1.0 };
            let shares = self.graph.scale(whole.recip(), volumes);
            let weighted = self.graph.mul(shares, values);
            return self.taps.variable(self.graph, Tap::Sum(weighted));
        };
        let line = Line { axis, is_round: self.graph.space.slope_axis(operator).is_none() };
        if self.graph.uses(operand).any(Uses::STAGGERED[axis]) {
            let [open, by_hinges] = [self.open_divergence(line, operand), self.by_hinges(axis, operand)];
            return self.graph.add(open, by_hinges);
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
                let share = self.narrow_points(axis);
                self.blend(wide, narrow, share)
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
    pub(super) fn open_divergence(&mut self, line: Line, flux: Expr) -> Expr {
        let has_value = conditions::ends_on_rim(self.graph, self.model, flux, line.axis);
        let is_closed = conditions::closed_to(self.graph, self.model, flux, line.axis);
        let passed = self.passed(line, Flux { is_closed, ..Flux::plain(flux) }, has_value, Expr::ZERO);
        let mut sum = self.divergence(line, passed, has_value);
        if has_value {
            let crossing = self.across_rim(line, Flux::plain(flux), Drift::NONE);
            sum = self.graph.add(sum, crossing);
        }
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
            self.measures.insert((line, has_value), (metric, Measures { faces, points, inverse_volumes }));
        }
        self.measures[&(line, has_value)].1
    }

    pub fn metric(&mut self, line: Line, has_value: bool) -> Metric {
        self.measures(line, has_value);
        self.measures[&(line, has_value)].0.clone()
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
