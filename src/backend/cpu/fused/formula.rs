//! Writes all that a kernel does at a point as formulas.

use fearless_simd::Simd;

use super::super::Setup;
use super::super::native::{Kernel, Loop, Source};
use super::super::vector::Real;
use super::{Compiled, REACH, Row, Scalar, Shape};
use crate::formula::{AXES, Expr, Graph, Node, Variable};

/// Weights this close differ only by their rounding.
const SAME: f64 = 1e-14;

pub fn compile<S: Simd, T: Real>(setup: &Setup<S, T>, shape: Shape) -> Option<Compiled<T>> {
    let (rows, scalars, sources) = Default::default();
    let mut writer = Writer { setup, shape, graph: setup.formulas.graph.clone(), rows, scalars, sources };
    let all = 0..setup.layout.species;
    let linear: Vec<Expr> = all.clone().map(|species| writer.linear_part(species)).collect();
    let [plain, continued] = setup.formulas.roots.each_ref().map(|kinetics| {
        let outputs = if shape.is_whole { writer.finish(linear.clone(), kinetics) } else { linear.clone() };
        writer.graph.program(&outputs)
    });
    let guarded = (0..shape.reactions)
        .flat_map(|own| setup.formulas.guarded.iter().map(move |&species| (own, species)));
    let guards: Vec<usize> =
        guarded.map(|(own, species)| writer.part_source(Row::State(own), species)).collect();
    let kernel = Kernel::new(Loop {
        body: &plain,
        if_negative: (!guards.is_empty()).then_some((&guards, &continued)),
        sources: &writer.sources,
        outputs: &Vec::from_iter(all.map(|species| species * setup.layout.pitch)),
    })?;
    Some(Compiled { kernel, rows: writer.rows, scalars: writer.scalars })
}

struct Writer<'a, S: Simd, T: Real> {
    setup: &'a Setup<S, T>,
    shape: Shape,
    graph: Graph,
    rows: Vec<Row>,
    scalars: Vec<Scalar>,
    sources: Vec<Source>,
}

