//! Stabilised explicit steps of order 4. With s stages they are stable for `Hλ` up to `0.35 s²`.

mod finish;
mod polynomial;

use std::collections::BTreeMap;

use arrayvec::ArrayVec;

use self::finish::{Finish, Weights};
use self::polynomial::Recurrence;
use super::Step;
use crate::backend::{Backend, ExplicitStage, Rate, Slot, Update};

/// The states that a step needs beside its start and its end.
pub const ROOM: usize = finish::STAGES;
/// The power of the step that the error estimate follows.
pub const LOCAL_ORDER: usize = 4;
/// The last stage looks a little past the end of the step, to no later a time than this.
pub const LATEST_TIME: f64 = 1.05;
/// The times in a step that every scheme samples.
pub const NODES: [f64; 2] = [0.0, 1.0];
/// Above order 2, the rows by a wall have a pair of eigenvalues 30° off the axis, where more stages gain nothing.
/// Every scheme is stable for them up to this `Hλ`.
pub const WALL_REACH: f64 = 5.1;

const FEWEST_STAGES: usize = finish::STAGES + 1;
/// The stiffest modes are then damped to 0.95 or less.
const REACH: [f64; 2] = [0.35, 2.9];
/// What the [`caution`] adds for the fewest stages. It is fitted to mild fronts.
const MILD_CAUTION: f64 = 24.0;
/// The finish multiplies the rounding in a stiff mode by this times `(Hλ)⁴`.
const ROUNDING_GAIN: f64 = 0.01;
/// That makes 64 stages, beyond which implicit steps cost less in all but a few models.
const MOST_GAIN: f64 = 4.5e10;

/// The largest `Hλ` at which so many `stages` are stable.
pub fn reach(stages: usize) -> f64 {
    REACH[0] * (stages * stages) as f64 - REACH[1]
}

/// The fewest stages that are stable for `Hλ = stiffness`.
pub fn stages_for(stiffness: f64) -> usize {
    (((stiffness + REACH[1]) / REACH[0]).sqrt().ceil() as usize).max(FEWEST_STAGES)
}

/// The most stages that multiply rounding by no more than `gain`.
pub fn most_stages(gain: f64) -> usize {
    (stages_for((gain.min(MOST_GAIN) / ROUNDING_GAIN).powf(0.25)) - 1).max(FEWEST_STAGES)
}

/// A factor on the estimate. Steps of few stages are many, and no stiff mode swells their estimate. With this, their
/// errors at the end are like those of implicit steps.
pub fn caution(stages: usize) -> f64 {
    1.0 + MILD_CAUTION * (FEWEST_STAGES as f64 / stages as f64).powi(4)
}

struct Scheme {
    recurrence: Vec<Recurrence>,
    finish: Finish,
}

/// The schemes that have been needed so far, by their stages.
pub struct Explicit {
    schemes: BTreeMap<usize, Scheme>,
    walls_move: bool,
}

/// The slots of a step.
#[derive(Clone, Copy)]
pub struct States {
    pub from: Slot,
    pub room: [Slot; ROOM],
    pub to: Slot,
}

impl Explicit {
    pub fn new(walls_move: bool) -> Self {
        Self { schemes: BTreeMap::new(), walls_move }
    }

    /// Takes `step` in so many `stages`, and watches its error in one more.
    pub fn step(&mut self, backend: &mut dyn Backend, step: Step, stages: usize, states: States) {
        let Scheme { recurrence, finish } = self.schemes.entry(stages).or_insert_with(|| {
            let recurrence = polynomial::recurrence(stages - finish::STAGES, reach(stages));
            Scheme { finish: Finish::after(&recurrence), recurrence }
        });
        let mut all: Vec<(Terms, [Rate; 1], Option<Slot>, f64)> = Vec::with_capacity(stages + 1);
        let mut add = |from: Slot, differences: Terms, weight: f64, to: Option<Slot>, [start, end]: [f64; 2]| {
            let rate = Rate { weight: weight * step.length, time: step.time(start), slot: from };
            all.push((differences, [rate], to, step.time(end)));
        };

        let States { from, room, to } = states;
        let (mut earlier, mut last) = ((from, 0.0), (from, 0.0));
        for (own, left) in recurrence.iter().zip((0..recurrence.len()).rev()) {
            let next = (room[left % 3], own.next(earlier.1, last.1, 1.0));
            let back = Some((own.back, earlier.0)).filter(|_| earlier.0 != last.0);
            add(last.0, back.into_iter().collect(), own.rate, Some(next.0), [last.1, next.1]);
            (earlier, last) = (last, next);
        }

        let slots = [room[0], room[1], room[2], room[3], to];
        let terms = |weights: Weights, count: usize| -> Terms { weights.into_iter().zip(slots).take(count).collect() };
        for (index, own) in finish.stages.iter().enumerate() {
            let end = finish.stages.get(index + 1).map_or(1.0, |next| next.time);
            add(slots[index], terms(own.weights, index), own.rate, Some(slots[index + 1]), [own.time, end]);
        }

        let mut differences = terms(finish.error, ROOM);
        differences[0].0 -= finish.start;
        differences.push((finish.start, from));
        add(to, differences, finish.end, None, [1.0; 2]);

        let all = all.iter().map(|&(ref differences, ref rates, target, end)| ExplicitStage {
            update: Update { differences, rates, base: Some(rates[0].slot), target, is_watched: target.is_none(), ..Update::default() },
            walls_at: target.and(self.walls_move.then_some(end)),
        });
        backend.take_stages(&Vec::from_iter(all), to);
    }
}

type Terms = ArrayVec<(f64, Slot), { ROOM + 1 }>;
