//! Decides from the equations' symbols how the line solves take each species, and who needs sides.

use super::equation::Equation;
use super::lines::Lines;
use crate::formula::{AXES, Expr, Graph, Symbol, Uses, Variable};

#[derive(Clone, Debug)]
pub struct Treatment {
    /// Of the species' whole right side. It is left empty in a model whose equations are all plain.
    pub symbol: Symbol,
    pub is_fourth_order: bool,
    pub lines: Lines,
    /// Whether it makes kinks or spikes of its own, by a latent heat or by noise that vanishes with it.
    pub is_steep: bool,
    /// In a box, a diffusion with mixed derivatives.
    pub tensor: Option<[[Expr; AXES.len()]; AXES.len()]>,
    /// Whether its diffusion is a general term, whatever its lines are. It must be so to damp as one with mixed
    /// derivatives, and to keep a sign as one with a drift that is not linear.
    pub has_general_diffusion: bool,
    /// Along each axis, the diffusion and the velocity that are built into the line solves.
    pub transport: [[Expr; 2]; AXES.len()],
    /// The part of the capacity that they take point by point.
    pub weight: Expr,
    /// The axes along which it obeys its sides.
    pub feels: [bool; AXES.len()],
}

/// Multigrid is built once, so on a domain only what never changes can shape it.
pub fn treatments(graph: &mut Graph, equations: &[Equation], has_domain: bool) -> Vec<Treatment> {
    let is_plain = equations.iter().all(|equation| equation.is_plain(graph));
    let symbol = |equation: &Equation| {
        let right_side = if is_plain { Expr::ZERO } else { equation.right_side(graph) };
        Symbol::new(graph, right_side)
    };
    let symbols: Vec<Symbol> = equations.iter().map(symbol).collect();
    let treatment = |(species, equation): (usize, &Equation)| {
        let feels = std::array::from_fn(|axis| feels(equation, species, axis, &symbols));
        let is_fourth_order = (0..AXES.len()).any(|axis| symbols[species].order(species, axis) == Some(4));
        let is_steep = equation.noise != Expr::ZERO
            && graph.fix(equation.noise, Variable::Species(species), 0.0) == Expr::ZERO;
        let lines = match () {
            () if is_plain
                || !feels.contains(&true)
                || !is_steep && is_linear(graph, equation, species, &symbols) =>
            {
                Lines::Linear
            }
            () if has_domain || is_uniform(graph, equation, species, &symbols, is_fourth_order) => {
                Lines::Scaled
            }
            () => Lines::Local,
        };
        let mut shape = |formula: Expr| match graph.factored(formula).factor {
            factor
                if has_domain
                    && !is_fourth_order
                    && graph.uses(factor).is_static()
                    && graph.value(factor).is_none() =>
            {
                graph.expand("abs(a)", &[factor])
            }
            _ => Expr::ONE,
        };
        let transport = std::array::from_fn(|axis| match lines {
            Lines::Linear => [equation.diffusion[axis], equation.velocity[axis]],
            _ => [shape(equation.diffusion[axis]), Expr::ZERO],
        });
        let weight = match lines {
            Lines::Local if !is_fourth_order => equation.capacity,
            Lines::Scaled => shape(equation.capacity),
            _ => Expr::ONE,
        };
        let tensor = equation.tensor(graph).filter(|_| !has_domain && !is_fourth_order);
        let is_carried = equation.flux.iter().any(|&flux| {
            let own = Variable::Species(species);
            let speed = graph.derivative(flux, own);
            graph.uses(speed).any(Uses::SPECIES) && graph.fix(flux, own, 0.0) == Expr::ZERO
        });
        Treatment {
            has_general_diffusion: lines != Lines::Linear || tensor.is_some() || is_carried && !has_domain,
            symbol: symbols[species].clone(),
            is_fourth_order,
            lines,
            is_steep,
            tensor,
            transport,
            weight,
            feels,
        }
    };
    equations.iter().enumerate().map(treatment).collect()
}

fn feels(equation: &Equation, species: usize, axis: usize, symbols: &[Symbol]) -> bool {
    let differentiates =
        |symbol: &Symbol| symbol.derivatives().any(|(own, orders)| own == species && orders[axis] > 0);
    // In a wave written as two species, the one that is differentiated holds the boundary condition.
    let is_led = |by: usize| by == species || symbols[by].order(by, axis) < Some(2);
    [equation.diffusion, equation.velocity, equation.flux].iter().any(|own| own[axis] != Expr::ZERO)
        || symbols.iter().enumerate().any(|(by, symbol)| differentiates(symbol) && is_led(by))
}

/// The coefficients by which `species` and any other drive each other through second derivatives along `axis`.
fn cross_diffusions(species: usize, axis: usize, symbols: &[Symbol]) -> impl Iterator<Item = Expr> {
    let pair =
        move |other: usize| [symbols[species].along(other, axis, 2), symbols[other].along(species, axis, 2)];
    (0..symbols.len())
        .filter(move |&other| other != species)
        .map(pair)
        .filter(|pair| !pair.contains(&Expr::ZERO))
        .flatten()
}

/// Whether a diffusion that never changes is all that makes it stiff.
fn is_linear(graph: &mut Graph, equation: &Equation, species: usize, symbols: &[Symbol]) -> bool {
    let transport = graph.divergence(&equation.flux);
    let others = graph.add(transport, equation.rest);
    let others = Symbol::new(graph, others);
    equation.capacity == Expr::ONE
        && (0..AXES.len()).all(|axis| {
            graph.uses(equation.diffusion[axis]).is_static()
                && [2, 4].iter().all(|&order| others.along(species, axis, order) == Expr::ZERO)
                && cross_diffusions(species, axis, symbols).next().is_none()
        })
}

/// Whether the coefficients of its highest derivatives are the same everywhere.
fn is_uniform(
    graph: &Graph,
    equation: &Equation,
    species: usize,
    symbols: &[Symbol],
    is_fourth_order: bool,
) -> bool {
    let leading = |axis: usize| {
        let crossed = cross_diffusions(species, axis, symbols).filter(move |_| !is_fourth_order);
        crossed.chain([symbols[species].along(species, axis, if is_fourth_order { 4 } else { 2 })])
    };
    (0..AXES.len()).flat_map(leading).chain([equation.capacity]).all(|own| graph.uses(own).is_uniform())
}
