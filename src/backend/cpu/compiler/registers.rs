//! Gives the steps their registers. When none is free, the value that is needed last makes room.

use rustc_hash::FxHashMap;

use super::instruction::{Address, Instruction, Operand, Pair, Register};
use super::routine::{CONSTANTS, FRAME, Mode};
use super::steps::{Step, Value};

/// A value that is read again within so many steps is loaded once.
const SOON: usize = 40;
/// An instruction may need so many registers at once.
const MOST_OPERANDS: usize = 4;

pub struct Machine {
    pub registers: usize,
    pub vector_bytes: usize,
    /// The vectors at the start of the frame that are taken.
    pub reserved: usize,
}

#[derive(Default)]
pub struct Allocation {
    /// These load the values that stay in registers throughout a loop, and store those that it changes.
    pub before: Vec<Instruction>,
    pub after: Vec<Instruction>,
    pub body: Vec<Instruction>,
    /// The vectors of the frame that are then taken.
    pub frame: usize,
}

impl Machine {
    pub fn allocate(&self, steps: &[Step], is_loop: bool) -> Allocation {
        let mut uses = vec![Vec::new(); steps.len()];
        for (index, step) in steps.iter().enumerate().rev() {
            step.operands().for_each(|value| uses[value].push(index));
        }
        let pinned = if is_loop { self.pinned(steps, &uses) } else { Vec::new() };
        let homes: Vec<_> =
            steps.iter().map(|step| if let Step::Read(own, _) = *step { Some(own) } else { None }).collect();
        let mut allocator = Allocator {
            machine: self,
            readers: homes.iter().zip(0..).filter_map(|(home, value)| Some(((*home)?, value))).collect(),
            held: vec![None; self.registers],
            registers: vec![None; steps.len()],
            unpinned: self.registers - pinned.len(),
            done: Allocation { frame: self.reserved, ..Allocation::default() },
            spilled: Vec::new(),
            now: 0,
            uses,
            homes,
        };
        for (value, register) in pinned.into_iter().zip(allocator.unpinned as Register..) {
            allocator.done.before.push(Instruction::Load(register, allocator.operand(value)));
            allocator.assign(register, value);
            match steps[value] {
                Step::Read(address, Mode::Running) => {
                    allocator.done.after.push(Instruction::Store(address, register))
                }
                _ => allocator.keep(value),
            }
        }
        for (index, &step) in steps.iter().enumerate() {
            allocator.now = index;
            allocator.take(step);
            step.operands().for_each(|value| _ = allocator.uses[value].pop());
        }
        allocator.done
    }

    /// The values that pass from round to round and then the most used constants, as many as the others leave room for.
    fn pinned(&self, steps: &[Step], uses: &[Vec<usize>]) -> Vec<Value> {
        let (mut changes, mut fixed) = (vec![0_isize; steps.len() + 1], Vec::new());
        let is_carried = |value: Value| {
            let is_stored =
                |address| steps.iter().any(|own| matches!(*own, Step::Store(to, _) if to == address));
            matches!(steps[value], Step::Read(address, Mode::Running) if is_stored(address))
        };
        for (value, (step, uses)) in steps.iter().zip(uses).enumerate() {
            let (first, last) = match (step, &uses[..]) {
                (Step::Read(_, mode), _) if *mode == Mode::Fixed || is_carried(value) => {
                    fixed.push(value);
                    continue;
                }
                (Step::Read(..), &[last, .., first]) => (first, last),
                (Step::Read(..), _) | (_, []) => continue,
                (_, &[last, ..]) => (value, last),
            };
            changes[first] += 1;
            changes[last] -= 1;
        }
        let (_, most_live) =
            changes.into_iter().fold((0, 0), |(live, most), own| (live + own, most.max(live + own)));
        fixed.sort_by_cached_key(|&own| std::cmp::Reverse((is_carried(own), uses[own].len())));
        fixed.truncate(self.registers.saturating_sub(MOST_OPERANDS.max(most_live as usize + 1)));
        fixed
    }
}

struct Allocator<'a> {
    machine: &'a Machine,
    /// For each value, the steps that have yet to read it, the last first.
    uses: Vec<Vec<usize>>,
    /// Where each lies in memory, if it does, and the reverse for those that start there.
    homes: Vec<Option<Address>>,
    readers: FxHashMap<Address, Value>,
    /// The value in each register, and the reverse.
    held: Vec<Option<Value>>,
    registers: Vec<Option<Register>>,
    unpinned: usize,
    /// The last value in each of the frame's places for those that have no register.
    spilled: Vec<Value>,
    done: Allocation,
    now: usize,
}

