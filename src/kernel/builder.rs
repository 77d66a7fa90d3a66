//! Writes formulas as arithmetic. Equal parts become one operation, and what is known beforehand is worked out.

use std::cell::RefCell;
use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

use rustc_hash::FxHashMap;

use super::operation::{Binary, Id, Op, Unary};
use super::precision::Precision;

pub struct Builder {
    pub precision: Precision,
    list: RefCell<(Vec<Op>, FxHashMap<Op, Id>)>,
}

/// A number or a mask at each point.
#[derive(Clone, Copy)]
pub struct Value<'a> {
    pub builder: &'a Builder,
    pub id: Id,
}

/// A value, or a plain number in its place.
pub trait Operand<'a>: Copy {
    fn within(self, builder: &'a Builder) -> Value<'a>;
}

impl<'a> Operand<'a> for Value<'a> {
    fn within(self, _: &'a Builder) -> Self {
        self
    }
}

impl<'a> Operand<'a> for f64 {
    fn within(self, builder: &'a Builder) -> Value<'a> {
        builder.constant(self)
    }
}

impl Builder {
    pub fn new(precision: Precision) -> Self {
        Self { precision, list: RefCell::default() }
    }

    /// All operations so far. Operands precede their users.
    pub fn ops(&self) -> Vec<Op> {
        self.list.borrow().0.clone()
    }

    pub fn input(&self, number: usize) -> Value<'_> {
        self.insert(Op::Input(number))
    }

    pub fn constant(&self, value: f64) -> Value<'_> {
        // Adding zero turns -0 into 0.
        self.insert(Op::Constant((value + 0.0).to_bits()))
    }

    pub fn truth(&self, holds: bool) -> Value<'_> {
        self.insert(Op::Truth(holds))
    }

    pub fn sum<'a>(&'a self, terms: impl IntoIterator<Item = Value<'a>>) -> Value<'a> {
        terms.into_iter().fold(self.constant(0.0), Add::add)
    }

    pub fn any<'a>(&'a self, masks: impl IntoIterator<Item = Value<'a>>) -> Value<'a> {
        masks.into_iter().fold(self.truth(false), BitOr::bitor)
    }

    /// The results of another list of `ops`, with `inputs` in place of its own.
    pub fn copy<'a>(&'a self, ops: &[Op], inputs: &[Value<'a>]) -> Vec<Value<'a>> {
        let mut values: Vec<Value> = Vec::with_capacity(ops.len());
        for &op in ops {
            values.push(match op {
                Op::Input(number) => inputs[number],
                Op::Constant(_) | Op::Truth(_) => self.insert(op),
                Op::Unary(op, a) => values[a].unary(op),
                Op::Binary(op, a, b) => values[a].binary(op, values[b]),
                Op::Listed(a) => values[a].listed(),
                Op::Select(mask, yes, no) => values[mask].select(values[yes], values[no]),
            });
        }
        values
    }

    #[inline(never)]
    fn insert(&self, op: Op) -> Value<'_> {
        let (ops, known) = &mut *self.list.borrow_mut();
        let id = *known.entry(op).or_insert_with(|| {
            ops.push(op);
            ops.len() - 1
        });
        Value { builder: self, id }
    }

    fn known(&self, value: f64, is_mask: bool) -> Value<'_> {
        if is_mask { self.truth(value != 0.0) } else { self.constant(value) }
    }
}

impl<'a> Value<'a> {
    pub fn op(self) -> Op {
        self.builder.list.borrow().0[self.id]
    }

    /// What it is, if that is known beforehand. A mask is then 1 or 0.
    pub fn known(self) -> Option<f64> {
        match self.op() {
            Op::Constant(bits) => Some(f64::from_bits(bits)),
            Op::Truth(holds) => Some(holds.into()),
            _ => None,
        }
    }

    fn beside(self, id: Id) -> Self {
        Self { id, ..self }
    }

    fn negated(self) -> Option<Self> {
        if let Op::Unary(Unary::Neg, inner) = self.op() { Some(self.beside(inner)) } else { None }
    }

    pub fn unary(self, op: Unary) -> Self {
        match (op, self.known(), self.op()) {
            (_, Some(a), _) => self.builder.known(op.apply(a, self.builder.precision), op.gives_mask()),
            (Unary::Neg | Unary::Not, _, Op::Unary(other, inner)) if other == op => self.beside(inner),
            (Unary::Abs, _, Op::Unary(Unary::Neg | Unary::Abs, inner)) => self.beside(inner).abs(),
            _ => self.builder.insert(Op::Unary(op, self.id)),
        }
    }

