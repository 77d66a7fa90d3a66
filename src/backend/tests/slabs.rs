//! Slabs on several ranks, against one process. The ranks are threads here.

use super::*;
use crate::model::Files;
use crate::team::Team;
use crate::team::threads::on_ranks;
use crate::{BackendChoice, Options, Result, Simulation, Work};

const PLANE: &str = r#"
    grid = { x = [0, 1], y = [0, 2], cells = [21, 75] }
    boundary.all = "periodic"
    species.u = { diffusion = 0.3, reaction = "v - u^3 + sin(t + pi*y)", initial = "cos(2*pi*x)*sin(pi*y) + 0.1*normal()" }
    species.v = { diffusion = 4, reaction = "u - v", initial = "1 + (y > 0.8)" }
    time = { end = 0.04, steps = 4 }
"#;
const BOX: [&str; 3] = ["grid.z=[0,2]", "grid.cells=[9,8,43]", "species.v.initial=1 + (z > 0.8) + y"];
const WALLS: &str = "boundary.all=no-flux";

/// Every species at the end, over the points of the whole grid.
fn solve_on(
    team: &Team,
    text: &str,
    overrides: &[&str],
    options: Options,
) -> Result<(Vec<Vec<f64>>, Work, Vec<String>)> {
    let model = Model::from_toml_among(text, overrides, &Files::default(), team)?;
    let mut run = Simulation::new(&model, &Options { threads: Some(1), ..options })?;
    run.advance_to(model.end)?;
    let mut fields = vec![Vec::new(); model.species.len()];
    for (species, field) in fields.iter_mut().enumerate() {
        let gather = |piece: &[f64]| {
            field.extend_from_slice(piece);
            Ok(())
        };
        team.stream(&run.values(species)?[model.grid.owned()], 0..team.size(), gather).unwrap();
    }
    Ok((fields, run.work(), run.warnings().to_vec()))
}

fn agree(options: Options, text: &str, overrides: &[&str], ranks: &[usize], bound: f64) {
    let (expected, work, warnings) =
        solve_on(&Team::default(), text, overrides, Options { backend: BackendChoice::Cpu, ..options })
            .unwrap();
    for &size in ranks {
        let (found, own_work, own_warnings) =
            on_ranks(size, |team| solve_on(&team, text, overrides, options).unwrap()).remove(0);
        let gap = distance(&found.concat(), &expected.concat());
        assert!(gap < bound, "{gap:e} on {size} ranks, with {overrides:?} on {options:?}");
        assert!(
            bound > 1e-9 || (own_work, own_warnings.len()) == (work, warnings.len()),
            "{overrides:?}: {own_work:?} {own_warnings:?}, not {work:?} {warnings:?}"
        );
    }
}

fn cpu() -> Options {
    Options { backend: BackendChoice::Cpu, ..Options::default() }
}

/// Each changes the model in another way.
const LINEAR: [&[&str]; 9] = [
    &[],
    &[WALLS],
    &["boundary.all={ value = '1 + t*x*y' }"],
    &[
        WALLS,
        "boundary.top={ derivative = '-(1 + x + t)*2' }",
        "species.u.boundary.bottom={ flux = 'x - (1 + t)*u' }",
    ],
    &["species.u.velocity=[3, -40]"],
    &[WALLS, "boundary.top=outflow", "species.u.velocity=['y', '30*y*(y > 1.3)']"],
    &["species.u.diffusion=0.3 + max(0.5 - (y - 1.5)^2 - x^2, 0)^4"],
    &[WALLS, "species.v.diffusion=if(y < 1, 4, 0)", "species.u.diffusion=[1, 0]"],
    &[
        "boundary={ x = 'no-flux', y = 'periodic' }",
        "grid.geometry=cylindrical",
        "species.u.reaction=-u",
        "time.end=4",
    ],
];

