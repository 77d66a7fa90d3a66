//! Two columns of numbers from a text file, as loggers and spreadsheets save them.

use super::numerals::{Mark, Numeral};
use crate::error::suggest;

/// Where two fit as well, the earlier is taken. A space stands for any run of them.
const SEPARATORS: [u8; 5] = *b"\t;|, ";
/// So many lines are enough to find the separator and the columns.
const SAMPLE: usize = 500;

/// A column, by its heading or counted from zero.
pub enum Choice {
    Heading(String),
    Number(usize),
}

pub struct Columns {
    /// Each with the number of its line.
    pub rows: Vec<(usize, [f64; 2])>,
    pub warnings: Vec<String>,
}

struct Line {
    number: usize,
    cells: Vec<String>,
}

impl Line {
    fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    fn has_number(&self, column: usize) -> bool {
        Numeral::parse(self.cell(column)).is_some()
    }

    fn is_comment(&self) -> bool {
        self.cell(0).starts_with('#')
    }

    fn numbers(&self) -> usize {
        (0..self.cells.len()).filter(|&own| self.has_number(own)).count()
    }
}

/// Those that hold anything. `text` has plain line ends.
fn lines(text: &str, separator: u8) -> impl Iterator<Item = Line> {
    let delimiter = if separator == b' ' { b'\t' } else { separator };
    let reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let line = move |record: csv::StringRecord| {
        let (byte, number) =
            record.position().map_or((0, 0), |own| (own.byte() as usize, own.line() as usize));
        let cells = match separator {
            b' ' => record.iter().flat_map(str::split_ascii_whitespace).map(String::from).collect(),
            _ => Vec::from_iter(record.iter().map(|own| own.trim().trim_matches('"').into())),
        };
        // The reader counts a record from the empty lines before it.
        Line { number: number + text[byte..].bytes().take_while(|&own| own == b'\n').count(), cells }
    };
    reader.into_records().flatten().map(line).filter(|line| line.cells.iter().any(|own| !own.is_empty()))
}

/// The one that splits the most lines into numbers alone, or else into some.
fn separator_of(text: &str) -> u8 {
    let score = |&separator: &u8| {
        let counts = lines(text, separator).take(SAMPLE).filter(|line| line.numbers() > 1);
        let is_whole =
            |line: &Line| line.numbers() == line.cells.iter().filter(|own| !own.is_empty()).count();
        counts.fold([0; 2], |[whole, some], line| [whole + usize::from(is_whole(&line)), some + 1])
    };
    SEPARATORS.into_iter().rev().max_by_key(score).unwrap_or(b',')
}

/// Without its unit, as in `T (°C)`, `T [K]` or `T / K`.
fn bare(heading: &str) -> &str {
    heading.split(['(', '[', '/']).next().unwrap_or("").trim_start_matches('#').trim()
}

fn find(heading: &str, above: &[Line]) -> Result<usize, String> {
    let tests: [&dyn Fn(&str) -> bool; 3] = [&|own| own == heading, &|own| bare(own) == heading, &|own| {
        bare(own).to_lowercase() == heading.to_lowercase() || own.to_lowercase() == heading.to_lowercase()
    }];
    for (is_it, line) in tests.into_iter().flat_map(|test| above.iter().rev().map(move |line| (test, line))) {
        match Vec::from_iter((0..line.cells.len()).filter(|&own| is_it(line.cell(own))))[..] {
            [] => {}
            [only] => return Ok(only),
            _ => {
                return Err(format!(
                    "line {} has several columns called {heading:?}: give its number",
                    line.number
                ));
            }
        }
    }
    let known = Vec::from_iter(above.iter().rev().take(2).flat_map(|line| &line.cells).map(String::as_str));
    let advice =
        if known.is_empty() { "it has no header, so give numbers".into() } else { suggest(heading, &known) };
    Err(format!("it has no column {heading:?}: {advice}"))
}

/// The only two columns of numbers, beside any that pandas or R has numbered the rows in.
fn only_columns(above: &[Line], sample: &[Line]) -> Result<[usize; 2], String> {
    let widest = sample.iter().map(|line| line.cells.len()).max().unwrap_or(0);
    let is_numeric = |&column: &usize| {
        let filled = sample.iter().filter(|line| !line.cell(column).is_empty());
        2 * filled.clone().filter(|line| line.has_number(column)).count() > filled.count()
    };
    let has_row_numbers =
        above.last().is_some_and(|line| line.cell(0).is_empty() && !line.cell(1).is_empty());
    match Vec::from_iter((0..widest).filter(is_numeric))[..] {
        [x, y] => Ok([x, y]),
        [0, x, y] if has_row_numbers => Ok([x, y]),
        ref all => Err(format!(
            "line {} has {} columns of numbers: name two, as in columns = [\"time\", \"T\"], or count them from 1",
            sample[0].number,
            all.len()
        )),
    }
}

