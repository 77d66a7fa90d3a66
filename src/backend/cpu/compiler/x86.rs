//! Encodes instructions for AVX2 and AVX-512, as in volume 2 of Intel's manual.
//!
//! `rdi` points to the call's pointers, and `rcx` is the column. The most used pointers stay in registers, and `rax` holds
//! the last other one that was needed. AVX-512's masks pass through `k1`.

use super::instruction::{Address, Instruction, Operand, Pair, Register, Signs, Single, pointers_by_use};
use crate::kernel::Precision;

const RAX: u8 = 0;
const RCX: u8 = 1;
/// From the seventh on, they must be saved for the caller.
const POINTER_REGISTERS: [u8; 12] = [2, 6, 8, 9, 10, 11, 3, 5, 12, 13, 14, 15];
const UNSAVED: usize = 6;
const K1: Register = 1;

/// What tells one vector instruction from another.
#[derive(Clone, Copy)]
struct Form {
    /// None, 66 or F3.
    prefix: u8,
    /// 0F, 0F38 or 0F3A.
    map: u8,
    opcode: u8,
    /// Whether its W bit tells the precision in AVX2, as it always does in AVX-512.
    has_width: bool,
    is_masked: bool,
}

struct Encoder {
    bytes: Vec<u8>,
    is_double: bool,
    is_wide: bool,
    kept: Vec<usize>,
    in_rax: Option<usize>,
    labels: Vec<(usize, usize)>,
    /// Where each jump ends, and its label.
    jumps: Vec<(usize, usize)>,
}

/// A function of one argument, by the convention of System V. All offsets must fit 32 bits.
pub fn encode(instructions: &[Instruction], precision: Precision, is_wide: bool) -> Vec<u8> {
    let mut kept = pointers_by_use(instructions);
    kept.truncate(POINTER_REGISTERS.len());
    let (bytes, labels, jumps) = Default::default();
    let mut own =
        Encoder { bytes, is_double: precision == Precision::F64, is_wide, kept, in_rax: None, labels, jumps };
    for register in own.saved() {
        own.bytes.extend([0x40 | register >> 3, 0x50 | register & 7]); // push
    }
    own.kept
        .clone()
        .into_iter()
        .zip(POINTER_REGISTERS)
        .for_each(|(pointer, register)| own.load_pointer(register, pointer));
    instructions.iter().for_each(|&instruction| own.encode(instruction));
    for (end, label) in own.jumps {
        let place = own.labels.iter().find(|own| own.0 == label).expect("each jump has its label").1;
        own.bytes[end - 4..end].copy_from_slice(&(place as i32 - end as i32).to_le_bytes());
    }
    own.bytes
}

impl Encoder {
    fn saved(&self) -> Vec<u8> {
        POINTER_REGISTERS[..self.kept.len()].iter().skip(UNSAVED).copied().collect()
    }

    fn with_number(&mut self, start: &[u8], number: isize) {
        self.bytes.extend(start);
        self.bytes.extend(i32::try_from(number).expect("rows are not so long").to_le_bytes());
    }

    fn load_pointer(&mut self, register: u8, pointer: usize) {
        // mov ..., [rdi + ...]
        self.with_number(
            &[0x48 | register >> 3 << 2, 0x8b, 0x87 | (register & 7) << 3],
            8 * pointer as isize,
        );
    }

    fn base_of(&mut self, pointer: usize) -> u8 {
        let kept = self.kept.iter().position(|&own| own == pointer);
        if kept.is_none() && self.in_rax.replace(pointer) != Some(pointer) {
            self.load_pointer(RAX, pointer);
        }
        kept.map_or(RAX, |index| POINTER_REGISTERS[index])
    }

    fn jump(&mut self, start: &[u8], label: usize) {
        self.with_number(start, 0);
        self.jumps.push((self.bytes.len(), label));
    }

    /// One with a prefix for doubles alone.
    fn plain(&self, opcode: u8) -> Form {
        Form { prefix: self.is_double.into(), map: 1, opcode, has_width: false, is_masked: false }
    }

    /// One whose opcode for doubles follows that for singles.
    fn twin(&self, map: u8, opcode: u8) -> Form {
        Form { prefix: 1, map, ..self.plain(opcode + u8::from(self.is_double)) }
    }