const GENERAL: [&[&str]; 10] = [
    &[
        "species.u={ rate = 'laplace(u^3 - u - 0.01*laplace(u))', initial = '0.5*cos(2*pi*x)*sin(pi*y)' }",
        "time.end=1e-3",
    ],
    &[WALLS, "species.u={ rate = '-0.01*laplace(laplace(u)) + v', initial = 'cos(pi*x)*cos(pi*y)' }"],
    &[WALLS, "species.v.diffusion=max(v - 1, 0)^2", "species.v.capacity=1 + y"],
    &["species.v.diffusion=1e3*v", "time.end=1e-5"],
    &[WALLS, "species.u.reaction=mean(v*y) - u*integral(u^2)", "boundary.top={ flux = 'u*v' }"],
    &["species.u.noise=0.1", "species.u.velocity=0.01*grad(v)"],
    &[WALLS, "species.u.diffusion=[[1, 0.5], [0.5, 1]]"],
    &["species.u.diffusion=[[1, '0.3*sign(y - 0.93)'], ['0.3*sign(y - 0.93)', 1]]"],
    &[
        "species.v.diffusion=if(abs(y - 0.97) < 1e-4, 1e-2, v)",
        "species.v.noise=0.01*sqrt(v)",
        "species.v.reaction=-v",
    ],
    &[WALLS, "species.v.capacity=1 + (y < 0.9)*30*(abs(v - 1.5) < 0.01)", "species.v.diffusion=0.1"],
];

#[test]
fn fixed_steps_agree_on_any_number_of_slabs() {
    for (case, order) in LINEAR.iter().chain(&GENERAL).flat_map(|case| [2, 4, 6].map(|order| (case, order))) {
        agree(
            cpu(),
            PLANE,
            &[case, &[&format!("grid.order={order}")[..]][..]].concat(),
            &[2, 3, 4, 17],
            1e-11,
        );
    }
}

#[test]
fn fixed_steps_agree_on_three_axes() {
    for case in LINEAR[..3].iter().chain(&GENERAL[1..5]).chain([&&[
        WALLS,
        "species.u.diffusion=1 + z*x",
        "species.u.velocity=[0, 1, '9*z']",
    ][..]])
    {
        agree(cpu(), PLANE, &[&BOX[..], case].concat(), &[2, 3, 10], 1e-11);
    }
}

#[test]
fn adaptive_steps_are_those_of_one_process() {
    let tolerance = ["time.tolerance=1e-4", "method.coarse_grid=false"];
    for case in [
        LINEAR[0],
        LINEAR[2],
        GENERAL[0],
        &["species.v.diffusion=1e-3", "species.u.diffusion=1e-3", "time.end=1"],
        // Too fast for explicit steps, whose long ones would magnify the differences in rounding.
        &[
            WALLS,
            "species.u.reaction=1e7*(v - u)",
            "species.v={ reaction = '1e7*(u - v)', initial = 'cos(2*pi*x)*sin(pi*y)' }",
            "time.end=1",
        ],
        &[WALLS, "grid.domain=abs(x - 0.5 - 0.2*sin(pi*y)) < 0.25", "species.v.diffusion=v", "time.end=1"],
    ] {
        agree(cpu(), PLANE, &[&tolerance[..], case].concat(), &[3], 1e-9);
    }
}

#[test]
fn slabs_read_tables_and_warn_of_their_ends_as_one_process_does() {
    let case = [
        "tables.k={ x = [-1, 0, 0.02, 1, 1.9], y = [1, 2, 5, 3, 4], interpolation = 'cubic' }",
        "species.v.diffusion=k(v)",
        "species.u.reaction=k(t) - k(u*y)",
    ];
    agree(cpu(), PLANE, &case, &[3], 1e-11);
}

#[test]
fn slabs_meet_constraints_and_come_to_rest_as_one_process_does() {
    let floating = "species.v={ capacity = 0, diffusion = 4, reaction = 'u - mean(u)' }";
    let cases: [&[&str]; 4] = [
        &["species.v.capacity=0"],
        &[
            floating,
            WALLS,
            "grid.domain=abs(x - 0.5 - 0.2*sin(pi*y)) < 0.25",
            "time={ end = 0.1, tolerance = 1e-4 }",
        ],
        &[floating, BOX[0], BOX[1], "time.steps=1"],
        &[
            "species.v.capacity=0",
            "boundary.all={ value = 'x' }",
            "species.u.reaction=v - u^3",
            "time={ end = 'steady', tolerance = 1e-3 }",
        ],
    ];
    cases.into_iter().for_each(|case| agree(cpu(), PLANE, case, &[3], 1e-8));
}

#[test]
fn slabs_agree_on_gpus_and_in_single_precision() {
    let gpu = Options { backend: BackendChoice::Gpu, ..cpu() };
    agree(gpu, PLANE, &[&BOX[..], LINEAR[2]].concat(), &[2], 1e-11);
    agree(
        gpu,
        PLANE,
        &["species.v.diffusion=v", "species.u.noise=0.1", "species.u.reaction=mean(v)"],
        &[3],
        1e-11,
    );
    for options in [cpu(), gpu] {
        agree(Options { precision: Precision::F32, ..options }, PLANE, &["time.tolerance=1e-4"], &[2], 1e-4);
    }
}

