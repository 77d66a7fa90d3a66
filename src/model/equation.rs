//! Reads one species' equation, and sorts its terms, so that a `rate` and the same keys come to the same thing.

use super::document::{Item, Value};
use super::scope::Scope;
use super::walls::Condition;
use crate::error::Place;
use crate::formula::{AXES, Binary, Expr, Graph, Node, Operator, Symbol, Term, Unary, Uses, Variable};
use crate::{Error, Result};

type ByAxis<T> = [T; AXES.len()];

/// `capacity·u_t = div(diffusion·grad u - velocity·u + flux) + rest + reaction + noise·ξ`.
#[derive(Clone, Debug)]
pub struct Equation {
    /// The species itself.
    pub own: Expr,
    pub diffusion: ByAxis<Expr>,
    /// It depends on position alone. Any other drift is a part of `flux`.
    pub velocity: ByAxis<Expr>,
    pub flux: ByAxis<Expr>,
    /// The terms with operators that are no divergence.
    pub rest: Expr,
    /// It has no operator.
    pub reaction: Expr,
    pub capacity: Expr,
    /// Whether the left side is zero. The capacity is then one, so that the rate is the right side.
    pub is_constraint: bool,
    pub noise: Expr,
    pub diffusion_places: ByAxis<Place>,
    pub velocity_places: ByAxis<Place>,
    /// The `rate`, or else the species' name.
    pub place: Place,
}

/// The keys of a species that make up its equation.
pub struct Keys<'a> {
    pub diffusion: Option<&'a Item>,
    pub velocity: Option<&'a Item>,
    pub reaction: Option<&'a Item>,
    pub rate: Option<&'a Item>,
    pub capacity: Option<&'a Item>,
    pub noise: Option<&'a Item>,
}

/// The conditions on the sides that bound one axis, by end.
pub type Ends = [Vec<Condition>; 2];

impl Equation {
    pub fn read(
        table: &Item,
        keys: &Keys,
        ends: &ByAxis<Ends>,
        index: usize,
        scope: &mut Scope,
    ) -> Result<Self> {
        if let Some((rate, other)) = keys.rate.zip(keys.diffusion.or(keys.velocity).or(keys.reaction)) {
            let error =
                Error::input(format!("`rate` is the whole right side, so it cannot go with `{}`", other.key));
            return Err(error.at(&rate.key_place, "").at(&other.key_place, "add this term to the rate"));
        }
        let place = keys.rate.map_or(&table.key_place, |rate| &rate.place).clone();
        let mut formula = |item: Option<&Item>, default| item.map_or(Ok(default), |item| scope.term(item));
        let (right_side, zeros) =
            (formula(keys.rate.or(keys.reaction), Expr::ZERO)?, [Expr::ZERO; AXES.len()]);
        let mut equation = Self {
            capacity: formula(keys.capacity, Expr::ONE)?,
            is_constraint: false,
            noise: formula(keys.noise, Expr::ZERO)?,
            own: scope.graph.variable(Variable::Species(index)),
            diffusion: zeros,
            velocity: zeros,
            flux: zeros,
            rest: Expr::ZERO,
            reaction: Expr::ZERO,
            diffusion_places: std::array::from_fn(|_| place.clone()),
            velocity_places: std::array::from_fn(|_| place.clone()),
            place,
        };
        if let Some(item) =
            keys.capacity.filter(|_| scope.graph.value(equation.capacity).is_some_and(|own| own < 0.0))
        {
            return Err(item.must_be("greater than zero, or zero for a constraint"));
        } else if scope.graph.value(equation.capacity) == Some(0.0) {
            (equation.capacity, equation.is_constraint) = (Expr::ONE, true);
        }
        if let Some(item) = keys.noise.filter(|_| equation.is_constraint && equation.noise != Expr::ZERO) {
            return Err(
                item.error("a constraint cannot have `noise`", "white noise acts only on a time derivative")
            );
        }
        keys.diffusion.map(|item| equation.read_diffusion(item, scope)).transpose()?;
        keys.velocity.map(|item| equation.read_velocity(item, scope)).transpose()?;
        equation.add(&mut scope.graph, right_side, ends);
        let fluxes = equation.fluxes(&mut scope.graph);
        let nesting = fluxes.into_iter().map(|flux| scope.graph.nesting(flux) + 1).max().unwrap_or(0);
        table.within(crate::limits::OPERATOR_NESTING, nesting.into()).map(|()| equation)
    }

