//! Encodes the few x86-64 instructions that kernels use, as in volume 2 of Intel's manual.
//!
//! `rdi` points to the rows' addresses, `rsi` to the target and `rdx` to the table. `rcx` counts bytes up to `r8`,
//! The first rows' addresses stay in registers, and `rax` holds that of the last other one that was read.

use super::Source;

pub const VECTOR_BYTES: usize = 32;

pub type Register = u8;

const RAX: u8 = 0;
const RCX: u8 = 1;
const RDX: u8 = 2;
const RSI: u8 = 6;
/// From the fourth on, they must be saved for the caller.
const ROW_REGISTERS: [u8; 9] = [9, 10, 11, 3, 5, 12, 13, 14, 15];
const UNSAVED: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operand {
    Register(Register),
    Source(Source),
    /// So many values into the target.
    Target(usize),
}

/// Instructions on vectors, by their opcodes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Opcode {
    Load = 0x10,
    Store = 0x11,
    Signs = 0x50,
    Sqrt = 0x51,
    And = 0x54,
    AndNot = 0x55,
    Or = 0x56,
    Xor = 0x57,
    Add = 0x58,
    Multiply = 0x59,
    Subtract = 0x5c,
    /// These two give their second operand if either is NaN.
    Min = 0x5d,
    Divide = 0x5e,
    Max = 0x5f,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Predicate {
    Equal = 0x00,
    Unordered = 0x03,
    /// NaN differs from everything.
    Differs = 0x04,
    Less = 0x11,
    LessEqual = 0x12,
}

/// The sign of a fused product and of its addend, by the opcodes that multiply into their first operand.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fused {
    Add = 0xa8,
    LessAddend = 0xaa,
    FromAddend = 0xac,
}

pub struct Assembler {
    pub bytes: Vec<u8>,
    /// Whether an offset was too large to encode, so that the code is wrong.
    pub overflows: bool,
    /// The bytes of one number.
    element: usize,
    row_in_rax: Option<usize>,
}

/// The fields of a VEX prefix that differ between instructions.
struct Form {
    map: u8,
    is_wide: bool,
    has_prefix: bool,
    opcode: u8,
}

impl Assembler {
    pub fn new(element: usize) -> Self {
        Self { bytes: Vec::new(), overflows: false, element, row_in_rax: None }
    }

    /// One that writes nowhere that counts.
    pub fn draft(&self) -> Self {
        Self::new(self.element)
    }

    fn is_double(&self) -> bool {
        self.element == 8
    }

    fn displacement(&mut self, bytes: usize) {
        self.overflows |= bytes > i32::MAX as usize;
        self.bytes.extend((bytes as i32).to_le_bytes());
    }

    fn vex(
        &mut self,
        Form { map, is_wide, has_prefix, opcode }: Form,
        to: Register,
        first: Register,
        last: Operand,
    ) {
        let base = match last {
            Operand::Register(own) => own,
            Operand::Source(Source::Scalar(_)) => RDX,
            Operand::Source(Source::Row { row, .. }) => self.address_of(row),
            Operand::Target(_) => RSI,
        };
        self.bytes.extend([
            0xc4,
            u8::from(to < 8) << 7 | 1 << 6 | u8::from(base < 8) << 5 | map,
            u8::from(is_wide) << 7 | (!first & 15) << 3 | 1 << 2 | u8::from(has_prefix),
            opcode,
        ]);
        let (to, base) = ((to & 7) << 3, base & 7);
        match last {
            Operand::Register(_) => self.bytes.push(0xc0 | to | base),
            Operand::Source(Source::Scalar(index)) => {
                self.bytes.push(0x80 | to | base);
                self.displacement(index * VECTOR_BYTES);
            }
            Operand::Source(Source::Row { offset, .. }) | Operand::Target(offset) => {
                self.bytes.extend([0x84 | to, RCX << 3 | base]);
                self.displacement(offset * self.element);
            }
        }
    }

    fn address_of(&mut self, row: usize) -> u8 {
        if row >= ROW_REGISTERS.len() && self.row_in_rax.replace(row) != Some(row) {
            self.load_address(RAX, row);
        }
        ROW_REGISTERS.get(row).copied().unwrap_or(RAX)
    }