    pub fn binary(self, op: Binary, b: Self) -> Self {
        use Binary::{Add, And, Div, Equal, Max, Min, Mul, Or, Sub};
        let a = self;
        match (op, a.known(), b.known()) {
            (_, Some(a), Some(b)) => return self.builder.known(op.apply(a, b), op.gives_mask()),
            (Add | Mul | Min | Max | Equal | And | Or, Some(_), _) => return b.binary(op, a),
            (Add | Sub | Or, _, Some(0.0)) | (Mul | Div | And, _, Some(1.0)) | (Div, Some(0.0), _) => {
                return a;
            }
            (Mul | And, _, Some(0.0)) | (Or, _, Some(1.0)) => return b,
            (Mul, _, Some(-1.0)) => return -a,
            (Sub, Some(0.0), _) => return -b,
            _ => {}
        }
        // A sign costs nothing once it reaches a sum or a constant.
        match (op, a.negated(), b.negated(), a.op()) {
            (Add, _, Some(b), _) => a - b,
            (Sub, _, Some(b), _) => a + b,
            (Add, Some(a), ..) => b - a,
            (Sub, Some(a), ..) => -(a + b),
            (Mul | Div, Some(a), ..) if b.known().is_some() => a.binary(op, -b),
            (Mul | Div, Some(a), ..) => -a.binary(op, b),
            (Mul | Div, _, Some(b), _) => (-a).binary(op, b),
            // A formula's conditions are numbers that are compared with zero.
            (Equal, .., Op::Select(mask, yes, no))
                if b.known().is_some() && [yes, no].iter().any(|&own| a.beside(own).known().is_some()) =>
            {
                let [mask, yes, no] = [a.beside(mask), a.beside(yes).equals(b), a.beside(no).equals(b)];
                match (yes.known(), no.known()) {
                    (Some(1.0), _) => mask | no,
                    (_, Some(1.0)) => !mask | yes,
                    _ => mask & yes | !mask & no,
                }
            }
            _ => self.builder.insert(Op::Binary(op, a.id, b.id)),
        }
    }

    /// `yes` where this mask holds, and else `no`.
    pub fn select(self, yes: impl Operand<'a>, no: impl Operand<'a>) -> Self {
        self.choose(yes.within(self.builder), no.within(self.builder))
    }

    fn choose(self, yes: Self, no: Self) -> Self {
        match self.op() {
            Op::Truth(false) => no,
            Op::Unary(Unary::Not, inner) => self.beside(inner).choose(no, yes),
            op if op == Op::Truth(true) || yes.id == no.id => yes,
            _ => self.builder.insert(Op::Select(self.id, yes.id, no.id)),
        }
    }

    pub fn listed(self) -> Self {
        self.builder.insert(Op::Listed(self.id))
    }

    /// A plain number as a value.
    pub fn number(self, value: f64) -> Self {
        self.builder.constant(value)
    }

    pub fn greater(self, other: impl Operand<'a>) -> Self {
        other.within(self.builder).less(self)
    }
}

macro_rules! methods {
    ($($unary:ident $of_one:ident),*; $($binary:ident $of_two:ident),*) => {
        impl<'a> Value<'a> {
            $(pub fn $unary(self) -> Self {
                self.unary(Unary::$of_one)
            })*
            $(pub fn $binary(self, other: impl Operand<'a>) -> Self {
                self.binary(Binary::$of_two, other.within(self.builder))
            })*
        }
    };
}
methods!(
    abs Abs, sqrt Sqrt, floor Floor, nearest Nearest, sealed Sealed, is_nan IsNan, is_finite IsFinite;
    min Min, max Max, min_number MinNumber, max_number MaxNumber, times_sign TimesSign, less Less, equals Equal
);

macro_rules! operators {
    ($($trait:ident $method:ident $op:ident),*) => {$(
        impl<'a, Other: Operand<'a>> $trait<Other> for Value<'a> {
            type Output = Self;

            fn $method(self, other: Other) -> Self {
                self.binary(Binary::$op, other.within(self.builder))
            }
        }

        impl<'a> $trait<Value<'a>> for f64 {
            type Output = Value<'a>;

            fn $method(self, other: Value<'a>) -> Value<'a> {
                other.number(self).binary(Binary::$op, other)
            }
        }
    )*};
}
operators!(Add add Add, Sub sub Sub, Mul mul Mul, Div div Div, BitAnd bitand And, BitOr bitor Or);

impl Neg for Value<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        self.unary(Unary::Neg)
    }
}

impl Not for Value<'_> {
    type Output = Self;

    fn not(self) -> Self {
        self.unary(Unary::Not)
    }
}