    fn read_diffusion(&mut self, item: &Item, scope: &mut Scope) -> Result<()> {
        let dimensions = scope.graph.space.dimensions;
        let entries = item.one_or_more();
        let is_row = |entry: &Item| entry.list().is_ok_and(|row| row.len() == dimensions);
        let is_tensor = entries.iter().any(|entry| entry.list().is_ok());
        if item.list().is_ok() && entries.len() != dimensions || is_tensor && !entries.iter().all(is_row) {
            return Err(
                item.must_be("one value, a list with one for each axis, or a square tensor of such lists")
            );
        }
        for (axis, entry) in entries.iter().cycle().take(dimensions).enumerate() {
            let diagonal = if is_tensor { &entry.one_or_more()[axis] } else { entry };
            (self.diffusion[axis], self.diffusion_places[axis]) =
                (scope.term(diagonal)?, diagonal.place.clone());
            for other in (0..axis).filter(|_| is_tensor) {
                let mixed =
                    symmetric([&entry.one_or_more()[other], &entries[other].one_or_more()[axis]], scope)?;
                for [along, across] in [[axis, other], [other, axis]] {
                    let slope = scope.graph.apply(Operator::Derivative(across), self.own);
                    scope.graph.accumulate(&mut self.flux[along], mixed, slope);
                }
            }
        }
        Ok(())
    }

    fn read_velocity(&mut self, item: &Item, scope: &mut Scope) -> Result<()> {
        let components: Vec<(Expr, &Item)> = match &item.value {
            Value::List(list) => list.iter().map(|own| Ok((scope.term(own)?, own))).collect::<Result<_>>()?,
            _ => scope.components(item)?.into_iter().map(|own| (own, item)).collect(),
        };
        if components.len() != scope.graph.space.dimensions {
            return Err(item.must_be("a list with one entry for each axis, or a vector such as \"grad(c)\""));
        }
        for (axis, (velocity, entry)) in components.into_iter().enumerate() {
            self.velocity_places[axis] = entry.place.clone();
            if scope.graph.uses(velocity).is_static() {
                self.velocity[axis] = velocity;
            } else {
                self.flux[axis] = scope.graph.expand("a - b*c", &[self.flux[axis], velocity, self.own]);
            }
        }
        Ok(())
    }

    /// Sorts the terms of a right side.
    fn add(&mut self, graph: &mut Graph, right_side: Expr, ends: &ByAxis<Ends>) {
        let has_operator = |uses: Uses| uses.any(Uses::OPERATOR);
        for term @ Term { factor, core } in
            graph.terms(right_side, has_operator, |uses| !has_operator(uses) || uses.is_uniform())
        {
            if let Some(axes) = self.mixed_derivative(graph, term) {
                let factor = graph.scale(0.5, factor);
                for [along, across] in [axes, [axes[1], axes[0]]] {
                    let core = graph.apply(Operator::Derivative(across), self.own);
                    self.add_flux(graph, along, Term { factor, core });
                }
            } else if let Some((axis, core)) = self.as_flux(graph, term, ends) {
                self.add_flux(graph, axis, Term { factor, core });
            } else if has_operator(graph.uses(factor) | graph.uses(core)) {
                graph.accumulate(&mut self.rest, factor, core);
            } else {
                graph.accumulate(&mut self.reaction, factor, core);
            }
        }
    }

    /// The axes of a term such as `c*dx(dy(u))`. Half of it goes to each, so that their order does not matter at a wall.
    fn mixed_derivative(&self, graph: &Graph, Term { factor, core }: Term) -> Option<[usize; 2]> {
        let (Operator::Derivative(outer), inner) = graph.application(core)? else { return None };
        let (Operator::Derivative(across), operand) = graph.application(inner)? else { return None };
        let is_mixed = outer != across && operand == self.own && graph.space.power == 0;
        (is_mixed && graph.uses(factor).is_uniform()).then_some([outer, across])
    }

