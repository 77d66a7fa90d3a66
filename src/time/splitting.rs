//! The paper's splittings (its section 2), as sequences of stages.

use crate::model::{AdiBoundary, Scheme};
use crate::{Error, Result};

/// `weight · h · f(t + at · h, u)` for one operator `f`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Term {
    pub operator: usize,
    pub at: f64,
    pub weight: f64,
}

/// Adds `explicit` at the old value and `implicit` at the new one.
#[derive(Clone, Copy, Debug)]
pub struct Stage {
    pub explicit: Option<Term>,
    pub implicit: Term,
}

/// A sub-problem: one operator alone, over a part of the step.
#[derive(Clone, Copy, Debug)]
pub struct Flow {
    pub operator: usize,
    pub from: f64,
    pub to: f64,
}

/// How the residual enters the error equation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorForm {
    /// Through the change of variable to Q. Lie is stable only in this form.
    Integrated,
    /// As a source shared equally by the operators (Remark 2). ADI overflows in the other form.
    Shared,
}

#[derive(Clone, Debug)]
pub struct Splitting {
    pub stages: Vec<Stage>,
    pub form: ErrorForm,
}

impl Flow {
    /// The sub-problems of Lie or Strang splitting. The other schemes have none.
    pub fn sequence(scheme: Scheme, operators: usize) -> Result<Vec<Self>> {
        let whole = |operator| Self { operator, from: 0.0, to: 1.0 };
        let half = |operator, which: usize| {
            let from = (which % 2) as f64 / 2.0;
            Self { operator, from, to: from + 0.5 }
        };
        // With two operators the paper keeps the sequence for three, and leaves the third out.
        let halved = if operators == 2 { 2 } else { operators - 1 };
        let outward = (0..halved).map(|operator| half(operator, operator));
        let back = (0..halved).rev().map(|operator| half(operator, operator + 1));
        match scheme {
            Scheme::Lie => Ok((0..operators).map(whole).collect()),
            Scheme::Strang => Ok(outward.chain((halved..operators).map(whole)).chain(back).collect()),
            Scheme::Adi | Scheme::Douglas => Err(Error::input(format!(
                "`{scheme}` is not a sequence of sub-problems: use `lie` or `strang`"
            ))),
        }
    }

    fn backward_euler(self) -> Stage {
        Stage {
            explicit: None,
            implicit: Term { operator: self.operator, at: self.to, weight: self.to - self.from },
        }
    }

    fn trapezoidal(self) -> Stage {
        let term = |at| Term { operator: self.operator, at, weight: (self.to - self.from) / 2.0 };
        Stage { explicit: Some(term(self.from)), implicit: term(self.to) }
    }
}

impl Splitting {
    pub fn new(scheme: Scheme, operators: usize) -> Result<Self> {
        if operators == 0 {
            return Err(Error::input("a splitting needs at least one operator"));
        }
        let rule = match scheme {
            Scheme::Lie => Flow::backward_euler,
            Scheme::Strang => Flow::trapezoidal,
            Scheme::Adi if operators == 2 => return Ok(Self::adi(AdiBoundary::Midpoint)),
            Scheme::Adi => {
                return Err(Error::input(format!(
                    "`adi` takes two operators, not {operators}: use `douglas`"
                )));
            }
            Scheme::Douglas => {
                return Err(Error::input(
                    "`douglas` has sweeps of its own: use `lie`, `strang` or `adi` here",
                ));
            }
        };
        Ok(Self {
            stages: Flow::sequence(scheme, operators)?.into_iter().map(rule).collect(),
            form: ErrorForm::Integrated,
        })
    }

    /// Peaceman-Rachford. Only the wall values of the x operator depend on time, so the two
    /// treatments of the boundary differ in the times of its terms.
    pub fn adi(boundary: AdiBoundary) -> Self {
        let [implicit_x, explicit_x] =
            if boundary == AdiBoundary::Midpoint { [0.5, 0.5] } else { [1.0, 0.0] };
        let term = |operator, at| Term { operator, at, weight: 0.5 };
        let stages = vec![
            Stage { explicit: Some(term(1, 0.0)), implicit: term(0, implicit_x) },
            Stage { explicit: Some(term(0, explicit_x)), implicit: term(1, 1.0) },
        ];
        Self { stages, form: ErrorForm::Shared }
    }
}
