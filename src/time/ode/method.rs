//! How a [`Solver`](super::Solver) steps.

use std::ops::Range;

use super::Tableau;
use super::subproblems::{ExactFlows, OnVectors, VectorScheme};
use super::system::Operators;
use crate::model::{Choices, Stepping};
use crate::time::{self, BaseScheme, Flow, Idc, Rule, Slots, Splitting, Stages, Sweeper};
use crate::{Error, Nodes, Result, Scheme};

/// The base scheme of the prediction or of one correction.
#[derive(Clone, Debug)]
pub struct Sweep(Base);

#[derive(Clone, Debug)]
enum Base {
    Splitting(Scheme),
    Exact(Scheme),
    Tableau(Tableau),
}

impl Sweep {
    /// Lie, Strang or ADI splitting, as on a grid.
    pub fn splitting(scheme: Scheme) -> Self {
        Self(Base::Splitting(scheme))
    }

    /// Lie or Strang splitting whose sub-problems an inner integrator solves to near rounding error.
    pub fn exact(scheme: Scheme) -> Self {
        Self(Base::Exact(scheme))
    }

    /// An additive Runge-Kutta method.
    pub fn tableau(tableau: Tableau) -> Self {
        Self(Base::Tableau(tableau))
    }

    fn build<'a>(
        &self,
        operators: &Operators<'a>,
        groups: &[Range<usize>],
        slots: &mut Slots,
    ) -> Result<Box<dyn BaseScheme + 'a>> {
        fn on_vectors<'a>(
            scheme: impl VectorScheme + 'a,
            operators: &Operators<'a>,
            groups: &[Range<usize>],
        ) -> Box<dyn BaseScheme + 'a> {
            Box::new(OnVectors { scheme, operators: operators.clone(), groups: groups.to_vec() })
        }
        let count = operators.len();
        Ok(match &self.0 {
            &Base::Splitting(scheme) => Box::new(Stages {
                splitting: Splitting::new(scheme, count)?,
                order: scheme.order(),
                scratch: [slots.one(), slots.one()],
            }),
            &Base::Exact(scheme) => on_vectors(
                ExactFlows { flows: Flow::sequence(scheme, count)?, order: scheme.order() },
                operators,
                groups,
            ),
            Base::Tableau(tableau) if tableau.parts().len() == count => {
                on_vectors(tableau.clone(), operators, groups)
            }
            Base::Tableau(tableau) => {
                return Err(Error::input(format!(
                    "the tableau has {} parts, for {count} operators",
                    tableau.parts().len()
                )));
            }
        })
    }
}

/// A scheme, its corrections and nodes, and a tolerance. The default is that of a model file.
#[derive(Clone, Debug)]
pub struct Method {
    choices: Choices,
    /// If set, these stand in for the scheme.
    sweeps: Option<Vec<Sweep>>,
    pub(super) tolerance: f64,
    pub(super) groups: Option<Vec<usize>>,
}

impl Default for Method {
    fn default() -> Self {
        Self::new(Scheme::Douglas)
    }
}

impl Method {
    /// One scheme for the prediction and all corrections. Douglas solves its factors in the order
    /// of the operators, so put a stiff reaction first.
    pub fn new(scheme: Scheme) -> Self {
        Self {
            choices: Choices::new(scheme),
            sweeps: None,
            tolerance: Stepping::DEFAULT_TOLERANCE,
            groups: None,
        }
    }

    /// The first sweep predicts, and each of the others corrects. Their orders add up.
    pub fn from_sweeps(sweeps: impl IntoIterator<Item = Sweep>) -> Self {
        Self { sweeps: Some(sweeps.into_iter().collect()), ..Self::new(Scheme::Lie) }
    }

    /// Sets the number of corrections. A list of sweeps is cut to it, or its last one repeated.
    pub fn corrections(mut self, count: usize) -> Self {
        self.choices.corrections = Some(count);
        self
    }

    /// Sets M, the number of sub-intervals. By default it is the fewest that give the full order.
    pub fn subintervals(mut self, count: usize) -> Self {
        self.choices.subintervals = Some(count);
        self
    }

    /// Sets the kind of nodes. The default is Radau for Douglas, and uniform for the rest.
    pub fn nodes(mut self, nodes: Nodes) -> Self {
        self.choices.nodes = Some(nodes);
        self
    }

    /// Sets the error that [`advance_to`](super::Solver::advance_to) allows in a step, relative to
    /// the state's largest component. The default is 1e-5.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Cuts the state into consecutive species of these sizes, each judged against its own scale.
    pub fn species(self, sizes: &[usize]) -> Self {
        Self { groups: Some(sizes.to_vec()), ..self }
    }

    pub(super) fn sweeper<'a>(
        &self,
        operators: &Operators<'a>,
        groups: &[Range<usize>],
        slots: &mut Slots,
    ) -> Result<Box<dyn Sweeper + 'a>> {
        let stepping = Stepping::tolerance(self.tolerance)?;
        let Some(sweeps) = &self.sweeps else {
            return time::sweeper(&self.choices.resolve(stepping)?, operators.len(), slots);
        };
        let last = sweeps.last().ok_or_else(|| Error::input("a method needs at least one sweep"))?;
        let corrections = self.choices.corrections.unwrap_or(sweeps.len() - 1);
        crate::limits::CORRECTIONS.check(corrections)?;
        let sweeps = sweeps.iter().chain(std::iter::repeat(last)).take(corrections + 1);
        let schemes =
            sweeps.map(|sweep| sweep.build(operators, groups, slots)).collect::<Result<Vec<_>>>()?;
        let needed = self
            .choices
            .nodes
            .unwrap_or(Nodes::Uniform)
            .needed(schemes.iter().map(|scheme| scheme.order()).sum());
        let method = Choices { subintervals: self.choices.subintervals.or(Some(needed)), ..self.choices }
            .resolve(stepping)?;
        Ok(Box::new(Idc::new(Rule::new(method.nodes, method.subintervals), schemes, operators.len(), slots)))
    }
}
