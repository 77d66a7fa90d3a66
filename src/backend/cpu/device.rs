//! The CPU as a [`Device`].

use std::ops::Range;
use std::time::Instant;

use super::hierarchy;
use super::memory::{Layout, Memory};
use super::passes::Cpu;
use super::threads::share;
use super::vector::{Real, axpy};
use crate::Result;
use crate::backend::{
    Device, Holder, Launch, LevelNeeds, Measure, Phase, Region, Sample, Slot, StepNorms, Total, Transfer,
    Update, YARDSTICK,
};

/// δ means nothing between updates. It gives its memory up for a field of more values than this that is read out.
const LEAST_RELEASED: usize = 1 << 21;

/// Where each row of some `points` of a field lies in a state.
fn rows(layout: Layout, field: usize, points: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let starts = points.step_by(layout.columns).map(move |own| layout.address(field, own));
    starts.map(move |start| start..start + layout.columns)
}

impl<T: Real> Cpu<T> {
    fn get_ahead(&mut self, update: &Update, planes: &Range<usize>) {
        // In 2D, a part starts with a whole pack of rows.
        let unit = if self.layout.last_axis() == 1 { self.layout.pack } else { 1 };
        self.ahead = planes.start.next_multiple_of(unit)..planes.end - planes.end % unit;
        if !self.ahead.is_empty() {
            self.prepare(update);
            self.row_pass_on(update, self.ahead.clone());
        }
    }

    fn time_yardstick(&mut self, [x, y]: [Slot; 2]) {
        let (layout, (y, x), started) = (self.layout, self.slots.pair(y.0, x.0), Instant::now());
        let (length, part) = (layout.rows * layout.pitch, layout.rows_per_part() * layout.pitch);
        share(y[..length].chunks_mut(part).zip(x.chunks(part)), |(y, x)| axpy(T::from_f64(1e-9), x, y));
        self.timings.iter_mut().for_each(|own| own.push(Sample::new(YARDSTICK, started.elapsed(), 3)));
    }
}

impl<T: Real> Device for Cpu<T> {
    fn launch(&mut self, kernels: Launch) {
        match kernels {
            Launch::Request(request) => self.run(request),
            Launch::Stages(stages, result) => self.take_stages(stages, result),
            Launch::Levels(tasks) => tasks.iter().for_each(|&task| self.work(task)),
            Launch::Scalars(all) => self.hierarchy.iter_mut().for_each(|own| own.set_scalars(all)),
            Launch::Tally => self.watched.set_aside(),
            Launch::Media(media) => self.lines.take_media(|part| self.slots.get(media[part].0)),
            Launch::Yardstick(slots) => self.time_yardstick(slots),
        }
    }

    fn update(&mut self, update: &Update, phase: Phase) {
        match phase {
            Phase::Whole => self.apply(update),
            Phase::Ahead(planes) => self.get_ahead(update, planes),
            Phase::Start => {
                self.prepare(update);
                self.row_pass(update);
                self.middle_pass(update);
            }
            Phase::Finish(planes) => {
                self.prepare(update);
                self.commit(update, planes);
            }
        }
    }

    fn transfer(&mut self, transfer: Transfer) {
        let Some((coarse, transfers)) = self.coarse.as_deref_mut() else { return };
        match transfer {
            Transfer::Restrict { from, to } => {
                transfers.restrict(
                    &self.layout,
                    self.slots.get(from.0),
                    &mut self.change,
                    coarse.state_mut(to),
                );
            }
            Transfer::Prolong { from, base, target } => {
                let (target, base) = self.slots.pair(target.0, base.0);
                transfers.prolong(&self.layout, [coarse.slots.get(from.0), base], &mut self.change, target);
                self.measured = None;
            }
        }
    }

    fn read(&mut self, region: Region) -> Result<Vec<f64>> {
        let mut values = Vec::new();
        match region {
            Region::Totals(numbers) => {
                values.extend(self.totals[numbers].iter().flat_map(|own| own.values()))
            }
            Region::Points { holder: Holder::Level(level), field, points } => {
                values = self.hierarchy.as_ref().expect("there are levels").read(level, field, points);
            }
            Region::Points { holder, field, points } => {
                if points.len() == self.engine.setting.grid.size() && points.len() > LEAST_RELEASED {
                    self.change = Memory::new(self.change.len())?;
                }
                let state =
                    if let Holder::State(slot) = holder { self.slots.get(slot.0) } else { &self.change };
                values.reserve_exact(points.len());
                rows(self.layout, field, points)
                    .for_each(|row| values.extend(state[row].iter().map(|&own| own.into())));
            }
        }
        self.engine.fault.take().map_or(Ok(values), Err)
    }

    fn write(&mut self, region: Region, values: &[f64]) {
        match region {
            Region::Totals(numbers) => self.totals[numbers].copy_from_slice(&Total::each(values)),
            Region::Points { holder: Holder::Level(level), field, points } => {
                self.hierarchy.as_mut().expect("there are levels").write(level, field, points, values);
            }
            Region::Points { holder, field, points } => {
                let layout = self.layout;
                let state =
                    if let Holder::State(slot) = holder { self.state_mut(slot) } else { &mut self.change };
                for (row, values) in rows(layout, field, points).zip(values.chunks(layout.columns)) {
                    state[row].iter_mut().zip(values).for_each(|(to, &own)| *to = T::from_f64(own));
                }
            }
        }
    }

    fn norms(&mut self, slot: Slot, floor: f64, firsts: Option<&[f64]>) -> Result<StepNorms> {
        self.take_norms(slot, floor, firsts)
    }

    fn provide_levels(&mut self, needs: LevelNeeds) -> bool {
        self.hierarchy = None;
        self.hierarchy =
            self.levels.clone().and_then(|plan| hierarchy::new(plan, self.engine.target, needs).ok());
        self.hierarchy.is_some()
    }

    fn coarse(&mut self) -> Option<&mut (dyn Device + 'static)> {
        Some(&mut self.coarse.as_mut()?.0)
    }

    fn profile(&mut self, next: Option<Measure>) -> Result<Vec<Sample>> {
        Ok(std::mem::replace(&mut self.timings, next.map(|_| Vec::new())).unwrap_or_default())
    }
}
