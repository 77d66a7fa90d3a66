//! A model run for every combination of some settings.

mod outcome;
mod plan;
mod sheet;
mod table;
mod variation;

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::json;

use self::outcome::{ERROR, Outcome};
pub use self::plan::Sweep;
use self::plan::{name, overrides, values};
pub use self::variation::Variation;
use crate::io::folder::{self, CHECKPOINT, MODEL};
use crate::io::run::Run;
use crate::io::{Folder, ModelCopy, Summary, Use, write_text};
use crate::simulation::Crew;
use crate::team::Team;
use crate::text::counted;
use crate::{Error, Model, Options, Result, backend, limits};

/// What the runs are, so that they can be resumed and read.
const PLAN: &str = "sweep.json";
pub const TABLE: &str = "sweep.csv";

impl<'a> Sweep<'a> {
    /// It is refused if all its runs are.
    pub fn new(
        load: &'a (dyn Fn(&[String]) -> Result<Model> + Sync),
        variations: Vec<Variation>,
        folder: PathBuf,
        options: Options,
    ) -> Result<Self> {
        let count = variations.iter().map(|own| own.values.len()).fold(1, usize::saturating_mul);
        limits::RUNS.check(count)?;
        let is_repeated =
            |own: &&Variation| variations.iter().filter(|other| other.key == own.key).count() > 1;
        if let Some(Variation { key, .. }) = variations.iter().find(is_repeated) {
            return Err(Error::input(format!("`{key}` is varied twice: give all its values in one list")));
        }
        let read = |run| load(&overrides(&variations, run));
        let model = read(0).or_else(|first| (1..count).find_map(|run| read(run).ok()).ok_or(first))?;
        backend::cpu::pool(options.threads)?;
        Ok(Self { load, variations, folder, options, model })
    }

    pub fn count(&self) -> usize {
        self.variations.iter().map(|own| own.values.len()).product()
    }

    /// The folder and the settings of a run.
    pub fn describe(&self, run: usize) -> String {
        format!("{} ({})", name(run), self.labels(run).join(", "))
    }

    fn labels(&self, run: usize) -> Vec<String> {
        self.variations
            .iter()
            .zip(values(&self.variations, run))
            .map(|(own, value)| format!("{} = {value}", own.name()))
            .collect()
    }

    fn path(&self, run: usize) -> PathBuf {
        self.folder.join(name(run))
    }

    /// Makes the folder ready, and returns the runs that are yet to finish.
    pub fn prepare(&self, usage: Use) -> Result<Vec<usize>> {
        let (identity, shown) = (ModelCopy::new(&self.model)?.identity, self.folder.display());
        let plan = json!({ "vary": self.variations, "precision": self.options.precision, "model": identity.text, "files": identity.checksum });
        let earlier = fs::read(self.folder.join(PLAN))
            .ok()
            .map(|bytes| serde_json::from_slice(&bytes).unwrap_or(json!({})));
        let holds_results =
            earlier.is_some() || self.earlier_runs().next().is_some() || self.folder.join(TABLE).exists();
        match (usage, earlier) {
            (Use::Fresh, _) if holds_results => {
                return Err(Error::input(format!(
                    "{shown} already holds a sweep: use another --out, --resume to go on, or --overwrite to replace it"
                )));
            }
            (Use::Resume, None) => {
                return Err(Error::input(format!("there is no sweep to resume in {shown}")));
            }
            (Use::Resume, Some(earlier)) => {
                let parts = [
                    ("vary", "the variations"),
                    ("precision", "the precision"),
                    ("model", "the model"),
                    ("files", "its files"),
                ];
                if let Some((_, what)) = parts.into_iter().find(|(key, _)| earlier.get(key) != plan.get(key))
                {
                    return Err(Error::input(format!("cannot resume {shown}: there is a change in {what}")));
                }
            }
            _ => {
                self.clear()?;
                fs::create_dir_all(&self.folder).map_err(|cause| Error::unwritable(&self.folder, cause))?;
                write_text(&self.folder.join(PLAN), &format!("{plan:#}\n"))?;
            }
        }
        Ok((0..self.count()).filter(|&run| !Outcome::read(&self.path(run)).is_finished()).collect())
    }

