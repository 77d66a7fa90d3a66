//! Functions from rows of data.

use std::f64::consts::PI;
use std::fs;

use idcos::{Precision, Simulation};

use crate::common::*;

const LINE: &str = "grid = { x = [0, 1], cells = 30 }\n";

/// The table `name`, with `value` at each of some `places`.
fn listed(
    name: &str,
    places: impl Iterator<Item = f64>,
    value: impl Fn(f64) -> f64,
    interpolation: &str,
) -> String {
    let (x, y): (Vec<f64>, Vec<f64>) = places.map(|own| (own, value(own))).unzip();
    format!("tables.{name} = {{ x = {x:?}, y = {y:?}, interpolation = '{interpolation}' }}\n")
}

fn evenly(count: u32, [low, high]: [f64; 2]) -> impl Iterator<Item = f64> {
    (0..=count).map(move |own| low + (high - low) * f64::from(own) / f64::from(count))
}

/// Rows crowd towards zero, so some buckets hold many.
#[test]
fn a_table_of_a_species_gives_its_function_on_every_backend() {
    let places = || evenly(400, [0.0, 1.0]).map(|own| 3.0 * own.powi(3));
    for (interpolation, bound) in [("linear", 1e-4), ("cubic", 1e-6), ("step", 1e-2)] {
        let text = format!(
            "grid = {{ x = [0, 2], y = [0, 1], cells = [37, 3] }}\ntime = {{ end = 1, steps = 20 }}\n{}\
             species.u = {{ reaction = 'sink(u)', exact = 'x/(1 + t*x)' }}",
            listed("sink", places(), |own| -own * own, interpolation)
        );
        let expected = values(&mut solve(&text, &[], &on(idcos::BackendChoice::Reference)));
        for options in everywhere() {
            let mut run = solve(&text, &[], &options);
            let rounding = if options.precision == Precision::F64 { 1e-12 } else { 1e-5 };
            assert!(
                error(&mut run) < bound + rounding && run.warnings().is_empty(),
                "{interpolation}: {}",
                error(&mut run)
            );
            assert!(
                interpolation == "step" || distance(&values(&mut run), &expected) < rounding,
                "{options:?}"
            );
        }
    }
}

/// Each table is a straight line, so the model is also one of formulas. Only the true Jacobian allows so few steps.
#[test]
fn tables_stand_wherever_formulas_do() {
    let model = "time = { end = 0.5, tolerance = 1e-6 }\n\
                 [species.u]\ndiffusion = 'F(u)*F(x)'\ncapacity = 'F(u)'\nvelocity = VELOCITY\n\
                 reaction = '1e5*(F(v) - F(u)) + F(t - x)'\ninitial = 'F(x) - 1'\n\
                 boundary = { all = 'no-flux', left.value = 'F(t) - 1', right.flux = '1 - F(u)' }\n\
                 [species.v]\nreaction = '1e5*(F(u) - F(v))'\ninitial = 'x/2'";
    let grids = [
        (LINE, "['F(x)']"),
        ("grid = { x = [0, 1], y = [0, 1], cells = [12, 9], order = 2 }\n", "['F(y)', 0]"),
    ];
    for ((grid, velocity), options) in grids.into_iter().flat_map(|own| both().map(|options| (own, options)))
    {
        let model = model.replace("VELOCITY", velocity);
        let table =
            listed("F", [-1.5, -0.3, 0.1, 0.15, 0.8, 4.0].into_iter(), |own| 1.0 + own / 2.0, "linear");
        let mut found = solve(&format!("{grid}{table}{model}"), &[], &options);
        let plain = ["u", "v", "x", "y", "t", "t - x"]
            .into_iter()
            .fold(model, |text, own| text.replace(&format!("F({own})"), &format!("(1 + ({own})/2)")));
        let mut expected = solve(&format!("{grid}{plain}"), &[], &cpu());
        assert!(distance(&values(&mut found), &values(&mut expected)) < 1e-5, "{grid}");
        assert!(
            found.work().steps < 2 * expected.work().steps + 20,
            "{:?}, {:?}",
            found.work(),
            expected.work()
        );
    }
}

