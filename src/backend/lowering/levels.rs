//! The levels of multigrid for a system's [blocks](crate::discrete::blocks), and the kernels that sweep them.

use std::cell::RefCell;

use indexmap::IndexSet;

use crate::discrete::System;
use crate::discrete::blocks::{Linearisation, Part};
use crate::formula::AXES;
use crate::kernel::{Builder, Id, Op, Precision, Value, depth_first, point_solve};
use crate::model::Indices;

/// Points merge along the axes that are at least this share as stiff as the stiffest. Relaxation smooths along no other.
const LEAST_STIFFNESS: f64 = 0.3;

/// A sweep gets so many scalars for itself: a weight, γ, and a factor on the spreads. One for each entry follows those.
pub const OWN_SCALARS: usize = 3;

/// Each has a field for each unknown. The tables follow them.
#[derive(Clone, Copy, PartialEq)]
pub enum Vector {
    RightSide,
    Spare,
    Solution,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Sweep {
    /// A weighted step of block Jacobi from zero, into the spare.
    Start,
    /// One more, from the spare to the solution, and the reverse.
    Forth,
    Back,
    /// That of the solution, into the spare.
    Residual,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum LevelInput {
    /// At the point, or at the one that is a step along an axis.
    Field(usize, Option<(usize, isize)>),
    Scalar(usize),
}

/// It stores its outputs in the fields from `first` on, which it does not read.
#[derive(Clone)]
pub struct LevelKernel {
    pub ops: Vec<Op>,
    pub inputs: Vec<LevelInput>,
    pub outputs: Vec<Id>,
    pub first: usize,
}

#[derive(Clone)]
pub struct Levels {
    pub blocks: Linearisation,
    pub extents: Vec<Indices>,
    /// By level, the stiffness of the transport over that on the finest.
    pub stiffness: Vec<f64>,
}

impl Sweep {
    pub const ALL: [Self; 4] = [Self::Start, Self::Forth, Self::Back, Self::Residual];
}

impl LevelKernel {
    /// About its time at a point, in additions.
    pub fn cost(&self) -> usize {
        let cost = |id: Id| match self.ops[id] {
            Op::Input(own) => matches!(self.inputs[own], LevelInput::Field(..)).into(),
            op => op.cost(),
        };
        depth_first(&self.ops, self.outputs.iter().copied()).into_iter().map(cost).sum()
    }
}

impl Levels {
    pub fn new(system: &System) -> Option<Self> {
        let blocks = system.linearisation.clone()?;
        let mut rates = blocks.stiffness;
        let (mut extent, finest) = (system.grid.extent(), rates.iter().sum::<f64>());
        let mut levels = Self { blocks, extents: vec![extent], stiffness: vec![1.0] };
        while let most @ f64::MIN_POSITIVE.. = rates.into_iter().fold(0.0, f64::max) {
            for (rate, points) in
                rates.iter_mut().zip(&mut extent).filter(|own| *own.0 >= LEAST_STIFFNESS * most)
            {
                *points = points.div_ceil(2);
                *rate = if *points > 1 { *rate / 4.0 } else { 0.0 };
            }
            levels.extents.push(extent);
            levels.stiffness.push(rates.iter().sum::<f64>() / finest);
        }
        Some(levels)
    }

    /// Along each axis, one if points merge in pairs after this `level`, and else zero.
    pub fn shifts(&self, level: usize) -> Indices {
        std::array::from_fn(|axis| usize::from(self.extents[level + 1][axis] < self.extents[level][axis]))
    }

    /// The first field of a `vector`.
    pub fn first(&self, vector: Vector) -> usize {
        vector as usize * self.blocks.unknowns
    }

    /// The field of a table.
    pub fn table(&self, number: usize) -> usize {
        3 * self.blocks.unknowns + number
    }

    pub fn fields(&self) -> usize {
        self.table(self.blocks.tables.len())
    }

    pub fn scalars(&self) -> usize {
        OWN_SCALARS + self.blocks.entries.len()
    }

    pub fn kernel(&self, sweep: Sweep) -> LevelKernel {
        let builder = Builder::new(Precision::F64);
        let writer = Writer { levels: self, builder: &builder, inputs: RefCell::default() };
        let (from, to) = match sweep {
            Sweep::Start => (None, Vector::Spare),
            Sweep::Forth => (Some(Vector::Spare), Vector::Solution),
            Sweep::Back | Sweep::Residual => (Some(Vector::Solution), Vector::Spare),
        };
        let residual = Vec::from_iter((0..self.blocks.unknowns).map(|row| writer.residual(row, from)));
        let outputs = if sweep == Sweep::Residual { residual } else { writer.relaxed(from, residual) };
        let outputs = outputs.into_iter().map(|own| own.id).collect();
        LevelKernel {
            ops: builder.ops(),
            inputs: Vec::from_iter(writer.inputs.take()),
            outputs,
            first: self.first(to),
        }
    }
}

struct Writer<'a> {
    levels: &'a Levels,
    builder: &'a Builder,
    inputs: RefCell<IndexSet<LevelInput>>,
}

impl<'a> Writer<'a> {
    fn read(&self, input: LevelInput) -> Value<'a> {
        self.builder.input(self.inputs.borrow_mut().insert_full(input).0)
    }

