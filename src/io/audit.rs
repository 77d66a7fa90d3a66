//! Whether a folder holds the frames and rows that a checkpoint or a summary vouches for.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;

use ndarray_npy::npy::header::Header;

use super::folder::STATISTICS;
use super::frame::{files_of, has_table};
use super::table::{LOST, Table};
use super::{Folder, Frame};
use crate::text::{counted, number};
use crate::{Error, Model, Result};

/// Warns of files that are gone, as people move them to save space. Damage is an error unless `accepts_gaps`.
pub fn audit(folder: &Folder, model: &Model, frames: &[Frame], accepts_gaps: bool) -> Result<Vec<String>> {
    let files = (0..frames.len()).flat_map(|number| files_of(model, number)).map(|name| folder.join(name));
    let (damaged, missing): (Vec<_>, Vec<_>) =
        files.filter(|path| !is_whole(path, model)).partition(|path| path.exists());
    let [damaged, missing] = [(damaged, "cut short or damaged"), (missing, "missing")].map(|(paths, how)| {
        let first = paths.first()?.display();
        Some(format!("{first} is {how} ({} in all)", counted(paths.len(), "such file")))
    });
    let table = folder.join(STATISTICS);
    let rows = if has_table(model) { Table::rows(&table, model, frames)? } else { Vec::new() };
    let lost = |is_lost: fn(Option<&str>) -> bool| {
        let mut lost = rows.iter().zip(frames).filter(|(row, _)| is_lost(row.as_deref()));
        let (time, count) = (number(lost.next()?.1.time), counted(1 + lost.count(), "row"));
        Some(format!("{} has lost the values of {count}, the first at t = {time}", table.display()))
    };
    let faults: Vec<String> = damaged.iter().cloned().chain(lost(|row| row.is_none())).collect();
    if !faults.is_empty() && !accepts_gaps {
        return Err(Error::input(faults.join("\n")).with_line(
            "restore that from a copy and --resume, go on without it with --resume --accept-gaps, or start again with --overwrite",
        ));
    }
    let lost = lost(|row| row.is_none_or(|row| row.trim_end().ends_with(&LOST.repeat(3))));
    Ok([missing, damaged, lost]
        .into_iter()
        .flatten()
        .map(|gap| format!("the results have a gap: {gap}"))
        .collect())
}

/// Whether a frame or an array ends as it should, which takes no time even for large files.
pub fn is_whole(path: &Path, model: &Model) -> bool {
    let check = |mut file: File| {
        let ending: &[u8] = match path.extension()?.to_str()? {
            "png" => b"IEND\xae\x42\x60\x82",
            "vti" => b"</VTKFile>\n",
            _ => {
                // The precision may differ from one part of a run to the next.
                let is_single = Header::from_reader(&mut file).ok()?.type_descriptor.as_string()? == "<f4";
                let length = model.grid.whole().size() as u64 * if is_single { 4 } else { 8 };
                return Some(file.stream_position().ok()? + length == file.metadata().ok()?.len());
            }
        };
        let mut found = Vec::new();
        file.seek(io::SeekFrom::End(-(ending.len() as i64)))
            .and_then(|_| file.read_to_end(&mut found))
            .ok()?;
        Some(found == ending)
    };
    File::open(path).ok().and_then(check) == Some(true)
}
