//! The largest value of the system's gauge in a state.

use fearless_simd::prelude::*;

use super::Setup;
use super::stage_times::StageTime;
use super::threads::share;
use super::vector::{Real, largest};
use super::workspace::{Workspace, Workspaces};

pub fn watch<S: Simd, T: Real>(
    setup: &Setup<S, T>,
    time: StageTime<T>,
    workspaces: &Workspaces<S, T>,
    state: &[T],
) {
    let (layout, rows) = (&setup.layout, setup.layout.rows_per_part());
    share((0..layout.rows).step_by(rows), |first| {
        let Workspace { gauge, reading, row: values, .. } = &mut *workspaces.own();
        for row in (first..layout.rows.min(first + rows))
            .filter(|&row| layout.place(row).is_some() && layout.owns_row(row))
        {
            gauge.run(setup, (time, T::default()), row, &state[layout.offset(row, 0)..], values);
            values[layout.columns..].fill(T::default());
            *reading = reading.max(largest(setup.simd, values));
        }
    });
}
