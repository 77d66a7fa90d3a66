//! Compiles a program for the block machine.
//!
//! The machine keeps one block, the accumulator, in the processor's registers. A value goes to a
//! numbered register in memory only if something other than the next instruction reads it.
//! Arithmetic reads the species where they lie, and takes constants as part of an instruction.

use crate::formula::{Binary, Expr, Node, Program, Unary, Variable};

#[derive(Clone, Copy, Debug)]
pub enum Operand {
    Register(usize),
    Species(usize),
}

/// Each sets the accumulator. Plain numbers are registers.
#[derive(Clone, Copy, Debug)]
pub enum Operation {
    Nothing,
    Input(Variable),
    Load(Operand),
    Square,
    Add(Operand),
    Subtract(Operand),
    SubtractFrom(Operand),
    Multiply(Operand),
    Divide(Operand),
    DivideInto(Operand),
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
    Select(usize, usize, usize),
}

#[derive(Clone, Copy, Debug)]
pub struct Instruction {
    pub operation: Operation,
    /// A factor on the operation's result, and a number to add to that.
    pub affine: Option<[f64; 2]>,
    /// The register that keeps the result.
    pub keep: Option<usize>,
}

#[derive(Clone, Debug, Default)]
pub struct Code {
    pub instructions: Vec<Instruction>,
    /// What each register holds at first. Those of constants are never written.
    pub registers: Vec<f64>,
    pub outputs: Vec<usize>,
}

/// Adding this changes no number, not even the sign of a zero.
const NO_SHIFT: f64 = -0.0;

impl Code {
    pub fn new(program: &Program) -> Self {
        let count = program.nodes.len();
        let (mut last_use, mut needs_register) = (vec![0; count], vec![false; count]);
        for (index, &node) in program.nodes.iter().enumerate() {
            for operand in node.operands().map(Expr::index) {
                last_use[operand] = index;
                needs_register[operand] |= !is_arithmetic(node);
            }
        }
        for output in &program.outputs {
            (last_use[output.index()], needs_register[output.index()]) = (usize::MAX, true);
        }

        let mut compiler = Compiler {
            nodes: &program.nodes,
            code: Self::default(),
            homes: vec![None; count],
            free: Vec::new(),
            accumulator: None,
        };
        for (index, &node) in program.nodes.iter().enumerate() {
            let is_species = matches!(node, Node::Variable(Variable::Species(_)));
            if matches!(node, Node::Constant(_)) || is_species && !needs_register[index] {
                continue;
            }
            if let Some(held) = compiler.accumulator.filter(|&held| last_use[held] > index) {
                compiler.home(held);
            }
            compiler.compute(node);
            compiler.accumulator = Some(index);
            for operand in node.operands().map(Expr::index).filter(|&operand| last_use[operand] == index) {
                compiler.release(operand);
            }
        }
        compiler.code.outputs = program.outputs.iter().map(|output| compiler.home(output.index())).collect();
        compiler.code
    }
}

fn is_arithmetic(node: Node) -> bool {
    matches!(
        node,
        Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub | Binary::Mul | Binary::Div, ..)
    )
}

struct Compiler<'a> {
    nodes: &'a [Node],
    code: Code,
    /// The register of each node that has one.
    homes: Vec<Option<usize>>,
    free: Vec<usize>,
    /// The node that the last instruction computed.
    accumulator: Option<usize>,
}

