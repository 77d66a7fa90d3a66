//! What Mesa's AMD compiler makes of every kernel. `scripts/kernel-stats` has the driver stand in for a chip.
//! wgpu cannot open a device that is not there, so this speaks to Vulkan itself.

use std::collections::HashMap;

use ash::khr::pipeline_executable_properties as executables;
use ash::vk;
use naga::back::spv;

use super::*;

/// Those of a node solve and of an explicit stage.
const MAIN: [Kernel; 7] = [
    Kernel::Stages,
    Kernel::RightSide,
    Kernel::Explicit,
    Kernel::Chain,
    Kernel::Lines,
    Kernel::Commit,
    Kernel::Sums,
];
/// With more, `right_side` cannot hold the reaction and its matrix in the registers that half the waves leave.
const MOST_SPECIES_AT_HALF: usize = 3;
/// Our names, and the driver's.
const COLUMNS: [(&str, &str); 8] = [
    ("instructions", "Instructions"),
    ("vector registers", "VGPRs"),
    ("scalar registers", "SGPRs"),
    ("spills", "Spilled VGPRs"),
    ("scalar spills", "Spilled SGPRs"),
    ("scratch bytes", "Scratch size"),
    ("shared bytes", "LDS size"),
    ("waves", "Subgroups per SIMD"),
];
/// The binding that wgpu offers on these chips.
const PAGE_BYTES: usize = 1 << 31;

/// Species that all compete, or each feed on the next, between moving walls in a medium that varies.
fn community(count: usize, is_dense: bool) -> String {
    let species = |own: usize| {
        let rivals: String =
            (0..count).map(|other| format!(" - {}*s{other}", 1 + (own + 2 * other) % 7)).collect();
        let neighbours = format!("s{} - 2*s{} - s{own}", (own + 1) % count, (own + count - 1) % count);
        let growth = if is_dense { format!("1{rivals}") } else { neighbours };
        format!("species.s{own} = {{ diffusion = '1 + x*y', reaction = 's{own}*({growth})', initial = 1 }}\n")
    };
    (0..count).map(species).collect::<String>()
        + "grid = { x = [0, 1], y = [0, 1], cells = 64 }\ntime.end = 1\n\
           boundary = { x = 'no-flux', y = { value = '1 + t' } }"
}

/// Every number of such a model comes from a table.
fn with_parameter(model: &str) -> String {
    format!("parameters.rate = 1.5\n{}", model.replace("reaction = '", "reaction = 'rate*"))
}

/// As wgpu translates it for this driver.
fn spirv(module: &Module, info: &ModuleInfo) -> Vec<u32> {
    let mut options = spv::Options {
        lang_version: (1, 6),
        zero_initialize_workgroup_memory: spv::ZeroInitializeWorkgroupMemoryMode::None,
        ..Default::default()
    };
    options.bounds_check_policies.index = naga::proc::BoundsCheckPolicy::Restrict;
    options.bounds_check_policies.buffer = naga::proc::BoundsCheckPolicy::Unchecked;
    spv::write_vec(module, info, &options, None).unwrap()
}