/// The `chosen` columns of `text`, with this `decimal` mark. The error says what is wrong, and on which line.
pub fn read(text: &str, chosen: Option<&[Choice; 2]>, decimal: Option<Mark>) -> Result<Columns, String> {
    let text = text.replace("\r\n", "\n").replace('\r', "\n").replace(['\u{feff}', '\u{200b}', '\u{1a}'], "");
    let separator = separator_of(&text);
    let mut all = Vec::from_iter(lines(&text, separator));
    // A title may hold numbers too, but not on two lines in a row and in the same places.
    let starts_data = |index: usize| {
        let own = &all[index];
        let next = all[index + 1..].iter().find(|line| !line.is_comment()).unwrap_or(own);
        (0..own.cells.len()).filter(|&column| own.has_number(column) && next.has_number(column)).count() > 1
    };
    let first = (0..all.len()).find(|&own| starts_data(own) && !all[own].is_comment());
    let first =
        first.or_else(|| all.iter().position(|line| line.numbers() > 1)).ok_or_else(|| no_numbers(&all))?;
    let mut data = all.split_off(first);
    data.retain(|line| !line.is_comment() && all.iter().all(|header| header.cells != line.cells));
    let header_width = all.last().filter(|line| line.numbers() == 0).map(|line| line.cells.len());
    let pick = |choice: &Choice| match choice {
        Choice::Heading(own) => find(own, &all),
        Choice::Number(own) => Ok(*own),
    };
    let is_wider = |line: &&Line| {
        header_width.is_some_and(|width| (width..line.cells.len()).any(|own| line.has_number(own)))
    };
    if let Some(line) = data.iter().find(is_wider).filter(|_| separator == b',' && header_width > Some(1)) {
        return Err(format!(
            "line {} has more cells than the header: if it has decimal commas, save it with semicolons",
            line.number
        ));
    }
    let columns = match chosen {
        Some([x, y]) => [pick(x)?, pick(y)?],
        None => only_columns(&all, &data[..data.len().min(SAMPLE)])?,
    };
    // The first rows may be the faulty ones. Text after the last is a footer.
    let is_row = |line: &Line| columns.iter().any(|&own| line.has_number(own));
    let is_header = |line: &Line| columns.iter().all(|&own| !line.cell(own).is_empty()) && !is_row(line);
    let is_faulty = |&own: &usize| {
        let line = &all[own];
        !line.is_comment()
            && (line.has_number(columns[0]) || is_row(line) && all[..own].iter().any(is_header))
    };
    let faulty = (0..all.len()).rev().take_while(is_faulty).count();
    data.splice(..0, all.drain(all.len() - faulty..));
    while data.pop_if(|line| !is_row(line)).is_some() {}
    let mut found =
        numbers(&data, columns, decimal, if separator == b';' { Mark::Comma } else { Mark::Point })?;
    let is_named = matches!(chosen, Some([Choice::Heading(_), _]));
    let doubtful = all.last().filter(|line| is_row(line) && !line.is_comment() && !is_named);
    found.warnings.extend(
        doubtful.map(|line| format!("line {} has a number, but is taken as the header", line.number)),
    );
    Ok(found)
}

fn no_numbers(all: &[Line]) -> String {
    let Some(line) = all.get(all.len() / 2) else { return "it is empty".into() };
    let shown = String::from_iter(line.cells.join(" ").chars().take(60));
    format!(
        "it has no two columns of numbers: line {} is {shown:?}. Dates and clock times must be given as numbers",
        line.number
    )
}

