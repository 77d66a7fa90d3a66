//! Turns a program's nodes into steps that are each one instruction.

use std::collections::HashMap;

use super::Source;
use super::assembler::{Fused, Opcode, Predicate};
use crate::formula::{Binary, Expr, Node, Program, Unary, Variable};

/// The number of a step, which stands for its result.
pub type Value = usize;

#[derive(Clone, Copy, Debug)]
pub enum Step {
    /// It takes no instruction until a register must hold it.
    Read(Source),
    Sqrt(Value),
    Floor(Value),
    Binary(Opcode, Value, Value),
    /// A mask.
    Compare(Predicate, Value, Value),
    /// Two factors and an addend.
    Fused(Fused, [Value; 3]),
    /// A mask, and the values where it is set and where it is not.
    Blend([Value; 3]),
    /// So many values into the target.
    Store(usize, Value),
}

impl Step {
    pub fn operands(self) -> Vec<Value> {
        match self {
            Self::Read(_) => Vec::new(),
            Self::Sqrt(a) | Self::Floor(a) | Self::Store(_, a) => vec![a],
            Self::Binary(_, a, b) | Self::Compare(_, a, b) => vec![a, b],
            Self::Fused(_, all) | Self::Blend(all) => all.to_vec(),
        }
    }
}

pub fn is_known(node: Node) -> bool {
    match node {
        Node::Unary(op, _) => {
            matches!(
                op,
                Unary::Neg | Unary::Abs | Unary::Sqrt | Unary::Floor | Unary::Sign | Unary::FiniteOrZero
            )
        }
        Node::Binary(op, ..) => !matches!(op, Binary::Pow | Binary::Atan2 | Binary::Hypot),
        _ => true,
    }
}

/// `store_constant` puts a number into the table, and says where.
pub fn lower(
    program: &Program,
    sources: &[Source],
    offsets: &[usize],
    store_constant: &mut dyn FnMut(f64) -> usize,
) -> Vec<Step> {
    let mut uses = vec![0; program.nodes.len()];
    let operands = program.nodes.iter().flat_map(|node| node.operands());
    operands.chain(program.outputs.iter().copied()).for_each(|own| uses[own.index()] += 1);
    let (steps, values, masks, constants) = Default::default();
    let mut lowering =
        Lowering { nodes: &program.nodes, sources, uses, store_constant, steps, values, masks, constants };
    let mut outputs = program.outputs.iter().zip(offsets).peekable();
    for expr in program.depth_first() {
        // A comparison or a product waits for its user, which may want it as a mask or as two factors.
        let waits = predicate(program.nodes[expr.index()]).is_some() || lowering.factors(expr).is_some();
        if !waits || program.outputs.contains(&expr) {
            lowering.value(expr);
        }
        while let Some((output, &offset)) = outputs.next_if(|(own, _)| lowering.values.contains_key(own)) {
            lowering.steps.push(Step::Store(offset, lowering.values[output]));
        }
    }
    lowering.steps
}

struct Lowering<'a> {
    nodes: &'a [Node],
    sources: &'a [Source],
    uses: Vec<usize>,
    store_constant: &'a mut dyn FnMut(f64) -> usize,
    steps: Vec<Step>,
    values: HashMap<Expr, Value>,
    masks: HashMap<Expr, Value>,
    constants: HashMap<u64, Value>,
}

fn predicate(node: Node) -> Option<(Predicate, Expr, Expr)> {
    match node {
        Node::Binary(Binary::Less, a, b) => Some((Predicate::Less, a, b)),
        Node::Binary(Binary::LessEqual, a, b) => Some((Predicate::LessEqual, a, b)),
        Node::Binary(Binary::Equal, a, b) => Some((Predicate::Equal, a, b)),
        _ => None,
    }
}

