//! Encodes instructions for the NEON vectors of AArch64, as in Arm's reference manual for the A profile.
//!
//! `x0` points to the call's pointers, and `x1` is the column. The most used pointers stay in `x2` to `x14`, and
//! `x15` to `x17` make addresses. `v8` to `v15` are left alone, so nothing need be saved for the caller.

use super::instruction::{Address, Instruction, Operand, Pair, Register, Signs, Single, pointers_by_use};
use crate::kernel::Precision;

pub const REGISTERS: usize = 22;
/// For an operand from memory, and for a result on its way.
const LOADED: u32 = 31;
const SPARE: u32 = 30;

const COLUMN: u32 = 1;
const KEPT: std::ops::Range<u32> = 2..15;
const NUMBER: u32 = 15;
const ADDRESS: u32 = 16;

const ORR: u32 = 0x4ea0_1c00;
const BSL: u32 = 0x6e60_1c00;
const FCMEQ: u32 = 0x4e20_e400;
const FCMGT: u32 = 0x6ea0_e400;

struct Encoder {
    words: Vec<u32>,
    /// The bit that makes an instruction take doubles.
    size: u32,
    kept: Vec<usize>,
    /// What `x16` points to.
    pointed: Option<Address>,
    labels: Vec<(usize, usize)>,
    jumps: Vec<(usize, usize)>,
}

/// A function of one argument.
pub fn encode(instructions: &[Instruction], precision: Precision) -> Vec<u8> {
    let mut kept = pointers_by_use(instructions);
    kept.truncate(KEPT.len());
    let (words, labels, jumps) = Default::default();
    let mut own = Encoder {
        words,
        size: u32::from(precision == Precision::F64) << 22,
        kept,
        pointed: None,
        labels,
        jumps,
    };
    own.kept
        .clone()
        .into_iter()
        .zip(KEPT)
        .for_each(|(pointer, register)| own.load_pointer(register, pointer));
    instructions.iter().for_each(|&instruction| own.encode(instruction));
    for (jump, label) in own.jumps {
        let place = own.labels.iter().find(|own| own.0 == label).expect("each jump has its label").1;
        own.words[jump] |= (place as i32 - jump as i32) as u32 & 0x03ff_ffff;
    }
    own.words.into_iter().flat_map(u32::to_le_bytes).collect()
}

fn vector(register: Register) -> u32 {
    u32::from(if register < 8 { register } else { register + 8 })
}

impl Encoder {
    fn emit(&mut self, opcode: u32, to: u32, first: u32, second: u32) {
        self.words.push(opcode | second << 16 | first << 5 | to);
    }

    fn float(&mut self, opcode: u32, to: u32, first: u32, second: u32) {
        self.emit(opcode | self.size, to, first, second);
    }

    fn copy(&mut self, to: u32, from: u32) {
        if to != from {
            self.emit(ORR, to, from, from);
        }
    }

    fn set(&mut self, register: u32, number: usize) {
        let number = u32::try_from(number).expect("rows are not so long");
        self.words.push(0xd280_0000 | (number & 0xffff) << 5 | register); // movz
        if number > 0xffff {
            self.words.push(0xf2a0_0000 | (number >> 16) << 5 | register); // movk
        }
    }

    fn load_pointer(&mut self, register: u32, pointer: usize) {
        assert!(pointer < 1 << 12, "a stage reads fewer rows");
        self.words.push(0xf940_0000 | (pointer as u32) << 10 | register); // ldr ..., [x0, ...]
    }

    /// A register that points to `address`.
    fn point_to(&mut self, address @ Address { pointer, offset, moves }: Address) -> u32 {
        if self.pointed == Some(address) {
            return ADDRESS;
        }
        let mut base = self.kept.iter().zip(KEPT).find(|own| *own.0 == pointer).map_or(ADDRESS, |own| own.1);
        if base == ADDRESS {
            self.load_pointer(ADDRESS, pointer);
        }
        if moves {
            self.emit(0x8b00_0000, ADDRESS, std::mem::replace(&mut base, ADDRESS), COLUMN); // add
        }
        if offset != 0 {
            self.set(NUMBER, offset.unsigned_abs());
            let add_or_subtract = if offset > 0 { 0x8b00_0000 } else { 0xcb00_0000 };
            self.emit(add_or_subtract, ADDRESS, std::mem::replace(&mut base, ADDRESS), NUMBER);
        }
        if base == ADDRESS {
            self.pointed = Some(address);
        }
        base
    }