fn number_of<I: PartialEq>(list: &mut Vec<I>, item: I) -> usize {
    list.iter().position(|own| *own == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

impl<S: Simd, T: Real> Writer<'_, S, T> {
    fn source(&mut self, row: Row, offset: usize) -> usize {
        number_of(&mut self.sources, Source::Row { row: number_of(&mut self.rows, row), offset })
    }

    fn read(&mut self, row: Row, offset: usize) -> Expr {
        let source = self.source(row, offset);
        self.graph.variable(Variable::Tap(source))
    }

    /// One of the fields that lie side by side in a row.
    fn part(&mut self, row: Row, part: usize) -> Expr {
        let source = self.part_source(row, part);
        self.graph.variable(Variable::Tap(source))
    }

    fn part_source(&mut self, row: Row, part: usize) -> usize {
        let (shape, offset) = (self.shape, part * self.setup.layout.pitch);
        match row {
            Row::State(0) if shape.reacts_at_base => self.part_source(Row::Base, part),
            Row::Base if shape.moves_base && shape.takes_stencils => {
                self.source(Row::Transported(0, [0, 0]), offset + REACH)
            }
            _ => self.source(row, offset),
        }
    }

    fn scalar(&mut self, scalar: Scalar) -> Expr {
        let source = number_of(&mut self.sources, Source::Scalar(number_of(&mut self.scalars, scalar)));
        self.graph.variable(Variable::Tap(source))
    }

    fn plus_product(&mut self, sum: Expr, weight: Scalar, value: Expr) -> Expr {
        let weight = self.scalar(weight);
        self.graph.expand("a + b*c", &[sum, weight, value])
    }

    fn transported(&mut self, species: usize, [x, y, z]: [isize; AXES.len()]) -> Expr {
        let column = if [y, z] == [0, 0] { REACH.wrapping_add_signed(x) } else { 0 };
        match self.shape.is_direct {
            true => self.read(Row::Transported(0, [y, z]), species * self.setup.layout.pitch + column),
            false => self.read(Row::Transported(species, [y, z]), column),
        }
    }

    /// Each neighbour is taken from the point's own value, which can stay in a register.
    fn stencil(&mut self, species: usize, axis: usize) -> Expr {
        let ((by, row), own) = (&self.setup.central.rows[species][axis], self.transported(species, [0; 3]));
        let mut groups: Vec<(f64, Expr)> = Vec::new();
        for (offset, weight) in row.neighbours() {
            let neighbour = self
                .transported(species, std::array::from_fn(|other| if other == axis { offset } else { 0 }));
            let difference = self.graph.sub(own, neighbour);
            match groups.iter_mut().find(|(other, _)| (*other - weight).abs() <= SAME * weight.abs()) {
                Some((_, sum)) => *sum = self.graph.add(*sum, difference),
                None => groups.push((weight, difference)),
            }
        }
        let start = self.graph.scale(by * row.total(), own);
        groups.into_iter().fold(start, |sum, (weight, differences)| {
            let term = self.graph.scale(-by * weight, differences);
            self.graph.add(sum, term)
        })
    }

    fn linear_part(&mut self, species: usize) -> Expr {
        let (shape, mut transport) = (self.shape, Expr::ZERO);
        let moves = |axis: usize| shape.axes[axis] && self.setup.stages[species][axis].is_some();
        let mut sum = if (0..AXES.len()).any(moves) { self.part(Row::Rest, species) } else { Expr::ZERO };
        for axis in (0..AXES.len()).rev().filter(|&own| shape.takes_stencils && shape.axes[own]) {
            if self.setup.central.axes[species][axis] {
                let (own, inner) = (self.stencil(species, axis), self.read(Row::Inner, 0));
                let own = if axis == 0 { self.graph.mul(inner, own) } else { own };
                transport = self.graph.add(transport, own);
            }
        }
        for own in 0..shape.values {
            let value = self.part(Row::Value(own), species);
            sum = self.plus_product(sum, Scalar::Value(own), value);
        }
        for own in 0..shape.differences {
            let [value, base] = [Row::Difference(own), Row::Base].map(|row| self.part(row, species));
            let difference = self.graph.sub(value, base);
            sum = self.plus_product(sum, Scalar::Difference(own), difference);
        }
        match shape.is_direct && transport != Expr::ZERO {
            true => self.plus_product(sum, Scalar::Transport, transport),
            false => self.graph.add(sum, transport),
        }
    }

    /// `formulas` at the state and time of one of the task's reactions.
    fn at(&mut self, reaction: usize, formulas: &[Expr]) -> Vec<Expr> {
        let mut swaps = std::collections::HashMap::new();
        for expr in self.graph.reachable(formulas) {
            let Node::Variable(variable) = self.graph[expr] else { continue };
            let source = match variable {
                Variable::Species(own) => self.part(Row::State(reaction), own),
                Variable::Field(own) => self.part(Row::Fields, own),
                Variable::Forcing(own) => self.part(Row::Forcing(reaction), own),
                Variable::Coordinate(0) => self.read(Row::X, 0),
                Variable::Coordinate(axis) => self.scalar(Scalar::Across(axis - 1)),
                Variable::Signal(own) => self.scalar(Scalar::Signal(reaction, own)),
                Variable::Gamma => self.scalar(Scalar::Gamma),
                other => unreachable!("{other:?} is not left in a reaction"),
            };
            swaps.insert(expr, source);
        }
        self.graph.substitute(formulas, |expr| swaps.get(&expr).copied())
    }

    /// `yes`, or `no` at the species' Dirichlet points.
    fn unless_held(&mut self, species: usize, yes: Expr, no: impl FnOnce(&mut Self) -> Expr) -> Expr {
        if !self.setup.has_dirichlet_points {
            return yes;
        }
        let (free, no) = (self.read(Row::Dirichlet(species, false), 0), no(self));
        self.graph.select(free, yes, no)
    }

    /// Adds the reactions to the `sums`, solves, and adds the base. `kinetics` are the rates and then the Jacobian.
    fn finish(&mut self, mut sums: Vec<Expr>, kinetics: &[Expr]) -> Vec<Expr> {
        let (shape, (rates, jacobian)) = (self.shape, kinetics.split_at(sums.len()));
        for reaction in (0..shape.reactions).rev() {
            for (sum, rate) in sums.iter_mut().zip(self.at(reaction, rates)) {
                *sum = self.plus_product(*sum, Scalar::Rate(reaction), rate);
            }
        }
        for (species, sum) in sums.iter_mut().enumerate() {
            *sum = self.unless_held(species, *sum, |own| own.read(Row::Dirichlet(species, true), 0));
        }
        if shape.solves {
            let mut matrix = self.at(0, jacobian);
            for (index, entry) in matrix.iter_mut().enumerate() {
                let gamma = self.scalar(Scalar::Gamma);
                let gamma = self.unless_held(index / sums.len(), gamma, |_| Expr::ZERO);
                let form = if index.is_multiple_of(sums.len() + 1) { "1 - a*b" } else { "a*b" };
                *entry = self.graph.expand(form, &[gamma, *entry]);
            }
            sums = self.solve(&matrix, &sums);
        }
        for (species, sum) in sums.iter_mut().enumerate().filter(|_| shape.adds_base) {
            let base = self.part(Row::Base, species);
            *sum = self.graph.add(base, *sum);
        }
        sums
    }

    /// Cramer's rule. Entries off the diagonal have their sign turned.
    fn solve(&mut self, matrix: &[Expr], values: &[Expr]) -> Vec<Expr> {
        let (&[a, b, c, d], &[u, v]) = (matrix, values) else {
            return vec![self.graph.div(values[0], matrix[0])];
        };
        let inverse = self.graph.expand("1/(a*d - b*c)", &[a, b, c, d]);
        [[d, u, b, v, inverse], [a, v, c, u, inverse]]
            .map(|own| self.graph.expand("(a*b + c*d)*e", &own))
            .into()
    }
}
