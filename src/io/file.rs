//! Writing a file so that a reader sees all of it or none, and so that it outlasts a power cut.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use crate::{Error, Result};

/// Ends the name of a file that is still being written.
pub const PARTIAL: &str = ".partial";

/// When a file comes to outlast a power cut.
#[derive(Clone, Copy, PartialEq)]
pub enum Durability {
    /// After one, its path holds either what it held or all of the new file.
    Now,
    /// At a later [`sync`].
    Later,
}

pub fn partial_path(path: &Path) -> PathBuf {
    let mut partial = path.as_os_str().to_owned();
    partial.push(PARTIAL);
    partial.into()
}

/// Writes beside `path`, and renames once `fill` has succeeded.
pub fn write_beside(
    path: &Path,
    durability: Durability,
    fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> Result<()> {
    let (partial, is_durable) = (partial_path(path), durability == Durability::Now);
    let written = File::create(&partial).and_then(|file| {
        let mut writer = BufWriter::with_capacity(1 << 16, file);
        fill(&mut writer)?;
        let file = writer.into_inner()?;
        is_durable.then(|| sync_file(&file)).transpose()?;
        close(file)?;
        fs::rename(&partial, path)
    });
    written.map_err(|cause| {
        // The cause matters more than whether the remains could be cleared away.
        let _ = fs::remove_file(&partial);
        cause.downcast::<Error>().unwrap_or_else(|cause| Error::unwritable(path, cause))
    })?;
    if is_durable { sync(&path.with_file_name(".")) } else { Ok(()) }
}

pub fn write_durably(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    write_beside(path, Durability::Now, |writer| fill(writer))
}

/// A network file system may report a failed write only here, and dropping the file would ignore that.
#[allow(unsafe_code)]
pub fn close(_file: File) -> io::Result<()> {
    // SAFETY: the descriptor is taken from its owner, so nothing else uses or closes it.
    #[cfg(unix)]
    if unsafe { libc::close(std::os::fd::IntoRawFd::into_raw_fd(_file)) } != 0 {
        return Err(io::Error::last_os_error());
    }
    Ok(())
}

pub fn sync_file(file: &File) -> io::Result<()> {
    file.sync_all().or_else(|cause| if cannot_sync(&cause) { Ok(()) } else { Err(cause) })
}

/// Some file systems cannot, which is no reason to stop. On macOS a network share says so by a code that has no kind.
fn cannot_sync(cause: &io::Error) -> bool {
    #[cfg(unix)]
    if [libc::ENOTSUP, libc::ENOTTY].map(Some).contains(&cause.raw_os_error()) {
        return true;
    }
    matches!(cause.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported)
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

/// `stem` and `ending`, then the same with `-2`, `-3` and so on between them.
pub fn numbered_paths(stem: &str, ending: &str) -> impl Iterator<Item = PathBuf> {
    (1..).map(move |count| {
        if count == 1 { format!("{stem}{ending}") } else { format!("{stem}-{count}{ending}") }.into()
    })
}

pub fn fresh_path(stem: &str, ending: &str) -> PathBuf {
    numbered_paths(stem, ending).find(|path| path.symlink_metadata().is_err()).unwrap_or_default()
}

#[cfg(test)]
#[cfg(unix)]
mod tests {
    #[test]
    fn a_share_that_cannot_sync_is_no_fault_but_a_full_disk_is() {
        let codes = [libc::ENOTSUP, libc::ENOTTY, libc::EINVAL, libc::ENOSPC, libc::EIO];
        let verdicts = codes.map(|code| super::cannot_sync(&std::io::Error::from_raw_os_error(code)));
        assert_eq!(verdicts, [true, true, true, false, false]);
    }
}
