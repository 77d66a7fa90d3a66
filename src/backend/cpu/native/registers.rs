//! Gives the steps their registers. When none is free, the value that is needed last makes room (Belady, 1966).

use super::Source;
use super::assembler::{Assembler, Opcode, Operand, Register};
use super::lowering::{Step, Value};

const REGISTERS: usize = 16;

/// Emits `steps`, and returns how many entries of the table they take from `first_free` on.
pub fn emit(assembler: &mut Assembler, steps: &[Step], first_free: usize) -> usize {
    let mut uses = vec![Vec::new(); steps.len()];
    for (index, step) in steps.iter().enumerate().rev() {
        step.operands().into_iter().for_each(|value| uses[value].push(index));
    }
    let homes = steps.iter().map(|step| if let Step::Read(source) = *step { Some(source) } else { None });
    let mut allocator = Allocator {
        assembler,
        uses,
        homes: homes.collect(),
        held: [None; REGISTERS],
        next_free: first_free,
        now: 0,
    };
    for (index, &step) in steps.iter().enumerate() {
        allocator.now = index;
        allocator.take(step);
        for value in step.operands() {
            allocator.uses[value].pop();
        }
    }
    allocator.next_free - first_free
}

struct Allocator<'a> {
    assembler: &'a mut Assembler,
    /// For each value, the steps that have yet to read it, the last first.
    uses: Vec<Vec<usize>>,
    /// Where each lies in memory, if it does.
    homes: Vec<Option<Source>>,
    held: [Option<Value>; REGISTERS],
    next_free: usize,
    now: usize,
}

impl Allocator<'_> {
    fn find(&self, value: Value) -> Option<Register> {
        self.held.iter().position(|&own| own == Some(value)).map(|own| own as Register)
    }

    /// Whether no step after this one reads `value`.
    fn dies(&self, value: Value) -> bool {
        self.uses[value].first().is_none_or(|&last| last <= self.now)
    }

    /// A register that holds no operand of this step. What it held is saved if need be.
    fn vacant(&mut self) -> Register {
        let next_use =
            |held: Option<Value>| held.and_then(|own| self.uses[own].last().copied()).unwrap_or(usize::MAX);
        let register = (0..REGISTERS).max_by_key(|&own| next_use(self.held[own])).unwrap_or(0);
        if let Some(value) =
            self.held[register].take().filter(|&own| !self.dies(own) && self.homes[own].is_none())
        {
            let home = *self.homes[value].insert(Source::Scalar(self.next_free));
            self.next_free += 1;
            self.assembler.unary(Opcode::Store, register as Register, Operand::Source(home));
        }
        register as Register
    }

    fn operand(&self, value: Value) -> Operand {
        let in_memory = || Operand::Source(self.homes[value].expect("a value is held or stored"));
        self.find(value).map_or_else(in_memory, Operand::Register)
    }

    fn copy(&mut self, value: Value, owner: Value) -> Register {
        let register = self.vacant();
        self.assembler.unary(Opcode::Load, register, self.operand(value));
        self.held[register as usize] = Some(owner);
        register
    }

    fn register(&mut self, value: Value) -> Register {
        self.find(value).unwrap_or_else(|| self.copy(value, value))
    }

    /// The register for this step's result. It may be that of an operand which dies.
    fn result(&mut self, step: Step) -> Register {
        let dying = step.operands().into_iter().filter(|&own| self.dies(own)).find_map(|own| self.find(own));
        dying.unwrap_or_else(|| self.vacant())
    }

    /// Only a second operand can be read from memory.
    fn held_first(&self, a: Value, b: Value) -> (Value, Value) {
        if self.find(a).is_none() && (self.find(b).is_some() || self.dies(a)) { (b, a) } else { (a, b) }
    }

    fn take(&mut self, step: Step) {
        let to = match step {
            Step::Read(_) => return,
            Step::Store(offset, value) => {
                let from = self.register(value);
                return self.assembler.unary(Opcode::Store, from, Operand::Target(offset));
            }
            Step::Sqrt(a) => {
                let to = self.result(step);
                self.assembler.unary(Opcode::Sqrt, to, self.operand(a));
                to
            }
            Step::Floor(a) => {
                let to = self.result(step);
                self.assembler.floor(to, self.operand(a));
                to
            }
            Step::Binary(opcode, a, b) => {
                let commutes =
                    matches!(opcode, Opcode::Add | Opcode::Multiply | Opcode::And | Opcode::Or | Opcode::Xor);
                let (a, b) = if commutes { self.held_first(a, b) } else { (a, b) };
                let (first, to) = (self.register(a), self.result(step));
                self.assembler.binary(opcode, to, first, self.operand(b));
                to
            }
            Step::Compare(predicate, a, b) => {
                let (first, to) = (self.register(a), self.result(step));
                self.assembler.compare(predicate, to, first, self.operand(b));
                to
            }
            Step::Blend([mask, yes, no]) => {
                let (mask, no, to) = (self.register(mask), self.register(no), self.result(step));
                self.assembler.blend(to, mask, self.operand(yes), no);
                to
            }
            Step::Fused(signs, [a, b, addend]) => {
                let (a, b) = self.held_first(a, b);
                let (factor, spent) = (self.register(a), self.find(addend).filter(|_| self.dies(addend)));
                // The instruction overwrites its addend or a factor.
                if spent.is_none() && self.dies(a) {
                    let other = self.register(b);
                    self.assembler.fused(signs, false, factor, other, self.operand(addend));
                    factor
                } else {
                    let to = spent.unwrap_or_else(|| self.copy(addend, self.now));
                    self.assembler.fused(signs, true, to, factor, self.operand(b));
                    to
                }
            }
        };
        self.held[to as usize] = Some(self.now);
    }
}