    fn transfer(&mut self, is_load: bool, register: u32, address: Address) {
        let (load, offset) = (u32::from(is_load) << 22, address.offset);
        if offset % 16 == 0 && (0..1 << 16).contains(&offset) {
            let base = self.point_to(Address { offset: 0, ..address });
            return self.emit(0x3d80_0000 | load | (offset as u32 / 16) << 10, register, base, 0); // ldr or str
        }
        // The neighbours of a point then share a register.
        let near = self
            .pointed
            .filter(|own| Address { offset, ..*own } == address && (offset - own.offset).abs() < 256);
        let start = near.map_or(if offset.abs() < 256 { 0 } else { offset }, |own| own.offset);
        let base = self.point_to(Address { offset: start, ..address });
        self.emit(0x3c80_0000 | load | ((offset - start) as u32 & 0x1ff) << 12, register, base, 0); // ldur or stur
    }

    fn operand(&mut self, operand: Operand) -> u32 {
        match operand {
            Operand::Register(own) => vector(own),
            Operand::Memory(address) => {
                self.transfer(true, LOADED, address);
                LOADED
            }
        }
    }

    /// Conditional jumps reach only a megabyte. So one that is `skipped` leads past a plain one.
    fn jump(&mut self, skipped: Option<u32>, label: usize) {
        self.words.extend(skipped.map(|opcode| opcode | 2 << 5));
        self.jumps.push((self.words.len(), label));
        self.words.push(0x1400_0000);
    }

    /// The spare register has the mask.
    fn blend(&mut self, to: u32, yes: u32, no: u32) {
        self.emit(BSL, SPARE, yes, no);
        self.copy(to, SPARE);
    }

    fn single(&mut self, op: Single, to: u32, from: u32) {
        let (bits, mantissa) = if self.size == 0 { (32, 23) } else { (64, 52) };
        match op {
            Single::Sqrt => self.float(0x6ea1_f800, to, from, 0),
            Single::Floor => self.float(0x4e21_9800, to, from, 0),
            Single::Nearest => self.float(0x4e21_8800, to, from, 0),
            Single::ShiftLeft => self.emit(0x4f00_5400, to, from, bits + mantissa),
            Single::ShiftRight => self.emit(0x6f00_0400, to, from, 2 * bits - mantissa),
            Single::IsNan => {
                self.float(FCMEQ, to, from, from);
                self.emit(0x6e20_5800, to, to, 0); // not
            }
        }
    }

    fn pair(&mut self, op: Pair, to: u32, a: u32, b: u32) {
        match op {
            Pair::And => self.emit(0x4e20_1c00, to, a, b),
            Pair::AndNot => self.emit(0x4e60_1c00, to, b, a),
            Pair::Or => self.emit(ORR, to, a, b),
            Pair::Xor => self.emit(0x6e20_1c00, to, a, b),
            Pair::Add => self.float(0x4e20_d400, to, a, b),
            Pair::Multiply => self.float(0x6e20_dc00, to, a, b),
            Pair::Subtract => self.float(0x4ea0_d400, to, a, b),
            Pair::Divide => self.float(0x6e20_fc00, to, a, b),
            Pair::Equal => self.float(FCMEQ, to, a, b),
            Pair::Less => self.float(FCMGT, to, b, a),
            Pair::LessEqual => self.float(0x6e20_e400, to, b, a),
            Pair::Min | Pair::Max => {
                let [larger, smaller] = if op == Pair::Min { [b, a] } else { [a, b] };
                self.float(FCMGT, SPARE, larger, smaller);
                self.blend(to, a, b);
            }
        }
    }

