//! Images as PNG files.

use std::io::Write;
use std::path::Path;

use image::DynamicImage;

use super::file::Durability;
use super::shared_file::write_together;
use crate::Result;
use crate::team::Team;

/// For images whose channels have eight bits.
pub fn png_encoder<W: Write>(
    writer: W,
    [width, height]: [u32; 2],
    has_alpha: bool,
) -> png::Encoder<'static, W> {
    let mut encoder = png::Encoder::new(writer, width, height);
    encoder.set_color(if has_alpha { png::ColorType::Rgba } else { png::ColorType::Rgb });
    encoder.set_compression(png::Compression::Fast);
    encoder
}

pub fn write_png(path: &Path, image: impl Into<DynamicImage>) -> Result<()> {
    let image = image.into();
    write_png_in_bands(&Team::default(), path, image.height(), &image)
}

/// An image of this `height`, of which each rank has a `band`. The leader's is the lowest.
pub fn write_png_in_bands(team: &Team, path: &Path, height: u32, band: &DynamicImage) -> Result<()> {
    let ranks = (0..team.size()).rev();
    write_together(team, path, Durability::Later, |writer| {
        if !team.is_leader() {
            return team.stream(band.as_bytes(), ranks, |_| Ok(()));
        }
        let mut encoder = png_encoder(writer, [band.width(), height], band.has_alpha());
        encoder.set_filter(png::Filter::Up);
        let mut file = encoder.write_header()?;
        let mut rows = file.stream_writer_with_size(1 << 16)?;
        team.stream(band.as_bytes(), ranks, |bytes| rows.write_all(bytes))?;
        rows.finish()?;
        Ok(file.finish()?)
    })
}
