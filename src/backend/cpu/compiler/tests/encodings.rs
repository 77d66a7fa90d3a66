//! AVX-512 cannot be emulated here, so a disassembler reads each of its encodings back.

use super::*;
use crate::backend::cpu::compiler::instruction::{
    Address, Instruction, Operand, Pair, Register, Signs, Single,
};
use crate::backend::cpu::compiler::x86;

fn disassembled(instructions: &[Instruction], precision: Precision) -> Vec<String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), x86::encode(instructions, precision, true)).unwrap();
    let flags = ["-D", "-b", "binary", "-m", "i386:x86-64", "-M", "intel", "--no-show-raw-insn"];
    let text = String::from_utf8(output_of(Command::new("objdump").args(flags).arg(file.path()))).unwrap();
    let plain = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ").replace("+riz*1", "");
    text.lines().filter_map(|line| Some(plain(line.split_once(":\t")?.1))).collect()
}

/// Each kind of instruction, and what Intel's manual calls it. `#` is `s` or `d` as the precision is, and `%` is `d` or `q`.
fn cases([a, b, c]: [Register; 3], address: Address, place: &str) -> Vec<(Instruction, String)> {
    let (memory, register) = (format!("ZMMWORD PTR {place}"), format!("zmm{c}"));
    let mut all = vec![
        (Instruction::Store(address, a), format!("vmovup# {memory},zmm{a}")),
        (Instruction::Broadcast(a, address), format!("vbroadcasts# zmm{a},&WORD PTR {place}")),
        (Instruction::Single(Single::Sqrt, a, b), format!("vsqrtp# zmm{a},zmm{b}")),
        (Instruction::Single(Single::Floor, a, b), format!("vrndscalep# zmm{a},zmm{b},0x9")),
        (Instruction::Single(Single::Nearest, a, b), format!("vrndscalep# zmm{a},zmm{b},0x8")),
        (
            Instruction::Single(Single::IsNan, a, b),
            format!("vcmpunordp# k1,zmm{b},zmm{b}; vpmovm2% zmm{a},k1"),
        ),
        (Instruction::Single(Single::ShiftLeft, a, b), format!("vpsll% zmm{a},zmm{b},MANTISSA")),
        (Instruction::Single(Single::ShiftRight, a, b), format!("vpsrl% zmm{a},zmm{b},MANTISSA")),
    ];
    let base = place.split(['+', '-']).next().unwrap_or_default();
    all.extend((a != b).then(|| {
        let list = Address { offset: 64, moves: false, ..address };
        let text = format!("vpmov%2m k1,zmm{c}; vgather%p# zmm{a}{{k1}},&WORD PTR {base}+zmm{b}*SIZE+0x40]");
        (Instruction::Gather { to: a, index: b, mask: c, list }, text)
    }));
    for (operand, last) in [(Operand::Memory(address), memory), (Operand::Register(c), register)] {
        all.push((Instruction::Load(a, operand), format!("vmovup# zmm{a},{last}")));
        let blend = format!("vpmov%2m k1,zmm{c}; vblendmp# zmm{a}{{k1}},zmm{b},{last}");
        all.push((Instruction::Blend { to: a, mask: c, yes: operand, no: b }, blend));
        let logic = [(Pair::And, "and"), (Pair::AndNot, "andn"), (Pair::Or, "or"), (Pair::Xor, "xor")];
        let arithmetic =
            [(Pair::Add, "add"), (Pair::Multiply, "mul"), (Pair::Subtract, "sub"), (Pair::Divide, "div")];
        for (op, name) in [&logic[..], &arithmetic, &[(Pair::Min, "min"), (Pair::Max, "max")]].concat() {
            all.push((Instruction::Pair(op, a, b, operand), format!("v{name}p# zmm{a},zmm{b},{last}")));
        }
        for (op, name) in [(Pair::Equal, "eq"), (Pair::Less, "lt_oq"), (Pair::LessEqual, "le_oq")] {
            all.push((
                Instruction::Pair(op, a, b, operand),
                format!("vcmp{name}p# k1,zmm{b},{last}; vpmovm2% zmm{a},k1"),
            ));
        }
        for (signs, name) in [(Signs::Add, "madd"), (Signs::LessAddend, "msub"), (Signs::FromAddend, "nmadd")]
        {
            all.push((
                Instruction::OntoAddend(signs, a, b, operand),
                format!("vf{name}231p# zmm{a},zmm{b},{last}"),
            ));
            all.push((
                Instruction::OntoFactor(signs, a, b, operand),
                format!("vf{name}213p# zmm{a},zmm{b},{last}"),
            ));
        }
    }
    all
}

#[test]
fn avx_512_reads_back_as_it_was_meant() {
    const BASES: [&str; 13] =
        ["rdx", "rsi", "r8", "r9", "r10", "r11", "rbx", "rbp", "r12", "r13", "r14", "r15", "rax"];
    for (precision, letters) in
        [(Precision::F64, ["d", "q", "Q", "0x34", "8"]), (Precision::F32, ["s", "d", "D", "0x17", "4"])]
    {
        let (mut instructions, mut expected) = (Vec::new(), Vec::new());
        // Each pointer is used as often, so they get their registers in order.
        for (register, pointer) in
            (0..32).flat_map(|own: Register| (0..BASES.len()).map(move |pointer| (own, pointer)))
        {
            let (offset, moves) = ([0, 8, -8, 64, 0x12340][usize::from(register) % 5], register % 3 > 0);
            let place = format!(
                "[{}{}{}{:#x}]",
                BASES[pointer],
                if moves { "+rcx*1" } else { "" },
                if offset < 0 { "-" } else { "+" },
                isize::abs(offset)
            );
            let cases = cases(
                [register, (register + 11) % 32, (7 * register + 5) % 32],
                Address { pointer, offset, moves },
                &place,
            );
            instructions.extend(cases.iter().map(|own| own.0));
            expected.extend(cases.into_iter().map(|own| own.1));
        }
        instructions.extend([Instruction::Start(128), Instruction::Label(0), Instruction::JumpIfAny(21, 0)]);
        instructions.extend([Instruction::Repeat { label: 0, end: 4096 }, Instruction::Return]);
        expected.push("mov ecx,0x80; vpmov%2m k1,zmm21; kortestw k1,k1; jne; add rcx,0x40; cmp rcx,0x1000; jb; vzeroupper; ret".into());

        let expected = ["#", "%", "&", "MANTISSA", "SIZE"]
            .into_iter()
            .zip(letters)
            .fold(expected.join("; "), |text, (mark, own)| text.replace(mark, own));
        let found = disassembled(&instructions, precision);
        // What moves pointers is the same as in AVX2, where it is run.
        let found = found
            .iter()
            .filter(|line| !line.contains("rdi") && !line.contains("push") && !line.contains("pop"));
        let found = Vec::from_iter(
            found.map(|line| if line.starts_with('j') { line.split(' ').next().unwrap() } else { line }),
        );
        found.iter().zip(expected.split("; ")).for_each(|(found, expected)| assert_eq!(*found, expected));
        assert_eq!(found.len(), expected.split("; ").count());
    }
}
