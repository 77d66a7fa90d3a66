//! A simulation's way into a checkpoint and out of it.

use std::path::Path;

use super::resume::require_fit;
use crate::io::arrays::write_field;
use crate::io::{Checkpoint, Frame, Header, Identity, ModelCopy};
use crate::simulation::Saved;
use crate::{Error, Model, Options, Result, Simulation};

impl Simulation {
    /// Writes a checkpoint to the file `path`. An earlier one there stays good until the new one is on the disk.
    pub fn save_checkpoint(&mut self, path: impl AsRef<Path>) -> Result<()> {
        self.write_checkpoint(path.as_ref(), &ModelCopy::new(&self.model)?.identity, 0.0, &[])
    }

    /// Goes on from a checkpoint of `model`, which this library or `idcos run` wrote.
    ///
    /// Parameters that had been set keep those values. The model may differ only as it may for `--resume`.
    pub fn load_checkpoint(model: &Model, path: impl AsRef<Path>, options: &Options) -> Result<Self> {
        let (path, checkpoint) = (path.as_ref(), Checkpoint::open(path.as_ref(), model.team())?);
        let model = model.steered(checkpoint.header.steering.clone())?;
        require_fit(&checkpoint.header, &model, &ModelCopy::new(&model)?.identity)
            .map_err(|reason| Error::input(format!("cannot resume from {}: {reason}", path.display())))?;
        Self::restored(&model, options, checkpoint)
    }

    pub(super) fn restored(model: &Model, options: &Options, checkpoint: Checkpoint) -> Result<Self> {
        let Header { progress, precision, coarse_points, steering, .. } = checkpoint.header.clone();
        let mut model = model.clone();
        model.steering = steering;
        Self::open(
            &model,
            options,
            Some(Saved {
                progress,
                precision,
                coarse_points,
                fields: Box::new(checkpoint.fields(model.grid.runs())),
            }),
        )
    }

    pub(super) fn write_checkpoint(
        &mut self,
        path: &Path,
        identity: &Identity,
        seconds: f64,
        frames: &[Frame],
    ) -> Result<()> {
        let header = Header {
            model: identity.text.clone(),
            start_checksum: identity.checksum,
            precision: self.hardware.precision,
            species: self.model.species.len(),
            points: self.model.grid.whole().size(),
            coarse_points: self.model.coarse_grid().map_or(0, |grid| grid.size()),
            seconds,
            progress: self.progress().clone(),
            frames: frames.into(),
            steering: self.model.steering.clone(),
        };
        header.write(&self.model.team().clone(), path, |writer, state, species| {
            let values = self.kept_values(state, species).map_err(std::io::Error::other)?;
            write_field(writer, &self.model, &values, header.precision)
        })
    }
}