#[test]
fn steps_pass_over_smooth_rows_and_miss_no_spike() {
    let desk = Desk::new(&format!(
        "{LINE}tables.feed = 'log.csv'\ntime.end = 100\nspecies.u = {{ reaction = 'feed(10*t + 5)', initial = 0 }}"
    ));
    let value =
        |row: u32| (f64::from(row) / 1e4).sin() + if [777, 61_234].contains(&row) { 0.05 } else { 0.0 };
    let rows = (0..=100_000).map(|row| format!("{},{}\n", 5.0 + f64::from(row) / 100.0, value(row)));
    fs::write(desk.path("log.csv"), String::from_iter(rows)).unwrap();
    assert_eq!(desk.stderr("run m.toml --out o --quiet --set time.tolerance=1e-7", 0), "");
    let integral = ((0..=100_000).map(value).sum::<f64>() - value(100_000) / 2.0) / 1e3;
    // A spike adds 5e-5.
    assert!(
        (desk.array("o/u.npy")[0] - integral).abs() < 5e-6,
        "{} for {integral}",
        desk.array("o/u.npy")[0]
    );
    let twin = "time = { end = 100, tolerance = 1e-7 }\nspecies.u = { reaction = 'sin(t/10)', initial = 0 }";
    let smooth = solve(&format!("{LINE}{twin}"), &[], &cpu()).work().steps as u64;
    assert!(desk.summary("o")["steps"].as_u64().unwrap() < 2 * smooth, "{}", desk.summary("o"));
}

#[test]
fn steps_in_time_are_switches() {
    let text = format!(
        "{LINE}tables.valve = {{ x = [0, 0.3, 0.3001, 0.5, 0.7, 1], y = [1, 1000, 0, 0, -2, 9], interpolation = 'step' }}\n\
         time.end = 1\nspecies.u = {{ reaction = 'valve(t)', initial = 0 }}"
    );
    for options in both() {
        let mut run = solve(&text, &[], &options);
        assert!((values(&mut run)[0] + 0.2).abs() < 1e-9 && run.work().steps < 40, "{:?}", run.work());
    }
}

/// Between rows the wall's value is a ramp, to which each mode of the slab answers exactly.
#[test]
fn a_wall_follows_a_noisy_log() {
    let rows = Vec::from_iter(
        evenly(400, [0.0, 0.4]).map(|own| [own, (20.0 * own).sin() + 0.05 * (1e6 * own * own).sin()]),
    );
    let table = listed(
        "wall",
        rows.iter().map(|own| own[0]),
        |at| rows.iter().find(|own| own[0] == at).unwrap()[1],
        "linear",
    );
    let text = format!(
        "{LINE}{table}time.end = 0.4\nspecies.u = {{ diffusion = 1, initial = 0, boundary.all.value = 'wall(t)' }}"
    );
    let lag = |mode: u32| {
        let (wave, sign) = (f64::from(2 * mode + 1) * PI, if mode.is_multiple_of(2) { 1.0 } else { -1.0 });
        let ramp = |[[from, low], [to, high]]: &[[f64; 2]; 2]| {
            (high - low) / (to - from)
                * ((wave * wave * (to - 0.4)).exp() - (wave * wave * (from - 0.4)).exp())
        };
        4.0 * sign / wave.powi(3) * rows.array_windows().map(ramp).sum::<f64>()
    };
    let (centre, mut run) = (rows[400][1] - (0..2000).map(lag).sum::<f64>(), solve(&text, &[], &cpu()));
    assert!((values(&mut run)[15] - centre).abs() < 2e-5, "{} for {centre}", values(&mut run)[15]);
}

