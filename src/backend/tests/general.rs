//! The same for general terms.

use super::*;

const PAIR: &str = r#"
    grid = { x = [0, 4], y = [0, 2], cells = [37, 34] }
    time = { end = 0.002, steps = 2 }
    species.a = { rate = 0, initial = "1 + sin(pi*x/2)*cos(pi*y)/2" }
    species.b = { rate = 0, initial = "1 + cos(pi*x - pi*y)/2" }
"#;

fn with_rates(subjects: &[(&str, Subject, Precision)], [a, b]: [&str; 2], more: &[&str]) {
    check(
        subjects,
        PAIR,
        &[&[&*format!("species.a.rate={a}"), &format!("species.b.rate={b}")], more].concat(),
    );
}

/// Pointwise formulas of the species, of first derivatives and of integrals. They are smooth and at most about 2.
fn formulas() -> impl Strategy<Value = String> {
    let leaves =
        vec!["a", "b", "sin(pi*x)", "cos(9*t)", "0.7", "dx(a)/4", "dy(b)/4", "mean(a*b)", "integral(b)/8"];
    prop::sample::select(leaves).prop_map(String::from).prop_recursive(2, 4, 2, |inner| {
        let forms = prop::sample::select(vec!["(A + B)/2", "A*B/2", "sin(A - B)", "A/(1 + B^2)"]);
        (forms, inner.clone(), inner)
            .prop_map(|(form, a, b)| form.replace('A', &format!("({a})")).replace('B', &format!("({b})")))
    })
}

/// Well-posed right sides for the species `own`.
fn rates(own: &'static str) -> impl Strategy<Value = String> {
    let spreading = vec![
        "0.3*laplace(U)",
        "div((1 + (A)^2/9)*grad(U))/4",
        "(1 + (A)^2/9)*laplace(U)/4",
        "laplace(U + U^3/9)/4",
        "-div((1 + U^2)*grad(laplace(U)))/1e4",
        "laplace(U^3 - laplace(U)/1e3)/9",
    ];
    let others = vec![
        "dx(U*sin(pi*y + t))",
        "U*dy(U)",
        "dx(dy(U))/9",
        "div(U*grad(a + b))/99",
        "dot(grad(a), grad(b))/9",
        "0",
    ];
    (prop::sample::select(spreading), prop::sample::select(others), formulas(), formulas()).prop_map(
        move |(spreading, other, a, b)| {
            format!("{spreading} + {other} + {b}").replace('A', &a).replace('U', own)
        },
    )
}

#[test]
fn backends_agree_on_random_formulas_with_operators() {
    let sides = vec!["periodic", "no-flux", "{ derivative = '(1 - a*b)/9' }"];
    let grids = vec![
        "{ x = [0, 4], y = [0, 2], cells = [37, 34] }",
        "{ x = [0, 4], y = [0, 2], cells = [70, 9], order = 4 }",
        "{ x = [0, 4], y = [0, 2], cells = [19, 33], order = 2 }",
        "{ x = [0, 4], y = [0, 2], z = [0, 1], cells = [17, 9, 8] }",
    ];
    let case = (rates("a"), rates("b"), prop::sample::select(sides), prop::sample::select(grids));
    // Compiling is most of the time, so the GPU takes every eighth case, in each precision by turns.
    let count = std::cell::Cell::new(0);
    let agrees = |(a, b, side, grid): (String, String, &str, &str)| {
        let (turn, precisions) = (count.replace(count.get() + 1), gpu_precisions());
        let gpu =
            (turn % 8 == 0).then(|| ("gpu", Subject::gpu(|_| {}), precisions[turn / 8 % precisions.len()]));
        let subjects = [all_vectors(), Vec::from_iter(gpu)].concat();
        with_rates(&subjects, [&a, &b], &[&format!("grid={grid}"), &format!("boundary.all={side}")]);
        Ok(())
    };
    TestRunner::new(Config { max_shrink_iters: 0, ..seeded(32) }).run(&case, agrees).unwrap();
}

#[test]
fn backends_agree_on_capacity_noise_and_nonlinear_sides() {
    let more = [
        "boundary={ left = { value = '1 + t*y' }, right = { flux = 'b - a^4' }, bottom = 'outflow', top = 'no-flux' }",
        "species.a.capacity=1 + a^2 + x",
        "species.a.noise=0.01*b",
        "species.b.noise=0.02",
    ];
    with_rates(&fast_backends(), ["div(a*grad(a)) + dy(a*b)", "(1 + t)*laplace(b)"], &more);
}

#[test]
fn backends_agree_on_general_terms_on_a_line_and_a_sphere() {
    let line = [
        "grid={ x = [0, 4], cells = 1100, geometry = 'spherical' }",
        "boundary.all=no-flux",
        "species.a.initial=2 + cos(pi*x)",
        "species.b.initial=cos(pi*x/2)",
    ];
    with_rates(
        &fast_backends(),
        ["div(a*grad(a))/1e3 - mean(b)", "laplace(b^3 - laplace(b)/1e4)/1e4"],
        &line,
    );
}

#[test]
fn backends_agree_on_general_terms_on_a_domain() {
    let more = [
        "grid.domain=(x - 2)^2/3 + (y - 1)^2 < 0.9",
        "species.a.boundary.edge={ value = '1 + t*x' }",
        "species.a.capacity=1 + x",
        "species.b.boundary.edge={ flux = 'a - b^2' }",
    ];
    with_rates(
        &fast_backends(),
        ["div((1 + y)*a*grad(a)) + dx(dy(a))/9", "integral(a) - laplace(laplace(b))/1e3"],
        &more,
    );
}
