//! A routine that is ready to be called.

use std::io;

use memmap2::{Mmap, MmapMut};

use super::instruction::Instruction;
use super::interpreter::Interpreted;
use super::registers::Machine;
use super::routine::{Access, FRAME, Loop, Mode, Routine};
use super::steps::Context;
use super::target::Target;
use super::{arm, x86};
use crate::kernel::{Id, Op, Precision, depth_first};
use crate::{Error, Result};

/// Machine code, after the list and the constants that it reads.
pub struct Image {
    pub bytes: Vec<u8>,
    pub entry: usize,
    pub frame_bytes: usize,
}

pub enum Function {
    Compiled { image: Mmap, entry: usize, frame_bytes: usize },
    Interpreted(Box<Interpreted>),
}

impl Image {
    pub fn new(routine: &Routine, target: Target) -> Self {
        let (precision, lanes) = (routine.precision, target.lanes(routine.precision));
        let vector_bytes = lanes * precision.bytes();
        let used = depth_first(&routine.ops, routine.loops.iter().flat_map(Loop::roots));
        let list = if used.iter().any(|&id| matches!(routine.ops[id], Op::Listed(_))) {
            &routine.list[..]
        } else {
            &[]
        };
        let mut context =
            Context { precision, vector_bytes, listed: list.len(), constants: Default::default() };
        let registers = match target {
            Target::Neon => arm::REGISTERS,
            _ => vector_bytes / 2,
        };
        let (hoisted, inner) = hoist(routine, lanes);
        let machine = Machine { registers, vector_bytes, reserved: hoisted.len() };
        let first = machine.allocate(&context.steps(&routine.ops, &routine.inputs, None, &hoisted), false);
        let (mut code, mut frame, mut aside) = (first.body, first.frame, Vec::new());
        for (number, Loop { columns, stores, rare, advances, prefetches }) in inner.loops.iter().enumerate() {
            let ([top, exit, next], is_loop) = ([0, 1, 2].map(|own| 3 * number + own), columns.len() > lanes);
            let mut allocate = |exit, stores, is_loop| {
                let own = machine.allocate(&context.steps(&inner.ops, &inner.inputs, exit, stores), is_loop);
                frame = frame.max(own.frame);
                own
            };
            let plain = allocate(rare.as_ref().map(|own| (own.0, exit)), stores, columns.len() > 2 * lanes);
            if let Some((_, stores)) = rare {
                let (body, back) = (allocate(None, stores, false).body, [Instruction::Jump(next)]);
                aside.extend(
                    [&[Instruction::Label(exit)][..], &plain.after, &body, &plain.before, &back].concat(),
                );
            }
            code.extend(plain.before);
            code.extend([Instruction::Start(columns.start * precision.bytes()), Instruction::Label(top)]);
            code.extend(prefetches.iter().map(|&own| Instruction::Prefetch(context.address(own))));
            code.extend(plain.body);
            code.push(Instruction::Label(next));
            let by = |&(pointer, offset)| context.address(Access { pointer, offset, mode: Mode::Marching });
            code.extend(advances.iter().map(by).map(Instruction::Advance));
            code.extend(
                is_loop.then_some(Instruction::Repeat { label: top, end: columns.end * precision.bytes() }),
            );
            code.extend(plain.after);
        }
        code.push(Instruction::Return);
        code.extend(aside);

        let vector = |bits: &u64| bits.to_le_bytes()[..precision.bytes()].repeat(lanes);
        let mut bytes = match precision {
            Precision::F64 => Vec::from_iter(list.iter().flat_map(|own| own.to_le_bytes())),
            Precision::F32 => Vec::from_iter(list.iter().flat_map(|&own| (own as f32).to_le_bytes())),
        };
        bytes.resize(context.list_bytes(), 0);
        bytes.extend(context.constants.iter().flat_map(vector));
        let entry = bytes.len();
        bytes.extend(match target {
            Target::Neon => arm::encode(&code, precision),
            _ => x86::encode(&code, precision, target == Target::Avx512),
        });
        Self { bytes, entry, frame_bytes: frame * vector_bytes }
    }
}

