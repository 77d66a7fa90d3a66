//! What the kernels must be like to run on devices that are not at hand. These read naga's form of them.

use std::collections::BTreeSet;

use naga::{AddressSpace, Expression, Function, Handle, Statement, TypeInner};

use super::*;
use crate::backend::gpu::records;

/// Its passes hold stencils, totals and draws, and its line solves read stored coefficients.
const GENERAL: &str = r#"
    grid = { x = [0, 1], y = [0, 1], cells = [40, 24] }
    boundary.all = { flux = "1 - u^4" }
    species.u = { rate = "div(u*grad(u)) + dx(u)^2 - mean(u)", capacity = "1 + u", noise = 0.1, initial = 1 }
    time = { end = 1, steps = 10 }
"#;

/// Its steps may be coupled, so it has levels.
const COUPLED: &str = r#"
    grid = { x = [0, 1], y = [0, 1], cells = [40, 24] }
    boundary.all = "no-flux"
    species.u = { diffusion = "v", reaction = "v - u", initial = 1 }
    species.v = { diffusion = 1, reaction = "u^2 - v", initial = 1 }
    time.end = 1
"#;

fn modules(precision: Precision) -> impl Iterator<Item = (Kernel, Module, ModuleInfo)> {
    [DEMANDING, GENERAL, COUPLED].into_iter().flat_map(move |model| texts(model, precision, 1 << 13)).map(
        move |(kernel, text)| {
            let (module, info) = parsed(&text, precision);
            (kernel, module, info)
        },
    )
}

#[test]
fn records_have_the_layout_that_shaders_expect() {
    for precision in [Precision::F64, Precision::F32] {
        let (_, module, _) = modules(precision).next().unwrap();
        for &(name, size, fields) in records::LAYOUTS {
            let (_, found) = module.types.iter().find(|(_, own)| own.name.as_deref() == Some(name)).unwrap();
            let TypeInner::Struct { members, span } = &found.inner else { panic!("{name} is no struct") };
            let offsets: Vec<_> = members
                .iter()
                .map(|member| (member.name.as_deref().unwrap(), member.offset as usize))
                .collect();
            let expected: Vec<_> =
                fields.iter().copied().filter(|(field, _)| !field.starts_with('_')).collect();
            assert_eq!((offsets, *span as usize), (expected, size), "{name} in {precision}");
        }
    }
}

#[test]
fn f32_kernels_translate_to_metal_and_hlsl() {
    use naga::back::{hlsl, msl};
    for (kernel, module, info) in modules(Precision::F32) {
        let options = msl::Options { lang_version: (2, 4), ..Default::default() };
        let (metal, translation) = msl::write_string(&module, &info, &options, &Default::default()).unwrap();
        assert!(metal.contains("kernel void") && translation.entry_point_names[0].is_ok(), "{kernel:?}");
        let mut text = String::new();
        let reflection = hlsl::Writer::new(&mut text, &Default::default(), &Default::default())
            .write(&module, &info, None)
            .unwrap();
        assert!(text.contains("numthreads") && reflection.entry_point_names[0].is_ok(), "{kernel:?}");
    }
}

#[test]
fn f32_runs_within_the_default_limits_of_webgpu() {
    let model =
        Model::from_toml(DEMANDING, &["time={ end = 0.01, steps = 1 }", "method.scheme=lie"]).unwrap();
    let found =
        Subject::gpu(|adapter| adapter.limits = wgpu::Limits::default()).solve(&model, Precision::F32);
    assert!(distance(&found, &Subject::Reference.solve(&model, Precision::F64)) < 1e-5);
    for (kernel, module, _) in modules(Precision::F64) {
        let shared =
            module.global_variables.iter().filter(|(_, variable)| variable.space == AddressSpace::WorkGroup);
        let bytes: u32 =
            shared.map(|(_, variable)| module.types[variable.ty].inner.size(module.to_ctx())).sum();
        assert!(bytes <= wgpu::Limits::default().max_compute_workgroup_storage_size, "{kernel:?}");
    }
}

/// Visits the statements of `function` in the order that they can run, with those of the functions that it calls.
/// A loop's come twice, as its end leads to its start.
fn walk(
    module: &Module,
    function: &Function,
    block: &[Statement],
    visit: &mut impl FnMut(&Function, &Statement),
) {
    for statement in block {
        visit(function, statement);
        let inner: Vec<&naga::Block> = match statement {
            Statement::Block(block) => vec![block],
            Statement::If { accept, reject, .. } => vec![accept, reject],
            Statement::Switch { cases, .. } => cases.iter().map(|case| &case.body).collect(),
            Statement::Loop { body, continuing, .. } => vec![body, continuing, body],
            Statement::Call { function: called, .. } => {
                walk(module, &module.functions[*called], &module.functions[*called].body, visit);
                continue;
            }
            _ => continue,
        };
        inner.into_iter().for_each(|block| walk(module, function, block, visit));
    }
}

