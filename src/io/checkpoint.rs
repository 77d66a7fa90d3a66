//! Checkpoints. `docs/commands.md` gives the format, and every version of it must stay readable.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, Write};
use std::iter::repeat_n;
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::Frame;
use super::file::Durability;
use super::shared_file::{SharedFile, write_together};
use crate::model::Steering;
use crate::team::Team;
use crate::time::Progress;
use crate::{Error, Precision, Result, limits};

const MAGIC: &[u8; 8] = b"IDCOSCKP";
/// Version 3 is version 4 with no explicit steps. Version 2 has no coarse states, and version 1 no earlier states either.
const VERSION: u32 = 4;
/// The magic, the version and the header's length come first, and the checksum last.
const PREFIX_BYTES: u64 = 20;
const CHECKSUM_BYTES: u64 = 4;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Header {
    /// The model as it was run, and a checksum of its start files.
    pub model: String,
    pub start_checksum: u32,
    pub precision: Precision,
    pub species: usize,
    pub points: usize,
    #[serde(default)]
    pub coarse_points: usize,
    pub seconds: f64,
    pub progress: Progress,
    pub frames: Vec<Frame>,
    #[serde(default)]
    pub steering: Steering,
}

/// A checkpoint whose checksum has been verified, ready to give its fields.
pub struct Checkpoint<R = BufReader<File>> {
    pub header: Header,
    path: PathBuf,
    reader: R,
}

/// The CRC-32 of what `fill` writes.
pub fn checksum<E>(fill: impl FnOnce(&mut dyn Write) -> Result<(), E>) -> Result<u32, E> {
    let (alone, nowhere) = (Team::default(), &mut io::empty());
    let mut file = SharedFile::new(&alone, Path::new(""), nowhere);
    fill(&mut file).map(|()| file.checksum())
}

impl Header {
    /// Replaces the checkpoint at `path`, which stays as it is if this fails at any point.
    /// `field` writes that of a state and a species.
    pub fn write(
        &self,
        team: &Team,
        path: &Path,
        field: impl FnMut(&mut SharedFile, usize, usize) -> io::Result<()>,
    ) -> Result<()> {
        write_together(team, path, Durability::Now, |file| self.encode(file, field))
    }

    fn encode(
        &self,
        file: &mut SharedFile,
        mut field: impl FnMut(&mut SharedFile, usize, usize) -> io::Result<()>,
    ) -> io::Result<()> {
        let header = serde_json::to_vec(self)?;
        file.write_all(
            &[&MAGIC[..], &VERSION.to_le_bytes(), &(header.len() as u64).to_le_bytes(), &header].concat(),
        )?;
        for (state, species) in ndarray::indices((self.state_points().count(), self.species)) {
            field(file, state, species)?;
        }
        file.write_all(&file.checksum().to_le_bytes())
    }

    /// The points of each state in the file: those on the model's grid, then those on the coarse one.
    fn state_points(&self) -> impl Iterator<Item = usize> + use<> {
        repeat_n(self.points, self.progress.states())
            .chain(repeat_n(self.coarse_points, self.progress.coarse_states()))
    }

    fn is_consistent(&self, field_bytes: u64) -> bool {
        let expected = (self.state_points().try_fold(0, usize::checked_add))
            .and_then(|points| points.checked_mul(self.species)?.checked_mul(self.precision.bytes()));
        expected.is_some_and(|bytes| bytes as u64 == field_bytes)
            && (1..=limits::SPECIES.most).contains(&self.species)
            && self.progress.is_valid(self.species)
            && self.frames.iter().all(|frame| frame.ranges.len() == self.species)
    }
}

impl Checkpoint {
    /// Only the leader reads all of it, to verify it.
    pub fn open(path: &Path, team: &Team) -> Result<Self> {
        Self::decode(
            BufReader::new(File::open(path).map_err(|cause| Error::unreadable(path, cause))?),
            path,
            team.is_leader(),
        )
    }
}

impl<R: Read + Seek> Checkpoint<R> {
    fn decode(mut reader: R, path: &Path, verifies: bool) -> Result<Self> {
        let header = read_header(&mut reader, verifies)
            .map_err(|cause| Error::input(format!("cannot resume from {}: {cause}", path.display())))?;
        Ok(Self { header, path: path.into(), reader })
    }

    /// Each species' field in turn, for one state after another. Of those on the model's grid it reads only some `runs` of points.
    pub fn fields(mut self, runs: Vec<Range<usize>>) -> impl Iterator<Item = Result<Vec<f64>>> {
        let (Header { precision, species, .. }, fine) = (self.header.clone(), self.header.progress.states());
        let states = self.header.state_points().enumerate().flat_map(move |state| repeat_n(state, species));
        states.map(move |(state, points)| {
            let (reader, all, mut field) = (&mut self.reader, 0..points, Vec::new());
            let mut fill = || {
                let start = reader.stream_position()?;
                let place = |point: usize| io::SeekFrom::Start(start + (point * precision.bytes()) as u64);
                for run in if state < fine { &runs } else { std::slice::from_ref(&all) } {
                    reader.seek(place(run.start))?;
                    field.reserve_exact(run.len());
                    for _ in run.clone() {
                        field.push(match precision {
                            Precision::F64 => f64::from_le_bytes(read(reader)?),
                            Precision::F32 => f32::from_le_bytes(read(reader)?).into(),
                        });
                    }
                }
                reader.seek(place(points))
            };
            fill().map(|_| field).map_err(|cause| Error::unreadable(&self.path, cause))
        })
    }
}

