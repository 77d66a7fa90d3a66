//! A file that all ranks write. The leader writes all that is small, and each rank the bulk of its own part of a field.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

use crc32fast::Hasher;

use super::file::{Durability, close, partial_path, sync_file, write_beside};
use crate::team::Team;
use crate::{Error, Precision, Result};

/// Ranks write only whole blocks of so many bytes. Two machines that cache one page of a network file can undo each other's writes.
const BLOCK: u64 = 1 << 20;
/// So many values are turned into bytes at once.
const PIECE: usize = 4096;

pub trait Output: Write + Seek {}

impl<T: Write + Seek> Output for T {}

/// Only what the leader writes to it counts, but for [`write_field`](Self::write_field).
pub struct SharedFile<'a> {
    team: &'a Team,
    path: &'a Path,
    output: &'a mut dyn Output,
    position: u64,
    sum: Hasher,
}

/// Some bytes that another rank has written, and their CRC-32.
type Written = (Range<u64>, u32);

/// Puts what `fill` gives at `path`. It must be called on all ranks.
pub fn write_together(
    team: &Team,
    path: &Path,
    durability: Durability,
    fill: impl FnOnce(&mut SharedFile) -> io::Result<()>,
) -> Result<()> {
    let partial = &partial_path(path);
    if team.is_leader() {
        write_beside(path, durability, |writer| fill(&mut SharedFile::new(team, partial, writer)))
    } else {
        fill(&mut SharedFile::new(team, partial, &mut io::empty()))
            .map_err(|cause| cause.downcast::<Error>().unwrap_or_else(|cause| Error::unwritable(path, cause)))
    }
}

/// Some `bytes` of `values` as they are stored: little-endian, in the run's own precision.
fn write_bytes(
    writer: &mut dyn Write,
    values: &[f64],
    precision: Precision,
    bytes: Range<u64>,
) -> io::Result<()> {
    let (size, mut start, end) = (precision.bytes(), bytes.start as usize, bytes.end as usize);
    while start < end {
        let piece = &values[start / size..values.len().min(start / size + PIECE)];
        let stored = match precision {
            Precision::F64 => Vec::from_iter(piece.iter().map(|own| own.to_le_bytes())).into_flattened(),
            Precision::F32 => {
                Vec::from_iter(piece.iter().map(|&own| (own as f32).to_le_bytes())).into_flattened()
            }
        };
        let count = (stored.len() - start % size).min(end - start);
        writer.write_all(&stored[start % size..][..count])?;
        start += count;
    }
    Ok(())
}

impl<'a> SharedFile<'a> {
    /// The leader's `output` is the file at `path`.
    pub fn new(team: &'a Team, path: &'a Path, output: &'a mut dyn Output) -> Self {
        Self { team, path, output, position: 0, sum: Hasher::new() }
    }

    /// The CRC-32 of all that it holds so far.
    pub fn checksum(&self) -> u32 {
        self.sum.clone().finalize()
    }

    /// Adds each rank's `values` in turn.
    pub fn write_field(&mut self, values: &[f64], precision: Precision) -> io::Result<()> {
        let (team, length) = (self.team, (values.len() * precision.bytes()) as u64);
        let all = team.gather(&[[self.position, length]]);
        let start = all[0][0] + all[..team.rank()].iter().map(|own| own[1]).sum::<u64>();
        let (mut rest, mut own) = (Vec::new(), (start..start, 0));
        if team.is_leader() {
            write_bytes(self, values, precision, 0..length)?;
        } else {
            own = self.write_blocks(values, precision, start..start + length)?;
            write_bytes(&mut rest, values, precision, 0..own.0.start - start)?;
            write_bytes(&mut rest, values, precision, own.0.end - start..length)?;
        }
        let written = team.gather(&[[own.0.start, own.0.end, own.1.into()]]).into_iter();
        let mut written: VecDeque<Written> =
            written.filter(|own| own[0] < own[1]).map(|[start, end, sum]| (start..end, sum as u32)).collect();
        team.stream(&rest, 0..team.size(), |bytes| self.write_around(bytes, &mut written))
    }