impl Lowering<'_> {
    fn push(&mut self, step: Step) -> Value {
        self.steps.push(step);
        self.steps.len() - 1
    }

    fn constant(&mut self, value: f64) -> Value {
        *self.constants.entry(value.to_bits()).or_insert_with(|| {
            self.steps.push(Step::Read(Source::Scalar((self.store_constant)(value))));
            self.steps.len() - 1
        })
    }

    fn with_constant(&mut self, opcode: Opcode, constant: f64, value: Value) -> Value {
        let constant = self.constant(constant);
        self.push(Step::Binary(opcode, constant, value))
    }

    /// Those of a product that has one use. One with more is rounded once, so that sums which cancel it still do.
    fn factors(&self, expr: Expr) -> Option<[Expr; 2]> {
        let Node::Binary(Binary::Mul, a, b) = self.nodes[expr.index()] else { return None };
        (self.uses[expr.index()] == 1).then_some([a, b])
    }

    /// Where `expr` is not zero.
    fn mask(&mut self, expr: Expr) -> Value {
        if let Some(&mask) = self.masks.get(&expr) {
            return mask;
        }
        let step = match predicate(self.nodes[expr.index()]) {
            Some((predicate, a, b)) => Step::Compare(predicate, self.value(a), self.value(b)),
            None => Step::Compare(Predicate::Differs, self.constant(0.0), self.value(expr)),
        };
        let mask = self.push(step);
        *self.masks.entry(expr).or_insert(mask)
    }

    fn value(&mut self, expr: Expr) -> Value {
        if let Some(&value) = self.values.get(&expr) {
            return value;
        }
        let value = match self.nodes[expr.index()] {
            Node::Constant(bits) => self.constant(f64::from_bits(bits)),
            Node::Variable(Variable::Tap(index)) => self.push(Step::Read(self.sources[index])),
            Node::Variable(other) => unreachable!("{other:?} has been given a source"),
            Node::Unary(op, a) => self.unary(op, a),
            Node::Binary(op @ (Binary::Add | Binary::Sub), a, b) => self.sum(op, a, b),
            Node::Binary(op @ (Binary::Min | Binary::Max), a, b) => self.extreme(op, a, b),
            Node::Binary(Binary::Mul, a, b) => self.binary(Opcode::Multiply, a, b),
            Node::Binary(Binary::Div, a, b) => self.binary(Opcode::Divide, a, b),
            Node::Binary(..) => {
                let mask = self.mask(expr);
                self.with_constant(Opcode::And, 1.0, mask)
            }
            Node::Select(condition, yes, no) => {
                let step = match self.nodes[no.index()] {
                    Node::Constant(0) => Step::Binary(Opcode::And, self.mask(condition), self.value(yes)),
                    _ => Step::Blend([self.mask(condition), self.value(yes), self.value(no)]),
                };
                self.push(step)
            }
        };
        *self.values.entry(expr).or_insert(value)
    }

    fn binary(&mut self, opcode: Opcode, a: Expr, b: Expr) -> Value {
        let step = Step::Binary(opcode, self.value(a), self.value(b));
        self.push(step)
    }

    fn sum(&mut self, op: Binary, a: Expr, b: Expr) -> Value {
        let (signs, [first, second], addend) = match (op, self.factors(a), self.factors(b)) {
            (Binary::Add, _, Some(factors)) => (Fused::Add, factors, a),
            (Binary::Add, Some(factors), _) => (Fused::Add, factors, b),
            (Binary::Add, ..) => return self.binary(Opcode::Add, a, b),
            // Rounding one of two equal products would leave their difference short of zero.
            (_, None, Some(factors)) => (Fused::FromAddend, factors, a),
            (_, Some(factors), None) => (Fused::LessAddend, factors, b),
            _ => return self.binary(Opcode::Subtract, a, b),
        };
        let step = Step::Fused(signs, [first, second, addend].map(|own| self.value(own)));
        self.push(step)
    }

    /// It is NaN if either operand is.
    fn extreme(&mut self, op: Binary, a: Expr, b: Expr) -> Value {
        let opcode = if op == Binary::Min { Opcode::Min } else { Opcode::Max };
        if matches!(self.nodes[b.index()], Node::Constant(bits) if !f64::from_bits(bits).is_nan()) {
            return self.binary(opcode, b, a);
        }
        let (extreme, a) = (self.binary(opcode, a, b), self.value(a));
        let is_nan = self.push(Step::Compare(Predicate::Unordered, a, a));
        self.push(Step::Binary(Opcode::Or, extreme, is_nan))
    }

    fn unary(&mut self, op: Unary, a: Expr) -> Value {
        let a = self.value(a);
        let size = |own: &mut Self| own.with_constant(Opcode::AndNot, -0.0, a);
        let step = match op {
            Unary::Neg => return self.with_constant(Opcode::Xor, -0.0, a),
            Unary::Abs => return size(self),
            Unary::Sqrt => Step::Sqrt(a),
            Unary::Floor => Step::Floor(a),
            Unary::Sign => {
                let (sign, step) = (
                    self.with_constant(Opcode::And, -0.0, a),
                    Step::Compare(Predicate::Less, self.constant(0.0), size(self)),
                );
                Step::Blend([self.push(step), self.with_constant(Opcode::Or, 1.0, sign), a])
            }
            Unary::FiniteOrZero => {
                let step = Step::Compare(Predicate::Less, size(self), self.constant(f64::INFINITY));
                Step::Binary(Opcode::And, self.push(step), a)
            }
            _ => unreachable!("{op:?} is not known"),
        };
        self.push(step)
    }
}
