//! White noise in space and time.

use idcos::Precision;

use crate::common::*;

const NOISY: &str = r#"
    grid = { x = [0, 50], y = [0, 40], cells = [100, 90] }
    boundary = { x = "periodic", y = "no-flux" }
    species.u = { diffusion = 0.01, reaction = "-u", noise = 0.5, initial = 0 }
    time = { end = 0.6, step = 0.1 }
"#;

fn moments(field: &[f64]) -> [f64; 2] {
    let mean = field.iter().sum::<f64>() / field.len() as f64;
    [mean, field.iter().map(|own| (own - mean).powi(2)).sum::<f64>() / field.len() as f64]
}

#[test]
fn a_points_share_grows_as_its_cell_shrinks() {
    // Without diffusion, each point is an Ornstein-Uhlenbeck process with the variance σ²/(2 volume).
    let still = ["species.u.diffusion=0", "boundary.y=periodic", "time={ end = 4, step = 0.1 }"];
    for (cells, volume) in [("[100, 80]", 0.25), ("[200, 80]", 0.125)] {
        let [_, variance] = moments(&values(&mut solve(
            NOISY,
            &[&still[..], &[&format!("grid.cells={cells}")]].concat(),
            &cpu(),
        )));
        assert!((variance * volume / 0.125 - 1.0).abs() < 0.05, "{variance} with {cells}");
    }
    // On a line with diffusion it is σ²/(4 √(D k)) whatever the cells.
    let line = [
        "grid={ x = [0, 2000], cells = 4000 }",
        "boundary={ all = 'periodic' }",
        "species.u.diffusion=1",
        "time={ end = 3, step = 0.03 }",
    ];
    let [_, variance] = moments(&values(&mut solve(NOISY, &line, &cpu())));
    assert!((variance / 0.0625 - 1.0).abs() < 0.15, "{variance}");
}

#[test]
fn multiplicative_noise_is_itos() {
    // The mean stays 1, where Stratonovich's would reach 1.28. Frames that cut the steps change nothing.
    let text = "grid = { x = [0, 40000], cells = 40000 }\nspecies.u = { noise = 'u', initial = 1 }\ntime = { end = 0.5, step = 0.02 }";
    let mut run = idcos::Simulation::new(&model(text, &["boundary.all=periodic"]), &cpu()).unwrap();
    (1..=70).for_each(|frame| run.advance_to(f64::from(frame) / 140.0).unwrap());
    let [mean, variance] = moments(&values(&mut run));
    assert!(
        (mean - 1.0).abs() < 0.015 && (variance / 0.5_f64.exp_m1() - 1.0).abs() < 0.08,
        "{mean} {variance}"
    );
}

#[test]
fn draws_depend_on_the_seed_and_on_nothing_that_computes_them() {
    let expected = values(&mut solve(NOISY, &[], &cpu()));
    let mut alone = cpu();
    alone.threads = Some(1);
    assert_eq!(values(&mut solve(NOISY, &[], &alone)), expected);
    assert!(distance(&values(&mut solve(NOISY, &[], &gpu())), &expected) < 1e-11);
    for mut single in both() {
        single.precision = Precision::F32;
        assert!(distance(&values(&mut solve(NOISY, &[], &single)), &expected) < 1e-4);
    }
    let other = values(&mut solve(NOISY, &["seed=1"], &cpu()));
    let product: Vec<f64> = other.iter().zip(&expected).map(|(a, b)| a * b).collect();
    assert!(moments(&product)[0].abs() < 0.05 * moments(&expected)[1]);
}

#[test]
fn a_resumed_run_goes_on_as_an_unbroken_one() {
    let adaptive = "--set species.u={rate='laplace(u^3-u-laplace(u))',initial='normal()/9'} --set time={end=0.6,tolerance=1e-3}";
    for settings in ["--set species.u.diffusion=0.01+u^2/99", adaptive] {
        let (desk, run) =
            (Desk::new(NOISY), format!("run m.toml --backend cpu --set output.every=0.3 {settings}"));
        desk.run(&format!("{run} --out whole")).success();
        desk.run(&format!("{run} --out parts --set time.end=0.3")).success();
        desk.run(&format!("{run} --out parts --resume")).success();
        assert_eq!(desk.array("whole/u.npy"), desk.array("parts/u.npy"), "{settings}");
    }
}

#[test]
fn noise_is_refused_where_it_means_nothing() {
    let desk = Desk::new(NOISY);
    assert_says(
        &desk.stderr("run m.toml --set time.tolerance=1e-3", 2),
        &["`u` has `noise`, which needs fixed steps"],
    );
    assert_says(&desk.stderr("converge m.toml --steps 4,8", 2), &["draws its own `noise`"]);
    assert_says(&desk.stderr("run m.toml --set method.scheme=lie", 2), &["use `douglas`"]);
}