    /// A lane at a time.
    fn gather(&mut self, to: u32, index: u32, list: Address) {
        let (base, wide) = (self.point_to(list), u32::from(self.size != 0));
        for lane in (0..4 >> wide).map(|own| (2 * own + 1) << (2 + wide)) {
            self.emit(0x0e00_3c00 | wide << 30, NUMBER, index, lane); // umov
            self.emit(0xb860_7800 | wide << 30, NUMBER, base, NUMBER); // ldr ..., [base, ..., lsl]
            self.emit(0x4e00_1c00, to, NUMBER, lane); // ins
        }
    }

    fn fused(&mut self, signs: Signs, to: u32, [a, b]: [u32; 2], addend: u32) {
        let sum = if to == addend && signs != Signs::LessAddend { to } else { SPARE };
        if signs == Signs::LessAddend {
            self.float(0x6ea0_f800, sum, addend, 0); // fneg
        } else {
            self.copy(sum, addend);
        }
        self.float(if signs == Signs::FromAddend { 0x4ea0_cc00 } else { 0x4e20_cc00 }, sum, a, b);
        self.copy(to, sum);
    }

    fn encode(&mut self, instruction: Instruction) {
        match instruction {
            Instruction::Load(to, Operand::Memory(from)) => self.transfer(true, vector(to), from),
            Instruction::Load(to, Operand::Register(from)) => self.copy(vector(to), vector(from)),
            Instruction::Store(to, from) => self.transfer(false, vector(from), to),
            Instruction::Broadcast(to, from) => {
                let base = self.point_to(from);
                self.emit(0x4d40_c800 | self.size >> 12, vector(to), base, 0); // ld1r
            }
            Instruction::Single(op, to, from) => self.single(op, vector(to), vector(from)),
            Instruction::Pair(op, to, first, second) => {
                let second = self.operand(second);
                self.pair(op, vector(to), vector(first), second);
            }
            Instruction::Blend { to, mask, yes, no } => {
                let yes = self.operand(yes);
                self.copy(SPARE, vector(mask));
                self.blend(vector(to), yes, vector(no));
            }
            Instruction::OntoAddend(signs, to, factor, other) => {
                let other = self.operand(other);
                self.fused(signs, vector(to), [vector(factor), other], vector(to));
            }
            Instruction::OntoFactor(signs, to, factor, other) => {
                let other = self.operand(other);
                self.fused(signs, vector(to), [to, factor].map(vector), other);
            }
            Instruction::Gather { to, index, list, .. } => self.gather(vector(to), vector(index), list),
            Instruction::Prefetch(address) => {
                let base = self.point_to(address);
                self.emit(0xf980_0000, 2, base, 0); // prfm pldl2keep
            }
            Instruction::Advance(address @ Address { pointer, .. }) => {
                let moved = self.point_to(address);
                match self.kept.iter().zip(KEPT).find(|own| *own.0 == pointer) {
                    Some((_, own)) => self.emit(0xaa00_03e0, own, 0, moved), // mov
                    None => self.emit(0xf900_0000 | (pointer as u32) << 10, moved, 0, 0), // str ..., [x0, ...]
                }
                self.pointed = None;
            }
            Instruction::Label(label) => {
                self.labels.push((label, self.words.len()));
                self.pointed = None;
            }
            Instruction::Jump(label) => self.jump(None, label),
            Instruction::JumpIfAny(mask, label) => {
                self.emit(0x6eb0_a800, SPARE, vector(mask), 0); // umaxv
                self.emit(0x1e26_0000, NUMBER, SPARE, 0); // fmov
                self.jump(Some(0x3400_0000 | NUMBER), label); // cbz
            }
            Instruction::Start(column) => {
                self.set(COLUMN, column);
                self.pointed = None;
            }
            Instruction::Repeat { label, end } => {
                self.emit(0x9100_0000 | 16 << 10, COLUMN, COLUMN, 0); // add
                self.set(NUMBER, end);
                self.emit(0xeb00_001f, 0, COLUMN, NUMBER); // cmp
                self.jump(Some(0x5400_0002), label); // b.hs
            }
            Instruction::Return => self.words.push(0xd65f_03c0),
        }
    }
}