    /// Writes the whole blocks of this rank's `part` of the file. One that cannot open it leaves them to the leader.
    fn write_blocks(&self, values: &[f64], precision: Precision, part: Range<u64>) -> io::Result<Written> {
        let blocks = part.start.next_multiple_of(BLOCK)..part.end - part.end % BLOCK;
        let Some(Ok(mut file)) = (!blocks.is_empty()).then(|| File::options().write(true).open(self.path))
        else {
            return Ok((part.start..part.start, 0));
        };
        file.seek(SeekFrom::Start(blocks.start))?;
        let mut writer = BufWriter::with_capacity(BLOCK as usize, file);
        let mut own = SharedFile::new(self.team, self.path, &mut writer);
        write_bytes(&mut own, values, precision, blocks.start - part.start..blocks.end - part.start)?;
        let (sum, file) = (own.checksum(), writer.into_inner()?);
        // The leader's sync does not reach the caches of other machines.
        sync_file(&file).and_then(|()| close(file)).map(|()| (blocks, sum))
    }

    /// Writes `bytes`, and steps over what is `written` already.
    fn write_around(&mut self, mut bytes: &[u8], written: &mut VecDeque<Written>) -> io::Result<()> {
        loop {
            while let Some((span, sum)) = written.pop_front_if(|own| own.0.start == self.position) {
                self.sum.combine(&Hasher::new_with_initial_len(sum, span.end - span.start));
                self.position = self.output.seek(SeekFrom::Start(span.end))?;
            }
            let room = written.front().map_or(usize::MAX, |own| (own.0.start - self.position) as usize);
            match bytes.split_off(..room.min(bytes.len())) {
                Some(piece @ [_, ..]) => self.write_all(piece)?,
                _ => return Ok(()),
            }
        }
    }
}

impl Write for SharedFile<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let count = self.output.write(bytes)?;
        self.sum.update(&bytes[..count]);
        self.position += count as u64;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::team::threads::on_ranks;

    /// Two fields after a heading, and the checksum. Returns what each rank has sent.
    fn write(paths: [&Path; 2], counts: &[usize], heading: usize, precision: Precision) -> Vec<usize> {
        on_ranks(counts.len(), |team| {
            let first: usize = counts[..team.rank()].iter().sum();
            let values = Vec::from_iter((first..first + counts[team.rank()]).map(|own| (own as f64).sqrt()));
            let fill = |file: &mut SharedFile| {
                file.write_all(&vec![7; heading + team.rank()])?;
                (0..2).try_for_each(|_| file.write_field(&values, precision))?;
                file.write_all(&file.checksum().to_le_bytes())
            };
            write_together(&team, paths[team.rank().min(1)], Durability::Now, fill).unwrap();
            team.traffic()[1]
        })
    }

    #[test]
    fn ranks_write_the_file_of_one_process_and_send_only_the_ends_of_their_parts() {
        let folder = tempfile::tempdir().unwrap();
        let (path, unseen) = (&folder.path().join("file"), &folder.path().join("elsewhere"));
        let cases: [(&[usize], _, _); 3] = [
            (&[1000, 900_001, 0, 17, 700_000], 13, Precision::F64),
            (&[1 << 18, 1 << 18, 1 << 19], 0, Precision::F32),
            (&[5, 1_500_000], 2, Precision::F32),
        ];
        for (counts, heading, precision) in cases {
            write([path; 2], &[counts.iter().sum()], heading, precision);
            let expected = std::fs::read(path).unwrap();
            let (body, sum) = expected.split_last_chunk().unwrap();
            assert_eq!(crc32fast::hash(body), u32::from_le_bytes(*sum));
            for others in [path, unseen] {
                let sent = write([path, others], counts, heading, precision);
                assert!(std::fs::read(path).unwrap() == expected, "{counts:?}");
                assert!(others == unseen || sent.iter().all(|&own| own < 4 * BLOCK as usize), "{sent:?}");
            }
        }
    }
}
