//! The parts that kernels are made of: the transport, the reaction and its solve, and the walls.

use super::formulas::{Formulas, Side};
use super::terms::{Term, Terms};
use crate::discrete::Input;
use crate::formula::{AXES, Expr, Node, Variable};
use crate::kernel::{Draft, Leaf, Source, Value, import, point_solve};

/// Times are numbered. The signals of each follow the kernel's other scalars, and its forcing the other bound sources.
pub struct Writer<'a> {
    pub formulas: &'a Formulas,
    pub terms: &'a Terms,
    pub draft: &'a Draft,
    pub first_signal: usize,
    /// Without one, the forcing is worked out where it is used.
    pub first_forcing: Option<usize>,
    /// What stands for a number in the model's formulas.
    pub number: &'a dyn Fn(f64) -> Value<'a>,
}

impl<'a> Writer<'a> {
    pub fn constant(&self, value: f64) -> Value<'a> {
        self.draft.builder.constant(value)
    }

    pub fn scalar(&self, number: usize) -> Value<'a> {
        self.draft.read(Leaf::Scalar(number))
    }

    /// The first field of `source` for each species.
    pub fn state(&self, source: Source) -> Vec<Value<'a>> {
        (0..self.formulas.species()).map(|species| self.draft.field(source, species, None)).collect()
    }

    pub fn evaluate(
        &self,
        roots: &[Expr],
        time: usize,
        species: &[Value<'a>],
        gamma: Value<'a>,
    ) -> Vec<Value<'a>> {
        let Self { formulas, terms, draft, .. } = *self;
        import(&formulas.graph.program(roots), &formulas.lookups, &mut |node| match node {
            Node::Constant(bits) => (self.number)(f64::from_bits(bits)),
            Node::Variable(Variable::Species(own)) => species[own],
            Node::Variable(Variable::Gamma) => gamma,
            Node::Variable(Variable::Coordinate(axis)) => {
                draft.read(Leaf::Coefficient(terms.coordinates[axis]))
            }
            Node::Variable(Variable::Field(own)) => draft.read(Leaf::Coefficient(terms.fields[own])),
            Node::Variable(Variable::Signal(own)) => {
                self.scalar(self.first_signal + time * formulas.signals.outputs.len() + own)
            }
            Node::Variable(Variable::Forcing(own)) => match self.first_forcing {
                Some(first) => draft.field(Source::Bound(first + time), own, None),
                None => self.at_time(formulas.forcing[own], time),
            },
            _ => unreachable!("{node:?} is not left in a system's formulas"),
        })
    }

    /// A formula that is free of the species.
    pub fn at_time(&self, root: Expr, time: usize) -> Value<'a> {
        self.evaluate(&[root], time, &[], self.constant(0.0))[0]
    }

    pub fn is_active(&self) -> Value<'a> {
        !self.at_time(self.formulas.activity, 0).equals(0.0)
    }

    /// Where the kinetics of `state` must be the continued ones.
    pub fn is_below_zero(&self, state: &[Value<'a>]) -> Value<'a> {
        let least = self.formulas.guarded.iter().map(|&species| state[species]).reduce(Value::min_number);
        least.map_or(self.draft.builder.truth(false), |least| least.less(0.0))
    }

    /// The rates, and `with_jacobian` that after them.
    pub fn kinetics(
        &self,
        state: &[Value<'a>],
        time: usize,
        with_jacobian: Option<Value<'a>>,
    ) -> Vec<Value<'a>> {
        let count = state.len() * with_jacobian.map_or(1, |_| 1 + state.len());
        let gamma = with_jacobian.unwrap_or(self.constant(0.0));
        let [plain, continued] =
            self.formulas.kinetics.each_ref().map(|own| self.evaluate(&own[..count], time, state, gamma));
        let is_rare = self.draft.read(Leaf::Rare);
        plain.into_iter().zip(continued).map(|(plain, continued)| is_rare.select(continued, plain)).collect()
    }

    /// Solves `(I - γJ) x = right_side`, in which a species that a wall holds keeps its right side. `diagonal` may
    /// change the entries there. It gives a mask of the points that are rare too.
    pub fn solve(
        &self,
        (gamma, jacobian): (Value<'a>, &[Value<'a>]),
        right_side: &[Value<'a>],
        diagonal: impl Fn(Value<'a>) -> Value<'a>,
    ) -> (Vec<Value<'a>>, Value<'a>) {
        let row = |(species, slopes): (usize, &[Value<'a>])| {
            let entry = |(column, &slope): (usize, &Value<'a>)| {
                let moved = self.is_held(species).select(0.0, gamma * slope);
                if column == species { diagonal(1.0 - moved) } else { -moved }
            };
            slopes.iter().enumerate().map(entry).collect()
        };
        let matrix: Vec<Vec<Value>> = jacobian.chunks(right_side.len()).enumerate().map(row).collect();
        point_solve::solve(&matrix, right_side, self.draft.read(Leaf::Rare))
    }

    /// The terms of each species' transport along some `axes`. `input` gives the source and the field that hold a species, if it counts.
    pub fn transport(
        &self,
        axes: [bool; AXES.len()],
        input: impl Fn(usize) -> Option<(Source, usize)>,
    ) -> Vec<Vec<Value<'a>>> {
        let (all, mut rates) = (&self.terms.transports, vec![Vec::new(); self.formulas.species()]);
        // For each species and axis: its stages, and the fields that they read so far.
        let mut chains = Vec::new();
        for (species, axis) in ndarray::indices((all.len(), AXES.len())).into_iter().filter(|own| axes[own.1])
        {
            chains.extend(input(species).map(|own| (species, &all[species][axis], vec![own])));
        }
        for level in 0..chains.iter().map(|own| own.1.len()).max().unwrap_or(0) {
            chains.retain(|own| level < own.1.len());
            let (mut outputs, mut readers) = (Vec::new(), Vec::new());
            for (species, stages, inputs) in &mut chains {
                let terms = Vec::from_iter(stages[level].iter().map(|term| self.term(term, inputs)));
                if level + 1 == stages.len() {
                    rates[*species].extend(terms);
                } else {
                    outputs.push(self.draft.builder.sum(self.products(&terms)));
                    readers.push(inputs);
                }
            }
            if !outputs.is_empty() {
                let stage = self.draft.end_stage(outputs.into());
                readers.into_iter().enumerate().for_each(|(field, inputs)| inputs.push((stage, field)));
            }
        }
        rates.iter().map(|terms| self.products(terms)).collect()
    }

    /// Its stencil and its coefficient.
    fn term(&self, term: &Term, inputs: &[(Source, usize)]) -> [Value<'a>; 2] {
        let (source, field) = inputs[if let Input::Stage(stage) = term.input { stage + 1 } else { 0 }];
        let coefficient =
            term.coefficient.map_or(self.constant(1.0), |own| self.draft.read(Leaf::Coefficient(own)));
        [self.draft.field(source, field, Some(term.stencil)), coefficient * (self.number)(term.factor)]
    }

    /// Neighbours with one coefficient share their product.
    fn products(&self, terms: &[[Value<'a>; 2]]) -> Vec<Value<'a>> {
        let product =
            |alike: &[[Value<'a>; 2]]| self.draft.builder.sum(alike.iter().map(|own| own[0])) * alike[0][1];
        terms.chunk_by(|a, b| a[1].id == b[1].id).map(product).collect()
    }

    fn is_on(&self, side: &Side) -> Value<'a> {
        self.draft.read(Leaf::OnWall { axis: side.axis, end: side.end })
    }

    fn holders(&self, species: usize) -> impl Iterator<Item = &'a Side> + use<'a> {
        self.formulas.sides[species].iter().filter(|side| side.is_dirichlet)
    }

    /// The Dirichlet points of `species`.
    pub fn is_held(&self, species: usize) -> Value<'a> {
        self.draft.builder.any(self.holders(species).map(|side| self.is_on(side)))
    }

    /// The value of such a point. A corner takes the mean of its walls.
    pub fn held_value(&self, species: usize, time: usize) -> Value<'a> {
        let total = |value: &dyn Fn(&Side) -> Value<'a>| {
            self.draft
                .builder
                .sum(self.holders(species).map(|side| self.is_on(side).select(value(side), 0.0)))
        };
        total(&|side| self.at_time(side.formulas[0], time)) / total(&|_| self.constant(1.0))
    }

    /// What the other walls of some `axes` add to the rate of `species`, by the times of their values and their slopes.
    pub fn inflow(
        &self,
        species: usize,
        axes: [bool; AXES.len()],
        own: Value<'a>,
        times: [usize; 2],
    ) -> Value<'a> {
        let sides = self.formulas.sides[species].iter().filter(|side| !side.is_dirichlet && axes[side.axis]);
        self.draft.builder.sum(sides.map(|side| {
            let [value, slope] = [0, 1].map(|which| self.at_time(side.formulas[which], times[which]));
            self.is_on(side).select(value + slope * own, 0.0)
        }))
    }
}
