//! Additive Runge-Kutta tableaux (the paper's section 2).

use std::fmt;

use super::Operator;
use super::dense::add_scaled;
use super::subproblems::{Subproblems, VectorScheme};
use crate::text::significant;
use crate::time::{ErrorForm, Splitting, Term};
use crate::{Error, Result, Scheme};

/// One operator's part of a [`Tableau`].
#[derive(Clone, Debug, PartialEq)]
pub struct Butcher {
    /// The stages' weights, row by row. Nothing lies above the diagonal.
    pub a: Vec<Vec<f64>>,
    /// The weights of the result.
    pub b: Vec<f64>,
    /// The times at which the operator sees each stage, as fractions of the step.
    pub c: Vec<f64>,
}

/// A diagonally implicit additive Runge-Kutta method. Its `Display` is the tableau as text.
///
/// ```
/// use idcos::{Scheme, ode::Tableau};
///
/// let adi = Tableau::of(Scheme::Adi, 2)?;
/// assert_eq!(adi.parts()[1].b, [0.5, 0.0, 0.5]);
/// # Ok::<(), idcos::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Tableau {
    parts: Vec<Butcher>,
    order: usize,
    form: ErrorForm,
}

impl Tableau {
    /// A method of your own, with one part for each operator. Its `order` sets the default number
    /// of sub-intervals. Operators that are implicit in the same stage are solved together.
    pub fn new(parts: Vec<Butcher>, order: usize) -> Result<Self> {
        let stages = parts.first().map_or(0, |part| part.b.len());
        if stages == 0 || !(1..=32).contains(&order) {
            return Err(Error::input("a tableau needs an operator, a stage and an order from 1 to 32"));
        }
        for (index, Butcher { a, b, c }) in parts.iter().enumerate() {
            let rows = || a.iter().chain([b, c]);
            let fault = if a.len() != stages || rows().any(|row| row.len() != stages) {
                format!("does not have {stages} stages throughout")
            } else if rows().flatten().any(|entry| !entry.is_finite()) {
                "has an entry that is not finite".into()
            } else if a
                .iter()
                .enumerate()
                .any(|(stage, row)| row[stage + 1..].iter().any(|&entry| entry != 0.0))
            {
                "has an entry above the diagonal, so it is not diagonally implicit".into()
            } else if (b.iter().sum::<f64>() - 1.0).abs() > 1e-9 {
                "has weights b that do not sum to 1".into()
            } else {
                continue;
            };
            return Err(Error::input(format!("part {index} of the tableau {fault}")));
        }
        Ok(Self { parts, order, form: ErrorForm::Integrated })
    }

    /// The tableau of Lie, Strang or ADI splitting, derived from the stages that the solver runs.
    pub fn of(scheme: Scheme, operators: usize) -> Result<Self> {
        let splitting = Splitting::new(scheme, operators)?;
        // A column is a stage's value with a time for each operator that uses it. Each term is
        // listed with its column; a row takes all the terms up to its own.
        let (mut terms, mut rows): (Vec<(usize, Term)>, Vec<usize>) = (Vec::new(), vec![0]);
        for stage in &splitting.stages {
            if let Some(term) = stage.explicit {
                let clashes = |&(column, other): &(usize, Term)| {
                    column + 1 == rows.len() && other.operator == term.operator && other.at != term.at
                };
                if terms.iter().any(clashes) {
                    rows.push(terms.len());
                }
                terms.push((rows.len() - 1, term));
            }
            terms.push((rows.len(), stage.implicit));
            rows.push(terms.len());
        }
        let part = |operator: usize| {
            let own = |count: usize| terms[..count].iter().filter(move |(_, term)| term.operator == operator);
            let row = |&count: &usize| {
                let mut weights = vec![0.0; rows.len()];
                own(count).for_each(|(column, term)| weights[*column] += term.weight);
                weights
            };
            let mut c = vec![0.0; rows.len()];
            own(terms.len()).for_each(|(column, term)| c[*column] = term.at);
            Butcher { a: rows.iter().map(row).collect(), b: row(&terms.len()), c }
        };
        Ok(Self { parts: (0..operators).map(part).collect(), order: scheme.order(), form: splitting.form })
    }

    /// One part for each operator.
    pub fn parts(&self) -> &[Butcher] {
        &self.parts
    }

    /// Solves for `stage`, whose explicit terms sum to `known`.
    fn solve_stage(&self, operators: &[Operator], stage: usize, known: &[f64]) -> Vec<f64> {
        let terms = self
            .parts
            .iter()
            .zip(operators)
            .map(|(part, operator)| (part.a[stage][stage], part.c[stage], operator));
        let implicit: Vec<_> = terms.filter(|&(weight, ..)| weight != 0.0).collect();
        let mut value = known.to_vec();
        match implicit[..] {
            [] => true,
            [(weight, at, operator)] => operator.solve(at, weight, known, &mut value),
            _ => Operator::new(|_, state, sum| {
                implicit.iter().for_each(|&(weight, at, own)| add_scaled(sum, weight, &own.rate(at, state)))
            })
            .with_jacobian(|_, state, sum| {
                implicit
                    .iter()
                    .for_each(|&(weight, at, own)| add_scaled(sum, weight, &own.jacobian(at, state)))
            })
            .solve(0.0, 1.0, known, &mut value),
        };
        value
    }
}

impl VectorScheme for Tableau {
    fn order(&self) -> usize {
        self.order
    }

    fn form(&self) -> ErrorForm {
        self.form
    }

    fn advance(&self, problems: &Subproblems, state: Vec<f64>) -> Vec<f64> {
        let operators: Vec<Operator> = (0..self.parts.len()).map(|index| problems.operator(index)).collect();
        let stages = self.parts[0].b.len();
        // What is known of each stage, and last of the result.
        let mut sums = vec![state; stages + 1];
        for stage in 0..stages {
            let value = self.solve_stage(&operators, stage, &sums[stage]);
            for (part, operator) in self.parts.iter().zip(&operators) {
                let mut rate = None;
                for (sum, row) in sums
                    .iter_mut()
                    .zip(part.a.iter().chain([&part.b]))
                    .skip(stage + 1)
                    .filter(|(_, row)| row[stage] != 0.0)
                {
                    add_scaled(
                        sum,
                        row[stage],
                        rate.get_or_insert_with(|| operator.rate(part.c[stage], &value)),
                    );
                }
            }
        }
        sums.swap_remove(stages)
    }
}

impl fmt::Display for Tableau {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cells = |values: &[f64]| {
            values.iter().map(|&value| format!("{:>7}", significant(value, 4))).collect::<String>()
        };
        for (index, Butcher { a, b, c }) in self.parts.iter().enumerate() {
            writeln!(formatter, "operator {}", index + 1)?;
            a.iter()
                .zip(c)
                .try_for_each(|(row, &time)| writeln!(formatter, "{} |{}", cells(&[time]), cells(row)))?;
            writeln!(formatter, "{:-<8}+{}\n{:8}|{}", "", "-".repeat(7 * b.len()), "", cells(b))?;
        }
        Ok(())
    }
}