impl Compiler<'_> {
    fn constant(&self, node: usize) -> Option<f64> {
        if let Node::Constant(bits) = self.nodes[node] { Some(f64::from_bits(bits)) } else { None }
    }

    /// The register of `node`. One that has none is a constant or in the accumulator, and gets one now.
    fn home(&mut self, node: usize) -> usize {
        let constant = self.constant(node);
        *self.homes[node].get_or_insert_with(|| {
            let Code { registers, instructions, .. } = &mut self.code;
            let reused = if constant.is_none() { self.free.pop() } else { None };
            let register = reused.unwrap_or_else(|| {
                registers.push(constant.unwrap_or(0.0));
                registers.len() - 1
            });
            if constant.is_none() {
                instructions.last_mut().expect("the node was computed").keep = Some(register);
            }
            register
        })
    }

    fn release(&mut self, node: usize) {
        if self.constant(node).is_none() {
            self.free.extend(self.homes[node].take());
        }
    }

    fn operand(&mut self, expr: Expr) -> Operand {
        match self.nodes[expr.index()] {
            Node::Variable(Variable::Species(index)) => Operand::Species(index),
            _ => Operand::Register(self.home(expr.index())),
        }
    }

    fn holds(&self, expr: Expr) -> bool {
        self.accumulator == Some(expr.index())
    }

    fn emit(&mut self, operation: Operation) {
        self.code.instructions.push(Instruction { operation, affine: None, keep: None });
    }

    fn fetch(&mut self, expr: Expr) {
        if !self.holds(expr) {
            let operand = self.operand(expr);
            self.emit(Operation::Load(operand));
        }
    }

    /// Computes `factor·expr + shift`, within the last instruction if that adds no rounding.
    fn affine(&mut self, expr: Expr, factor: f64, shift: f64) {
        self.fetch(expr);
        let last = self.code.instructions.last_mut().expect("the operand was fetched");
        let is_no_shift = |shift: f64| shift.to_bits() == NO_SHIFT.to_bits();
        match (last.keep, last.affine) {
            (None, None) => last.affine = Some([factor, shift]),
            (None, Some([earlier, earlier_shift])) if factor.abs() == 1.0 && is_no_shift(earlier_shift) => {
                last.affine = Some([factor * earlier, shift]);
            }
            _ => self.code.instructions.push(Instruction {
                operation: Operation::Nothing,
                affine: Some([factor, shift]),
                keep: None,
            }),
        }
    }

    fn arithmetic(&mut self, op: Binary, a: Expr, b: Expr) {
        match (op, self.constant(a.index()), self.constant(b.index())) {
            (Binary::Add, Some(shift), _) => self.affine(b, 1.0, shift),
            (Binary::Add, _, Some(shift)) => self.affine(a, 1.0, shift),
            (Binary::Sub, Some(shift), _) => self.affine(b, -1.0, shift),
            (Binary::Sub, _, Some(shift)) => self.affine(a, 1.0, -shift),
            (Binary::Mul, Some(factor), _) => self.affine(b, factor, NO_SHIFT),
            (Binary::Mul, _, Some(factor)) => self.affine(a, factor, NO_SHIFT),
            (Binary::Mul, ..) if a == b => {
                self.fetch(a);
                self.emit(Operation::Square);
            }
            _ => {
                let is_reversed = self.holds(b);
                let (held, other) = if is_reversed { (b, a) } else { (a, b) };
                let other = self.operand(other);
                self.fetch(held);
                self.emit(match (op, is_reversed) {
                    (Binary::Add, _) => Operation::Add(other),
                    (Binary::Mul, _) => Operation::Multiply(other),
                    (Binary::Sub, false) => Operation::Subtract(other),
                    (Binary::Sub, true) => Operation::SubtractFrom(other),
                    (_, false) => Operation::Divide(other),
                    (_, true) => Operation::DivideInto(other),
                });
            }
        }
    }

    /// Leaves `node` in the accumulator.
    fn compute(&mut self, node: Node) {
        let operation = match node {
            Node::Unary(Unary::Neg, a) => return self.affine(a, -1.0, NO_SHIFT),
            Node::Binary(op, a, b) if is_arithmetic(node) => return self.arithmetic(op, a, b),
            Node::Variable(Variable::Species(index)) => Operation::Load(Operand::Species(index)),
            Node::Variable(variable) => Operation::Input(variable),
            Node::Unary(op, a) => Operation::Unary(op, self.home(a.index())),
            Node::Binary(op, a, b) => Operation::Binary(op, self.home(a.index()), self.home(b.index())),
            Node::Select(a, b, c) => {
                Operation::Select(self.home(a.index()), self.home(b.index()), self.home(c.index()))
            }
            Node::Constant(_) => unreachable!("constants are not computed"),
        };
        self.emit(operation);
    }
}
