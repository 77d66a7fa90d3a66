//! What a step costs the host, which must keep a GPU fed.

use std::time::Instant;

use crate::{Model, Options, Result, Simulation};

/// The first steps compile kernels, and some of them are rejected.
const SKIPPED_STEPS: usize = 20;
const TIMED_STEPS: usize = 100;

/// The seconds that `work` takes, and the same without those in which the host waits for the device.
pub fn seconds(
    simulation: &mut Simulation,
    work: impl FnOnce(&mut Simulation) -> Result<()>,
) -> Result<[f64; 2]> {
    let (started, before) = (Instant::now(), simulation.hardware.time_waited());
    work(simulation)?;
    let (all, waited) = (started.elapsed(), simulation.hardware.time_waited() - before);
    Ok([all, all.saturating_sub(waited)].map(|own| own.as_secs_f64()))
}

/// The host's seconds for a default step on a grid so small that nothing else counts: in a box, and on a domain.
pub fn seconds_for_a_step(options: Options) -> Result<[f64; 2]> {
    let each = |overrides: &[&str]| {
        let model = Model::from_toml(include_str!("../../../benches/models/overhead.toml"), overrides)?;
        let mut simulation = Simulation::new(&model, &options)?;
        let take = |count: usize| {
            let mut turns = 1..count;
            move |own: &mut Simulation| own.advance_while(model.end, |_, _| turns.next().is_some())
        };
        take(SKIPPED_STEPS)(&mut simulation)?;
        seconds(&mut simulation, take(TIMED_STEPS)).map(|[_, own]| own / TIMED_STEPS as f64)
    };
    Ok([each(&[])?, each(&["grid.domain=hypot(x - 0.5, y - 0.5) < 0.45", "boundary={ edge = 'no-flux' }"])?])
}
