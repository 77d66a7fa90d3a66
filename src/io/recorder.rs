//! Writes what a model asks for at each output time and at the end.

use super::animation::write_animation;
use super::arrays::{write_npy, write_pvd, write_vti};
use super::audit::is_whole;
use super::file::{sync, sync_many, write_text};
use super::folder::{self, FIELDS, FRAMES, Folder, SERIES, STATISTICS, SUMMARY, numbered};
use super::frame::{Frame, files_of, has_table, vtk_file};
use super::table::Table;
use super::{Picture, Status, Summary};
use crate::model::FieldFormat;
use crate::{Model, Result, Simulation};

pub struct Recorder {
    pub folder: Folder,
    pub frames: Vec<Frame>,
    /// How many of the frames are known to be on the disk.
    synced: usize,
    table: Option<Table>,
}

impl Recorder {
    /// Goes on after `frames`, which are in the folder already.
    pub fn new(folder: Folder, model: &Model, frames: Vec<Frame>) -> Result<Self> {
        let output = &model.output;
        if !model.team().is_leader() {
            return Ok(Self { folder, synced: frames.len(), frames, table: None });
        }
        folder.clear_after(frames.len())?;
        folder.make_subfolder(FRAMES)?;
        if !output.fields.is_empty() {
            folder.make_subfolder(FIELDS)?;
        }
        let table =
            has_table(model).then(|| Table::open(folder.join(STATISTICS), model, &frames)).transpose()?;
        Ok(Self { folder, synced: frames.len(), frames, table })
    }

    pub fn record(&mut self, simulation: &mut Simulation) -> Result<()> {
        let (number, time) = (self.frames.len(), simulation.time());
        let (mut ranges, mut row) = (Vec::new(), vec![time]);
        for species in 0..simulation.model.species.len() {
            let values = simulation.values(species)?;
            let model = &simulation.model;
            let path = |subfolder, ending| {
                self.folder.join(numbered(subfolder, &model.species[species].name, number, ending))
            };
            let picture = Picture::new(model, species, time, &values);
            if model.output.species.contains(&species) {
                simulation.threads().install(|| picture.write_frame(&path(FRAMES, "png")))?;
            }
            if has_table(model) {
                row.extend(Table::cells(model, &values, picture.extremes));
            }
            ranges.push(picture.range);
            if model.output.fields.contains(&FieldFormat::Npy) {
                write_npy(&path(FIELDS, "npy"), model, &model.shown(values), simulation.hardware.precision)?;
            }
        }
        if simulation.model.output.fields.contains(&FieldFormat::Vtk) {
            write_vti(&self.folder.join(vtk_file(number)), simulation)?;
        }
        self.table.iter_mut().try_for_each(|table| table.add_row(&row))?;
        self.frames.push(Frame { time, ranges });
        Ok(())
    }

    /// Puts all that was recorded on the disk. Doing so for each frame would hold up the run.
    pub fn sync(&mut self, model: &Model) -> Result<()> {
        if !model.team().is_leader() {
            return Ok(());
        }
        let files = (self.synced..self.frames.len()).flat_map(|number| files_of(model, number));
        let names = files.chain([FRAMES, FIELDS].map(String::from));
        sync_many(&names.map(|name| self.folder.join(name)).collect::<Vec<_>>())?;
        self.table.iter().try_for_each(Table::sync)?;
        self.write_series(model)?;
        self.synced = self.frames.len();
        sync(&self.folder.path)
    }

    fn write_series(&self, model: &Model) -> Result<()> {
        let files = self.frames.iter().enumerate().map(|(number, frame)| (frame.time, vtk_file(number)));
        let is_wanted = model.output.fields.contains(&FieldFormat::Vtk);
        if is_wanted { write_pvd(&self.folder.join(SERIES), files) } else { Ok(()) }
    }

    pub fn write_final_fields(&self, simulation: &mut Simulation) -> Result<()> {
        let paths = Vec::from_iter(
            simulation.model.species().map(|name| self.folder.join(folder::final_field(name))),
        );
        for (species, path) in paths.iter().enumerate() {
            let values = simulation.shown_values(species)?;
            write_npy(path, &simulation.model, &values, simulation.hardware.precision)?;
        }
        if simulation.model.team().is_leader() { sync_many(&paths) } else { Ok(()) }
    }

    /// Writes what spans all frames, however the run ended. The summary comes last.
    pub fn close(&self, model: &Model, summary: &Summary) -> Result<()> {
        if !model.team().is_leader() {
            return Ok(());
        }
        if summary.status != Status::Finished {
            // Those of an earlier end would pass for this run's.
            model
                .species()
                .try_for_each(|name| folder::remove(&self.folder.join(folder::final_field(name))))?;
            self.write_series(model)?;
        }
        for &species in model.output.species.iter().filter(|_| model.output.animation) {
            let name = &model.species[species].name;
            let frames: Vec<_> = (0..self.frames.len())
                .map(|number| self.folder.join(numbered(FRAMES, name, number, "png")))
                .filter(|path| is_whole(path, model))
                .collect();
            if !frames.is_empty() {
                write_animation(&self.folder.join(folder::animation(name)), &frames)?;
            }
        }
        sync(&self.folder.path)?;
        write_text(&self.folder.join(SUMMARY), &summary.to_text()?)
    }
}
