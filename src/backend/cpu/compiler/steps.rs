//! Turns operations into steps that are each one instruction, but have no registers yet.

use indexmap::IndexSet;

use super::instruction::{Address, Pair, Signs, Single};
use super::routine::{Access, CONSTANTS, Mode};
use crate::kernel::{Binary, Id, Op, Precision, Unary, depth_first};

/// The number of a step, which stands for its result.
pub type Value = usize;

#[derive(Clone, Copy, Debug)]
pub enum Step {
    /// It takes no instruction until a register must hold it.
    Read(Address, Mode),
    Broadcast(Address),
    Single(Single, Value),
    Pair(Pair, Value, Value),
    /// Two factors and an addend.
    Fused(Signs, [Value; 3]),
    /// A mask, and the values where it is set and where it is not.
    Blend([Value; 3]),
    /// An index, and a mask that nothing else reads.
    Gather(Value, Value),
    Store(Address, Value),
    JumpIfAny(Value, usize),
}

impl Step {
    pub fn operands(self) -> impl Iterator<Item = Value> {
        let (all, count) = match self {
            Self::Read(..) | Self::Broadcast(_) => ([0; 3], 0),
            Self::Single(_, a) | Self::Store(_, a) | Self::JumpIfAny(a, _) => ([a; 3], 1),
            Self::Pair(_, a, b) | Self::Gather(a, b) => ([a, b, b], 2),
            Self::Fused(_, all) | Self::Blend(all) => (all, 3),
        };
        all.into_iter().take(count)
    }
}

/// What the loops of one function share.
pub struct Context {
    pub precision: Precision,
    pub vector_bytes: usize,
    /// How many numbers of the routine's list come before the constants.
    pub listed: usize,
    /// The bits of each vector's numbers.
    pub constants: IndexSet<u64>,
}

impl Context {
    /// The steps that make `stores`. They first leave for the label of an `exit` if its mask holds anywhere.
    pub fn steps(
        &mut self,
        ops: &[Op],
        inputs: &[Access],
        exit: Option<(Id, usize)>,
        stores: &[(Access, Id)],
    ) -> Vec<Step> {
        let roots = exit.iter().map(|own| own.0).chain(stores.iter().map(|own| own.1));
        let (order, mut uses) = (depth_first(ops, roots.clone()), vec![0; ops.len()]);
        order.iter().flat_map(|&id| ops[id].operands()).for_each(|id| uses[id] += 1);
        roots.for_each(|id| uses[id] += 2);
        let (values, constants, steps) = (vec![None; ops.len()], Vec::new(), Vec::new());
        let mut selection = Selection { context: self, ops, inputs, uses, values, constants, steps };
        let (mut exit, mut stores) = (exit, stores.iter().peekable());
        for id in order {
            // A product waits for its user, which may want it as two factors. So does a broadcast, to spare a register.
            if selection.factors(id).is_none() && ops[id].operands().next().is_some() {
                selection.value(id);
            }
            let is_ready = |own: Id, selection: &Selection| own == id || selection.values[own].is_some();
            if let Some((mask, label)) = exit.take_if(|own| is_ready(own.0, &selection)) {
                let mask = selection.value(mask);
                selection.push(Step::JumpIfAny(mask, label));
            }
            while let Some(&store) = stores.next_if(|own| exit.is_none() && is_ready(own.1, &selection)) {
                selection.store(store);
            }
        }
        stores.for_each(|&store| selection.store(store));
        selection.steps
    }

    pub fn list_bytes(&self) -> usize {
        (self.listed * self.precision.bytes()).next_multiple_of(self.vector_bytes)
    }

    pub fn address(&self, Access { pointer, offset, mode }: Access) -> Address {
        Address { pointer, offset: offset * self.precision.bytes() as isize, moves: mode == Mode::Along }
    }
}