impl Allocator<'_> {
    fn emit(&mut self, instruction: Instruction) {
        self.done.body.push(instruction);
    }

    fn assign(&mut self, register: Register, value: Value) {
        if let Some(old) = self.held[register as usize].replace(value) {
            self.registers[old] = None;
        }
        self.registers[value] = Some(register);
    }

    /// For the next round of the loop.
    fn keep(&mut self, value: Value) {
        self.uses[value].insert(0, usize::MAX);
    }

    /// Leaves `value` in the `register` that carries it to the next round.
    fn carry(&mut self, register: Register, value: Value) {
        let from = self.register(value);
        if from == register {
            return self.keep(value);
        }
        if let Some(old) = self.held[register as usize].take() {
            let moved = (!self.dies(old)).then(|| self.copy(old));
            (self.registers[old], self.homes[old]) = (None, None);
            moved.into_iter().for_each(|moved| self.assign(moved, old));
        }
        self.emit(Instruction::Load(register, Operand::Register(from)));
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
        if let Some(value) = self.held[register].filter(|&own| !self.dies(own) && self.homes[own].is_none()) {
            let place =
                self.spilled.iter().position(|&own| self.uses[own].is_empty()).unwrap_or(self.spilled.len());
            self.spilled.resize(self.spilled.len().max(place + 1), value);
            (self.spilled[place], self.done.frame) = (value, self.machine.reserved + self.spilled.len());
            let offset = ((self.machine.reserved + place) * self.machine.vector_bytes) as isize;
            let home = *self.homes[value].insert(Address { pointer: FRAME, offset, moves: false });
            self.emit(Instruction::Store(home, register as Register));
        }
        register as Register
    }

    fn operand(&self, value: Value) -> Operand {
        let in_memory = || Operand::Memory(self.homes[value].expect("a value is held or stored"));
        self.registers[value].map_or_else(in_memory, Operand::Register)
    }

    fn copy(&mut self, value: Value) -> Register {
        let register = self.vacant();
        self.emit(Instruction::Load(register, self.operand(value)));
        register
    }

    fn register(&mut self, value: Value) -> Register {
        self.registers[value].unwrap_or_else(|| {
            let register = self.copy(value);
            self.assign(register, value);
            register
        })
    }

    /// The register for this step's result. It may be that of an operand which dies.
    fn result(&mut self, step: Step) -> Register {
        let dying = step.operands().filter(|&own| self.dies(own)).find_map(|own| self.registers[own]);
        dying.unwrap_or_else(|| self.vacant())
    }

    /// Only a second operand can be read from memory.
    fn held_first(&self, a: Value, b: Value) -> (Value, Value) {
        if self.registers[a].is_none() && (self.registers[b].is_some() || self.dies(a)) {
            (b, a)
        } else {
            (a, b)
        }
    }

    fn take(&mut self, step: Step) {
        for value in step.operands() {
            if self.uses[value].iter().rev().nth(1).is_some_and(|&again| again < self.now + SOON) {
                self.register(value);
            }
        }
        let (to, instruction) = match step {
            Step::Read(..) => return,
            Step::Store(address, value) => {
                if let Some(&Instruction::Store(_, register)) =
                    self.done.after.iter().find(|own| own.address() == Some(address))
                {
                    return self.carry(register, value);
                }
                let from = self.register(value);
                // What lies there may still be needed.
                if let Some(old) = self.readers.get(&address).copied().filter(|&own| !self.dies(own)) {
                    self.register(old);
                    self.homes[old] = None;
                }
                return self.emit(Instruction::Store(address, from));
            }
            Step::JumpIfAny(mask, label) => {
                let mask = self.register(mask);
                return self.emit(Instruction::JumpIfAny(mask, label));
            }
            Step::Broadcast(address) => {
                let to = self.vacant();
                (to, Instruction::Broadcast(to, address))
            }
            Step::Single(op, a) => {
                let (from, to) = (self.register(a), self.result(step));
                (to, Instruction::Single(op, to, from))
            }
            Step::Pair(op, a, b) => {
                let commutes =
                    matches!(op, Pair::Add | Pair::Multiply | Pair::And | Pair::Or | Pair::Xor | Pair::Equal);
                let (a, b) = if commutes { self.held_first(a, b) } else { (a, b) };
                let (first, to) = (self.register(a), self.result(step));
                (to, Instruction::Pair(op, to, first, self.operand(b)))
            }
            Step::Gather(index, mask) => {
                let (index, mask, to) = (self.register(index), self.register(mask), self.vacant());
                let list = Address { pointer: CONSTANTS, offset: 0, moves: false };
                (to, Instruction::Gather { to, index, mask, list })
            }
            Step::Blend([mask, yes, no]) => {
                let (mask, no, to) = (self.register(mask), self.register(no), self.result(step));
                (to, Instruction::Blend { to, mask, yes: self.operand(yes), no })
            }
            Step::Fused(signs, [a, b, addend]) => {
                let (a, b) = self.held_first(a, b);
                let (factor, spent) =
                    (self.register(a), self.registers[addend].filter(|_| self.dies(addend)));
                // The instruction overwrites its addend or a factor.
                let spent_factor = [(a, b), (b, a)]
                    .into_iter()
                    .find(|&(own, _)| self.dies(own) && self.registers[own].is_some());
                if let Some((own, other)) = spent_factor.filter(|_| spent.is_none()) {
                    let (to, other) = (self.register(own), self.register(other));
                    (to, Instruction::OntoFactor(signs, to, other, self.operand(addend)))
                } else {
                    let to = spent.unwrap_or_else(|| self.copy(addend));
                    (to, Instruction::OntoAddend(signs, to, factor, self.operand(b)))
                }
            }
        };
        self.emit(instruction);
        self.assign(to, self.now);
    }
}
