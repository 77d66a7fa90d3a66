//! Joins frames into an animated PNG.

use std::io;
use std::path::{Path, PathBuf};

use super::file::write_durably;
use super::image_file::png_encoder;
use crate::Result;

const FRAMES_PER_SECOND: u16 = 12;

/// It reads the frames back from their files, so it is whole after a resumed run too.
pub fn write_animation(path: &Path, frames: &[PathBuf]) -> Result<()> {
    let read = |frame: &PathBuf| {
        image::open(frame).map_err(|cause| io::Error::other(format!("{}: {cause}", frame.display())))
    };
    write_durably(path, |writer| {
        let first = read(&frames[0])?;
        let mut encoder = png_encoder(writer, [first.width(), first.height()], first.has_alpha());
        encoder.set_animated(frames.len() as u32, 0)?;
        encoder.set_frame_delay(1, FRAMES_PER_SECOND)?;
        let mut stream = encoder.write_header()?;
        for frame in frames {
            let image = read(frame)?;
            stream.write_image_data(&if first.has_alpha() {
                image.into_rgba8().into_raw()
            } else {
                image.into_rgb8().into_raw()
            })?;
        }
        Ok(stream.finish()?)
    })
}
