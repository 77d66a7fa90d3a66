//! Each unknown's equation in its two-point form, and the blocks of its derivatives.

use std::collections::BTreeMap;

use super::products::Products;
use super::slopes::Differentiator;
use crate::discrete::System;
use crate::discrete::blocks::Part;
use crate::discrete::calculus::{Calculus, Drift, Flux, Line, Motion};
use crate::discrete::clamp::clamped;
use crate::discrete::rates::{Rates, hidden};
use crate::discrete::sides::{Boundary, conditions};
use crate::formula::{AXES, Expr, Graph, Symbol, Uses, Variable};

/// Points that follow the value on a rim hold their merged cells. Those of a plate would be clamped, so there they count this little.
const HIDDEN_WEIGHT: f64 = 1e-6;

/// By part, row and column.
pub type Blocks = BTreeMap<(Part, usize, usize), Products>;

/// `capacity · u' = local + Σ div(flux)`.
struct Equation {
    /// With each one's line, and whether that ends on a rim.
    fluxes: Vec<(Line, bool, Flux)>,
    local: Expr,
    ends_on_rim: bool,
}

/// The two sides of the faces along an axis. What passes is `high·x[p + 1] - low·x[p]`.
#[derive(Default)]
struct Links {
    low: Products,
    high: Products,
}

pub struct Rows<'a, 'b> {
    pub chain: Differentiator<'a, 'b>,
    pub blocks: Blocks,
    system: &'a System,
    /// By potential, the species whose second derivatives it holds.
    bent: Vec<Vec<usize>>,
}

impl<'a, 'b> Rows<'a, 'b> {
    pub fn new(calculus: &'a mut Calculus<'b>, system: &'a System, rates: &Rates) -> Self {
        let species = 0..system.species();
        let equations =
            Vec::from_iter(species.clone().map(|own| Equation::of_species(calculus, system, rates, own)));
        let fluxes = equations.iter().flat_map(|own| &own.fluxes).map(|own| own.2.others);
        let formulas = Vec::from_iter(
            fluxes.chain(species.clone().map(|own| rates.rest(calculus.graph, own, &system.non_negative))),
        );
        let operands = potentials(calculus.graph, &formulas);
        let of_potentials = Vec::from_iter(operands.iter().map(|&own| Equation::of_potential(calculus, own)));
        let bent = operands.iter().map(|&own| {
            let symbol = Symbol::new(calculus.graph, own);
            symbol.derivatives().filter(|own| own.1.contains(&2)).map(|own| own.0).collect()
        });
        let bent = bent.collect();
        let potentials = operands.into_iter().map(|own| calculus.at_points(own)).collect();
        let mut rows =
            Self { chain: Differentiator { calculus, potentials }, blocks: Blocks::new(), system, bent };
        equations
            .into_iter()
            .chain(of_potentials)
            .zip(0..)
            .for_each(|(equation, row)| rows.add(row, equation));
        species.for_each(|row| rows.add_correction(row, rates));
        rows
    }

    /// The product of the quadrature's weights along all axes but one.
    fn section(&mut self, across: Option<usize>) -> Products {
        let axes = (0..self.system.grid.dimensions).filter(|&axis| Some(axis) != across);
        axes.fold(self.chain.products(Expr::ONE), |product, axis| {
            let rule = self.system.quadratures[axis];
            product.times(&self.chain.along(axis, |index| rule.weight(index)))
        })
    }

    /// In cells.
    pub fn volume(&mut self, ends_on_rim: bool) -> Products {
        let (region, points) = (self.chain.calculus.region(ends_on_rim), 0..self.system.grid.size());
        let is_plate = ends_on_rim && !self.chain.potentials.is_empty();
        let open = region.map_or(Expr::ONE, |region| {
            let share = |point: usize| {
                if is_plate && !region.domain.is_inside(point) { HIDDEN_WEIGHT } else { 1.0 }
            };
            self.chain.calculus.graph.field(points.map(|point| share(point) * region.volume(point)).collect())
        });
        self.chain.products(open).times(&self.section(None))
    }