    fn vector(&mut self, form: Form, to: Register, first: Register, last: Operand) {
        let base = match last {
            Operand::Register(own) => own,
            Operand::Memory(address) => self.base_of(address.pointer),
        };
        let clear = |register: u8, bit: u8| !register >> bit & 1;
        let high = clear(to, 3) << 7 | clear(base, 4) << 6 | clear(base, 3) << 5 | form.map;
        let width = u8::from(self.is_double && (form.has_width || self.is_wide));
        let middle = width << 7 | (!first & 15) << 3 | 1 << 2 | form.prefix;
        match self.is_wide {
            true => self.bytes.extend([
                0x62,
                high | clear(to, 4) << 4,
                middle,
                0x40 | clear(first, 4) << 3 | u8::from(form.is_masked),
            ]),
            false => self.bytes.extend([0xc4, high, middle]),
        }
        let (to, base) = ((to & 7) << 3, base & 7);
        let Operand::Memory(Address { offset, moves, .. }) = last else {
            return self.bytes.extend([form.opcode, 0xc0 | to | base]);
        };
        // An index of 4 is none. AVX-512 would scale a short offset.
        let index = if moves { RCX } else { 4 } << 3 | base;
        match i8::try_from(offset).ok().filter(|&own| own == 0 || !self.is_wide) {
            Some(short) => self.bytes.extend([form.opcode, 0x44 | to, index, short as u8]),
            None => self.with_number(&[form.opcode, 0x84 | to, index], offset),
        }
    }

    /// From a vector to `k1` (0x39), or back (0x38).
    fn move_mask(&mut self, opcode: u8, to: Register, from: Register) {
        self.vector(Form { prefix: 2, map: 2, ..self.plain(opcode) }, to, 0, Operand::Register(from));
    }

    fn compare(&mut self, predicate: u8, to: Register, first: Register, second: Operand) {
        self.vector(self.plain(0xc2), if self.is_wide { K1 } else { to }, first, second);
        self.bytes.push(predicate);
        if self.is_wide {
            self.move_mask(0x38, to, K1);
        }
    }

    fn single(&mut self, op: Single, to: Register, from: Register) {
        let (operand, mantissa) = (Operand::Register(from), if self.is_double { 52 } else { 23 });
        let (form, to, first, last_byte) = match op {
            Single::Sqrt => return self.vector(self.plain(0x51), to, 0, operand),
            Single::IsNan => return self.compare(0x03, to, from, operand),
            Single::Nearest => (self.twin(3, 0x08), to, 0, 0x08),
            Single::Floor => (self.twin(3, 0x08), to, 0, 0x09),
            // Here a part of the opcode takes the place of the result.
            Single::ShiftLeft => (self.twin(1, 0x72), 6, to, mantissa),
            Single::ShiftRight => (self.twin(1, 0x72), 2, to, mantissa),
        };
        self.vector(form, to, first, operand);
        self.bytes.push(last_byte);
    }

    fn pair(&mut self, op: Pair, to: Register, first: Register, second: Operand) {
        let opcode = match op {
            Pair::Equal => return self.compare(0x00, to, first, second),
            Pair::Less => return self.compare(0x11, to, first, second),
            Pair::LessEqual => return self.compare(0x12, to, first, second),
            Pair::And => 0x54,
            Pair::AndNot => 0x55,
            Pair::Or => 0x56,
            Pair::Xor => 0x57,
            Pair::Add => 0x58,
            Pair::Multiply => 0x59,
            Pair::Subtract => 0x5c,
            Pair::Min => 0x5d,
            Pair::Divide => 0x5e,
            Pair::Max => 0x5f,
        };
        self.vector(self.plain(opcode), to, first, second);
    }

    /// Its index is a vector, which takes the bits that name other operands.
    fn gather(&mut self, [to, index, mask]: [Register; 3], list: Address) {
        let (base, double) = (self.base_of(list.pointer), u8::from(self.is_double));
        let clear = |register: u8, bit: u8| !register >> bit & 1;
        let high = clear(to, 3) << 7 | clear(index, 3) << 6 | clear(base, 3) << 5 | 2;
        if self.is_wide {
            self.move_mask(0x39, K1, mask);
            self.bytes.extend([
                0x62,
                high | clear(to, 4) << 4,
                double << 7 | 0x7d,
                0x40 | clear(index, 4) << 3 | K1,
            ]);
        } else {
            self.bytes.extend([0xc4, high, double << 7 | (!mask & 15) << 3 | 0x05]);
        }
        self.with_number(
            &[0x92 + double, 0x84 | (to & 7) << 3, (2 + double) << 6 | (index & 7) << 3 | base & 7],
            list.offset,
        );
    }