    /// The axis and the operand of a term that is the divergence of a flux, which a closed side then stops.
    fn as_flux(
        &self,
        graph: &Graph,
        Term { factor, core }: Term,
        ends: &ByAxis<Ends>,
    ) -> Option<(usize, Expr)> {
        let (operator, operand) = graph.application(core)?;
        let (axis, species) = (operator.axis()?, graph.species_in(operand));
        let is_flux = match operator {
            _ if species.is_empty() || graph.uses(factor).any(Uses::AXIS[axis] | Uses::LOCAL) => false,
            Operator::Divergence(_) => true,
            _ if graph.space.is_radial(axis) => false,
            _ if operand == self.own => lets_drift_pass(&ends[axis], graph.value(factor)),
            _ => graph.uses(operand).any(Uses::OPERATOR) || graph.reachable(&[operand]).contains(&self.own),
        };
        is_flux.then_some((axis, operand))
    }

    fn add_flux(&mut self, graph: &mut Graph, axis: usize, flux: Term) {
        let (flux, slope) = (graph.whole(flux), graph.apply(Operator::Derivative(axis), self.own));
        let is_staggered = |uses: Uses| uses.any(Uses::STAGGERED[axis]);
        for term in graph.terms(flux, |uses| uses.any(Uses::OPERATOR), |uses| !is_staggered(uses)) {
            if term.core == slope {
                graph.accumulate(&mut self.diffusion[axis], term.factor, Expr::ONE);
                continue;
            }
            let whole = graph.whole(term);
            match graph.factored(whole) {
                Term { factor, core } if core == self.own && graph.uses(factor).is_static() => {
                    self.velocity[axis] = graph.sub(self.velocity[axis], factor);
                }
                _ => graph.accumulate(&mut self.flux[axis], term.factor, term.core),
            }
        }
    }

    /// The flux along `axis` as the factors of the species' own slopes along the other axes, and the rest.
    pub fn mixed_flux(&self, graph: &mut Graph, axis: usize) -> (ByAxis<Expr>, Expr) {
        let (mut factors, mut rest) = ([Expr::ZERO; AXES.len()], Expr::ZERO);
        let has_operator = |uses: Uses| uses.any(Uses::OPERATOR);
        for Term { factor, core } in graph.terms(self.flux[axis], has_operator, |uses| !has_operator(uses)) {
            match graph.application(core) {
                Some((Operator::Derivative(across), operand)) if operand == self.own && across != axis => {
                    factors[across] = graph.add(factors[across], factor)
                }
                _ => graph.accumulate(&mut rest, factor, core),
            }
        }
        (factors, rest)
    }

    /// Its diffusion as a tensor, if that is more than a diagonal and holds no operator.
    pub fn tensor(&self, graph: &mut Graph) -> Option<ByAxis<ByAxis<Expr>>> {
        let mut rows: ByAxis<_> = std::array::from_fn(|axis| self.mixed_flux(graph, axis).0);
        let is_mixed = rows.as_flattened().iter().any(|&own| own != Expr::ZERO);
        (0..AXES.len()).for_each(|axis| rows[axis][axis] = self.diffusion[axis]);
        (is_mixed && !self.diffusion.iter().any(|&own| graph.uses(own).any(Uses::OPERATOR))).then_some(rows)
    }

    /// The whole flux along each axis.
    pub fn fluxes(&self, graph: &mut Graph) -> ByAxis<Expr> {
        std::array::from_fn(|axis| {
            let slope = graph.apply(Operator::Derivative(axis), self.own);
            graph.expand(
                "a*b - c*d + e",
                &[self.diffusion[axis], slope, self.velocity[axis], self.own, self.flux[axis]],
            )
        })
    }

    /// But for the noise.
    pub fn right_side(&self, graph: &mut Graph) -> Expr {
        let fluxes = self.fluxes(graph);
        let transport = graph.divergence(&fluxes);
        graph.expand("a + b + c", &[transport, self.rest, self.reaction])
    }

