//! Gives the steps their registers. When none is free, the value that is needed last makes room (Belady, 1966).

use super::Source;
use super::assembler::{Assembler, Opcode, Operand, Register};
use super::lowering::{Step, Value};

const REGISTERS: usize = 16;
const SOON: usize = 40;
const MOST_OPERANDS: usize = 3;

/// Loads the most used scalars into the last registers, as many as `steps` leave free. Returns them.
pub fn pin_scalars(assembler: &mut Assembler, steps: &[Step]) -> Vec<Value> {
    let uses = uses(steps);
    let mut scalars: Vec<Value> =
        (0..steps.len()).filter(|&own| matches!(steps[own], Step::Read(Source::Scalar(_)))).collect();
    scalars.sort_by_key(|&own| std::cmp::Reverse(uses[own].len()));
    scalars.truncate(REGISTERS - MOST_OPERANDS - 1);
    while allocate(&mut assembler.draft(), steps, &scalars, 0).evictions > 0 && scalars.pop().is_some() {}
    for (&value, register) in scalars.iter().zip((0..REGISTERS as Register).rev()) {
        let Step::Read(source) = steps[value] else { continue };
        assembler.unary(Opcode::Load, register, Operand::Source(source));
    }
    scalars
}

/// Emits `steps`, and returns how many entries of the table they take from `first_free` on.
pub fn emit(assembler: &mut Assembler, steps: &[Step], pinned: &[Value], first_free: usize) -> usize {
    allocate(assembler, steps, pinned, first_free).next_free - first_free
}

/// For each value, the steps that read it, the last first.
fn uses(steps: &[Step]) -> Vec<Vec<usize>> {
    let mut uses = vec![Vec::new(); steps.len()];
    for (index, step) in steps.iter().enumerate().rev() {
        step.operands().into_iter().for_each(|value| uses[value].push(index));
    }
    uses
}

fn allocate<'a>(
    assembler: &'a mut Assembler,
    steps: &[Step],
    pinned: &[Value],
    next_free: usize,
) -> Allocator<'a> {
    let homes = steps.iter().map(|step| if let Step::Read(source) = *step { Some(source) } else { None });
    let held = std::array::from_fn(|register| pinned.get(REGISTERS - 1 - register).copied());
    let (uses, homes, unpinned) = (uses(steps), homes.collect(), REGISTERS - pinned.len());
    let mut allocator = Allocator { assembler, uses, homes, held, unpinned, next_free, evictions: 0, now: 0 };
    // The next round of the loop reads them again.
    pinned.iter().for_each(|&value| allocator.uses[value].insert(0, steps.len()));
    for (index, &step) in steps.iter().enumerate() {
        allocator.now = index;
        allocator.take(step);
        for value in step.operands() {
            allocator.uses[value].pop();
        }
    }
    allocator
}

struct Allocator<'a> {
    assembler: &'a mut Assembler,
    /// For each value, the steps that have yet to read it, the last first.
    uses: Vec<Vec<usize>>,
    /// Where each lies in memory, if it does.
    homes: Vec<Option<Source>>,
    held: [Option<Value>; REGISTERS],
    unpinned: usize,
    next_free: usize,
    /// How often a value that was still needed lost its register.
    evictions: usize,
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
        let register = (0..self.unpinned).max_by_key(|&own| next_use(self.held[own])).unwrap_or(0);
        self.evictions += usize::from(self.held[register].is_some_and(|own| !self.dies(own)));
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
        // A value that is read again soon is loaded once.
        for value in step.operands() {
            if self.uses[value].iter().filter(|&&own| own < self.now + SOON).count() > 1 {
                self.register(value);
            }
        }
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
