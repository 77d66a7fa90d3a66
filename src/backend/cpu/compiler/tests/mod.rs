//! The code for each processor, run there or under an emulator.

#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod encodings;
mod functions;
mod random;

use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;

use super::function::{Function, Image};
use super::routine::{Access, Loop, Mode, Routine};
use super::target::Target;
use crate::backend::cpu::memory::Memory;
use crate::kernel::Precision;

/// Those that this processor runs, and on Linux NEON, which qemu can.
fn targets() -> Vec<Target> {
    let mut all = Target::available();
    all.extend((cfg!(target_os = "linux") && !all.contains(&Target::Neon)).then_some(Target::Neon));
    all
}

fn output_of(command: &mut Command) -> Vec<u8> {
    let name = command.get_program().display().to_string();
    let output = command
        .output()
        .unwrap_or_else(|cause| panic!("cannot run {name}, which scripts/test installs: {cause}"));
    assert!(
        output.status.success(),
        "{name}: {}, {}",
        output.status,
        String::from_utf8_lossy(&output.stderr)
    );
    output.stdout
}

/// `harness.c` explains the file that it takes.
fn emulate(image: &Image, rows: &mut [u8], row_bytes: usize) {
    static HARNESS: LazyLock<Vec<u8>> = LazyLock::new(|| {
        let (folder, source) = (tempfile::tempdir().unwrap(), Path::new(file!()).with_file_name("harness.c"));
        output_of(
            Command::new("aarch64-linux-gnu-gcc")
                .args(["-O1", "-static", "-o"])
                .arg(folder.path().join("own"))
                .arg(source),
        );
        std::fs::read(folder.path().join("own")).unwrap()
    });
    let folder = tempfile::tempdir().unwrap();
    let [harness, job] = ["harness", "job"].map(|name| folder.path().join(name));
    let header =
        [image.bytes.len(), image.entry, image.frame_bytes, rows.len(), row_bytes].map(|own| own as u64);
    std::fs::write(&job, [bytemuck::bytes_of(&header), &image.bytes, rows].concat()).unwrap();
    std::fs::write(&harness, &*HARNESS).unwrap();
    output_of(Command::new("chmod").arg("+x").arg(&harness));
    rows.copy_from_slice(&output_of(Command::new("qemu-aarch64").arg(harness).arg(job)));
}

/// Calls `routine` with a pointer to each of the `rows`, after its own two. They must be long enough.
#[allow(unsafe_code)]
fn run(routine: &Routine, target: Target, rows: &[Vec<f64>]) -> Vec<Vec<f64>> {
    let (is_double, row_bytes) =
        (routine.precision == Precision::F64, rows[0].len() * routine.precision.bytes());
    let stored =
        |&own: &f64| if is_double { own.to_ne_bytes().to_vec() } else { (own as f32).to_ne_bytes().to_vec() };
    let mut bytes = Memory::<u8>::new(rows.len() * row_bytes).unwrap();
    bytes.copy_from_slice(&Vec::from_iter(rows.iter().flatten().flat_map(stored)));
    if Target::available().contains(&target) {
        let function = Function::new(routine.clone(), target).unwrap();
        let mut frame = Memory::<u8>::new(function.frame_bytes()).unwrap();
        let mut pointers = vec![function.constants(), frame.as_mut_ptr().expose_provenance()];
        pointers.extend(bytes.chunks_mut(row_bytes).map(|row| row.as_mut_ptr().expose_provenance()));
        // SAFETY: each pointer has its memory, and the tests' routines stay within their rows.
        unsafe { function.call(&mut pointers) };
    } else {
        emulate(&Image::new(routine, target), &mut bytes, row_bytes);
    }
    let numbers = |row: &[u8]| match is_double {
        true => bytemuck::cast_slice(row).to_vec(),
        false => bytemuck::cast_slice::<_, f32>(row).iter().map(|&own| own.into()).collect(),
    };
    bytes.chunks(row_bytes).map(numbers).collect()
}

fn along(row: usize, offset: isize) -> Access {
    Access { pointer: 2 + row, offset, mode: Mode::Along }
}