    fn fused(&self, first_opcode: u8, signs: Signs) -> Form {
        Form { prefix: 1, map: 2, has_width: true, ..self.plain(first_opcode + 2 * signs as u8) }
    }

    fn encode(&mut self, instruction: Instruction) {
        match instruction {
            Instruction::Load(to, from) => self.vector(self.plain(0x10), to, 0, from),
            Instruction::Store(to, from) => self.vector(self.plain(0x11), from, 0, Operand::Memory(to)),
            Instruction::Broadcast(to, from) => self.vector(self.twin(2, 0x18), to, 0, Operand::Memory(from)),
            Instruction::Single(op, to, from) => self.single(op, to, from),
            Instruction::Pair(op, to, first, second) => self.pair(op, to, first, second),
            Instruction::Blend { to, mask, yes, no } if self.is_wide => {
                self.move_mask(0x39, K1, mask);
                self.vector(Form { prefix: 1, map: 2, is_masked: true, ..self.plain(0x65) }, to, no, yes);
            }
            Instruction::Blend { to, mask, yes, no } => {
                self.vector(self.twin(3, 0x4a), to, no, yes);
                self.bytes.push(mask << 4);
            }
            Instruction::OntoAddend(signs, to, factor, other) => {
                self.vector(self.fused(0xb8, signs), to, factor, other)
            }
            Instruction::OntoFactor(signs, to, factor, other) => {
                self.vector(self.fused(0xa8, signs), to, factor, other)
            }
            Instruction::Gather { to, index, mask, list } => self.gather([to, index, mask], list),
            Instruction::Prefetch(Address { pointer, offset, moves }) => {
                let (base, index) = (self.base_of(pointer), if moves { RCX } else { 4 });
                self.with_number(&[0x40 | base >> 3, 0x0f, 0x18, 0x94, index << 3 | base & 7], offset); // prefetcht1
            }
            Instruction::Advance(Address { pointer, offset, .. }) => {
                let base = self.base_of(pointer);
                self.with_number(&[0x48 | base >> 3, 0x81, 0xc0 | base & 7], offset); // add
                if base == RAX {
                    self.with_number(&[0x48, 0x89, 0x87], 8 * pointer as isize); // mov [rdi + ...], rax
                }
            }
            Instruction::Label(label) => {
                self.labels.push((label, self.bytes.len()));
                self.in_rax = None;
            }
            Instruction::Jump(label) => self.jump(&[0xe9], label),
            Instruction::JumpIfAny(mask, label) if self.is_wide => {
                self.move_mask(0x39, K1, mask);
                self.jump(&[0xc5, 0xf8, 0x98, 0xc9, 0x0f, 0x85], label); // kortestw k1, k1; jnz
            }
            Instruction::JumpIfAny(mask, label) => {
                self.vector(self.plain(0x50), RAX, 0, Operand::Register(mask));
                self.in_rax = None;
                self.jump(&[0x85, 0xc0, 0x0f, 0x85], label); // test eax, eax; jnz
            }
            Instruction::Start(column) => self.with_number(&[0xb9], column as isize), // mov ecx, ...
            Instruction::Repeat { label, end } => {
                // add rcx, ...; cmp rcx, ...; jb
                self.with_number(
                    &[0x48, 0x83, 0xc1, if self.is_wide { 64 } else { 32 }, 0x48, 0x81, 0xf9],
                    end as isize,
                );
                self.jump(&[0x0f, 0x82], label);
            }
            Instruction::Return => {
                for register in self.saved().into_iter().rev() {
                    self.bytes.extend([0x40 | register >> 3, 0x58 | register & 7]); // pop
                }
                self.bytes.extend([0xc5, 0xf8, 0x77, 0xc3]); // vzeroupper; ret
            }
        }
    }
}
