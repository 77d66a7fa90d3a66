//! Devices that fail, lie or have no room.

use super::super::wgsl;
use super::*;
use crate::Error;
use crate::backend::gpu::adapter;

#[test]
fn a_lost_device_is_an_error() {
    let (mut integrator, mut gpu) = demanding(&[]);
    gpu.device.stream().device.device.destroy();
    let error = integrator.step(&mut gpu, 1.0).unwrap_err().into_error(|_| Default::default(), [None, None]);
    assert_eq!(error.kind(), ErrorKind::Run);
    assert!(error.to_string().starts_with("the GPU failed"), "{error}");
    assert!(gpu.download(integrator.current(), 0).is_err());
}

#[test]
fn a_grid_beyond_the_adapter_is_refused() {
    let mut small = adapter();
    small.limits.max_storage_buffer_binding_size = 1 << 10;
    let error = open(&Model::from_toml(DEMANDING, &[]).unwrap(), &small, Precision::F32).err().unwrap();
    assert_eq!(error.kind(), ErrorKind::Input);
    assert!(error.to_string().contains("too large"), "{error}");
}

#[test]
fn multigrid_that_finds_no_room_fails_the_run() {
    let domain = [
        "grid.domain=hypot(x - 0.5, y - 0.5) < 0.4",
        "boundary={ edge = 'no-flux' }",
        "method.scheme=douglas",
    ];
    let (mut integrator, mut gpu) = demanding(&domain);
    gpu.device.stream().device.adapter.limits.max_storage_buffers_per_shader_stage = 4;
    let error = integrator.step(&mut gpu, 1.0).unwrap_err().into_error(|_| Default::default(), [None, None]);
    assert!(error.to_string().contains("too large"), "{error}");
}

#[test]
fn the_levels_give_way_to_the_room_that_multigrid_will_need() {
    let domain = ["grid.domain=hypot(x - 0.5, y - 0.5) < 0.4", "boundary={ edge = 'no-flux' }"];
    let model = Model::from_toml(DEMANDING, &domain).unwrap();
    let (system, needs) =
        (System::new(&model, &mut Vec::new()).unwrap(), integrator_for(&model, Precision::F32).unwrap().1);
    let has_levels = |most_buffers: u32| {
        let mut adapter = adapter();
        (adapter.shares_memory, adapter.limits.max_storage_buffers_per_shader_stage) = (false, most_buffers);
        Gpu::new(&adapter, &system, Precision::F32, needs, |_| Ok(())).unwrap().plan.levels.is_some()
    };
    assert_eq!([5, 6].map(has_levels), [false, true]);
}

#[test]
fn a_batch_that_is_dropped_without_a_word_fails_the_run() {
    let says_undone = |error: Error| assert!(error.to_string().contains("left some work undone"), "{error}");
    let (mut integrator, mut gpu) = demanding(&[]);
    integrator.step(&mut gpu, 1.0).unwrap();
    gpu.device.stream().drops_next_batch = true;
    says_undone(integrator.step(&mut gpu, 1.0).unwrap_err().into_error(|_| Default::default(), [None, None]));
    says_undone(gpu.download(integrator.current(), 0).unwrap_err());

    // Copies alone can be lost too, on the way out or in.
    for is_upload in [false, true] {
        let (integrator, mut gpu) = demanding(&[]);
        let field = gpu.download(integrator.current(), 0).unwrap();
        gpu.device.stream().drops_next_batch = true;
        if is_upload {
            gpu.upload(integrator.current(), 1, &field);
            gpu.device.stream().submit();
        }
        says_undone(gpu.download(integrator.current(), 1).unwrap_err());
    }
}

#[test]
fn a_device_with_fast_maths_fails_the_self_test() {
    // Each is what such a compiler may make of the source. Merging the parts of a constant loses its last.
    let [ln_2_tail, half_pi_tail] =
        [-2.121_944_4e-4, 7.549_789_954_891_882e-8].map(|own| wgsl::literal(own, Precision::F32).unwrap());
    let rewrites = [
        ("exp", &*ln_2_tail, "-2.1216e-4f"),
        ("sin", &*half_pi_tail, "0.0f"),
        ("infinity", "exponent_probe(x) < 0x7f800000u", "true"),
        ("NaN", "exponent_probe(x) > 0x7f800000u", "false"),
    ];
    let (_, gpu) = open(&Model::from_toml(DEMANDING, &[]).unwrap(), &adapter(), Precision::F32).unwrap();
    for (what, sound, fast) in rewrites {
        let mut stream = gpu.device.stream();
        let (device, kernel) = (&mut stream.device, Kernel::SelfTest);
        let text = device.grids[0].sources.kernel(kernel, &device.memory, false);
        assert!(text.contains(sound));
        let pipeline = device.compile(kernel, text.replace(sound, fast), &[Some(&device.grids[0].layout)]);
        device.grids[0].pipelines.insert(kernel, pipeline);
        drop(stream);
        let message = gpu.device.test_arithmetic("the card").unwrap_err().to_string();
        assert!(
            message.starts_with("the card fails") && message.contains(&format!("{what} gives")),
            "{message}"
        );
    }
}

#[test]
fn memory_is_checked_where_it_is() {
    // wgpu refuses a buffer past the device's budget only if it has a threshold.
    assert!(
        adapter::instance().memory_budget_thresholds.for_resource_creation.is_some_and(|share| share < 100)
    );
    assert!(adapter::shares_memory(wgpu::DeviceType::IntegratedGpu));

    let model = Model::from_toml(DEMANDING, &[]).unwrap();
    let (system, needs) =
        (System::new(&model, &mut Vec::new()).unwrap(), integrator_for(&model, Precision::F32).unwrap().1);
    for shares_memory in [true, false] {
        let mut adapter = adapter();
        adapter.shares_memory = shares_memory;
        let outcome = Gpu::new(&adapter, &system, Precision::F32, needs, |needed| {
            assert!(needed > (4 * 2 * needs.slots * model.grid.size()) as f64);
            Err(Error::input("no main memory"))
        });
        assert_eq!(outcome.is_err(), shares_memory);
    }
}
