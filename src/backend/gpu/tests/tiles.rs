//! Grids of every shape and size: tiles that are cut short, long lines and large fields.

use proptest::prelude::*;
use proptest::test_runner::TestRunner;

use super::super::arena::{Arena, address};
use super::super::resources::Resources;
use super::*;

fn assert_agrees(model: &Model, subject: &Subject, precision: Precision) {
    let error = distance(&subject.solve(model, precision), &Subject::Reference.solve(model, Precision::F64));
    assert!(error < if precision == Precision::F64 { 1e-11 } else { 2e-5 }, "{error:e} in {precision}");
}

#[test]
fn tiles_that_are_cut_short_match_pivoted_elimination() {
    let cells = || prop_oneof![7..140_usize, prop::sample::select(vec![31, 32, 33, 63, 64, 129])];
    let case = (prop_oneof![1..7_usize, cells()], cells(), any::<bool>(), -5.0..-1.0, 0..1000_u32);
    let check = |(across, up, varies, exponent, seed): (usize, usize, bool, f64, u32)| {
        let diffusion = if varies { "1 + sin(9*x*y)/2" } else { "1" };
        let text = format!(
            "seed = {seed}\ngrid = {{ x = [0, 1], y = [0, 1], cells = [{across}, {up}] }}\nmethod.scheme = 'lie'\n\
             boundary = {{ x = 'periodic', bottom = 'no-flux', top = {{ value = 0 }} }}\ntime = {{ end = '10^{exponent}', steps = 1 }}\n\
             species.u = {{ diffusion = '{diffusion}', velocity = [0.5, 0.5], initial = 'uniform()' }}"
        );
        let (model, precision) = (Model::from_toml(&text, &[]).unwrap(), gpu_precisions()[0]);
        let found = Subject::gpu(|_| {}).solve(&model, precision);
        let error = distance(&found, &Subject::Reference.solve(&model, Precision::F64));
        prop_assert!(error < 1e4 * precision.epsilon(), "{error:e}");
        Ok(())
    };
    TestRunner::new(seeded(24)).run(&case, check).unwrap();
}

#[test]
fn lines_of_100000_points_match_the_reference() {
    // The steps are long enough for each tile to feel many others.
    let line = r#"
        grid = { x = [0, 1000], cells = 100000 }
        method.corrections = 0
        time = { end = 0.3, steps = 1 }
        species.u = { diffusion = "1 + sin(pi*x)/2", reaction = "u - u^3", initial = "sin(pi*x/2) + sin(pi*x/500)" }
    "#;
    let along_y = [
        "grid={ x = [0, 1], y = [0, 1000], cells = [2, 99999] }",
        "boundary={ x = 'periodic', bottom = 'no-flux', top = { value = 0 } }",
        "species.u={ diffusion = '2 + x + sin(y)', initial = 'sin(pi*y) + x*cos(pi*y/2000)' }",
    ];
    for overrides in [&["boundary.all=periodic"][..], &along_y] {
        assert_agrees(
            &Model::from_toml(line, overrides).unwrap(),
            &Subject::gpu(|_| {}),
            gpu_precisions()[0],
        );
    }
}

#[test]
fn a_line_of_millions_of_points_matches_the_cpu() {
    let line = "grid = { x = [0, 1e5], cells = 3000001 }\nboundary.all = 'no-flux'\ntime = { end = 0.1, steps = 1 }\n\
                method = { corrections = 0, subintervals = 1 }\nspecies.u = { diffusion = 1, initial = 'cos(pi*x)' }";
    let (model, precision) = (Model::from_toml(line, &[]).unwrap(), gpu_precisions()[0]);
    let [gpu, cpu] = [Subject::gpu(|_| {}), Subject::cpu()].map(|own| own.solve(&model, precision));
    assert!(distance(&gpu, &cpu) < 1e3 * precision.epsilon());
}

