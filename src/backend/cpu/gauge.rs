//! The largest value of the system's gauge in a state.

use fearless_simd::prelude::*;

use super::Setup;
use super::stage_times::StageTime;
use super::threads::share;
use super::vector::{Largest, Real, each, for_blocks, load_first};
use super::workspace::Workspaces;

pub fn watch<S: Simd, T: Real>(
    setup: &Setup<S, T>,
    stage_time: StageTime<T>,
    workspaces: &Workspaces<S, T>,
    state: &[T],
) {
    let (Setup { simd, layout, .. }, rows) = (setup, setup.layout.rows_per_part());
    let is_point: Vec<T> =
        (0..layout.pitch).map(|column| T::from_f64((column < layout.columns).into())).collect();
    share((0..layout.rows).step_by(rows), |first| {
        let workspace = &mut *workspaces.own();
        let (machine, mut largest) = (&mut workspace.reaction.gauge, Largest::<S, T>::new(*simd));
        simd.vectorize(
            #[inline(always)]
            || {
                for row in (first..layout.rows.min(first + rows)).filter(|&row| layout.place(row).is_some()) {
                    for_blocks!(layout, column, N => {
                        machine.run::<N>(&stage_time.inputs(setup, state, row, column));
                        let mut values = load_first::<S, T, N>(*simd, &is_point[column..]);
                        each!(values, k < N => values[k].simd_eq(T::default()).select(values[k], machine.output(0)[k]));
                        largest.note(&values[..N]);
                    });
                }
            },
        );
        workspace.gauge = workspace.gauge.max(largest.value());
    });
}