    fn put(&mut self, key: (Part, usize, usize), factor: f64, products: &Products) {
        self.blocks.entry(key).or_default().add(factor, products);
    }

    fn add(&mut self, row: usize, Equation { fluxes, local, ends_on_rim }: Equation) {
        let weight = self.volume(ends_on_rim).times(&self.freedom(row, None));
        let calculus = &mut *self.chain.calculus;
        let (mut passed, mut whole) = ([Expr::ZERO; AXES.len()], local);
        for (line, has_value, flux) in fluxes {
            let own = calculus.passed(line, flux, has_value, Expr::ONE);
            let rate = calculus.divergence(line, own, has_value);
            (passed[line.axis], whole) =
                (calculus.graph.add(passed[line.axis], own), calculus.graph.add(whole, rate));
        }
        if row < self.system.species() {
            self.add_kinetics(row, &weight, whole);
        } else {
            self.put((Part::Point, row, row), -1.0, &weight);
        }
        let direct = self.chain.slopes(local, None);
        for (&(column, _), slope) in &direct {
            self.add_at_points([row, column], 1.0, &slope.times(&weight));
        }
        for (axis, passed) in passed.into_iter().enumerate().take(self.system.grid.dimensions) {
            let (mut links, section) = (BTreeMap::<usize, Links>::new(), self.section(Some(axis)));
            let per_cell = self.chain.calculus.spacing(axis).recip();
            for ((column, offset), slope) in self.chain.slopes(passed, Some(axis)) {
                let (Links { low, high }, slope) = (links.entry(column).or_default(), slope.times(&section));
                if offset > 0 { high.add(per_cell, &slope) } else { low.add(-per_cell, &slope) }
            }
            // A derivative that is no flux becomes one, and a term at the points takes back what that gives the neighbours.
            for (&(column, _), slope) in &direct {
                self.add_at_points([row, column], -1.0, &slope.times(&weight));
            }
            for ((column, offset), slope) in self.chain.slopes(local, Some(axis)) {
                let (slope, reach) = (slope.times(&weight), offset.abs() as f64);
                self.add_at_points([row, column], 1.0 - reach, &slope);
                if offset != 0 {
                    let back = self.chain.beside(axis, -offset.signum(), &slope);
                    let Links { low, high } = links.entry(column).or_default();
                    if offset > 0 {
                        high.add(reach, &slope)
                    } else {
                        low.add(reach, &back)
                    }
                    self.add_at_points([row, column], reach, &back);
                }
            }
            links.into_iter().for_each(|(column, own)| self.add_links([row, column], axis, own));
        }
    }

    /// A rim's correction cancels a part of its exchange, so Φ needs both. The slopes that it reads are taken as given.
    fn add_correction(&mut self, row: usize, rates: &Rates) {
        let correction = rates.correction(self.chain.calculus.graph, row, &self.system.non_negative);
        for column in self.chain.calculus.graph.species_in(correction) {
            let slope = self.chain.calculus.graph.finite_derivative(correction, Variable::Species(column));
            let slope = self.chain.calculus.with_inner_slopes(slope);
            let weight = self.volume(false).times(&self.freedom(row, None));
            let slope = self.chain.products(slope).times(&weight);
            self.add_at_points([row, column], 1.0, &slope);
        }
    }