#[test]
fn a_field_larger_than_one_binding_matches_the_reference() {
    let text = "grid = { x = [0, 1], y = [0, 1], cells = [150, 101] }\ntime = { end = 0.01, steps = 1 }\n\
                boundary = { x = { value = 'cos(9*t*y)' }, y = 'periodic' }\nmethod.subintervals = 2\n\
                species.u = { diffusion = 0.1, reaction = 'u - u^3', initial = 'cos(2*pi*x)^2 + x*(1 - x)*uniform()' }";
    let (model, precision) = (Model::from_toml(text, &[]).unwrap(), gpu_precisions()[0]);
    let binding = (0.95 * (model.grid.size() * precision.bytes()) as f64) as u64;
    assert_agrees(
        &model,
        &Subject::gpu(|adapter| adapter.limits.max_storage_buffer_binding_size = binding),
        precision,
    );
}

#[test]
fn a_step_on_4096_squared_points_matches_the_cpu() {
    let overrides =
        ["grid.cells=4096", "time={ end = 1e-3, steps = 1 }", "method.corrections=0", "output={}"];
    let model = Model::from_toml(include_str!("../../../../examples/allen_cahn.toml"), &overrides).unwrap();
    let precision = gpu_precisions()[0];
    let [gpu, cpu] = [Subject::gpu(|_| {}), Subject::cpu()].map(|subject| subject.solve(&model, precision));
    assert!(distance(&gpu, &cpu) < 100.0 * precision.epsilon());
}

#[test]
fn a_field_comes_back_whole_through_many_threads_and_transfers() {
    let pool = crate::backend::cpu::pool(Some(3)).unwrap();
    // Rows are padded, and transfers end within them. The line is longer than a transfer.
    for (grid, precision) in ["y = [0, 1], cells = [1030, 1100]", "cells = 1100001"]
        .into_iter()
        .flat_map(|grid| gpu_precisions().into_iter().map(move |precision| (grid, precision)))
    {
        let text = format!(
            "grid = {{ x = [0, 1], {grid} }}\ntime = {{ end = 1, step = 1 }}\nspecies.u = {{ reaction = 1, initial = 0 }}"
        );
        let model = Model::from_toml(&text, &[]).unwrap();
        let (_, mut gpu) = open(&model, &adapter(), precision).unwrap();
        let field = Vec::from_iter((0..model.grid.size()).map(|point| point as f64));
        gpu.upload(Slot(1), 0, &field);
        assert!(pool.install(|| gpu.download(Slot(1), 0)).unwrap() == field, "{grid} in {precision}");
    }
}

#[test]
fn banded_solves_of_long_lines_match_the_reference() {
    let line = "grid = { x = [0, 100], cells = 9000 }\nboundary.all = 'periodic'\nmethod.scheme = 'lie'\n\
                time = { end = 0.3, steps = 1 }\nspecies.u = { diffusion = '1 + sin(pi*x)/2', initial = 'sin(pi*x/2)' }";
    let (model, precision) = (Model::from_toml(line, &[]).unwrap(), gpu_precisions()[0]);
    [Subject::gpu(|_| {}), Subject::cpu()].iter().for_each(|own| assert_agrees(&model, own, precision));
}

/// The pages before them are all but empty, so this takes little memory.
#[test]
fn fields_may_lie_beyond_what_32_bits_count() {
    let (model, precision) =
        (Model::from_toml(DEMANDING, &["time={ end = 0.01, steps = 2 }"]).unwrap(), Precision::F32);
    let ((mut integrator, needs), system) =
        (integrator_for(&model, precision).unwrap(), System::new(&model, &mut Vec::new()).unwrap());
    let mut memory = Memory::new(1 << 31, false);
    for arena in [Arena::Table, Arena::State, Arena::Work] {
        memory.entry(arena, 1);
        (0..2).for_each(|_| memory.turn_page(arena));
    }
    let design = Design::new(&system, Lattice::of(&system), needs, precision).unwrap();
    let plan = design.plan(&mut memory);
    assert!(address(plan.slots[0]) > u32::MAX as usize && memory.fits(9));
    let stream = Stream::new(Resources::open(&adapter(), precision, memory).unwrap(), u64::MAX);
    let mut gpu = Driver::new(&system, design.build(plan, &Arc::new(Mutex::new(stream))).unwrap());
    gpu.device.stream().write_constants();
    start(&model, &mut integrator, &mut gpu);
    (0..2).for_each(|_| integrator.step(&mut gpu, model.end).unwrap());
    let found = [0, 1].map(|own| gpu.download(integrator.current(), own).unwrap()).concat();
    assert!(distance(&found, &Subject::Reference.solve(&model, Precision::F64)) < 2e-5);
}