fn numbers(data: &[Line], columns: [usize; 2], stated: Option<Mark>, usual: Mark) -> Result<Columns, String> {
    let (gaps, data): (Vec<&Line>, Vec<&Line>) =
        data.iter().partition(|line| line.cell(columns[1]).is_empty());
    let mut warnings = Vec::from_iter(gaps.first().map(|line| {
        format!(
            "line {} has no value, and rows without one are left out ({} in all)",
            line.number,
            gaps.len()
        )
    }));
    let fault = |line: &Line, column: usize, what: &str| {
        format!("on line {}, {:?} {what}", line.number, line.cell(column))
    };
    let parse = |line: &Line, column| {
        Numeral::parse(line.cell(column)).ok_or_else(|| fault(line, column, "is not a number"))
    };
    let numerals = data.iter().map(|line| Ok([parse(line, columns[0])?, parse(line, columns[1])?]));
    let numerals = numerals.collect::<Result<Vec<_>, String>>()?;
    let shown = [Mark::Point, Mark::Comma]
        .map(|mark| numerals.as_flattened().iter().any(|own| own.shows == Some(mark)));
    let known = stated.or(match shown {
        [true, false] => Some(Mark::Point),
        [false, true] => Some(Mark::Comma),
        _ => None,
    });
    const DOUBT: &str =
        "may have a decimal mark or a mark for thousands: say which with decimal = \".\" or \",\"";
    for side in (0..2).filter(|_| known.is_none()) {
        // Whoever writes 900 as that would write 1.1, and not 1.100.
        let is_mixed = numerals.iter().any(|own| own[side].doubt.is_none());
        let is_odd = |(line, own): &(&&Line, &[Numeral; 2])| {
            own[side]
                .doubt
                .is_some_and(|mark| mark.0 != usual || is_mixed && line.cell(columns[side]).ends_with('0'))
        };
        match data.iter().zip(&numerals).find(is_odd) {
            Some((line, _)) if is_mixed => return Err(fault(line, columns[side], DOUBT)),
            Some((line, _)) => warnings.push(fault(
                line,
                columns[side],
                &format!("is read with a decimal mark, but {DOUBT}"),
            )),
            None => {}
        }
    }
    let rows = data.iter().zip(numerals).map(|(line, both)| (line.number, both.map(|own| own.value(known))));
    Ok(Columns { rows: rows.collect(), warnings })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows(text: &str, chosen: Option<[&str; 2]>) -> Result<Vec<[f64; 2]>, String> {
        let chosen = chosen.map(|both| both.map(|own| Choice::Heading(own.into())));
        read(text, chosen.as_ref(), None).map(|own| own.rows.into_iter().map(|row| row.1).collect())
    }

    #[test]
    fn every_ordinary_way_to_save_a_table_gives_its_numbers() {
        let plain = [
            "0,-1.5\n2.5,20\n1200,3e-3",
            "t,T\r\n0,-1.5\r\n\r\n,\r\n2.5,20\r\n1200,3e-3\r\n",
            "\u{feff}sep=;\rt;T\r0;-1,5\r2,5;20\r1.200;3,0E-03\r",
            "Logger 7, probe 12, 2024\nrange,0,100\n\ntime (s),T (°C)\ns,°C\n0, \u{2212}1.5\n2.5, +20\n\"1,200\", .003\nEnd of log",
            "# t T\n  0   -1.5\n# paused\n2.5  20\n1200 0.003",
            "t\tT\tnote\n0\t-1,5\tok\n2,5\t20\tok, warm\nt\tT\tnote\n1\u{a0}200\t0,003\t",
            ",t,T\n0,0,-1.5\n1,2.5,20\n2,1200,0.003",
            "\"t\",\"T\"\n\"0\",\"-1,5\"\n\"2,5\",\"20\"\n\"1200\",\"0,003\"",
            ";t;T;\n;0;-1.5;\n;2.5;20;\n;1'200;0.003;",
            "0 -1,5\n2,5 ２０\n1200 0,003",
        ];
        let expected = [[0.0, -1.5], [2.5, 20.0], [1200.0, 0.003]];
        plain.into_iter().for_each(|text| assert_eq!(rows(text, None), Ok(expected.into()), "{text}"));
        let wide = "T [K];No.;Time / s;t\n-1,5;1;0;7\n20;2;2,5;7\n0,003;3;1200;7";
        assert_eq!(rows(wide, Some(["time", "T"])), Ok(expected.into()));
    }

    #[test]
    fn what_is_ambiguous_or_no_number_is_refused_with_its_line() {
        let cases = [
            ("t,T\n0,1\n\n\n1,n/a\n2,3\n3,4", "on line 5, \"n/a\" is not"),
            ("t,T\n0,NaN\n1,2\n2,3", "on line 2, \"NaN\" is not"),
            ("t,T\nNaN,1\n1,2\n2,3", "on line 2, \"NaN\" is not"),
            ("t,T\n0,1\n1,2\nTotal,3", "on line 4, \"Total\" is not"),
            ("t,T\n0,1\n1,2\n2,3\n3,4,5", "line 5 has"),
            ("t,T,p\n0,1,2\n1,2,3", "line 2 has 3 columns of numbers"),
            ("t;T\n900;1\n1.100;2", "on line 3, \"1.100\" may have"),
            ("t,T\n2024-01-01 10:00,1\n2024-01-01 10:01,2", "Dates and clock times"),
            ("", "empty"),
        ];
        for (text, words) in cases {
            assert!(
                rows(text, None).is_err_and(|error| error.contains(words)),
                "{text}: {:?}",
                rows(text, None)
            );
        }
        assert!(read("?,1\n1,2\n2,3", None, None).unwrap().warnings[0].contains("line 1 has a number"));
        assert!(rows("time,T\n0,1\n1,2", Some(["tmie", "T"])).unwrap_err().contains("`time`"));
        assert!(
            read("t,T\n0,1\n1,\n2,3\n3,4", None, None).unwrap().warnings[0].contains("line 3 has no value")
        );
    }
}