/// Each slab has a multigrid of its own, so these agree as far as corrections converge.
#[test]
fn multigrid_across_slabs_agrees_and_keeps_the_mass() {
    let disc = "grid.domain=(x - 0.5)^2 + (y - 0.5)^2 < 0.2";
    let ring = "grid.domain=abs(x - 0.5 - 0.2*sin(pi*y)) < 0.25";
    let cases: [&[&str]; 7] = [
        &[WALLS, disc],
        &[ring, "boundary.edge={ flux = 'sin(pi*y) - u' }"],
        &[ring, "boundary.edge={ value = 'y*(2 - y)' }"],
        &[ring, "boundary={ all = 'no-flux', top = { value = '1 + t' }, bottom = { flux = 1 } }"],
        &[WALLS, ring, "species.v.diffusion=v"],
        &[WALLS, "species.v.diffusion=if(sin(9*x)*sin(9*y) > 0, 4, 0.01)"],
        &[WALLS, BOX[0], BOX[1], "grid.domain=x + y + 0.3*z < 1.4"],
    ];
    for case in cases {
        agree(cpu(), PLANE, &[case, &["time.steps=16"]].concat(), &[2, 4], 1e-5);
    }
    agree(
        Options { backend: BackendChoice::Gpu, ..cpu() },
        PLANE,
        &[WALLS, disc, "time.steps=4", "time.end=0.004"],
        &[4],
        1e-4,
    );
    let closed = [WALLS, ring, "species.u.reaction=0", "species.v.reaction=0", "time.end=4"];
    let model = Model::from_toml(PLANE, &closed).unwrap();
    let (fields, ..) = on_ranks(4, |team| solve_on(&team, PLANE, &closed, cpu()).unwrap()).remove(0);
    let [start, end] =
        [model.start(1).unwrap(), fields[1].clone()].map(|own| model.integral(own.into_iter()));
    assert!((end / start - 1.0).abs() < 1e-12, "{start} {end}");
}

#[test]
fn every_rank_blames_the_place_that_one_process_does() {
    let blows_up = ["species.u={ reaction = 'u^2', initial = '9 - x - (y - 1.6)^2' }", "time={ end = 1 }"];
    let ill_posed = ["species.v.diffusion=1 - 60*t*exp(-9*(y - 1.6)^2 - x)", "time.steps=8"];
    for overrides in [blows_up, ill_posed] {
        let fault =
            |team: &Team| solve_on(team, PLANE, &overrides, cpu()).unwrap_err().fault().unwrap().clone();
        let expected = fault(&Team::default());
        assert!(
            on_ranks(3, |team| fault(&team))
                .iter()
                .all(|own| (&own.position, &own.species) == (&expected.position, &expected.species))
        );
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn slabs_agree_on_random_media_drifts_and_walls(along in transport("y/2".into(), 2.0 / 75.0), ranks in 2..7_usize) {
        let overrides = [
            format!("species.u.diffusion=[0.3, '{}']", along.diffusion),
            format!("species.u.velocity=[0, '{}']", along.velocity),
            format!("species.u.boundary={{ bottom = {}, top = {} }}", along.sides[0], along.sides[1]),
            format!("boundary.y={}", if along.sides[0] == "'periodic'" { "periodic" } else { "no-flux" }),
            "time.end=1e-3".into(),
        ];
        agree(cpu(), PLANE, &overrides.each_ref().map(String::as_str), &[ranks], 1e-11);
    }
}

#[test]
fn slabs_find_whether_a_domain_is_in_one_part() {
    for (domain, expected) in
        [("abs(hypot(x - 0.5, y/2 - 0.5) - 0.3) < 0.1 and y > 0.7", true), ("abs(sin(pi*x*2)) > 0.7", false)]
    {
        let is_connected = |team: Team| {
            let overrides = [WALLS, &format!("grid.domain={domain}")];
            let model = Model::from_toml_among(PLANE, &overrides, &Files::default(), &team).unwrap();
            model.domain.unwrap().is_connected(&team)
        };
        assert_eq!([on_ranks(5, is_connected), vec![is_connected(Team::default())]].concat(), [expected; 6]);
    }
}
