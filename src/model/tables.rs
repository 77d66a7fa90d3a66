//! Reads `[tables]`: functions from files, lists and arrays.

use std::fs::File;
use std::io::Read;
use std::sync::Arc;

use super::decode::decode;
use super::document::{Item, Value};
use super::numerals::Mark;
use super::raster::Files;
use super::sheet::{self, Choice};
use crate::formula::{Graph, Interpolation};
use crate::text::number;
use crate::{Error, Result, limits};

const INTERPOLATIONS: [(&str, Interpolation); 3] =
    [("linear", Interpolation::Linear), ("cubic", Interpolation::Cubic), ("step", Interpolation::Step)];

/// What a run must keep of a table that is not in the model's text.
#[derive(Clone, Debug)]
pub struct TableFile {
    pub name: String,
    pub bytes: Arc<[u8]>,
}

/// Each row has the number that messages give it.
type Rows = Vec<(usize, [f64; 2])>;

/// Adds the tables of `items` to `graph`.
pub fn load(
    items: &[Item],
    files: &Files,
    graph: &mut Graph,
    warnings: &mut Vec<String>,
) -> Result<Vec<TableFile>> {
    let (mut kept, mut count) = (Vec::new(), 0);
    for item in items {
        let [file, columns, decimal, x, y, interpolation] = match item.value {
            Value::Text(_) => [Some(item), None, None, None, None, None],
            Value::Table(_) => item.fields(["file", "columns", "decimal", "x", "y", "interpolation"])?,
            _ => {
                return Err(
                    item.must_be("the name of a CSV file, or a table such as { x = [0, 1], y = [2, 5] }")
                );
            }
        };
        let stray = if file.is_some() { x.or(y) } else { columns.or(decimal) };
        if let Some(stray) = stray {
            let message = format!(
                "`{}` goes only with {}",
                stray.key,
                if file.is_some() { "lists" } else { "a `file`" }
            );
            return Err(Error::input(message).at(&stray.key_place, ""));
        }
        let ((rows, bytes), unit) = match file {
            Some(file) => (from_file(&item.key, file, [columns, decimal], files, warnings)?, "line"),
            None => (
                from_lists(
                    item,
                    [item.needs(x, "x", "x = [0, 1]")?, item.needs(y, "y", "y = [2, 5]")?],
                    files,
                )?,
                "entry",
            ),
        };
        count += rows.len();
        item.within(limits::TABLE_ROWS, count)?;
        let (knots, values) = in_order(rows, unit).map_err(|fault| {
            file.unwrap_or(item).error(format!("in the table `{}`, {fault}", item.key), "")
        })?;
        let interpolation =
            interpolation.map_or(Ok(Interpolation::Linear), |own| own.choice(&INTERPOLATIONS))?;
        graph.add_table(&item.key, knots, &values, interpolation);
        kept.extend(bytes.map(|own| TableFile { name: item.key.clone(), bytes: own.into() }));
    }
    Ok(kept)
}

fn from_file(
    name: &str,
    file: &Item,
    [columns, decimal]: [Option<&Item>; 2],
    files: &Files,
    warnings: &mut Vec<String>,
) -> Result<(Rows, Option<Vec<u8>>)> {
    let (path, mut bytes) = (files.folder.join(file.text()?), Vec::new());
    let refusal = |cause: String| Error::unreadable(&path, cause).at(&file.place, "");
    let choice = |own: &Item| match &own.value {
        Value::Text(heading) => Ok(Choice::Heading(heading.clone())),
        Value::Number(count) if count.fract() == 0.0 && *count >= 1.0 => {
            Ok(Choice::Number(*count as usize - 1))
        }
        _ => Err(own.must_be("headings, or numbers from 1")),
    };
    let both = |own: &Item| match own.list()? {
        [x, y] => Ok([choice(x)?, choice(y)?]),
        _ => Err(own.must_be("two columns: the argument's, and the value's")),
    };
    let columns = columns.map(both).transpose()?;
    let decimal = decimal.map(|own| own.choice(&[(".", Mark::Point), (",", Mark::Comma)])).transpose()?;
    File::open(&path)
        .and_then(|own| own.take(limits::TABLE_FILE.most as u64 + 1).read_to_end(&mut bytes))
        .map_err(|cause| refusal(cause.to_string()))?;
    limits::TABLE_FILE.check(bytes.len()).map_err(|cause| refusal(cause.to_string()))?;
    if [&b"PK\x03\x04"[..], b"\xd0\xcf\x11\xe0", b"\x93NUMPY"].iter().any(|own| bytes.starts_with(own)) {
        return Err(refusal("it is not text: save it as CSV".into()));
    }
    let found = sheet::read(&decode(&bytes), columns.as_ref(), decimal).map_err(refusal)?;
    warnings.extend(found.warnings.iter().map(|own| format!("in the file of the table `{name}`, {own}")));
    Ok((found.rows, Some(bytes)))
}

/// An array may stand for either list. The rows are then kept as a CSV file.
fn from_lists(item: &Item, lists: [&Item; 2], files: &Files) -> Result<(Rows, Option<Vec<u8>>)> {
    let array = |list: &Item| files.arrays.get(list.text().ok()?);
    let entry = |own: &Item| {
        if let Value::Number(value) = own.value { Ok(value) } else { Err(own.must_be("plain numbers")) }
    };
    let [x, y] = lists.map(|list| match array(list) {
        Some(own) if own.ndim() == 1 => Ok(Vec::from_iter(own.iter().copied())),
        Some(_) => Err(list.must_be("an array of one axis")),
        None => list.list()?.iter().map(entry).collect(),
    });
    let (x, y) = (x?, y?);
    if x.len() != y.len() {
        return Err(
            item.error(format!("`{}` has {} values of x and {} of y", item.key, x.len(), y.len()), "")
        );
    }
    let rows: Rows = (1..).zip(x.into_iter().zip(y).map(<[f64; 2]>::from)).collect();
    let text = || String::from_iter(rows.iter().map(|(_, [x, y])| format!("{x:e},{y:e}\n")));
    let bytes = lists.iter().any(|own| array(own).is_some()).then(|| format!("x,y\n{}", text()).into_bytes());
    Ok((rows, bytes))
}

/// The rising arguments, and their values. Messages call a row by this `unit`.
fn in_order(mut rows: Rows, unit: &str) -> Result<(Vec<f64>, Vec<f64>), String> {
    if let Some((row, [x, y])) = rows.iter().find(|own| !own.1.iter().all(|value| value.is_finite())) {
        return Err(format!("{unit} {row} has {x} and {y}, which are not both finite"));
    }
    rows.dedup_by_key(|own| own.1);
    let [(_, [first, _]), .., (_, [last, _])] = rows[..] else {
        return Err("there are fewer than two rows".into());
    };
    let sign = if last < first { -1.0 } else { 1.0 };
    match rows.array_windows().find(|[a, b]| sign * (b.1[0] - a.1[0]) <= 0.0) {
        Some([a, b]) if a.1[0] == b.1[0] => Err(format!(
            "{unit} {} gives {} a second value: for a jump, set the two a little apart, or use interpolation = \"step\"",
            b.0,
            number(b.1[0])
        )),
        Some([a, b]) => Err(format!(
            "{unit} {} goes back from {} to {}: the argument must only rise, or only fall. If it is a file's second column, set columns = [2, 1]",
            b.0,
            number(a.1[0]),
            number(b.1[0])
        )),
        None => {
            rows.sort_by(|a, b| a.1[0].total_cmp(&b.1[0]));
            Ok(rows.into_iter().map(|(_, [x, y])| (x, y)).unzip())
        }
    }
}