struct Selection<'a> {
    context: &'a mut Context,
    ops: &'a [Op],
    inputs: &'a [Access],
    uses: Vec<usize>,
    /// The step that gives each operation, and each of the context's constants.
    values: Vec<Option<Value>>,
    constants: Vec<Option<Value>>,
    steps: Vec<Step>,
}

impl Selection<'_> {
    fn push(&mut self, step: Step) -> Value {
        self.steps.push(step);
        self.steps.len() - 1
    }

    fn store(&mut self, (access, id): (Access, Id)) {
        let step = Step::Store(self.context.address(access), self.value(id));
        self.push(step);
    }

    fn bits_of(&self, value: f64) -> u64 {
        if self.context.precision == Precision::F64 {
            value.to_bits()
        } else {
            (value as f32).to_bits().into()
        }
    }

    fn bits(&mut self, bits: u64) -> Value {
        let number = self.context.constants.insert_full(bits).0;
        let address = Address {
            pointer: CONSTANTS,
            offset: (self.context.list_bytes() + number * self.context.vector_bytes) as isize,
            moves: false,
        };
        self.constants.resize(self.context.constants.len(), None);
        *self.constants[number].get_or_insert_with(|| {
            self.steps.push(Step::Read(address, Mode::Fixed));
            self.steps.len() - 1
        })
    }

    fn with_constant(&mut self, op: Pair, value: Value, constant: f64) -> Value {
        let constant = self.bits(self.bits_of(constant));
        self.push(Step::Pair(op, value, constant))
    }

    fn size(&mut self, value: Value) -> Value {
        let all_but_sign = self.bits(!self.bits_of(-0.0));
        self.push(Step::Pair(Pair::And, value, all_but_sign))
    }

    /// Those of a product that has one use, or is exact. Any other is rounded once, so that sums which cancel it still do.
    fn factors(&self, id: Id) -> Option<[Id; 2]> {
        let Op::Binary(Binary::Mul, a, b) = self.ops[id] else { return None };
        (self.uses[id] == 1 || self.ops[b] == Op::Constant(2_f64.to_bits())).then_some([a, b])
    }

    fn value(&mut self, id: Id) -> Value {
        if let Some(value) = self.values[id] {
            return value;
        }
        let value = match self.ops[id] {
            Op::Constant(bits) => self.bits(self.bits_of(f64::from_bits(bits))),
            Op::Truth(holds) => self.bits(if holds { u64::MAX } else { 0 }),
            Op::Input(number) => match self.inputs[number] {
                access @ Access { mode: Mode::Broadcast | Mode::Spread, .. } => {
                    self.push(Step::Broadcast(self.context.address(access)))
                }
                access => self.push(Step::Read(self.context.address(access), access.mode)),
            },
            Op::Unary(op, a) => self.unary(op, a),
            Op::Binary(op, a, b) => self.binary(op, a, b),
            Op::Listed(a) => self.listed(a),
            Op::Select(mask, yes, no) => {
                let step = match (self.ops[yes], self.ops[no]) {
                    (_, Op::Constant(0)) => Step::Pair(Pair::And, self.value(mask), self.value(yes)),
                    (Op::Constant(0), _) => Step::Pair(Pair::AndNot, self.value(mask), self.value(no)),
                    _ => Step::Blend([mask, yes, no].map(|own| self.value(own))),
                };
                self.push(step)
            }
        };
        *self.values[id].insert(value)
    }

    /// Whatever the index, it reads within the list.
    fn listed(&mut self, index: Id) -> Value {
        let (index, whole) = (self.value(index), self.context.precision.epsilon().recip());
        let index = self.with_constant(Pair::Max, index, 0.0);
        let index = self.with_constant(Pair::Min, index, (self.context.listed - 1) as f64);
        let in_last_bits = self.with_constant(Pair::Add, index, whole);
        let (index, all) = (self.with_constant(Pair::Xor, in_last_bits, whole), self.bits(u64::MAX));
        let mask = self.push(Step::Pair(Pair::Or, all, all));
        self.push(Step::Gather(index, mask))
    }

    fn unary(&mut self, op: Unary, a: Id) -> Value {
        let (a, precision) = (self.value(a), self.context.precision);
        // From this number on, the last bit counts in ones.
        let (whole, bias) = (precision.epsilon().recip(), precision.largest_exponent());
        match op {
            Unary::Neg => self.with_constant(Pair::Xor, a, -0.0),
            Unary::Abs => self.size(a),
            Unary::Sqrt => self.push(Step::Single(Single::Sqrt, a)),
            Unary::Floor => self.push(Step::Single(Single::Floor, a)),
            Unary::Nearest => self.push(Step::Single(Single::Nearest, a)),
            Unary::IsNan => self.push(Step::Single(Single::IsNan, a)),
            Unary::PowerOfTwo => {
                let in_last_bits = self.with_constant(Pair::Add, a, whole + bias);
                self.push(Step::Single(Single::ShiftLeft, in_last_bits))
            }
            Unary::Exponent => {
                let in_last_bits = self.push(Step::Single(Single::ShiftRight, a));
                let sum = self.with_constant(Pair::Or, in_last_bits, whole);
                self.with_constant(Pair::Subtract, sum, whole + bias)
            }
            Unary::Mantissa => {
                let low_bits = self.bits(whole as u64 - 1);
                let fraction = self.push(Step::Pair(Pair::And, a, low_bits));
                self.with_constant(Pair::Or, fraction, 1.0)
            }
            Unary::Sealed => a,
            Unary::IsFinite => {
                let size = self.size(a);
                self.with_constant(Pair::Less, size, f64::INFINITY)
            }
            Unary::Not => {
                let all = self.bits(u64::MAX);
                self.push(Step::Pair(Pair::Xor, a, all))
            }
        }
    }

    fn binary(&mut self, op: Binary, a: Id, b: Id) -> Value {
        let fused = match (op, self.factors(a), self.factors(b)) {
            (Binary::Add, _, Some(factors)) => Some((Signs::Add, factors, a)),
            (Binary::Add, Some(factors), _) => Some((Signs::Add, factors, b)),
            // Rounding one of two equal products would leave their difference short of zero.
            (Binary::Sub, None, Some(factors)) => Some((Signs::FromAddend, factors, a)),
            (Binary::Sub, Some(factors), None) => Some((Signs::LessAddend, factors, b)),
            _ => None,
        };
        if let Some((signs, [first, second], addend)) = fused {
            let step = Step::Fused(signs, [first, second, addend].map(|own| self.value(own)));
            return self.push(step);
        }
        let is_number = matches!(self.ops[b], Op::Constant(bits) if !f64::from_bits(bits).is_nan());
        let (a, b) = (self.value(a), self.value(b));
        let pair = match op {
            Binary::Add => Pair::Add,
            Binary::Sub => Pair::Subtract,
            Binary::Mul => Pair::Multiply,
            Binary::Div => Pair::Divide,
            Binary::Min | Binary::MinNumber => Pair::Min,
            Binary::Max | Binary::MaxNumber => Pair::Max,
            Binary::Less => Pair::Less,
            Binary::LessEqual => Pair::LessEqual,
            Binary::Equal => Pair::Equal,
            Binary::And => Pair::And,
            Binary::Or => Pair::Or,
            Binary::TimesSign => Pair::Xor,
        };
        let step = match op {
            Binary::TimesSign => Step::Pair(pair, a, self.with_constant(Pair::And, b, -0.0)),
            Binary::Min | Binary::Max if is_number => Step::Pair(pair, b, a),
            Binary::Min | Binary::Max => Step::Pair(
                Pair::Or,
                self.push(Step::Pair(pair, a, b)),
                self.push(Step::Single(Single::IsNan, a)),
            ),
            _ => Step::Pair(pair, a, b),
        };
        self.push(step)
    }
}
