//! Programs written against release 0.1.0 must still compile and work, so lines are only ever added here.

use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::Path;

use idcos::ode::{Butcher, Method, Operator, Solver, Sweep, Tableau};
use idcos::study::{Convergence, Dispersion, Instability, Refinement, Row, Stability, UniformState};
use idcos::{
    BackendChoice, Error, ErrorKind, Field, Model, Nodes, Norms, Options, Precision, Result, Scheme,
    Simulation, Work,
};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{json, to_value};

/// Compiles only if each type has the traits.
macro_rules! implement {
    ([$($bounds:tt)*] $($kind:ty),*) => {
        const _: () = {
            const fn check<T: $($bounds)*>() {}
            $(check::<$kind>();)*
        };
    };
}

implement!([Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static]
    BackendChoice, Error, ErrorKind, Field, Model, Nodes, Norms, Options, Precision, Scheme, Work,
    Butcher, Method, Sweep, Tableau, Convergence, Refinement, Row, Stability, Dispersion, Instability, UniformState);
implement!([Copy + Eq] BackendChoice, ErrorKind, Instability, Nodes, Precision, Scheme, Work);
implement!([Copy] Norms, Options);
implement!([PartialEq] Field, Norms, Butcher, Tableau);
implement!([Default] BackendChoice, Options, Precision, Work, Method);
implement!([Display] Error, Precision, Scheme, Tableau, Convergence, Stability, Dispersion, UniformState);
implement!([Serialize] Norms, Precision, Work, Convergence, Row, Dispersion, Instability, UniformState);
implement!([DeserializeOwned] Precision, Work);
implement!([std::error::Error] Error);
implement!([Send + Unpin] Simulation, Solver<'static>);
implement!([Send + Sync + Unpin] Operator<'static>);

/// Compiles only if each function has the signature.
macro_rules! signatures {
    ($($function:expr => $signature:ty;)*) => { $(const _: $signature = $function;)* };
}

type Complex = (f64, f64);
type Count = Option<usize>;
type Terms = Vec<Operator<'static>>;
type Rate = fn(f64, &[f64], &mut [f64]);
type Solve = fn(f64, f64, &[f64], &mut [f64]);

signatures! {
    idcos::command_line => fn() -> std::process::ExitCode;
    Error::kind => fn(&Error) -> ErrorKind;
    Model::from_file => fn(&'static Path, &[&str]) -> Result<Model>;
    Model::from_toml => fn(&str, &[&str]) -> std::result::Result<Model, Error>;
    Model::with => fn(&Model, &[&str]) -> Result<Model, Error>;
    Model::end => fn(&Model) -> f64;
    Simulation::new => fn(&Model, &Options) -> Result<Simulation>;
    Simulation::warnings => fn(&Simulation) -> &[String];
    Simulation::time => fn(&Simulation) -> f64;
    Simulation::work => fn(&Simulation) -> Work;
    Simulation::advance_to => fn(&mut Simulation, f64) -> Result<()>;
    Simulation::field => fn(&mut Simulation, &str) -> Result<Field>;
    Simulation::error => fn(&mut Simulation, &str) -> Result<Option<Norms>>;
    Simulation::save_picture => fn(&mut Simulation, &str, String) -> Result<()>;
    Convergence::measure => fn(&Model, &Refinement, &[usize], &Options) -> Result<Convergence>;
    Convergence::plot => fn(&Convergence, &'static str) -> Result<()>;
    Simulation::residual => fn(&Simulation) -> Option<f64>;
    Dispersion::of => fn(&Model) -> Result<Dispersion>;
    Dispersion::plot => fn(&Dispersion, &'static str) -> Result<()>;
    |own| own.states => fn(Dispersion) -> Vec<UniformState>;
    |own| own.values => fn(UniformState) -> Vec<(String, f64)>;
    |own| own.direction => fn(UniformState) -> Vec<f64>;
    |own| own.curve => fn(UniformState) -> Vec<[f64; 2]>;
    |own| [own.wavenumber, own.growth, own.frequency] => fn(UniformState) -> [f64; 3];
    |own| ([own.stable, own.resolved, own.fits], own.instability) => fn(UniformState) -> ([bool; 3], Option<Instability>);
    || [Instability::Turing, Instability::Hopf, Instability::Wave, Instability::Uniform] => fn() -> [Instability; 4];
    Stability::new => fn(Scheme, usize, Count, Option<Nodes>) -> Result<Stability>;
    Stability::amplification => fn(&Stability, Complex, Complex) -> f64;
    Stability::real_limit => fn(&Stability) -> Option<f64>;
    Stability::diagonal_limit => fn(&Stability) -> Option<f64>;
    Stability::plot => fn(&[Stability], Option<f64>, &'static str) -> Result<()>;
    Sweep::splitting => fn(Scheme) -> Sweep;
    Sweep::exact => fn(Scheme) -> Sweep;
    Sweep::tableau => fn(Tableau) -> Sweep;
    Method::new => fn(Scheme) -> Method;
    Method::from_sweeps => fn(Vec<Sweep>) -> Method;
    Method::corrections => fn(Method, usize) -> Method;
    Method::subintervals => fn(Method, usize) -> Method;
    Method::nodes => fn(Method, Nodes) -> Method;
    Method::tolerance => fn(Method, f64) -> Method;
    Method::species => fn(Method, &[usize]) -> Method;
    Operator::new => fn(Rate) -> Operator<'static>;
    Operator::with_jacobian => fn(Operator<'static>, Rate) -> Operator<'static>;
    Operator::with_solve => fn(Operator<'static>, Solve) -> Operator<'static>;
    Solver::new => fn(Terms, &Method, f64, &[f64]) -> Result<Solver<'static>>;
    Solver::time => fn(&Solver<'static>) -> f64;
    Solver::state => for<'a> fn(&'a Solver<'static>) -> &'a [f64];
    Solver::work => fn(&Solver<'static>) -> Work;
    Solver::step => fn(&mut Solver<'static>, f64) -> Result<()>;
    Solver::advance_to => fn(&mut Solver<'static>, f64) -> Result<()>;
    Tableau::new => fn(Vec<Butcher>, usize) -> Result<Tableau>;
    Tableau::of => fn(Scheme, usize) -> Result<Tableau>;
    Tableau::parts => fn(&Tableau) -> &[Butcher];
}

const HEAT: &str = r#"
    grid = { x = [0, "pi"], cells = 16 }
    boundary.x = { value = 0 }
    species.u = { diffusion = 1, exact = "exp(-t)*sin(x)" }
    time.end = 1
"#;

fn keys(value: impl Serialize) -> Vec<String> {
    to_value(value).unwrap().as_object().unwrap().keys().cloned().collect()
}

#[test]
fn names_and_defaults_stay() {
    let schemes = [Scheme::Douglas, Scheme::Lie, Scheme::Strang, Scheme::Adi];
    assert_eq!(schemes.map(|scheme| scheme.to_string()), ["douglas", "lie", "strang", "adi"]);
    for (precision, name) in [(Precision::F64, "f64"), (Precision::F32, "f32")] {
        assert_eq!((precision.to_string(), to_value(precision).unwrap()), (name.into(), json!(name)));
        assert_eq!(serde_json::from_value::<Precision>(json!(name)).unwrap(), precision);
    }
    let Options { backend, precision, threads, .. } = Options::default();
    assert_eq!((backend, precision, threads), (BackendChoice::Auto, Precision::F64, None::<usize>));
    assert!(![BackendChoice::Gpu, BackendChoice::Cpu, BackendChoice::Reference].contains(&backend));
    let stored = json!({ "steps": 1, "rejected": 2, "node_solves": 3, "coarse_solves": 4 });
    let Work { steps, rejected, node_solves, coarse_solves, .. } = serde_json::from_value(stored).unwrap();
    assert_eq!([steps, rejected, node_solves, coarse_solves], [1_usize, 2, 3, 4]);
}

#[test]
fn a_model_runs() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("m.toml"), HEAT).unwrap();
    let model = Model::from_file(folder.path().join("m.toml"), &["time.end=2"])?.with(&["time.steps=8"])?;
    assert_eq!((model.species().collect::<Vec<&str>>(), model.end()), (vec!["u"], 2.0));
    let mut options = Options::default();
    (options.backend, options.precision, options.threads) = (BackendChoice::Cpu, Precision::F64, Some(1));
    let mut simulation = Simulation::new(&model, &options)?;
    simulation.advance_to(2.0)?;
    assert!(simulation.time() == 2.0 && simulation.work().steps == 8 && simulation.warnings().is_empty());
    let Field { shape, values, .. } = simulation.field("u")?;
    let (shape, values): (Vec<usize>, Vec<f64>) = (shape, values);
    assert!(shape == [17] && (values[8] - (-2_f64).exp()).abs() < 1e-3);
    let norms @ Norms { max, l2, .. } = simulation.error("u")?.unwrap();
    assert!(max < 1e-3_f64 && l2 < 1e-3_f64);
    assert_eq!(to_value(norms).unwrap(), json!({ "max": max, "l2": l2 }));
    simulation.save_picture("u", folder.path().join("u.png"))?;
    assert!(image::open(folder.path().join("u.png")).is_ok());
    assert_eq!(simulation.field("w").unwrap_err().kind(), ErrorKind::Input);
    assert_eq!(
        simulation.save_picture("u", folder.path().join("no/u.png")).unwrap_err().kind(),
        ErrorKind::Run
    );
    Ok(())
}

#[test]
fn studies_give_tables_and_plots() -> Result<()> {
    let (folder, model) = (tempfile::tempdir().unwrap(), Model::from_toml(HEAT, &[])?);
    for refinement in [Refinement::Steps(vec![2_usize, 4]), Refinement::Cells(vec![16_usize, 32])] {
        let study = Convergence::measure(&model, &refinement, &[1], &crate::common::cpu())?;
        let (rows, warnings): (&Vec<Row>, &Vec<String>) = (&study.rows, &study.warnings);
        assert!(rows.len() == 2 && warnings.is_empty() && study.to_string().contains("order"));
        let Row { corrections, subintervals, steps, cells, error, order, errors, .. } = rows[1].clone();
        let errors: BTreeMap<String, Norms> = errors;
        assert!(corrections == 1_usize && subintervals > 0_usize && (steps == 4_usize || cells == 32_usize));
        assert!(error == Some(errors["u"].max) && order.is_some_and(f64::is_finite));
        let (own, row) = (keys(&study), keys(&rows[1]));
        for key in ["rows", "warnings", "scheme", "refined", "against", "backend"] {
            assert!(own.contains(&key.into()), "{key}");
        }
        for key in ["corrections", "subintervals", "steps", "cells", "error", "order", "errors"] {
            assert!(row.contains(&key.into()), "{key}");
        }
        study.plot(folder.path().join("orders.png"))?;
    }
    let lie = Stability::new(Scheme::Lie, 0, Some(1), Some(Nodes::Uniform))?;
    assert!((lie.amplification((-1.0, 0.0), (-3.0, 0.0)) - 0.125).abs() < 1e-14);
    assert_eq!((lie.real_limit(), lie.diagonal_limit()), (None, None));
    assert!(lie.to_string().contains("lie"));
    Stability::plot(&[lie], Some(5.0), folder.path().join("regions.png"))?;
    assert!(["orders.png", "regions.png"].iter().all(|name| image::open(folder.path().join(name)).is_ok()));
    Ok(())
}

#[test]
fn a_system_of_borrowing_operators_is_solved() -> Result<()> {
    let backward = Butcher { a: vec![vec![1_f64]], b: vec![1_f64], c: vec![1_f64] };
    let own = Tableau::new(vec![backward.clone(); 2], 1)?;
    assert!(own.parts()[1] == backward && !own.to_string().is_empty());
    let tableaus = [own, Tableau::of(Scheme::Strang, 2)?].map(Sweep::tableau);
    let rate = &mut -0.5;
    for method in [
        Method::default(),
        Method::new(Scheme::Douglas).corrections(3).subintervals(3).nodes(Nodes::Radau).species(&[1]),
        Method::from_sweeps([Sweep::exact(Scheme::Strang), Sweep::splitting(Scheme::Lie)]),
        Method::from_sweeps(tableaus),
    ] {
        let term = || Operator::new(|_, u, out| out[0] = *rate * u[0]);
        let terms = vec![
            term().with_jacobian(|_, _, out| out[0] = *rate),
            term().with_solve(|_, gamma, right, out| out[0] = right[0] / (1.0 - gamma * *rate)),
        ];
        let mut solver = Solver::new(terms, &method.tolerance(1e-6), 0.0, &[1.0])?;
        solver.step(0.01)?;
        solver.advance_to(1.0)?;
        assert!(solver.time() == 1.0 && solver.work().steps > 1);
        assert!((solver.state()[0] - (-1_f64).exp()).abs() < 1e-4);
    }
    Ok(())
}
