//! A model's right sides where all species are uniform, and their response to a ripple `exp(i k·x)`.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

use crate::discrete::constraints::floating;
use crate::formula::{AXES, Expr, Graph, Operator, Point, Position, Program, Symbol, Uses, Variable};
use crate::linalg::null_space::null_space;
use crate::{Error, Model, Result};

/// Singular values below this share of the largest are rounding.
pub const RANK: f64 = 1e-12;
const MOST_ROTATIONS: usize = 10_000;

pub struct Uniform {
    pub count: usize,
    /// The right sides, and then their Jacobian row after row.
    rates: Program,
    /// The capacities, and then the coefficient of each of the `derivatives`.
    coefficients: Program,
    /// Each has its row, its column, and its order along each axis.
    derivatives: Vec<(usize, usize, [u8; AXES.len()])>,
    constraints: Vec<usize>,
    pub floating: Vec<usize>,
    /// The weights of the sums that no uniform change alters.
    pub conserved: Vec<Vec<f64>>,
}

/// `formula` where the species are uniform, in a region of this `volume`.
fn level(graph: &mut Graph, formula: Expr, volume: f64) -> Expr {
    graph.replace(formula, |graph, expr| {
        let (operator, operand) = graph.application(expr)?;
        let inner = if operator.axis().is_some() { Expr::ZERO } else { level(graph, operand, volume) };
        Some(graph.scale(if operator == Operator::Integral { volume } else { 1.0 }, inner))
    })
}

impl Uniform {
    pub fn new(model: &Model) -> Result<Self> {
        let (graph, count, volume) = (&mut model.graph.clone(), model.species.len(), model.volume());
        let (mut rates, mut derivatives) = (Vec::new(), Vec::new());
        let mut coefficients = Vec::from_iter(model.species.iter().map(|own| own.equation.capacity));
        for (row, own) in model.species.iter().enumerate() {
            let right_side = own.equation.right_side(graph);
            let uses = graph.with_operands(&[right_side, own.equation.capacity]).into_iter();
            let uses = uses
                .flat_map(|own| graph.reachable(&[own]))
                .filter(|&own| !graph.uses(own).any(Uses::SPECIES));
            let uses = uses.fold(Uses::NOTHING, |all, own| all | graph.uses(own));
            if uses.any(Uses::SPACE | Uses::FIELD | Uses::TIME) {
                let what = if uses.any(Uses::TIME) { "t" } else { "position" };
                return Err(Error::input(format!(
                    "the equation of `{}` depends on {what}, so ripples have no one rate of growth",
                    own.name
                ))
                .at(&own.equation.place, "use --set to make its coefficients and sources constant"));
            }
            let symbol = Symbol::new(graph, right_side);
            derivatives.extend(symbol.derivatives().map(|(column, orders)| (row, column, orders)));
            coefficients.extend(symbol.coefficients());
            rates.push(level(graph, right_side, volume));
        }
        let coefficients = Vec::from_iter(coefficients.into_iter().map(|own| level(graph, own, volume)));
        let constraints = model.constraints();
        let samples = (0..2 * count as u64 + 2).map(|trial| {
            let sample = |own: usize| {
                if constraints.contains(&own) { f64::NAN } else { graph.sample(rates[own], |_| trial) }
            };
            (0..count).map(sample).collect()
        });
        let conserved = null_space(samples.collect(), count);
        for (row, column) in ndarray::indices((count, count)) {
            rates.push(graph.finite_derivative(rates[row], Variable::Species(column)));
        }
        let [rates, coefficients] = [rates, coefficients].map(|own| graph.program(&own));
        Ok(Self {
            count,
            rates,
            coefficients,
            derivatives,
            constraints,
            floating: floating(model)?,
            conserved,
        })
    }

    /// The right sides at some `values`, and their Jacobian.
    pub fn at(&self, values: &[f64]) -> (DVector<f64>, DMatrix<f64>) {
        let (all, count) = (self.rates.evaluate(Point { species: values, ..Point::default() }), self.count);
        (DVector::from_column_slice(&all[..count]), DMatrix::from_row_slice(count, count, &all[count..]))
    }

    pub fn about(&self, values: &[f64]) -> Waves<'_> {
        let mut capacities = self.coefficients.evaluate(Point { species: values, ..Point::default() });
        Waves {
            equations: self,
            coefficients: capacities.split_off(self.count),
            capacities,
            jacobian: self.at(values).1,
        }
    }
}

/// The equations about one state.
pub struct Waves<'a> {
    equations: &'a Uniform,
    capacities: Vec<f64>,
    coefficients: Vec<f64>,
    /// That for a uniform change, which integrals feel too.
    jacobian: DMatrix<f64>,
}

impl Waves<'_> {
    /// What the right sides make of a ripple with this `wave` vector.
    pub fn symbol(&self, wave: Position) -> DMatrix<Complex64> {
        if wave == [0.0; AXES.len()] {
            return self.jacobian.map(Complex64::from);
        }
        let mut matrix = DMatrix::zeros(self.equations.count, self.equations.count);
        for (&(row, column, orders), &coefficient) in
            self.equations.derivatives.iter().zip(&self.coefficients)
        {
            let factors =
                wave.into_iter().zip(orders).map(|(own, order)| Complex64::new(0.0, own).powu(order.into()));
            matrix[(row, column)] += coefficient * factors.product::<Complex64>();
        }
        matrix
    }

    /// The eigenvalue with the largest real part, once the constraints are eliminated, and how large its rounding may be.
    pub fn rate(&self, wave: Position) -> Option<(Complex64, f64)> {
        let (whole, held) = (self.symbol(wave), &self.equations.constraints);
        let free = Vec::from_iter((0..self.equations.count).filter(|own| !held.contains(own)));
        let block = |rows: &[usize], columns: &[usize]| whole.select_rows(rows).select_columns(columns);
        if free.is_empty() || !whole.iter().all(|own| own.is_finite()) {
            return None;
        }
        let mut matrix = block(&free, &free);
        if !held.is_empty() {
            let (own, driven) = (block(held, held), block(held, &free));
            // A species that floats has no uniform response.
            let least_squares = || own.clone().svd(true, true).solve(&driven, RANK * own.camax()).ok();
            matrix -= block(&free, held) * own.clone().lu().solve(&driven).or_else(least_squares)?;
        }
        free.iter().enumerate().for_each(|(row, &own)| matrix.row_mut(row).unscale_mut(self.capacities[own]));
        let size = matrix.camax();
        let eigenvalues = match size {
            0.0 => return Some((Complex64::ZERO, 0.0)),
            _ if !matrix.iter().all(|own| own.is_finite()) => return None,
            _ => matrix.unscale(size).try_schur(f64::EPSILON, MOST_ROTATIONS)?.eigenvalues()?,
        };
        eigenvalues.iter().max_by(|a, b| a.re.total_cmp(&b.re)).map(|own| (own * size, RANK * size))
    }
}