    fn load_address(&mut self, register: u8, row: usize) {
        self.bytes.extend([0x48 | register >> 3 << 2, 0x8b, 0x87 | (register & 7) << 3]); // mov ..., [rdi + ...]
        self.displacement(row * size_of::<usize>());
    }

    fn plain(&self, opcode: u8) -> Form {
        Form { map: 1, is_wide: false, has_prefix: self.is_double(), opcode }
    }

    fn extended(&self, opcode_for_singles: u8) -> Form {
        Form {
            map: 3,
            is_wide: false,
            has_prefix: true,
            opcode: opcode_for_singles + u8::from(self.is_double()),
        }
    }

    pub fn unary(&mut self, opcode: Opcode, register: Register, operand: Operand) {
        self.binary(opcode, register, 0, operand);
    }

    pub fn binary(&mut self, opcode: Opcode, to: Register, first: Register, second: Operand) {
        self.vex(self.plain(opcode as u8), to, first, second);
    }

    pub fn compare(&mut self, predicate: Predicate, to: Register, first: Register, second: Operand) {
        self.vex(self.plain(0xc2), to, first, second);
        self.bytes.push(predicate as u8);
    }

    pub fn floor(&mut self, to: Register, operand: Operand) {
        self.vex(self.extended(0x08), to, 0, operand);
        self.bytes.push(0x09);
    }

    pub fn blend(&mut self, to: Register, mask: Register, yes: Operand, no: Register) {
        self.vex(self.extended(0x4a), to, no, yes);
        self.bytes.push(mask << 4);
    }

    /// `to = ±to·factor ± other`, or if it `is_addend`, `to = ±factor·other ± to`.
    pub fn fused(&mut self, signs: Fused, is_addend: bool, to: Register, factor: Register, other: Operand) {
        let opcode = signs as u8 + if is_addend { 0x10 } else { 0 };
        self.vex(Form { map: 2, is_wide: self.is_double(), has_prefix: true, opcode }, to, factor, other);
    }

    /// Begins a function that reads so many `rows`.
    pub fn enter(&mut self, rows: usize) {
        for register in &ROW_REGISTERS[UNSAVED..] {
            self.bytes.extend([0x40 | register >> 3, 0x50 | register & 7]); // push
        }
        ROW_REGISTERS.into_iter().zip(0..rows).for_each(|(register, row)| self.load_address(register, row));
        self.bytes.extend([0x49, 0x89, 0xc8, 0x31, 0xc9]); // mov r8, rcx; xor ecx, ecx
    }

    /// Goes on to the next vector, or returns after the last.
    pub fn repeat_from(&mut self, top: usize) {
        // add rcx, ...; cmp rcx, r8; jb top
        self.bytes.extend([0x48, 0x83, 0xc1, VECTOR_BYTES as u8, 0x4c, 0x39, 0xc1, 0x0f, 0x82]);
        let back = (self.bytes.len() + 4 - top) as i32;
        self.bytes.extend((-back).to_le_bytes());
        for register in ROW_REGISTERS[UNSAVED..].iter().rev() {
            self.bytes.extend([0x40 | register >> 3, 0x58 | register & 7]); // pop
        }
        self.bytes.extend([0xc5, 0xf8, 0x77, 0xc3]); // vzeroupper; ret
    }

    /// It takes the first vector register. Returns the jump, for [`land`](Self::land).
    pub fn jump_if_negative(&mut self, sources: impl Iterator<Item = Source>) -> usize {
        for (index, source) in sources.enumerate() {
            self.binary(if index == 0 { Opcode::Load } else { Opcode::Or }, 0, 0, Operand::Source(source));
        }
        self.unary(Opcode::Signs, RAX, Operand::Register(0));
        self.bytes.extend([0x85, 0xc0, 0x0f, 0x85, 0, 0, 0, 0]); // test eax, eax; jnz ...
        self.row_in_rax = None;
        self.bytes.len()
    }

    /// Makes `jump` lead here.
    pub fn land(&mut self, jump: usize) {
        let distance = (self.bytes.len() - jump) as i32;
        self.bytes[jump - 4..jump].copy_from_slice(&distance.to_le_bytes());
        self.row_in_rax = None;
    }
}