/// Compiles a kernel on the first device, and returns the driver's statistics by name.
#[allow(unsafe_code)]
fn statistics(text: &str, precision: Precision) -> Result<HashMap<String, u64>, vk::Result> {
    let (module, info) = parsed(text, precision);
    let binding = |binding: u32| {
        let kinds = [vk::DescriptorType::UNIFORM_BUFFER_DYNAMIC, vk::DescriptorType::UNIFORM_BUFFER];
        vk::DescriptorSetLayoutBinding::default()
            .binding(binding)
            .descriptor_type(
                kinds.get(binding as usize).copied().unwrap_or(vk::DescriptorType::STORAGE_BUFFER),
            )
            .descriptor_count(1)
            .stage_flags(vk::ShaderStageFlags::COMPUTE)
    };
    let bindings: Vec<_> = (0..text.matches("@binding").count() as u32).map(binding).collect();
    let (application, extensions) =
        (vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_3), [executables::NAME.as_ptr()]);
    let (queues, code) =
        ([vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])], spirv(&module, &info));
    let features = vk::PhysicalDeviceFeatures::default().shader_float64(true).robust_buffer_access(true);
    let mut reporting =
        vk::PhysicalDevicePipelineExecutablePropertiesFeaturesKHR::default().pipeline_executable_info(true);
    let device = vk::DeviceCreateInfo::default()
        .queue_create_infos(&queues)
        .enabled_extension_names(&extensions)
        .enabled_features(&features)
        .push_next(&mut reporting);
    // SAFETY: all of Vulkan is unsafe. Each call gets live handles and complete descriptions, and nothing is run.
    unsafe {
        let entry = ash::Entry::load().expect(NO_ADAPTER);
        let instance =
            entry.create_instance(&vk::InstanceCreateInfo::default().application_info(&application), None)?;
        let device = instance.create_device(instance.enumerate_physical_devices()?[0], &device, None)?;
        let set = [device.create_descriptor_set_layout(
            &vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings),
            None,
        )?];
        let layout = device
            .create_pipeline_layout(&vk::PipelineLayoutCreateInfo::default().set_layouts(&set), None)?;
        let shader = device.create_shader_module(&vk::ShaderModuleCreateInfo::default().code(&code), None)?;
        let stage = vk::PipelineShaderStageCreateInfo::default()
            .stage(vk::ShaderStageFlags::COMPUTE)
            .module(shader)
            .name(c"main");
        let pipeline = vk::ComputePipelineCreateInfo::default()
            .flags(vk::PipelineCreateFlags::CAPTURE_STATISTICS_KHR)
            .stage(stage)
            .layout(layout);
        let pipeline = device
            .create_compute_pipelines(vk::PipelineCache::null(), &[pipeline], None)
            .map_err(|own| own.1)?[0];
        let reporter = executables::Device::new(&instance, &device);
        let found = reporter.get_pipeline_executable_statistics(
            &vk::PipelineExecutableInfoKHR::default().pipeline(pipeline),
        )?;
        let named =
            found.iter().map(|own| (own.name_as_c_str().unwrap().to_string_lossy().into(), own.value.u64));
        device.destroy_pipeline(pipeline, None);
        device.destroy_shader_module(shader, None);
        device.destroy_pipeline_layout(layout, None);
        device.destroy_descriptor_set_layout(set[0], None);
        device.destroy_device(None);
        instance.destroy_instance(None);
        Ok(named.collect())
    }
}

#[test]
#[ignore = "run by scripts/kernel-stats"]
fn kernels_suit_an_amd_chip() {
    let models = match std::env::var("MODEL") {
        Ok(path) => vec![(path.clone(), std::fs::read_to_string(path).unwrap())],
        Err(_) => vec![
            ("Schnakenberg".into(), include_str!("../../../../examples/schnakenberg.toml").into()),
            ("3 species that all compete".into(), community(3, true)),
            ("4 species that all compete".into(), community(4, true)),
            ("8 species in a ring".into(), community(8, false)),
            ("8 species that all compete".into(), community(8, true)),
            ("the ring, with a parameter".into(), with_parameter(&community(8, false))),
            ("the 4 that compete, with a parameter".into(), with_parameter(&community(4, true))),
        ],
    };
    let mut faults = Vec::new();
    for ((name, model), precision) in
        models.iter().flat_map(|own| [(own, Precision::F64), (own, Precision::F32)])
    {
        println!("\n{name}, in {precision}\n{:10}  {}", "kernel", COLUMNS.map(|column| column.0).join("  "));
        let all = texts(model, precision, PAGE_BYTES / precision.bytes());
        let all: Vec<_> =
            all.iter().map(|(kernel, text)| (*kernel, statistics(text, precision).unwrap())).collect();
        // The empty kernel has as many waves as the chip allows.
        let most_waves = all.iter().find(|own| own.0 == Kernel::Receipt).unwrap().1["Subgroups per SIMD"];
        let species = Model::from_toml(model, &[]).unwrap().species.len();
        for (kernel, found) in all {
            let cells = COLUMNS.map(|(ours, theirs)| format!("{:1$}", found[theirs], ours.len()));
            println!("{:10}  {}", format!("{kernel:?}"), cells.join("  "));
            let [.., spills, scalar_spills, scratch, _, waves] = COLUMNS.map(|(_, theirs)| found[theirs]);
            let is_excused =
                matches!(kernel, Kernel::RightSide | Kernel::Explicit) && species > MOST_SPECIES_AT_HALF;
            if spills + scalar_spills + scratch > 0
                || MAIN.contains(&kernel) && !is_excused && 2 * waves < most_waves
            {
                faults.push(format!("{kernel:?} for {name} in {precision}"));
            }
        }
    }
    assert!(faults.is_empty(), "these spill, or keep under half the waves: {faults:#?}");
}
