//! A whole run: a simulation, its output folder and its checkpoints.

mod resume;
mod saving;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use crate::io::folder::CHECKPOINT;
use crate::io::{Folder, Identity, ModelCopy, Recorder, Status, Summary, Use, audit};
use crate::model::same_time;
use crate::text::number;
use crate::{Error, Model, Norms, Options, Precision, Result, Simulation};

/// It hears the time and the warnings after each step.
type Report<'a> = &'a mut (dyn FnMut(f64, &[String]) + Send);

pub struct Run {
    pub simulation: Simulation,
    pub recorder: Recorder,
    /// Warnings of what the folder has lost.
    pub gaps: Vec<String>,
    /// Set, it asks for a checkpoint before one is due.
    pub wants_checkpoint: Option<&'static AtomicBool>,
    accepts_gaps: bool,
    identity: Identity,
    started: Instant,
    /// The seconds that the run took before it was resumed.
    earlier_seconds: f64,
}

impl Run {
    /// Nothing in the folder changes until the model and the backend are known to be good.
    /// Without a `precision`, a resumed run keeps its own.
    pub fn open(
        model: &Model,
        mut options: Options,
        precision: Option<Precision>,
        path: &Path,
        usage: Use,
        accepts_gaps: bool,
        interrupt: &AtomicBool,
    ) -> Result<Self> {
        let started = Instant::now();
        Folder::check(path, model, usage)?;
        let copy = ModelCopy::new(model)?;
        let checkpoint = if usage == Use::Resume { resume::find(path, model, &copy.identity)? } else { None };
        options.precision =
            precision.or(checkpoint.as_ref().map(|found| found.header.precision)).unwrap_or_default();
        let earlier = checkpoint.as_ref().map(|found| (found.header.frames.clone(), found.header.seconds));
        let simulation = match checkpoint {
            Some(found) => Simulation::restored(model, &options, found)?,
            None => Simulation::new(model, &options)?,
        };
        if interrupt.load(Ordering::Relaxed)
            && usage == Use::Overwrite
            && Folder::check(path, model, Use::Fresh).is_err()
        {
            return Err(Error::run(format!(
                "interrupted before the results in {} were replaced",
                path.display()
            )));
        }
        let folder = Folder::open(path, model, usage)?;
        let (is_new, (frames, earlier_seconds)) = (earlier.is_none(), earlier.unwrap_or_default());
        let mut gaps = Vec::new();
        if model.team().is_leader() {
            gaps = audit(&folder, model, &frames, accepts_gaps)?;
            copy.write(&folder, || if is_new { folder.clear(model) } else { Ok(()) })?;
        }
        let recorder = Recorder::new(folder, model, frames)?;
        Ok(Self {
            simulation,
            recorder,
            gaps,
            wants_checkpoint: None,
            accepts_gaps,
            identity: copy.identity,
            started,
            earlier_seconds,
        })
    }

    /// Runs to the end, or until `interrupt` is set.
    pub fn finish(mut self, interrupt: &AtomicBool, report: Report) -> Result<Summary> {
        let outcome = self.advance(interrupt, report);
        // A fault in the solution stops all ranks together, and any other only this one.
        let is_shared = outcome.as_ref().map_or_else(|error| error.fault().is_some(), |_| true);
        let (status, errors, failure) = match outcome {
            Ok(Some(errors)) => (Status::Finished, errors, None),
            Ok(None) => {
                let time = number(self.simulation.time());
                let stopped = Error::run(format!(
                    "interrupted at t = {time}; a checkpoint is saved, so --resume will go on from there"
                ));
                (Status::Interrupted, BTreeMap::new(), Some(stopped))
            }
            Err(error) => (Status::Failed, BTreeMap::new(), Some(Error::run(error.to_string()))),
        };
        let mut summary =
            Summary::new(status, &self.simulation, &self.recorder.frames, errors, self.seconds());
        summary.warnings.append(&mut self.gaps);
        let closed = self.recorder.close(&self.simulation.model, &summary);
        if is_shared {
            self.simulation.model.team().meet();
        }
        match failure {
            Some(error) => {
                let error = closed.err().into_iter().fold(error, Error::with_line);
                Err(error
                    .with_line(format!("the frames so far are in {}", self.recorder.folder.path.display())))
            }
            None => closed.map(|()| summary),
        }
    }

    fn seconds(&self) -> f64 {
        self.earlier_seconds + self.started.elapsed().as_secs_f64()
    }

    /// Returns the species' errors if the end was reached.
    fn advance(&mut self, interrupt: &AtomicBool, report: Report) -> Result<Option<BTreeMap<String, Norms>>> {
        let (end, output) = (self.simulation.model.end, self.simulation.model.output.clone());
        let (team, wanted) = (self.simulation.model.team().clone(), self.wants_checkpoint);
        let (mut saved, mut has_saved) = ((self.simulation.time(), Instant::now()), false);
        loop {
            let time = self.simulation.time();
            let passed = self.recorder.frames.last().map_or(0, |last| {
                output.times.partition_point(|&own| own < last.time || same_time(own, last.time))
            });
            let next_frame = output.times.get(passed).copied();
            let is_unseen = self.simulation.residual().is_some()
                && self.recorder.frames.last().is_none_or(|own| own.time < time);
            if is_unseen || next_frame.is_some_and(|frame| frame <= time) {
                self.recorder.record(&mut self.simulation)?;
                continue;
            }
            // A checkpoint waits for the end of a step, so that saving never changes the result.
            let passes_multiple = move |time: f64| {
                output
                    .checkpoint_every
                    .is_some_and(|every| (time / every + 1e-9).floor() > (saved.0 / every + 1e-9).floor())
            };
            // Clocks and signals differ between ranks.
            let is_late = move || {
                saved.1.elapsed() >= output.checkpoint_period
                    || wanted.is_some_and(|own| own.load(Ordering::Relaxed))
            };
            let (has_ended, is_interrupted) =
                (self.simulation.has_ended(), team.any(interrupt.load(Ordering::Relaxed)));
            if has_ended || is_interrupted || time > saved.0 && (passes_multiple(time) || team.any(is_late()))
            {
                if time > saved.0 || !has_saved {
                    self.save_checkpoint()?;
                }
                (saved, has_saved) = ((time, Instant::now()), true);
                wanted.iter().for_each(|own| own.store(false, Ordering::Relaxed));
                if has_ended {
                    return self.write_results().map(Some);
                } else if is_interrupted {
                    return Ok(None);
                }
                continue;
            }
            self.simulation.advance_while(next_frame.unwrap_or(end), |time, warnings| {
                report(time, warnings);
                !(team.poll(is_late() || interrupt.load(Ordering::Relaxed)) || passes_multiple(time))
            })?;
        }
    }

    fn save_checkpoint(&mut self) -> Result<()> {
        self.recorder.sync(&self.simulation.model)?;
        let (path, seconds) = (self.recorder.folder.join(CHECKPOINT), self.seconds());
        self.simulation.write_checkpoint(&path, &self.identity, seconds, &self.recorder.frames)
    }

    fn write_results(&mut self) -> Result<BTreeMap<String, Norms>> {
        let Recorder { folder, frames, .. } = &self.recorder;
        if self.simulation.model.team().is_leader() {
            self.gaps = audit(folder, &self.simulation.model, frames, self.accepts_gaps)?;
        }
        self.recorder.write_final_fields(&mut self.simulation)?;
        self.simulation.errors()
    }
}