    /// The mass, the reaction and the walls of a species. The `rest` of its equation is divided by its capacity.
    fn add_kinetics(&mut self, row: usize, weight: &Products, rest: Expr) {
        let (system, model, graph) =
            (self.system, self.chain.calculus.model, &mut *self.chain.calculus.graph);
        let capacity = clamped(graph, model.species[row].storage(), &system.non_negative, |_, _, _| true);
        let mut slopes = Vec::from_iter((0..system.species()).map(|column| {
            let [reaction, storage] = [system.continued.rates[row], capacity]
                .map(|own| graph.finite_derivative(own, Variable::Species(column)));
            graph.expand("a - b*c/d^2", &[reaction, storage, rest, capacity])
        }));
        for (axis, end) in ndarray::indices((AXES.len(), 2)) {
            if let Some(wall) = system.wall(row, axis, end).filter(|own| !own.is_dirichlet) {
                let is_on = Boundary::is_on_wall(graph, model, [axis, end]);
                slopes[row] = graph.expand("a + if(b, c, 0)", &[slopes[row], is_on, wall.slope]);
            }
        }
        let heat = model.species[row].stored_slope(graph);
        let [weight, heat] = [self.chain.products(capacity).times(weight), self.chain.products(heat)];
        for (column, slope) in slopes.into_iter().enumerate() {
            let slope = self.chain.products(slope);
            self.add_at_points([row, column], 1.0, &slope.times(&weight));
        }
        self.put((Part::Weight, row, row), 1.0, &weight);
        self.put(
            (Part::Mass, row, row),
            f64::from(!model.species[row].is_constraint()),
            &weight.times(&heat),
        );
        if system.domain.is_some() || system.has_dirichlet_points() || model.species[row].enthalpy.is_some() {
            let freedom = self.chain.products(system.activity).times(&self.freedom(row, None)).times(&heat);
            self.put((Part::Freedom, row, row), 1.0, &freedom);
        }
    }

    /// By index along an `axis`: zero if a wall holds the `unknown` there, and else one. A hinge or a clamp holds the potentials too.
    fn free_along(&self, unknown: usize, axis: usize) -> impl Fn(usize) -> f64 + use<> {
        let (system, model) = (self.system, self.chain.calculus.model);
        let is_supported =
            |species: usize, end: usize| conditions::support(&model.species[species], [axis, end]).is_some();
        let holds = [0, 1].map(|end| match unknown.checked_sub(system.species()) {
            Some(own) => self.bent[own].iter().any(|&own| is_supported(own, end)),
            None => system.wall(unknown, axis, end).is_some_and(|own| own.is_dirichlet),
        });
        let along = system.grid.axes[axis];
        move |index| f64::from(!(0..2).any(|end| holds[end] && index == along.wall(end)))
    }

    /// The product of those along all axes but one.
    fn freedom(&mut self, unknown: usize, across: Option<usize>) -> Products {
        let axes = (0..self.system.grid.dimensions).filter(|&axis| Some(axis) != across);
        axes.fold(self.chain.products(Expr::ONE), |product, axis| {
            product.times(&self.chain.along(axis, self.free_along(unknown, axis)))
        })
    }

    fn add_at_points(&mut self, [row, column]: [usize; 2], factor: f64, slope: &Products) {
        let slope = if row == column { slope } else { &slope.times(&self.freedom(column, None)) };
        self.put((Part::Point, row, column), factor, slope);
    }

    /// A held point is no unknown. What passes to it is a loss to its neighbour.
    fn add_links(&mut self, [row, column]: [usize; 2], axis: usize, Links { low, high }: Links) {
        let mut on_faces = |unknown: usize, value: fn(f64, f64) -> f64| {
            let free = self.free_along(unknown, axis);
            self.chain
                .along(axis, |face| value(free(face), free(face + 1)))
                .times(&self.freedom(unknown, Some(axis)))
        };
        let [source, next_source] = [on_faces(column, |own, _| own), on_faces(column, |_, next| next)];
        let open = on_faces(row, |own, next| own * next);
        let [next_held, held] =
            [on_faces(row, |own, next| own * (1.0 - next)), on_faces(row, |own, next| next * (1.0 - own))];
        let mut drift = high.times(&next_source);
        drift.add(-1.0, &low.times(&source));
        let behind = self.chain.beside(axis, -1, &drift.times(&held));
        self.put((Part::Wall, row, column), 1.0, &drift.times(&next_held));
        self.put((Part::Wall, row, column), -1.0, &behind);

        let [low, high] =
            if row == column { [low, high] } else { [low.times(&source), high.times(&next_source)] };
        for (side, sign) in [(low, -1.0), (high, 1.0)] {
            self.put((Part::Spread(axis), row, column), 0.5, &side.times(&open));
            self.put((Part::Drift(axis), row, column), sign, &side.times(&open));
        }
    }
}

