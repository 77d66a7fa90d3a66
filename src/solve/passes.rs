//! Runs the passes that a solver keeps among a system's.

use std::ops::Range;

use crate::backend::{Backend, PassSetting, Request, Slot};

#[derive(Clone, Copy)]
pub struct Runner {
    /// The backend has their slots from this one on.
    pub first_scratch: usize,
    pub time: f64,
}

impl Runner {
    /// They read a `state`, and what is `given` as their first medium.
    pub fn run(
        self,
        backend: &mut dyn Backend,
        passes: &Range<usize>,
        gamma: f64,
        [state, given, result]: [Slot; 3],
    ) {
        let (Self { first_scratch, time }, first_medium) = (self, given.0);
        let setting = PassSetting { time, state, result, first_medium, first_scratch, gamma, key: 0 };
        passes.clone().for_each(|number| backend.run(Request::Pass(number, setting)));
    }
}
