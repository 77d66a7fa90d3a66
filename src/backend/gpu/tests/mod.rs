//! What only the GPU needs tested. `backend/tests/mod.rs` holds it to the reference on every kind of model.

mod amd;
mod batches;
mod faults;
mod functions;
mod shaders;
mod tiles;

use std::borrow::{Borrow, BorrowMut};

use naga::Module;
use naga::valid::{Capabilities, ModuleInfo, ValidationFlags, Validator};

use super::arena::Memory;
use super::lattice::Lattice;
use super::open::Design;
use super::*;
use crate::backend::{Backend, Device, Driver, Measure, Rate, Sample, Update};
use crate::discrete::System;
use crate::simulation::integrator_for;
use crate::testing::{SMOOTH_WAVES, Subject, adapter, distance, gpu_precisions, seeded, start};
use crate::time::Integrator;
use crate::{ErrorKind, Model, Result};

/// It needs every kernel: moving walls, a reaction, and coefficients that vary.
const DEMANDING: &str = r#"
    grid = { x = [0, 1], y = [0, 1], cells = [40, 24] }
    boundary.all = { value = "sin(t + x*y)" }
    species.u = { diffusion = "1 + x*y", reaction = "v - u^3 + exp(-t)*atan(x)", initial = "sin(x*y)" }
    species.v = { diffusion = 0.1, reaction = "u - v", initial = "sin(x*y)" }
    time = { end = 1, tolerance = 1e-5 }
"#;

impl Borrow<dyn Device> for Gpu {
    fn borrow(&self) -> &(dyn Device + 'static) {
        self
    }
}

impl BorrowMut<dyn Device> for Gpu {
    fn borrow_mut(&mut self) -> &mut (dyn Device + 'static) {
        self
    }
}

fn open(
    model: &Model,
    adapter: &Adapter,
    precision: Precision,
) -> Result<(Integrator<'static>, Driver<Gpu>)> {
    let (mut integrator, needs) = integrator_for(model, precision)?;
    let system = System::new(model, &mut Vec::new())?;
    let mut gpu = Driver::new(&system, Gpu::new(adapter, &system, precision, needs, |_| Ok(()))?);
    start(model, &mut integrator, &mut gpu);
    Ok((integrator, gpu))
}

fn demanding(overrides: &[&str]) -> (Integrator<'static>, Driver<Gpu>) {
    open(&Model::from_toml(DEMANDING, overrides).unwrap(), &adapter(), gpu_precisions()[0]).unwrap()
}

/// The text of every kernel for a model, where a binding holds `page_length` reals.
fn texts(model: &str, precision: Precision, page_length: usize) -> Vec<(Kernel, String)> {
    let model = Model::from_toml(model, &[]).unwrap();
    let (system, needs) =
        (System::new(&model, &mut Vec::new()).unwrap(), integrator_for(&model, precision).unwrap().1);
    let text = |kernel: Kernel| {
        let design = Design::new(&system, Lattice::of(&system), needs, precision).unwrap();
        let mut memory = Memory::new(page_length, false);
        design.plan(&mut memory);
        (kernel, design.sources.kernel(kernel, &memory, false))
    };
    Kernel::ALL.map(text).into()
}

fn parsed(text: &str, precision: Precision) -> (Module, ModuleInfo) {
    let module =
        naga::front::wgsl::parse_str(text).unwrap_or_else(|error| panic!("{}", error.emit_to_string(text)));
    let capabilities =
        if precision == Precision::F64 { Capabilities::FLOAT64 } else { Capabilities::empty() };
    let info = Validator::new(ValidationFlags::all(), capabilities).validate(&module);
    (module, info.unwrap_or_else(|error| panic!("{}", error.emit_to_string(text))))
}
