//! Writing a file so that a reader sees all of it or none, and so that it outlasts a power cut.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use image::DynamicImage;
use rayon::prelude::*;

use crate::team::Team;
use crate::{Error, Result};

/// Ends the name of a file that is still being written.
pub const PARTIAL: &str = ".partial";

/// Writes beside `path`, and renames once `fill` has succeeded. A power cut may undo it until a [`sync`].
pub fn write_whole(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    write_beside(path, |writer| fill(writer))
}

fn write_beside(path: &Path, fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Result<()> {
    let mut partial = path.as_os_str().to_owned();
    partial.push(PARTIAL);
    let written = File::create(&partial).and_then(|file| {
        let mut writer = BufWriter::with_capacity(1 << 16, file);
        fill(&mut writer)?;
        close(writer.into_inner()?)?;
        fs::rename(&partial, path)
    });
    written.map_err(|cause| {
        // The cause matters more than whether the remains could be cleared away.
        let _ = fs::remove_file(&partial);
        cause.downcast::<Error>().unwrap_or_else(|cause| Error::unwritable(path, cause))
    })
}

/// After a power cut, `path` holds either what it held or all that `fill` wrote.
pub fn write_durably(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    write_beside(path, |writer| {
        fill(writer)?;
        writer.flush()?;
        sync_file(writer.get_ref())
    })?;
    sync(&path.with_file_name("."))
}

/// On the leader, `write` puts what `fill` gives at `path`. The others fill nothing, but pass their parts on as they do.
pub fn write_together<F: FnOnce(&mut dyn Write) -> io::Result<()>>(
    team: &Team,
    write: fn(&Path, F) -> Result<()>,
    path: &Path,
    fill: F,
) -> Result<()> {
    if team.is_leader() {
        write(path, fill)
    } else {
        fill(&mut io::sink()).map_err(|cause| Error::run(cause.to_string()))
    }
}

/// A network file system may report a failed write only here, and dropping the file would ignore that.
#[allow(unsafe_code)]
fn close(_file: File) -> io::Result<()> {
    // SAFETY: the descriptor is taken from its owner, so nothing else uses or closes it.
    #[cfg(unix)]
    if unsafe { libc::close(std::os::fd::IntoRawFd::into_raw_fd(_file)) } != 0 {
        return Err(io::Error::last_os_error());
    }
    Ok(())
}

pub fn sync_file(file: &File) -> io::Result<()> {
    match file.sync_all() {
        // Some file systems cannot sync, which is no reason to stop.
        Err(cause) if matches!(cause.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) => Ok(()),
        outcome => outcome,
    }
}

/// Waits until a file, or a folder's list of names, is on the disk.
pub fn sync(path: &Path) -> Result<()> {
    match File::options().read(true).write(cfg!(windows)).open(path) {
        // The user may have moved a frame away, and not every folder can be opened: on Windows, none.
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(()),
        Err(cause) if cause.kind() == ErrorKind::PermissionDenied && path.is_dir() => Ok(()),
        file => file.and_then(|file| sync_file(&file)).map_err(|cause| Error::unwritable(path, cause)),
    }
}

/// Syncs that wait together share the disk's commits, which is several times faster.
pub fn sync_many(paths: &[PathBuf]) -> Result<()> {
    match rayon::ThreadPoolBuilder::new().num_threads(paths.len().clamp(1, 16)).build() {
        Ok(pool) => pool.install(|| paths.par_iter().try_for_each(|path| sync(path))),
        Err(_) => paths.iter().try_for_each(|path| sync(path)),
    }
}

pub fn write_text(path: &Path, text: &str) -> Result<()> {
    write_durably(path, |writer| writer.write_all(text.as_bytes()))
}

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
    write_together(team, write_whole, path, |writer| {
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

/// `stem` and `ending`, then the same with `-2`, `-3` and so on between them.
pub fn numbered_paths(stem: &str, ending: &str) -> impl Iterator<Item = PathBuf> {
    (1..).map(move |count| {
        if count == 1 { format!("{stem}{ending}") } else { format!("{stem}-{count}{ending}") }.into()
    })
}

pub fn fresh_path(stem: &str, ending: &str) -> PathBuf {
    numbered_paths(stem, ending).find(|path| path.symlink_metadata().is_err()).unwrap_or_default()
}