    fn unknown(&self, vector: Option<Vector>, number: usize, step: Option<(usize, isize)>) -> Value<'a> {
        let field = vector.map(|own| LevelInput::Field(self.levels.first(own) + number, step));
        field.map_or(self.builder.constant(0.0), |own| self.read(own))
    }

    /// An entry of Φ, but for its sign.
    fn entry(&self, part: Part, [row, column]: [usize; 2], step: Option<(usize, isize)>) -> Value<'a> {
        let (blocks, scalar) = (&self.levels.blocks, |own| self.read(LevelInput::Scalar(own)));
        let Some(number) = blocks.entry(part, row, column) else { return self.builder.constant(0.0) };
        let mut factor = scalar(OWN_SCALARS + number);
        if part != Part::Mass && row < blocks.species {
            factor = factor * scalar(1);
        }
        if matches!(part, Part::Spread(_)) {
            factor = factor * scalar(2);
        }
        factor * self.read(LevelInput::Field(self.levels.table(blocks.entries[number].table), step))
    }

    fn at_point(&self, place: [usize; 2]) -> Value<'a> {
        self.entry(Part::Mass, place, None) - self.entry(Part::Point, place, None)
    }

    /// Each face of a point: the step across it, its spread, and half of what drifts in through it.
    fn faces(
        &self,
        place @ [row, column]: [usize; 2],
    ) -> impl Iterator<Item = ((usize, isize), Value<'a>, Value<'a>)> {
        ndarray::indices((AXES.len(), 2)).into_iter().map(move |(axis, end)| {
            let (step, sign) = ((end == 0).then_some((axis, -1)), [-1, 1][end]);
            let [spread, drift] =
                [Part::Spread(axis), Part::Drift(axis)].map(|part| self.entry(part, place, step));
            let half = drift * 0.5;
            // Relaxation needs links that are not negative, so a strong drift is upwind.
            let is_upwind = row == column && self.levels.blocks.is_upwind[row] && half.known().is_none();
            ((axis, sign), if is_upwind { spread.max_number(half.abs()) } else { spread }, half * sign as f64)
        })
    }

    fn residual(&self, row: usize, of: Option<Vector>) -> Value<'a> {
        (0..self.levels.blocks.unknowns).fold(
            self.unknown(Some(Vector::RightSide), row, None),
            |sum, column| {
                let own = self.unknown(of, column, None);
                self.faces([row, column]).fold(
                    sum - self.at_point([row, column]) * own,
                    |sum, (step, spread, half)| {
                        let other = self.unknown(of, column, Some(step));
                        // In differences, a smooth error is not lost in the rounding of the large links.
                        sum + spread * (other - own) + half * (other + own)
                    },
                )
            },
        )
    }

    /// `from`, with the weighted solution of each point's own block for the `residual`.
    fn relaxed(&self, from: Option<Vector>, mut residual: Vec<Value<'a>>) -> Vec<Value<'a>> {
        let blocks = &self.levels.blocks;
        let has_idle_points = blocks.entries.iter().any(|own| own.part == Part::Freedom);
        let entry = |row: usize, column: usize| {
            let own = self
                .faces([row, column])
                .fold(self.at_point([row, column]), |sum, own| sum + (own.1 - own.2));
            if row == column && has_idle_points { own.equals(0.0).select(1.0, own) } else { own }
        };
        // Potentials go first, since their pivots never vanish.
        let order = || (0..blocks.unknowns).rev();
        let matrix = Vec::from_iter(order().map(|row| order().map(|column| entry(row, column)).collect()));
        residual.reverse();
        let (changes, _) = point_solve::solve(&matrix, &residual, self.builder.truth(false));
        let weight = self.read(LevelInput::Scalar(0));
        changes
            .into_iter()
            .rev()
            .zip(0..)
            .map(|(change, own)| self.unknown(from, own, None) + weight * change)
            .collect()
    }
}