    /// -1 if it is written as the opposite of one that relaxes the species, as `0 = -laplace(u) - f` is, and else 1.
    fn orientation(&self, graph: &mut Graph, species: usize) -> f64 {
        let right_side = self.right_side(graph);
        let symbol = Symbol::new(graph, right_side);
        let leading = [(4, -1.0), (2, 1.0), (0, -1.0)].into_iter().find_map(|(order, sign)| {
            let mut coefficients = (0..AXES.len()).map(|axis| symbol.along(species, axis, order));
            coefficients.find(|&own| own != Expr::ZERO).map(|own| sign * written_sign(graph, own))
        });
        leading.unwrap_or(1.0)
    }

    /// The same equation with a capacity of one, if its own is constant, and the factor that makes it so.
    pub fn normalised(mut self, graph: &mut Graph, species: usize) -> (Self, f64) {
        let Some(factor) = graph.value(self.capacity).map(f64::recip) else { return (self, 1.0) };
        let factor = if self.is_constraint { self.orientation(graph, species) } else { factor };
        let by_axis = self.diffusion.iter_mut().chain(&mut self.velocity).chain(&mut self.flux);
        for formula in by_axis.chain([&mut self.rest, &mut self.reaction, &mut self.noise]) {
            *formula = graph.scale(factor, *formula);
        }
        (Self { capacity: Expr::ONE, ..self }, factor)
    }

    /// Whether a diffusion is all that moves it along `axis`.
    pub fn only_diffuses(&self, axis: usize) -> bool {
        [self.velocity[axis], self.flux[axis], self.rest] == [Expr::ZERO; 3]
    }

    pub fn formulas(&self) -> impl Iterator<Item = Expr> + use<> {
        let by_axis = [self.diffusion, self.velocity, self.flux].into_iter().flatten();
        by_axis.chain([self.rest, self.reaction, self.capacity, self.noise])
    }

    /// Whether it is linear transport through a medium that does not change, and a reaction.
    pub fn is_plain(&self, graph: &Graph) -> bool {
        self.diffusion.iter().all(|&own| graph.uses(own).is_static())
            && self.flux.iter().chain([&self.rest, &self.noise]).all(|&own| own == Expr::ZERO)
            && self.capacity == Expr::ONE
            && !self.is_constraint
    }
}

/// That of a formula, if each of its factors that is no number is positive.
fn written_sign(graph: &Graph, formula: Expr) -> f64 {
    match graph[formula] {
        Node::Unary(Unary::Neg, inner) => -written_sign(graph, inner),
        Node::Unary(Unary::FiniteOrZero, inner) => written_sign(graph, inner),
        Node::Binary(Binary::Mul | Binary::Div, a, b) => written_sign(graph, a) * written_sign(graph, b),
        Node::Binary(Binary::Add, a, b) | Node::Select(_, a, b) => {
            written_sign(graph, a).max(written_sign(graph, b))
        }
        _ => graph.value(formula).map_or(1.0, f64::signum),
    }
}

/// The value of two entries of a tensor that mirror each other. They may be written differently.
fn symmetric(pair: [&Item; 2], scope: &mut Scope) -> Result<Expr> {
    let [lower, upper] = [scope.term(pair[0])?, scope.term(pair[1])?];
    if !scope.graph.seem_equal(lower, upper) {
        let error = Error::input("a diffusion tensor must be symmetric");
        return Err(error.at(&pair[1].place, "this entry").at(&pair[0].place, "differs from this one"));
    }
    Ok(upper)
}

/// Whether `factor*dx(u)` means the same between these sides as a drift does, which the line solves can take.
fn lets_drift_pass(ends: &Ends, factor: Option<f64>) -> bool {
    ends.iter().zip([1.0, -1.0]).all(|(conditions, sign)| {
        conditions.iter().all(|condition| match condition {
            Condition::Periodic | Condition::Value(_) | Condition::Derivative(_) => true,
            Condition::Outflow => factor.is_some_and(|factor| sign * factor > 0.0),
            Condition::NoFlux | Condition::Flux(_) => false,
        })
    })
}
