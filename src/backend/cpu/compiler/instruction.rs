//! The instructions that both encoders take. They are close to those of AVX2, and a mask is a vector of set or clear bits.

pub type Register = u8;

/// So many bytes past a pointer, and past the loop's column too if it `moves`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Address {
    pub pointer: usize,
    pub offset: isize,
    pub moves: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operand {
    Register(Register),
    Memory(Address),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Single {
    Sqrt,
    Floor,
    Nearest,
    IsNan,
    /// These two shift by the bits of the mantissa.
    ShiftLeft,
    ShiftRight,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pair {
    And,
    /// It inverts the first operand.
    AndNot,
    Or,
    Xor,
    Add,
    Multiply,
    Subtract,
    Divide,
    /// These two give their second operand if either is NaN.
    Min,
    Max,
    Equal,
    Less,
    LessEqual,
}

/// The signs of a fused product and its addend.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Signs {
    Add,
    LessAddend,
    FromAddend,
}

/// The register that gets the result comes first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Instruction {
    Load(Register, Operand),
    Broadcast(Register, Address),
    Store(Address, Register),
    Single(Single, Register, Register),
    Pair(Pair, Register, Register, Operand),
    Blend {
        to: Register,
        mask: Register,
        yes: Operand,
        no: Register,
    },
    /// `to = ±factor·other ± to`.
    OntoAddend(Signs, Register, Register, Operand),
    /// `to = ±to·factor ± other`.
    OntoFactor(Signs, Register, Register, Operand),
    /// The numbers past `list` whose places are the whole numbers in `index`. `mask` has all bits set, and is spoilt.
    /// The three registers differ.
    Gather {
        to: Register,
        index: Register,
        mask: Register,
        list: Address,
    },
    Prefetch(Address),
    /// Moves a pointer by the offset.
    Advance(Address),
    Label(usize),
    Jump(usize),
    JumpIfAny(Register, usize),
    /// Sets the column, in bytes.
    Start(usize),
    /// Goes on to the next vector, and back to the label if that lies before the column `end`.
    Repeat {
        label: usize,
        end: usize,
    },
    Return,
}

impl Instruction {
    pub fn address(self) -> Option<Address> {
        match self {
            Self::Broadcast(_, own) | Self::Store(own, _) | Self::Prefetch(own) | Self::Advance(own) => {
                Some(own)
            }
            Self::Load(_, Operand::Memory(own))
            | Self::Gather { list: own, .. }
            | Self::Pair(.., Operand::Memory(own))
            | Self::Blend { yes: Operand::Memory(own), .. }
            | Self::OntoAddend(.., Operand::Memory(own))
            | Self::OntoFactor(.., Operand::Memory(own)) => Some(own),
            _ => None,
        }
    }
}

/// The pointers that `instructions` use, first those that their loops use most.
pub fn pointers_by_use(instructions: &[Instruction]) -> Vec<usize> {
    let (mut counts, mut weight) = (Vec::<usize>::new(), 1);
    // It goes backwards, since a loop is known by its end.
    for instruction in instructions.iter().rev() {
        match (instruction, instruction.address()) {
            (Instruction::Repeat { .. }, _) => weight = 64,
            (Instruction::Start(_), _) => weight = 1,
            (_, Some(Address { pointer, .. })) => {
                counts.resize(counts.len().max(pointer + 1), 0);
                counts[pointer] += weight;
            }
            _ => {}
        }
    }
    let mut pointers: Vec<usize> = (0..counts.len()).filter(|&own| counts[own] > 0).collect();
    pointers.sort_by_key(|&own| std::cmp::Reverse(counts[own]));
    pointers
}