impl Equation {
    fn of_species(calculus: &mut Calculus, system: &System, rates: &Rates, species: usize) -> Self {
        let (model, (local, motions)) =
            (calculus.model, rates.parts(calculus, species, &system.non_negative));
        let mut fluxes = Vec::new();
        for motion @ Motion { axis, flux, ends_on_rim, .. } in motions.iter().copied() {
            let (line, linear) =
                (motion.line(calculus.graph), Motion::of_lines(calculus.graph, model, species, axis));
            let diffusion = motion.tensor.map_or(flux.diffusion, |tensor| tensor[axis][axis]);
            fluxes.push((line, ends_on_rim, Flux { diffusion, ..flux }));
            fluxes.extend((!model.species[species].treatment.has_general_diffusion).then_some((
                line,
                linear.ends_on_rim,
                linear.flux,
            )));
        }
        let local = match hidden(calculus, species, &system.non_negative) {
            Some([is_inside, rate]) => calculus
                .graph
                .expand("if(a, b, c*d)", &[is_inside, local, rate, model.species[species].storage()]),
            None => local,
        };
        Self { fluxes, local, ends_on_rim: motions[0].ends_on_rim }
    }

    /// It is `formula`, but for what the sides bring to its fluxes.
    fn of_potential(calculus: &mut Calculus, formula: Expr) -> Self {
        let (mut fluxes, mut local) = (Vec::new(), Expr::ZERO);
        for term in calculus.graph.terms(formula, |uses| uses.any(Uses::OPERATOR), Uses::is_uniform) {
            let flux = calculus.graph.application(term.core).and_then(|(operator, operand)| {
                let line = Line {
                    axis: operator.axis()?,
                    is_round: calculus.graph.space.slope_axis(operator).is_none(),
                };
                calculus.graph.uses(operand).any(Uses::STAGGERED[line.axis]).then_some((line, operand))
            });
            match flux {
                Some((line, flux)) => {
                    let ends_on_rim =
                        conditions::ends_on_rim(calculus.graph, calculus.model, flux, line.axis);
                    fluxes.push((line, ends_on_rim, Flux::plain(calculus.graph.mul(term.factor, flux))))
                }
                None => calculus.graph.accumulate(&mut local, term.factor, term.core),
            }
        }
        let mut local = calculus.at_points(local);
        for &(line, _, flux) in fluxes.iter().filter(|own| own.1) {
            let crossing = calculus.across_rim(line, flux, Drift::NONE);
            local = calculus.graph.add(local, crossing);
        }
        Self { ends_on_rim: fluxes.iter().any(|own| own.1), fluxes, local }
    }
}

/// The formulas of second derivatives whose slopes `formulas` read.
fn potentials(graph: &mut Graph, formulas: &[Expr]) -> Vec<Expr> {
    let operators =
        graph.reachable(&graph.with_operands(formulas)).into_iter().filter_map(|own| graph.application(own));
    let of_points = operators.filter(|&(operator, operand)| {
        operator.axis().is_some_and(|axis| !graph.uses(operand).any(Uses::STAGGERED[axis]))
    });
    let mut operands = Vec::from_iter(of_points.map(|own| own.1));
    operands.sort();
    operands.dedup();
    operands.retain(|&own| {
        Symbol::new(graph, own).derivatives().any(|(_, orders)| orders.iter().any(|&own| own > 1))
    });
    operands
}