/// The storage buffer that `pointer` points into. Atomics are coherent, so the status does not count.
fn buffer_of(module: &Module, function: &Function, pointer: Handle<Expression>) -> Option<String> {
    let variable = &module.global_variables[function.originating_global(pointer)?];
    variable
        .name
        .clone()
        .filter(|name| matches!(variable.space, AddressSpace::Storage { .. }) && name != "status")
}

/// The buffers that a kernel stores to before a barrier, and loads from after it.
fn buffers_read_across_a_barrier(module: &Module) -> BTreeSet<String> {
    let [mut stored, mut published, mut found] = [(); 3].map(|()| BTreeSet::new());
    let main = &module.entry_points[0].function;
    walk(module, main, &main.body, &mut |function, statement| match statement {
        Statement::Store { pointer, .. } => stored.extend(buffer_of(module, function, *pointer)),
        Statement::ControlBarrier(_) | Statement::MemoryBarrier(_) => published.append(&mut stored),
        Statement::Emit(expressions) => {
            for expression in expressions.clone() {
                if let Expression::Load { pointer } = function.expressions[expression] {
                    found
                        .extend(buffer_of(module, function, pointer).filter(|name| published.contains(name)));
                }
            }
        }
        _ => {}
    });
    found
}

/// On Vulkan, naga does not make such stores visible to the other threads.
#[test]
fn no_kernel_reads_storage_that_it_wrote_before_a_barrier() {
    let faulty = "@group(0) @binding(0) var<storage, read_write> values: array<f32>;
        fn next(at: u32) -> f32 { return values[at + 1u]; }
        @compute @workgroup_size(8) fn main(@builtin(local_invocation_index) at: u32) {
            for (var turn = 0; turn < 2; turn++) { values[at] = next(at); storageBarrier(); }
        }";
    assert_eq!(buffers_read_across_a_barrier(&parsed(faulty, Precision::F32).0), ["values".into()].into());
    for (kernel, module, _) in modules(Precision::F32) {
        assert_eq!(buffers_read_across_a_barrier(&module), BTreeSet::new(), "{kernel:?}");
    }
}

/// The functions that store to a vector or a matrix at an index which is known only at run time.
fn run_time_vector_stores(module: &Module, info: &ModuleInfo) -> Vec<String> {
    let functions = module.functions.iter().map(|(handle, function)| (function, &info[handle]));
    let mut found = Vec::new();
    for (function, types) in functions.chain([(&module.entry_points[0].function, info.get_entry_point(0))]) {
        walk(module, function, &function.body, &mut |own, statement| {
            let Statement::Store { pointer, .. } = *statement else { return };
            let Expression::Access { base, .. } = own.expressions[pointer] else { return };
            let is_array = || match *types[base].ty.inner_with(&module.types) {
                TypeInner::Pointer { base, .. } => {
                    matches!(module.types[base].inner, TypeInner::Array { .. })
                }
                _ => false,
            };
            if std::ptr::eq(own, function) && !is_array() {
                found.extend(function.name.clone());
            }
        });
    }
    found
}

/// FXC, the compiler that DX12 falls back on, cannot compile them.
#[test]
fn no_kernel_stores_to_a_vector_at_a_run_time_index() {
    let faulty = "@compute @workgroup_size(8) fn main(@builtin(local_invocation_index) at: u32) {
        var list: array<u32, 2>; list[at] = 1u; var point: vec2<u32>; point.x = 1u; point[at] = 1u; }";
    let (module, info) = parsed(faulty, Precision::F32);
    assert_eq!(run_time_vector_stores(&module, &info), ["main"]);
    for (kernel, module, info) in modules(Precision::F32) {
        assert_eq!(run_time_vector_stores(&module, &info), [""; 0], "{kernel:?}");
    }
}

#[test]
fn memory_is_indexed_directly_where_it_fits() {
    let commit = |page_length| {
        texts(DEMANDING, Precision::F32, page_length)
            .into_iter()
            .find(|own| own.0 == Kernel::Commit)
            .unwrap()
            .1
    };
    assert!(!commit(1 << 20).contains("switch"));
    // Where a slot fits a binding, the buffer depends on the job alone.
    assert!(
        commit(1 << 13).contains("switch entry /") && !commit(1 << 13).contains("switch (entry + offset")
    );
    assert!(commit(1 << 10).contains("switch (entry + offset"));
}
