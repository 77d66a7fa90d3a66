//! An array file or a picture, as values at the points of the grid.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use image::ImageDecoder;
use image::codecs::png::PngDecoder;
use ndarray::{Array2, ArrayD, IxDyn, ShapeBuilder};
use ndarray_npy::WriteNpyExt;
use ndarray_npy::npy::header::Header;

use super::Grid;
use super::document::{Item, Value};
use super::scope::Scope;
use crate::error::Place;
use crate::{Error, Result, limits};

/// Where the files that a model names are found.
#[derive(Clone, Debug, Default)]
pub struct Files {
    /// What paths are relative to.
    pub folder: PathBuf,
    /// Arrays that stand in for files, by those files' names.
    pub arrays: BTreeMap<String, Arc<ArrayD<f64>>>,
}

#[derive(Clone, Debug)]
pub struct Raster {
    pub path: PathBuf,
    array: Option<Arc<ArrayD<f64>>>,
    /// For a picture, the values of black and of white.
    pub shades: Option<[f64; 2]>,
    /// Whether each value holds throughout its pixel or voxel.
    pub is_nearest: bool,
    pub place: Place,
}

fn has_extension(name: &str, extension: &str) -> bool {
    Path::new(name).extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

impl Raster {
    /// Whether `item` stands for a file, and not for a formula.
    pub fn is_named_by(item: &Item) -> bool {
        match &item.value {
            Value::Text(name) => has_extension(name, "npy") || has_extension(name, "png"),
            other => matches!(other, Value::Table(_)),
        }
    }

    pub fn read(item: &Item, files: &Files, scope: &mut Scope) -> Result<Self> {
        let (file, range, interpolation) = match &item.value {
            Value::Table(_) => {
                let [file, range, interpolation] = item.fields(["file", "range", "interpolation"])?;
                (item.needs(file, "file", r#"file = "start.npy""#)?, range, interpolation)
            }
            _ => (item, None, None),
        };
        let name = file.text()?;
        let shades = match range {
            None if has_extension(name, "npy") => None,
            None if has_extension(name, "png") => Some([0.0, 1.0]),
            Some(range) if has_extension(name, "png") => {
                Some(scope.numbers(range)?.try_into().map_err(|_| range.must_be("[black, white]"))?)
            }
            Some(range) => return Err(range.error("only a PNG file takes a `range`", "")),
            None => return Err(file.must_be("the name of a .npy or .png file")),
        };
        let (path, array) = (files.folder.join(name), files.arrays.get(name).cloned());
        let is_nearest =
            interpolation.map_or(Ok(false), |own| own.choice(&[("linear", false), ("nearest", true)]))?;
        Ok(Self { path, array, shades, is_nearest, place: file.place.clone() })
    }

    /// Writes what its file holds.
    pub fn copy_to(&self, mut writer: &mut dyn Write) -> io::Result<()> {
        match &self.array {
            Some(array) => array.write_npy(&mut writer).map_err(io::Error::other),
            None => io::copy(&mut File::open(&self.path)?, writer).map(drop),
        }
    }

    pub fn values(&self, grid: &Grid) -> Result<Vec<f64>> {
        if let Some(array) = &self.array {
            let refusal = |cause| Error::input(format!("an array does not fit: {cause}")).at(&self.place, "");
            return grid
                .require_shape(array.shape())
                .map(|()| array.iter().copied().collect())
                .map_err(refusal);
        }
        let values = match self.shades {
            None => read_array(&self.path, grid),
            Some([black, white]) => read_picture(&self.path, grid, self.is_nearest).map(|shades| {
                let plane = shades.mapv_into(|shade| black + (white - black) * shade);
                plane.into_raw_vec_and_offset().0.repeat(grid.axes[2].points())
            }),
        };
        values.map_err(|cause| Error::unreadable(&self.path, cause).at(&self.place, ""))
    }
}

type Cause = Box<dyn std::error::Error>;

fn read_array(path: &Path, grid: &Grid) -> Result<Vec<f64>, Cause> {
    let mut reader = BufReader::new(File::open(path)?);
    let header = Header::from_reader(&mut reader)?;
    let whole = grid.whole();
    whole.require_shape(&header.shape)?;
    let descriptor = header.type_descriptor.as_string().map_or("", String::as_str);
    let element = Element::parse(descriptor).ok_or("its elements are not real numbers of a known type")?;
    let start = reader.stream_position()?;
    if reader.get_ref().metadata()?.len() - start < (whole.size() * element.size) as u64 {
        return Err("it ends before its data does".into());
    }
    let (mut values, mut bytes) = (Vec::with_capacity(grid.size()), Vec::new());
    let mut read = |first: usize, count: usize, values: &mut Vec<f64>| {
        bytes.resize(count * element.size, 0);
        reader.seek(io::SeekFrom::Start(start + (first * element.size) as u64))?;
        reader.read_exact(&mut bytes)?;
        values.extend(bytes.chunks_exact_mut(element.size).map(|bytes| element.decode(bytes)));
        io::Result::Ok(())
    };
    if !header.layout.is_fortran() {
        grid.runs().into_iter().try_for_each(|run| read(run.start, run.len(), &mut values))?;
        return Ok(values);
    }
    // Here each line along the last axis lies together.
    let (plane, points, runs) = (grid.plane(), whole.last().1.points(), grid.runs());
    for (line, run) in (0..plane).flat_map(|line| runs.iter().map(move |run| (line, run))) {
        read(line * points + run.start / plane, run.len() / plane, &mut values)?;
    }
    Ok(ArrayD::from_shape_vec(IxDyn(&grid.array_shape()).f(), values)?.into_iter().collect())
}

/// A NumPy element type such as `<f8`.
struct Element {
    big_endian: bool,
    kind: u8,
    size: usize,
}

impl Element {
    fn parse(descriptor: &str) -> Option<Self> {
        let (&[order, kind], size) = descriptor.as_bytes().split_first_chunk()?;
        let size = str::from_utf8(size).ok()?.parse().ok()?;
        let is_known =
            matches!((kind, size), (b'f', 2 | 4 | 8 | 16) | (b'i' | b'u', 1 | 2 | 4 | 8) | (b'b', 1));
        is_known.then_some(Self { big_endian: order == b'>', kind, size })
    }

    fn decode(&self, bytes: &mut [u8]) -> f64 {
        if !self.big_endian {
            bytes.reverse();
        }
        let bits = bytes.iter().fold(0, |bits, &byte| bits << 8 | u128::from(byte));
        let spare = 128 - 8 * self.size;
        match (self.kind, self.size) {
            (b'f', 2) => half::f16::from_bits(bits as u16).into(),
            (b'f', 4) => f32::from_bits(bits as u32).into(),
            (b'f', 8) => f64::from_bits(bits as u64),
            (b'f', _) => long_double(bits),
            (b'i', _) => ((bits << spare) as i128 >> spare) as f64,
            _ => bits as f64,
        }
    }
}

/// The file does not say which `long double` it holds, so like NumPy this takes the machine's own.
fn long_double(bits: u128) -> f64 {
    let (top, significand) = if cfg!(any(target_arch = "x86", target_arch = "x86_64")) {
        ((bits >> 64) as u16, bits as u64)
    } else {
        ((bits >> 112) as u16, (bits >> 49) as u64 | 1 << 63)
    };
    let sign = if top >> 15 == 1 { -1.0 } else { 1.0 };
    sign * (significand as f64 / 2_f64.powi(63)) * 2_f64.powi(i32::from(top & 0x7fff) - 16383)
}

/// Brightness from 0 to 1, stretched over x and y with the picture's top row at the highest y.
fn read_picture(path: &Path, grid: &Grid, is_nearest: bool) -> Result<Array2<f64>, Cause> {
    let decoder = PngDecoder::new(BufReader::new(File::open(path)?))?;
    let (width, height) = decoder.dimensions();
    limits::IMAGE_SIDE.check(width.max(height) as usize)?;
    let picture = image::DynamicImage::from_decoder(decoder)?.into_luma_alpha16();
    // Transparent pixels count as black, whatever colour hides under them.
    let shade = |column: u32, row: u32| {
        picture[(column, height - 1 - row)]
            .0
            .map(|channel| f64::from(channel) / 65535.0)
            .iter()
            .product::<f64>()
    };
    let neighbours = |index: usize, points: usize, pixels: u32| {
        let position = index as f64 * f64::from(pixels - 1) / (points - 1).max(1) as f64;
        let position = if is_nearest { position.round() } else { position };
        [(position as u32, 1.0 - position.fract()), ((position as u32 + 1).min(pixels - 1), position.fract())]
    };
    let ([columns, rows, _], y) = (grid.whole().extent(), grid.axes[1]);
    Ok(Array2::from_shape_fn((y.points(), columns), |(j, i)| {
        let j = (y.first() + j as isize).rem_euclid(rows as isize) as usize;
        let along_row =
            |row| neighbours(i, columns, width).map(|(column, weight)| weight * shade(column, row));
        neighbours(j, rows, height)
            .into_iter()
            .map(|(row, weight)| weight * along_row(row).iter().sum::<f64>())
            .sum()
    }))
}
