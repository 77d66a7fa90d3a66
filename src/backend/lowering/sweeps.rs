//! The kernels that sweep the [levels](super::levels) of multigrid, written for the blocks that are not zero.

use std::cell::RefCell;
use std::ops::Range;

use indexmap::IndexSet;

use super::levels::{Levels, OWN_SCALARS, PRODUCTS, Vector};
use crate::discrete::blocks::Part;
use crate::formula::AXES;
use crate::kernel::{Builder, Id, Op, Precision, Value, depth_first, point_solve};

/// A direction is passed over if the last one leaves less than this share of its image's square.
const LEAST_NEWS: f64 = 1e-5;
/// An iteration changes the residual by at least this share. One that only minimised it could stall for good.
const LEAST_CHANGE: f64 = 0.3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sweep {
    /// A weighted step of block Jacobi from zero, into the spare.
    Start,
    /// One more, from the spare to the solution, and the reverse.
    Forth,
    Back,
    /// That of the solution, into the spare.
    Residual,
    /// Begins a Krylov iteration from the solution.
    Begin,
    /// Those that are to be summed, once a cycle has solved for what the equations' matrix makes of the solution.
    Products,
    /// Takes the best step by their sums, and leaves the next direction as the solution.
    Advance,
    /// Sets up the lines along an axis, with the weighted residual in the spare.
    Links(usize),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum LevelInput {
    /// At the point, or at the one that is a step along an axis.
    Field(usize, Option<(usize, isize)>),
    /// At the one point of the last level.
    Sum(usize),
    Scalar(usize),
}

#[derive(Clone)]
pub struct LevelKernel {
    pub ops: Vec<Op>,
    pub inputs: Vec<LevelInput>,
    /// By field. If it reads one of these, it does so only at its own point, and for that output or an earlier one.
    pub outputs: Vec<(usize, Id)>,
}

impl LevelKernel {
    pub fn roots(&self) -> impl Iterator<Item = Id> {
        self.outputs.iter().map(|own| own.1)
    }

    /// About its time at a point, in additions.
    pub fn cost(&self) -> usize {
        let cost = |id: Id| match self.ops[id] {
            Op::Input(own) => matches!(self.inputs[own], LevelInput::Field(..)).into(),
            op => op.cost(),
        };
        depth_first(&self.ops, self.roots()).into_iter().map(cost).sum()
    }
}

impl Sweep {
    pub const ALL: [Self; 10] = [
        Self::Start,
        Self::Forth,
        Self::Back,
        Self::Residual,
        Self::Begin,
        Self::Products,
        Self::Advance,
        Self::Links(0),
        Self::Links(1),
        Self::Links(2),
    ];

    /// Its place among [`ALL`](Self::ALL).
    pub fn number(self) -> usize {
        Self::ALL.iter().take_while(|&&own| own != self).count()
    }

    /// The fields that it changes, and that the next task reads beside each point.
    pub fn passes_on(self, levels: &Levels) -> Range<usize> {
        match self {
            Self::Start | Self::Back | Self::Residual => levels.fields(Vector::Spare),
            Self::Forth | Self::Advance => levels.fields(Vector::Solution),
            Self::Products => levels.products(),
            Self::Begin | Self::Links(_) => 0..0,
        }
    }

    pub fn kernel(self, levels: &Levels) -> LevelKernel {
        use Vector::{Direction, Image, Left, Solution, Spare, Total};
        let builder = Builder::new(Precision::F64);
        let writer = Writer { levels, builder: &builder, inputs: RefCell::default() };
        let outputs = match self {
            Self::Start => writer.put(Spare, writer.relaxed(None)),
            Self::Forth => writer.put(Solution, writer.relaxed(Some(Spare))),
            Self::Back => writer.put(Spare, writer.relaxed(Some(Solution))),
            Self::Residual => writer.put(Spare, writer.residual(Some(Solution))),
            Self::Begin => {
                [(Total, Some(Solution)), (Left, Some(Solution)), (Direction, None), (Image, None)]
                    .map(|(to, from)| writer.put(to, writer.vector(from)))
                    .concat()
            }
            Self::Products => levels.products().zip(writer.products().map(|own| own.id)).collect(),
            Self::Advance => writer.advanced(),
            Self::Links(axis) if levels.blocks.relaxes_lines => writer.links(axis),
            Self::Links(_) => Vec::new(),
        };
        LevelKernel { ops: builder.ops(), inputs: Vec::from_iter(writer.inputs.take()), outputs }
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

    fn put(&self, vector: Vector, values: Vec<Value<'a>>) -> Vec<(usize, Id)> {
        self.levels.fields(vector).zip(values.into_iter().map(|own| own.id)).collect()
    }

    /// Without a `vector`, it is zero.
    fn unknown(&self, vector: Option<Vector>, number: usize, step: Option<(usize, isize)>) -> Value<'a> {
        let field = vector.map(|own| LevelInput::Field(self.levels.fields(own).start + number, step));
        field.map_or(self.builder.constant(0.0), |own| self.read(own))
    }

    fn vector(&self, vector: Option<Vector>) -> Vec<Value<'a>> {
        (0..self.levels.blocks.unknowns()).map(|own| self.unknown(vector, own, None)).collect()
    }

    /// An entry of Φ, but for its sign.
    fn entry(&self, part: Part, [row, column]: [usize; 2], step: Option<(usize, isize)>) -> Value<'a> {
        let (blocks, scalar) = (&self.levels.blocks, |own| self.read(LevelInput::Scalar(own)));
        let Some(number) = blocks.entry(part, row, column) else { return self.builder.constant(0.0) };
        let mut factor = scalar(OWN_SCALARS + number);
        if part != Part::Mass && blocks.has_mass(row) {
            factor = factor * scalar(1);
        }
        if matches!(part, Part::Spread(_) | Part::Wall) {
            factor = factor * scalar(2);
        }
        factor * self.read(LevelInput::Field(blocks.entries[number].table, step))
    }

    fn at_point(&self, place: [usize; 2]) -> Value<'a> {
        self.entry(Part::Mass, place, None)
            - self.entry(Part::Point, place, None)
            - self.entry(Part::Wall, place, None)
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

    /// The right side less `Φ·of`.
    fn residual(&self, of: Option<Vector>) -> Vec<Value<'a>> {
        let term = |sum: Value<'a>, place @ [_, column]: [usize; 2]| {
            let own = self.unknown(of, column, None);
            self.faces(place).fold(sum - self.at_point(place) * own, |sum, (step, spread, half)| {
                let other = self.unknown(of, column, Some(step));
                // In differences, a smooth error is not lost in the rounding of the large links.
                sum + spread * (other - own) + half * (other + own)
            })
        };
        let row =
            |(start, row)| (0..self.levels.blocks.unknowns()).map(|column| [row, column]).fold(start, term);
        self.vector(Some(Vector::RightSide)).into_iter().zip(0..).map(row).collect()
    }

    /// `from`, with the weighted solution of each point's own block for its residual.
    fn relaxed(&self, from: Option<Vector>) -> Vec<Value<'a>> {
        let (blocks, residual) = (&self.levels.blocks, self.residual(from));
        let has_idle_points = blocks.entries.iter().any(|own| own.part == Part::Freedom)
            || !(0..blocks.species.len()).all(|own| blocks.has_mass(own));
        let entry = |row: usize, column: usize| {
            let own = self
                .faces([row, column])
                .fold(self.at_point([row, column]), |sum, own| sum + (own.1 - own.2));
            if row == column && has_idle_points { own.equals(0.0).select(1.0, own) } else { own }
        };
        let order = || blocks.order.iter().copied();
        let matrix = Vec::from_iter(order().map(|row| order().map(|column| entry(row, column)).collect()));
        let right_side = Vec::from_iter(order().map(|row| residual[row]));
        let (changes, _) = point_solve::solve(&matrix, &right_side, self.builder.truth(false));
        let (weight, mut values) = (self.read(LevelInput::Scalar(0)), self.vector(from));
        order().zip(changes).for_each(|(row, change)| values[row] = values[row] + weight * change);
        values
    }

    /// Each unknown has lines of its own. All else that acts on it counts on the diagonal by its size, so they cannot diverge.
    fn links(&self, axis: usize) -> Vec<(usize, Id)> {
        let (count, weight) = (self.levels.blocks.unknowns(), self.read(LevelInput::Scalar(0)));
        let of_row = |(row, residual): (usize, Value<'a>)| {
            let (along, across): (Vec<_>, Vec<_>) = self.faces([row, row]).partition(|own| own.0.0 == axis);
            let [lower, upper] = [0, 1].map(|end| along[end].1.abs());
            let points = (0..count).flat_map(|column| {
                [Part::Point, Part::Wall].map(|part| self.entry(part, [row, column], None).abs())
            });
            let kept = self.builder.sum(points.chain(across.iter().map(|own| own.1.abs())))
                + self.entry(Part::Mass, [row, row], None);
            let values = [weight * residual, lower, upper, kept.equals(0.0).select(1.0, kept)];
            let fields = [Vector::Spare, Vector::Lower, Vector::Upper, Vector::Kept];
            fields.map(|own| self.levels.fields(own).start + row).into_iter().zip(values.map(|own| own.id))
        };
        self.residual(Some(Vector::Solution)).into_iter().enumerate().flat_map(of_row).collect()
    }

    /// Of the species that are free, for each pair of: z, what is left; y, the change in that for a step along it; and
    /// q, its last change.
    fn products(&self) -> [Value<'a>; PRODUCTS] {
        let blocks = &self.levels.blocks;
        let [z, y, q] = [Vector::Left, Vector::Solution, Vector::Image].map(|own| self.vector(Some(own)));
        [[&z, &z], [&z, &y], [&z, &q], [&y, &y], [&y, &q], [&q, &q]].map(|[a, b]| {
            self.builder.sum((0..blocks.species.len()).map(|own| {
                let freedom = blocks.entry(Part::Freedom, own, own).map(|own| blocks.entries[own].table);
                let is_idle = freedom.map(|table| self.read(LevelInput::Field(table, None)).equals(0.0));
                is_idle.unwrap_or(self.builder.truth(false)).select(0.0, a[own] * b[own])
            }))
        })
    }

    /// A step of conjugate residuals on the equations that the cycle has preconditioned, which keeps one direction.
    fn advanced(&self) -> Vec<(usize, Id)> {
        use Vector::{Direction, Image, Left, RightSide, Solution, Total};
        let [zz, zy, zq, yy, yq, qq] =
            std::array::from_fn(|own| self.read(LevelInput::Sum(self.levels.products().start + own)));
        let overlap = qq.greater(0.0).select(yq / qq, 0.0);
        let (square, fall) = (yy - overlap * yq, overlap * zq - zy);
        let size = (fall.abs() / square).max_number((zz / square).sqrt() * LEAST_CHANGE);
        let length = square.greater(yy * LEAST_NEWS).select(fall.less(0.0).select(-size, size), 0.0);
        let outputs = |own: usize| {
            let [total, z, p, q, y] =
                [Total, Left, Direction, Image, Solution].map(|of| self.unknown(Some(of), own, None));
            let (p, q) = (length * (z - overlap * p), length * (y - overlap * q));
            // What is left joins the total, which gains a cycle for nothing. Potentials need their right side of zero back.
            let values = [total + p + q, z + q, p, q, z + q, self.builder.constant(0.0)];
            let fields = [Total, Left, Direction, Image, Solution, RightSide]
                .map(|to| self.levels.fields(to).start + own);
            fields.into_iter().zip(values.map(|own| own.id))
        };
        (0..self.levels.blocks.unknowns()).flat_map(outputs).collect()
    }
}