    fn earlier_runs(&self) -> impl Iterator<Item = PathBuf> {
        let is_run = |name: &str| {
            name.strip_prefix("run-")
                .and_then(|own| own.parse().ok())
                .is_some_and(|run| self::name(run) == name)
        };
        let entries = fs::read_dir(&self.folder).into_iter().flatten().flatten();
        entries.filter(move |entry| entry.file_name().to_str().is_some_and(is_run)).map(|entry| entry.path())
    }

    /// Removes an earlier sweep's results, and nothing else. The plan goes first, so that the rest cannot be resumed.
    fn clear(&self) -> Result<()> {
        let sheets = (0..).map(|page| self.folder.join(sheet::name(page))).take_while(|path| path.exists());
        [PLAN, TABLE]
            .map(|name| self.folder.join(name))
            .into_iter()
            .chain(sheets)
            .try_for_each(|path| folder::remove(&path))?;
        for path in self.earlier_runs() {
            Folder::open(&path, &self.model, Use::Overwrite)?.clear(&self.model)?;
            folder::remove(&path.join(ERROR))?;
            // Those that hold other files stay.
            [folder::FRAMES, folder::FIELDS, folder::START, ""]
                .iter()
                .for_each(|own| drop(fs::remove_dir(path.join(own))));
        }
        Ok(())
    }

    /// Does this rank's share of `runs`, several at once. `report` hears of each as it ends.
    pub fn run(
        &self,
        team: &Team,
        runs: &[usize],
        interrupt: &AtomicBool,
        report: &(dyn Fn(usize, Result<Summary>) + Sync),
    ) {
        let own: Vec<usize> = runs.iter().copied().skip(team.rank()).step_by(team.size()).collect();
        let Crew { workers, options } = Crew::new(&self.model, self.options, team, own.len(), 0.0);
        let queue = Mutex::new(own.into_iter());
        let next = || queue.lock().ok()?.next().filter(|_| !interrupt.load(Ordering::Relaxed));
        let work =
            || std::iter::from_fn(next).for_each(|run| report(run, self.run_one(run, options, interrupt)));
        std::thread::scope(|scope| (0..workers).for_each(|_| drop(scope.spawn(work))));
    }

    fn run_one(&self, run: usize, options: Options, interrupt: &AtomicBool) -> Result<Summary> {
        let path = self.path(run);
        let usage = if [MODEL, CHECKPOINT].iter().any(|name| path.join(name).exists()) {
            Use::Resume
        } else {
            Use::Overwrite
        };
        let outcome = folder::remove(&path.join(ERROR))
            .and_then(|()| (self.load)(&overrides(&self.variations, run)))
            .and_then(|model| {
                Run::open(&model, options, Some(options.precision), &path, usage, false, interrupt)
            })
            .and_then(|run| run.finish(interrupt, &mut |_, _| ()));
        outcome.map_err(|error| keep_message(&path, &error).err().into_iter().fold(error, Error::with_line))
    }

    /// Writes the table and the sheet from what the runs' folders hold. It is an error if any run has not finished.
    pub fn conclude(&self) -> Result<()> {
        let outcomes: Vec<Outcome> =
            (0..self.count()).map(|run| Outcome::read(&self.path(run)).measured(&self.model)).collect();
        write_text(&self.folder.join(TABLE), &table::text(self, &outcomes))?;
        sheet::write(self, &outcomes)?;
        let with = |status: fn(&Outcome) -> bool| outcomes.iter().filter(|own| status(own)).count();
        let (failed, finished, all) =
            (with(Outcome::has_failed), with(Outcome::is_finished), counted(self.count(), "run"));
        let table = self.folder.join(TABLE);
        match self.count() - failed - finished {
            0 if failed == 0 => Ok(()),
            0 => Err(Error::run(format!(
                "{failed} of {all} failed; {} has the results and the reasons",
                table.display()
            ))),
            left => Err(Error::run(format!(
                "interrupted with {left} of {all} left, and {failed} failed; --resume will go on"
            ))),
        }
    }
}

/// Another rank may be the one to make the table.
fn keep_message(path: &Path, error: &Error) -> Result<()> {
    fs::create_dir_all(path).map_err(|cause| Error::unwritable(path, cause))?;
    write_text(&path.join(ERROR), &format!("{error}\n"))
}