#[test]
fn a_table_that_is_used_beyond_its_ends_is_level_and_gets_one_warning() {
    let cases = [
        ("ramp(t)", 1.5, "at 2"),
        ("ramp(2*x)", 2.0, "at 2"),
        ("ramp(7)", 2.0, "at 7"),
        ("ramp(u + 1) + 0*ramp(-u)", 2.0, ""),
    ];
    for ((reaction, last, words), options) in
        cases.into_iter().flat_map(|own| both().map(|options| (own, options)))
    {
        let text = format!(
            "{LINE}tables.ramp = {{ x = [1, 0], y = [1, 0] }}\ntime.end = 2\nspecies.u = {{ reaction = '{reaction}', initial = 0 }}"
        );
        let mut run = solve(&text, &[], &options);
        assert!((values(&mut run)[30] - last).abs() < 1e-9, "{reaction}");
        let [warning] = run.warnings() else { panic!("{reaction}: {:?}", run.warnings()) };
        assert_says(warning, &["the table `ramp` goes from 0 to 1, but is used", words]);
    }
}

#[test]
fn a_run_keeps_its_tables_and_resumes_only_with_the_same() {
    let desk = Desk::new(&format!(
        "{LINE}tables.u = {{ file = 'log.txt', columns = ['time', 3] }}\ntime.end = 1\nspecies.u = {{ reaction = 'u(t)', initial = 0 }}"
    ));
    let utf16 = |text: &str| Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes));
    let log = utf16("\u{feff}Oven 2\r\nTime (s)\tp\tT (°C)\r\n0\t1\t0,5\r\n4\t1\t4,5\r\n");
    fs::write(desk.path("log.txt"), &log).unwrap();
    desk.stderr("run m.toml --out o", 0);
    assert_eq!(desk.bytes("o/start/u.csv"), log);
    fs::write(desk.path("log.txt"), "time,p,T\n0,1,1\n4,1,2").unwrap();
    assert_says(&desk.stderr("run m.toml --out o --resume --set time.end=2", 2), &["or a table"]);
    desk.stderr("run o/model-as-run.toml --out o --resume --set time.end=2", 0);
    assert!((desk.array("o/u.npy")[0] - 3.0).abs() < 1e-12);
    desk.stderr("run m.toml --out o --overwrite --set tables={} --set species.u.reaction=1", 0);
    assert_eq!(desk.listing("o/start"), [""; 0]);
}

#[test]
fn faulty_tables_and_calls_are_refused_by_name() {
    let text = format!(
        "{LINE}tables.heat = {{ x = [0, 1], y = [0, 1] }}\ntime.end = 1\nspecies.u = {{ reaction = 'heat(t)', initial = 0 }}"
    );
    let cases = [
        ("tables.heat.y=[1]", "2 values of x and 1 of y"),
        ("tables.heat={ x = [0], y = [1] }", "fewer than two rows"),
        ("tables.heat={ x = [0, 1, 1], y = [1, 2, 3] }", "entry 3 gives 1 a second value"),
        ("tables.heat={ x = [0, 2, 1], y = [1, 2, 3] }", "entry 3 goes back from 2 to 1"),
        ("tables.heat.interpolation=cubik", "`cubic`"),
        ("tables.heat.file=a.csv", "`x` goes only with lists"),
        ("tables.heat=missing.csv", "missing.csv"),
        ("tables.haet={ x = [0, 1], y = [0, 1] }", "unknown name `haet`"),
        ("species.u.reaction=haet(t)", "`heat`"),
        ("species.u.reaction=heat", "`heat` is a function"),
        ("species.u.reaction=heat(t, x)", "takes 1 argument"),
    ];
    for (setting, words) in cases {
        let outcome = idcos::Model::from_toml(&text, &[setting])
            .and_then(|own| Simulation::new(&own, &cpu()).map(drop));
        assert_says(&outcome.unwrap_err().to_string(), &[words]);
    }
}
