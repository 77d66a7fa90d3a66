//! Hinged and clamped sides, for equations of fourth order.

use crate::common::*;

const BEAM: &str = "grid.x = [0, 1]\ntime = { end = 0.1, tolerance = 1e-10 }\n\
                    definitions = { w = 'exp(-t)*sin(3*x + 1)', slope = '3*exp(-t)*cos(3*x + 1)' }\n\
                    boundary = { left = { value = 'w', derivative = '-slope' }, right = { value = 'w', laplace = '-9*w' } }\n\
                    species.u = { rate = '80*w - laplace(laplace(u))', exact = 'w' }";
const LOADED: &str = "grid = { x = [0, 1], y = [0, 1], cells = 16 }\nboundary.all = { value = 0, laplace = 0 }\ntime.end = 'steady'\n\
                      species.u = { capacity = 0, rate = 'laplace(laplace(u)) - 1' }";

fn sag(overrides: &[&str], options: &idcos::Options) -> f64 {
    values(&mut solve(LOADED, overrides, options)).into_iter().fold(0.0, f64::max)
}

#[test]
fn a_beam_converges_at_the_order_of_its_grid() {
    for (order, cells) in [(2, [20, 40]), (4, [40, 80]), (6, [20, 40])] {
        let found = observed_order(BEAM, &[&format!("grid.order={order}")], cells);
        assert!(found > 0.85 * f64::from(order), "{order}: {found}");
    }
}

/// The right values are from Timoshenko and Woinowsky-Krieger's Theory of Plates and Shells, and for the clamped square
/// from Taylor and Govindjee (2004).
#[test]
fn plates_sag_under_a_load_as_they_should() {
    let clamped = "boundary.all={ value = 0, derivative = 0 }";
    for options in everywhere() {
        assert_near(sag(&["grid={ x = [0, 1], cells = 16 }", clamped], &options), 1.0 / 384.0, 1e-4);
    }
    for options in both() {
        assert_near(sag(&[], &options), 0.00406235, 1e-4);
    }
    assert_near(sag(&[clamped], &cpu()), 0.00126532, 1e-3);
    let round = "grid={ x = [0, 1], cells = 24, geometry = 'cylindrical' }";
    assert_near(sag(&[round, clamped], &cpu()), 1.0 / 64.0, 1e-4);
    assert_near(sag(&[round], &cpu()), 3.0 / 64.0, 1e-4);
    let disc = ["grid.domain=hypot(x - 0.5, y - 0.5) < 0.46", "grid.cells=24"];
    assert_near(sag(&disc, &cpu()), 3.0 / 64.0 * 0.46_f64.powi(4), 1e-2);
}

#[test]
fn a_hinged_wall_of_a_sheet_gives_its_whole_laplacian() {
    let sheet = [
        "grid.y=[0, 1]",
        "definitions.w=sin(3*x + 2*y + 1)",
        "boundary={ all = { value = 'w', laplace = '-13*w' } }",
        "species.u.rate=169*w - laplace(laplace(u))",
        "time={ end = 0.02, tolerance = 1e-7 }",
        "grid.order=4",
    ];
    assert!(observed_order(BEAM, &sheet, [12, 24]) > 3.4);
}

#[test]
fn a_clamped_rim_is_of_order_2() {
    let disc = [
        "grid={ x = [-1, 1], y = [-1, 1], cells = 16, domain = 'hypot(x, y) < 0.92' }",
        "definitions.w=sin(1.5*x + y + 1)",
        "boundary.all={ value = 'w', derivative = 'cos(1.5*x + y + 1)*(1.5*x + y)/0.92' }",
        "species.u={ capacity = 0, rate = 'laplace(laplace(u)) - 3.25^2*w', exact = 'w', initial = 0 }",
    ];
    let order = observed_order(LOADED, &disc, [20, 60]);
    assert!(order > 1.7, "{order}");
}

#[test]
fn a_plate_takes_few_solves_however_it_is_held() {
    let (clamped, disc) =
        ("boundary.all={ value = 0, derivative = 0 }", "grid.domain=hypot(x - 0.5, y - 0.5) < 0.46");
    let cases: [(&[&str], f64, usize); 3] = [
        (&[clamped], 0.00126532, 500),
        (&[disc], 3.0 / 64.0 * 0.46_f64.powi(4), 100),
        (&[clamped, disc], 0.46_f64.powi(4) / 64.0, 1500),
    ];
    for (case, expected, most) in cases {
        let mut plate = solve(LOADED, &[case, &["grid.cells=64"]].concat(), &cpu());
        assert_near(values(&mut plate).into_iter().fold(0.0, f64::max), expected, 2e-3);
        assert!(plate.work().node_solves < most, "{case:?}: {:?}", plate.work());
    }
}

#[test]
fn a_second_condition_is_refused_where_it_has_no_meaning() {
    let cases: [(&[&str], &str); 3] = [
        (&["species.u.rate=laplace(u)"], "takes one condition"),
        (&["boundary.all={ value = 0 }"], "{ value = F, laplace = G }"),
        (&["boundary.all={ laplace = 0 }"], "may also go with"),
    ];
    cases.into_iter().for_each(|(case, phrase)| assert_says(&failure(LOADED, case).to_string(), &[phrase]));
}