fn read<const N: usize>(reader: &mut impl Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    reader.read_exact(&mut bytes).map(|()| bytes)
}

/// Leaves `reader` at the first field.
fn read_header(reader: &mut (impl Read + Seek), verifies: bool) -> io::Result<Header> {
    let damaged = |how: &str| io::Error::other(format!("the checkpoint is damaged: {how}"));
    let length = reader.seek(io::SeekFrom::End(0))?;
    let body = length.checked_sub(PREFIX_BYTES + CHECKSUM_BYTES).ok_or_else(|| damaged("it is cut short"))?;
    reader.rewind()?;
    if &read(reader)? != MAGIC {
        return Err(damaged("it does not start as a checkpoint does"));
    }
    let version = u32::from_le_bytes(read(reader)?);

    reader.rewind()?;
    if verifies
        && checksum(|sum| io::copy(&mut reader.by_ref().take(length - CHECKSUM_BYTES), sum).map(drop))?
            != u32::from_le_bytes(read(reader)?)
    {
        return Err(damaged("its checksum does not match, so it was cut short or altered"));
    }
    if !(1..=VERSION).contains(&version) {
        return Err(io::Error::other(format!(
            "it has format version {version}, and this idcos reads versions 1 to {VERSION}: upgrade idcos"
        )));
    }

    reader.seek(io::SeekFrom::Start(PREFIX_BYTES - 8))?;
    let header_bytes = u64::from_le_bytes(read(reader)?);
    let field_bytes =
        body.checked_sub(header_bytes).ok_or_else(|| damaged("its header is longer than the file"))?;
    let header: Header = serde_json::from_reader(reader.by_ref().take(header_bytes))
        .map_err(|cause| damaged(&cause.to_string()))?;
    if header.is_consistent(field_bytes) {
        Ok(header)
    } else {
        Err(damaged("its header does not fit its fields"))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::LazyLock;

    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    /// A checkpoint with every kind of state, cut down to a few points.
    static FIXTURE: LazyLock<Vec<u8>> = LazyLock::new(|| {
        let (header, _) = decode(include_bytes!("../../tests/fixtures/version-3/checkpoint.idcos")).unwrap();
        assert!(header.progress.coarse_states() > 0);
        encoded(&Header { model: String::new(), points: 3, coarse_points: 2, ..header }, &[1.0; 3])
    });

    /// Each field is as much of `values` as it has points.
    fn encoded(header: &Header, values: &[f64]) -> Vec<u8> {
        let (mut bytes, points) = (io::Cursor::new(Vec::new()), header.state_points().collect::<Vec<_>>());
        header
            .encode(&mut SharedFile::new(&Team::default(), Path::new(""), &mut bytes), |file, state, _| {
                file.write_field(&values[..points[state]], header.precision)
            })
            .unwrap();
        bytes.into_inner()
    }

    fn decode(bytes: &[u8]) -> Result<(Header, Vec<Vec<f64>>)> {
        let checkpoint = Checkpoint::decode(io::Cursor::new(bytes), Path::new("test"), true)?;
        let all = 0..checkpoint.header.points;
        Ok((checkpoint.header.clone(), checkpoint.fields(vec![all]).collect::<Result<_>>()?))
    }

    fn with_fresh_checksum(mut bytes: Vec<u8>) -> Vec<u8> {
        bytes.truncate(bytes.len() - 4);
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    #[test]
    fn a_later_version_asks_for_an_upgrade() {
        let mut bytes = FIXTURE.to_vec();
        bytes[8] = VERSION as u8 + 1;
        assert!(decode(&with_fresh_checksum(bytes)).unwrap_err().to_string().contains("upgrade"));
    }

    proptest! {
        #![proptest_config(seeded(5000))]

        #[test]
        fn every_bit_comes_back(time in prop::num::f64::POSITIVE, field in prop::collection::vec(prop::num::f64::NORMAL, 1..20)) {
            let (mut header, _) = decode(&FIXTURE).unwrap();
            (header.seconds, header.points, header.coarse_points) = (time, field.len(), 1);
            let states = [(header.progress.states(), &field[..]), (header.progress.coarse_states(), &field[..1])];
            let fields = states.map(|(count, field)| vec![field.to_vec(); header.species * count]).concat();
            prop_assert_eq!(decode(&encoded(&header, &field)).unwrap(), (header, fields));
        }

        #[test]
        fn any_change_or_cut_is_refused(at in 0..FIXTURE.len(), flipped in 1..=255_u8) {
            let mut bytes = FIXTURE.to_vec();
            bytes[at] ^= flipped;
            for bytes in [&bytes[..], &FIXTURE[..at]] {
                prop_assert!(decode(bytes).unwrap_err().to_string().contains("damaged"));
            }
        }

        /// A bounded fuzz run behind the checksum: whatever is accepted has the fields it announces.
        #[test]
        fn the_reader_survives_damage_with_a_valid_checksum(edits in prop::collection::vec((0..FIXTURE.len(), prop_oneof![any::<u8>(), b'0'..=b'9']), 1..4)) {
            let mut bytes = FIXTURE.to_vec();
            edits.into_iter().for_each(|(at, byte)| bytes[at] = byte);
            match decode(&with_fresh_checksum(bytes)) {
                Ok((header, fields)) => prop_assert_eq!(fields.concat().len(), header.species * header.state_points().sum::<usize>()),
                Err(error) => prop_assert!(error.to_string().starts_with("cannot resume")),
            }
        }
    }
}