/// What is the same in all columns, as stores to the frame, and the routine that reads it there.
fn hoist(routine: &Routine, lanes: usize) -> (Vec<(Access, Id)>, Routine) {
    let (ops, roots) = (&routine.ops, Vec::from_iter(routine.loops.iter().flat_map(Loop::roots)));
    let (mut is_fixed, mut wanted) = (vec![false; ops.len()], roots.clone());
    for id in depth_first(ops, roots) {
        is_fixed[id] = match ops[id] {
            Op::Input(own) => matches!(routine.inputs[own].mode, Mode::Fixed | Mode::Broadcast),
            op => op.operands().all(|own| is_fixed[own]),
        };
        wanted.extend(ops[id].operands().filter(|_| !is_fixed[id]));
    }
    let (mut inner, mut stores) = (routine.clone(), Vec::new());
    for id in wanted.into_iter().filter(|&id| is_fixed[id]) {
        let takes_work = match inner.ops[id] {
            Op::Input(own) => inner.inputs[own].mode == Mode::Broadcast,
            op => op.operands().next().is_some(),
        };
        if takes_work {
            let access =
                Access { pointer: FRAME, offset: (stores.len() * lanes) as isize, mode: Mode::Fixed };
            inner.ops[id] = Op::Input(inner.inputs.len());
            inner.inputs.push(access);
            stores.push((access, id));
        }
    }
    (stores, inner)
}

impl Function {
    /// It fails if the system allows no new code.
    pub fn new(routine: Routine, target: Target) -> Result<Self> {
        assert!(Target::available().contains(&target), "this processor cannot run what is {target}");
        if target == Target::Interpreter {
            return Ok(Self::Interpreted(Box::new(Interpreted::new(routine))));
        }
        Self::load(Image::new(&routine, target))
            .map_err(|cause| Error::run(format!("cannot compile a kernel: {cause}")))
    }

    #[allow(unsafe_code)]
    fn load(Image { bytes, entry, frame_bytes }: Image) -> io::Result<Self> {
        let mut image = MmapMut::map_anon(bytes.len())?;
        image.copy_from_slice(&bytes);
        let image = image.make_exec()?;
        let range = image.as_ptr_range();
        // SAFETY: the range is mapped. On Arm, instructions have a cache of their own, which must forget it.
        match unsafe { clear_cache::clear_cache(range.start, range.end) } {
            true => Ok(Self::Compiled { image, entry, frame_bytes }),
            false => Err(io::Error::other("the cache of instructions cannot be cleared")),
        }
    }

    /// The address that its pointer to the constants must have.
    pub fn constants(&self) -> usize {
        if let Self::Compiled { image, .. } = self { image.as_ptr().expose_provenance() } else { 0 }
    }

    pub fn frame_bytes(&self) -> usize {
        match self {
            Self::Compiled { frame_bytes, .. } => *frame_bytes,
            Self::Interpreted(own) => own.frame_bytes(),
        }
    }

    /// # Safety
    ///
    /// There must be a pointer for each that the routine uses. The first must be to its [`constants`](Self::constants),
    /// and the second to a frame of its own. All that the routine reads must be mapped, and what it stores must be the caller's
    /// alone. An interpreted routine must also read nothing that another thread writes. Pointers that advance are left anywhere.
    #[allow(unsafe_code)]
    #[inline]
    pub unsafe fn call(&self, pointers: &mut [usize]) {
        #[cfg(target_arch = "x86_64")]
        type Code = unsafe extern "sysv64" fn(*mut usize);
        #[cfg(not(target_arch = "x86_64"))]
        type Code = unsafe extern "C" fn(*mut usize);
        // SAFETY: the code follows that convention, and the processor has its instructions. The rest is the caller's.
        match self {
            Self::Compiled { image, entry, .. } => unsafe {
                std::mem::transmute::<*const u8, Code>(image.as_ptr().add(*entry))(pointers.as_mut_ptr());
            },
            Self::Interpreted(own) => unsafe { own.call(pointers) },
        }
    }
}
