use super::*;
use crate::ErrorKind;

const MODEL: &str = r#"# A comment with é in it.
[grid]
x = [-1, "2*pi"]
y = [0, 1]
cells = [20, 10]

[parameters]
rate = "2*kappa"
kappa = 1.5e-1

[boundary]
all = "no-flux"

[species.u]
diffusion = 0.5
reaction = "rate*(1 - u)"
initial = "x"

[time]
end = 1
"#;

fn refusal(text: &str, overrides: &[&str]) -> String {
    let error = Model::from_toml(text, overrides).expect_err("it is refused");
    assert_eq!(error.kind(), ErrorKind::Input);
    error.to_string()
}

#[test]
fn an_error_shows_the_place_and_the_remedy() {
    insta::assert_snapshot!(refusal(&MODEL.replace("2*kappa", "2*kapa"), &[]), @r#"
    unknown name `kapa`
     --> model:8:11
      |
    8 | rate = "2*kapa"
      |           ^^^^ did you mean `kappa`?
    "#);
}

#[test]
fn bad_input_names_its_cause() {
    let cases = [
        ("species.u.difusion=1", "did you mean `diffusion`"),
        ("parameters.kapa=1", "did you mean `kappa`"),
        ("species.u.diffusion=-1", "negative"),
        ("species.u.rate=laplace(u)", "`rate` is the whole right side"),
        ("species.u.reaction=grad(u)", "cannot be a vector"),
        ("species.u.initial=mean(x)", "only equations can"),
        ("species.u.capacity=-1", "greater than zero"),
        ("species.u.noise=1", "needs fixed steps"),
        ("species.u.diffusion=[[1, 0.2], [0.3, 1]]", "must be symmetric"),
        ("species.u.diffusion=[[1, 0], 1]", "square tensor"),
        ("species.u.velocity=grad(laplace(laplace(u)))", "4 nested derivatives"),
        ("species.u.reaction=uniform()", "noise belongs in `initial`"),
        ("species.u.velocity=1", "one entry for each axis"),
        ("species.u.boundary.top={ flux = 'dy(u)' }", "cannot hold a derivative"),
        ("species.u.boundary.top=periodic", "periodic on both sides"),
        ("species.v={ diffusion = 1 }", "`initial` is missing"),
        ("boundary={ x = 'no-flux' }", "no boundary condition on the bottom side"),
        ("boundary.all=noflux", "did you mean `no-flux`"),
        ("parameters.u=1", "the species `u` clashes with the parameter `u`"),
        ("parameters.t=1", "the parameter `t` clashes with the time `t`"),
        ("species.u.reaction=step*u", "`step` is a function"),
        ("species.u.reaction=rate(1 - u)", "write `rate*(`"),
        ("parameters.rate=kappa(2)", "write `kappa*(`"),
        ("parameters.kappa=rate", "rate -> kappa -> rate"),
        ("parameters.kappa=x", "not constant"),
        ("parameters.kappa=1/0", "comes to inf"),
        ("parameters.kappa=0,5", "decimal comma"),
        ("grid.x=[0, 1,5]", "decimal comma"),
        ("grid.x=[1, 0]", "low less than high"),
        ("grid.cells=[20, 4]", "at least 7 cells"),
        ("grid.cells=[20, 2.5]", "whole number"),
        ("grid.order=3", "2, 4 or 6"),
        ("time={ end = 1, steps = 2, step = 0.5 }", "only one of"),
        ("time.tolerance=1e-20", "at least 1e-13"),
        ("method.scheme=adi", "use `douglas`"),
        ("method.nodes=uniform", "unstable"),
        ("output.species=['U']", "unknown species"),
        ("output.probes=[[9, 0]]", "outside the grid"),
        ("time.end", "KEY=VALUE"),
    ];
    for (setting, cause) in cases {
        let message = refusal(MODEL, &[setting]);
        assert!(message.contains(cause), "{setting}: {message}");
    }
    assert!(refusal(&MODEL.replace("0.5", "0,5"), &[]).contains("decimal comma"));
    assert!(refusal(&MODEL.replace("\"2*kappa\"", "2*kappa"), &[]).contains("put formulas in quotes"));
}

#[test]
fn each_limit_is_named() {
    let with = |table: &str, count: usize, line: fn(usize) -> String| {
        format!("{MODEL}\n{table}\n{}", (0..count).map(line).collect::<String>())
    };
    let cases = [
        (with("", 31, |n| format!("[species.s{n}]\ninitial = 0\n")), "", "30 species"),
        (with("", 30_000, |_| "#".repeat(40) + "\n"), "", "bytes in a model file"),
        (
            with("[definitions]", 4000, |n| format!("d{n} = 'sin({n}*x + {n}.5) + cos({n}*y)'\n")),
            "",
            "operations once definitions are expanded",
        ),
        (MODEL.into(), &format!("species.u.initial={}1", "x+".repeat(40_000)), "bytes in a formula"),
        (MODEL.into(), "output.every=1e-9", "100000 frames"),
        (MODEL.into(), "grid.cells=1e12", "cells along an axis"),
        (MODEL.into(), "species.u.reaction=floor(1e9*t)", "switches in time"),
    ];
    for (text, setting, limit) in cases {
        let message = refusal(&text, &[setting][..usize::from(!setting.is_empty())]);
        assert!(message.contains("past the limit of") && message.contains(limit), "{message:.300}");
    }
}

#[test]
fn a_long_chain_of_doubling_definitions_stays_small() {
    let chain: String = (1..3000).map(|n| format!("d{n} = 'd{0}*d{0} + u'\n", n - 1)).rev().collect();
    let model =
        Model::from_toml(&format!("{MODEL}[definitions]\n{chain}d0 = 'x'"), &["species.u.reaction=d2999"])
            .unwrap();
    assert!(model.graph.size() < 7000);
}

#[test]
fn names_cannot_leave_the_folder_or_alter_a_file() {
    for name in ["../u", "a/b", "u,v", "u\\\"><x", "a b", "", "u\\n", "1u"] {
        assert!(
            refusal(&MODEL.replace("[species.u]", &format!("[species.\"{name}\"]")), &[])
                .contains("cannot name a species"),
            "{name}"
        );
    }
}

#[test]
fn the_names_that_scientists_use_are_theirs() {
    let text = MODEL.replace("kappa", "α").replace("rate", "gamma")
        + "[definitions]\nE = 1\ne = 2\nT = 3\nI = 'E + e*T'\n[species.θ]\ninitial = 'I'";
    let model = Model::from_toml(&text, &[]).unwrap();
    assert_eq!(model.species().collect::<Vec<_>>(), ["u", "θ"]);
    assert!(
        matches!(model.species[1].start, Start::Formula(expr, _) if model.graph.value(expr) == Some(7.0))
    );
}

#[test]
fn a_name_is_a_function_only_where_it_is_called() {
    let text = MODEL.replace("kappa", "step").replace("rate", "pow")
        + "[definitions]\nround = 'round(2.5)'\nclamp = 'clamp(round, 0, 2)'\n\
           [species.erf]\ninitial = 0\nreaction = 'step*step(x) + pow(pow, clamp) + round*erf + erf(erf)'";
    let model = Model::from_toml(&text, &[]).unwrap();
    let point = crate::formula::Point { species: &[0.0, 10.0], ..Default::default() };
    let found = model.graph.program(&[model.species[1].reaction]).evaluate(point)[0];
    assert!((found - (0.15 + 0.09 + 30.0 + 1.0)).abs() < 1e-13, "{found}");
}

#[test]
fn choices_ignore_case_and_species_do_not() {
    let overrides = [
        "boundary={ x = 'No-Flux', y = 'PERIODIC' }",
        "method={ scheme = 'Douglas', adi_boundary = 'Endpoints' }",
        "species.U.initial=0",
        "output={ colormap = 'Magma', fields = ['NPY', 'Vtk'], species = 'U' }",
    ];
    let model = Model::from_toml(MODEL, &overrides).unwrap();
    assert_eq!(model.grid.axes.map(|axis| axis.periodic), [false, true, true]);
    assert_eq!(model.output.colormap.0, "magma");
    assert_eq!(model.output.fields, [output::FieldFormat::Npy, output::FieldFormat::Vtk]);
    assert_eq!(model.output.species, [1]);
}

#[test]
fn files_as_editors_save_them_mean_the_same() {
    let understood = |bytes: &[u8]| {
        let model = Model::from_toml(&decode::decode(bytes), &[]).unwrap();
        (model.grid, model.graph.display(model.species[0].reaction, &["u"]))
    };
    let utf16 =
        |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<u8>>();
    let marked = format!("\u{feff}{}", MODEL.replace('\n', "\r\n"));
    let variants = [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(MODEL, u16::to_le_bytes),
        MODEL
            .replace("no-flux", "no_flux")
            .replace('-', "\u{2212}")
            .replace("no_flux", "no-flux")
            .into_bytes(),
        MODEL.replace(" = ", "\u{a0}= ").replace("\"x\"", "“x”").into_bytes(),
        MODEL.chars().map(|character| character as u8).collect(),
    ];
    for variant in variants {
        assert_eq!(understood(&variant), understood(MODEL.as_bytes()));
    }
}

#[test]
fn the_more_specific_side_wins() {
    let overrides = [
        "boundary.y={ value = 1 }",
        "boundary.top={ value = 0 }",
        "species.u.boundary.left={ derivative = 1 }",
    ];
    let model = Model::from_toml(MODEL, &overrides).unwrap();
    let conditions = [0, 1].map(|axis| {
        model.species[0].movement[axis].as_ref().unwrap().walls.each_ref().map(|wall| wall.condition)
    });
    let expected = [
        [Condition::Derivative(Expr::ONE), Condition::NoFlux],
        [Condition::Value(Expr::ONE), Condition::Value(Expr::ZERO)],
    ];
    assert_eq!(conditions, expected);
}

#[test]
fn setting_one_way_of_stepping_drops_the_others() {
    let model = Model::from_toml(MODEL, &["time.tolerance=1e-3", "time.steps=4"]).unwrap();
    assert_eq!(model.stepping, Stepping::Fixed(0.25));
}

#[test]
fn thirty_thousand_frame_times_do_not_drift() {
    let times = Model::from_toml(MODEL, &["time.end=3000", "output.every=0.1"]).unwrap().output.times;
    assert_eq!(times, (0..=30_000).map(|tenths| f64::from(tenths) / 10.0).collect::<Vec<_>>());
}

#[test]
fn switches_are_found_from_the_formulas() {
    let switches = |formula: &str| -> Vec<f64> {
        let model =
            Model::from_toml(MODEL, &[&format!("species.u.reaction={formula}"), "time.end=3"]).unwrap();
        model.timeline.switches().map(|time| (time * 1e9).round() / 1e9).filter(|&time| time < 3.0).collect()
    };
    assert_eq!(switches("if(t > 1 and t <= 1.000001 and x < 0, 1, 0)"), [1.0, 1.000001]);
    assert_eq!(switches("if(mod(t, 1.2) < 0.5, u, 0)"), [0.5, 1.2, 1.7, 2.4, 2.9]);
    for formula in ["step(t - 1)", "step(1, t)", "heaviside(1 - t)", "heaviside(t - 1, 0)", "clamp(t, 0, 1)"]
    {
        assert_eq!(switches(formula), [1.0], "{formula}");
    }
    assert_eq!(switches("ceil(t)"), [1.0, 2.0]);
    assert_eq!(switches("round(t - 1)"), [0.5, 1.5, 2.5]);
    assert_eq!(switches("min(t, 1, 3 - t)"), [1.0, 2.0]);
    assert_eq!(switches("t > 1 && !(t > 2)"), [1.0, 2.0]);
    assert_eq!(switches("hypot(t - 1, 0.03) < 0.05"), [0.96, 1.04]);
    assert_eq!(switches("floor(log2(1 + 2*t))"), [0.5, 1.5]);
    assert_eq!(switches("sign(sin(pi*t))"), [1.0, 2.0]);
    assert_eq!(switches("max(0, 1 - 100*abs(t - 2))"), [1.99, 2.0, 2.01]);
    assert_eq!(switches("if(t - t < 0, 1, sin(t))"), [0.0; 0]);
}
