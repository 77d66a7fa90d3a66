//! The paper's tables and stability limits.

#[path = "../../examples/paper/published.rs"]
mod published;

use idcos::study::Stability;
use idcos::{Options, Scheme};

use self::published::{Entry, Table};
use crate::common::*;

fn check(table: &Table, wanted: impl Fn(&Entry) -> bool, options: &Options) {
    let entries: Vec<Entry> =
        table.entries.iter().copied().filter(|entry| entry.independent.is_some() && wanted(entry)).collect();
    let study = table.measure(&entries, options).unwrap();
    assert_eq!(study.rows.len(), entries.len());
    for (entry, row) in entries.iter().zip(study.rows) {
        let (error, paper) = (row.error.unwrap(), entry.paper);
        assert!(
            entry.agrees(error),
            "{}: {row:?} against {:?} (the paper has {paper})",
            table.title,
            entry.independent
        );
    }
}

#[test]
fn the_cpu_reproduces_every_table() {
    published::tables().unwrap().iter().for_each(|table| check(table, |_| true, &cpu()));
}

/// Corrections take minutes in software, so beyond the first table they run only on request.
#[test]
fn the_gpu_reproduces_the_first_column_of_every_table() {
    let is_thorough = std::env::var_os("IDCOS_THOROUGH").is_some();
    for (number, table) in published::tables().unwrap().into_iter().enumerate() {
        let most = if is_thorough || number == 0 { 2 } else { 0 };
        check(&table, |entry| entry.steps == table.entries[0].steps && entry.corrections <= most, &gpu());
    }
}

#[test]
fn stability_limits_match_an_independent_search() {
    let method =
        |scheme, corrections, subintervals| Stability::new(scheme, corrections, subintervals, None).unwrap();
    // That search sampled to about a tenth.
    let is_near = |found: Option<f64>, expected: f64| (found.unwrap() / expected - 1.0).abs() < 0.1;
    for (scheme, limits) in [(Scheme::Strang, [35.0, 37.0]), (Scheme::Adi, [140.0, 80.0])] {
        assert_eq!(method(scheme, 0, None).real_limit(), None);
        assert!(
            [1, 2].iter().all(|&count| is_near(method(scheme, count, None).real_limit(), limits[count - 1]))
        );
    }
    assert!((0..=7).all(|count| method(Scheme::Lie, count, None).real_limit().is_none()));
    assert!(is_near(method(Scheme::Strang, 1, None).diagonal_limit(), 119.0));
    assert!(is_near(method(Scheme::Strang, 1, Some(13)).diagonal_limit(), 1500.0));
    assert_eq!(method(Scheme::Adi, 2, None).diagonal_limit(), None);
}

#[test]
fn the_default_methods_have_no_real_limit() {
    for (subintervals, corrections) in [(1, 0), (3, 2), (3, 3), (4, 3), (4, 4), (4, 5)] {
        assert_eq!(
            Stability::new(Scheme::Douglas, corrections, Some(subintervals), None).unwrap().real_limit(),
            None
        );
    }
}

#[test]
fn plain_lie_has_the_factor_of_backward_euler() {
    let found = Stability::new(Scheme::Lie, 0, None, None).unwrap().amplification((-2.0, 4.0), (-1.0, 0.0));
    assert!((found - 0.1).abs() < 1e-15);
}

#[test]
fn the_two_adi_boundaries_have_their_known_errors() {
    for (boundary, expected) in [("midpoint", 1.04e-7), ("endpoints", 9.1e-4)] {
        let method = format!("method={{ scheme = 'adi', adi_boundary = '{boundary}' }}");
        let found = error(&mut solve(
            "examples/heat_dirichlet.toml",
            &[&method, "grid.cells=150", "time.steps=60"],
            &cpu(),
        ));
        assert!((found / expected - 1.0).abs() < 0.05, "{boundary}: {found:e}");
    }
}
