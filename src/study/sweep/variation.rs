//! One `--vary`: a key, and the values that it takes.

use serde::Serialize;

use crate::error::Place;
use crate::text::significant;
use crate::{Error, Result, limits};

#[derive(Clone, Debug, Serialize)]
pub struct Variation {
    pub key: String,
    /// As `--set` takes them.
    pub values: Vec<String>,
}

impl Variation {
    /// From `KEY=a:b:n` or `KEY=a,b,c`.
    pub fn parse(text: &str) -> Result<Self> {
        let refusal = |fault: &str| {
            Error::input(fault).at(&Place::new("--vary", text), "as in parameters.k=0:1:5, or seed=1,2,3")
        };
        let (key, list) =
            text.split_once('=').ok_or_else(|| refusal("a variation has the form KEY=a:b:n or KEY=a,b,c"))?;
        let mut values = Vec::new();
        for entry in split(list, ',') {
            match split(entry, ':')[..] {
                [""] => return Err(refusal("a value is missing")),
                [first, ..] if first.parse::<f64>().is_err() => values.push(entry.into()),
                [only] => values.push(only.into()),
                [first, last, count] => {
                    values.extend(spaced(first, last, count).map_err(|error| refusal(&error.to_string()))?)
                }
                _ => return Err(refusal("a range has its first value, its last, and how many there are")),
            }
        }
        Ok(Self { key: key.trim().into(), values })
    }

    /// What a label calls the key.
    pub fn name(&self) -> &str {
        self.key.strip_prefix("parameters.").unwrap_or(&self.key)
    }
}

/// The parts of `text` between those `marks` that lie outside quotes and brackets.
fn split(text: &str, mark: char) -> Vec<&str> {
    let (mut depth, mut quote, mut is_escaped) = (0_usize, None, false);
    let is_cut = |letter: char| {
        match (quote, letter) {
            _ if is_escaped => is_escaped = false,
            (Some('"'), '\\') => is_escaped = true,
            (Some(open), _) => quote = Some(open).filter(|&open| open != letter),
            (_, '"' | '\'') => quote = Some(letter),
            (_, '(' | '[' | '{') => depth += 1,
            (_, ')' | ']' | '}') => depth = depth.saturating_sub(1),
            _ => return letter == mark && depth == 0,
        }
        false
    };
    text.split(is_cut).map(str::trim).collect()
}

fn spaced(first: &str, last: &str, count: &str) -> Result<Vec<String>> {
    let end = |text: &str| text.parse().ok().filter(|own: &f64| own.is_finite());
    let (Some(first), Some(last)) = (end(first), end(last)) else {
        return Err(Error::input("a range lies between two numbers"));
    };
    let count = count.parse::<usize>().ok().filter(|&own| own > 1 || own == 1 && first == last);
    let count = count.ok_or_else(|| {
        Error::input("a range ends in the number of its values, at least 2, and not in a step")
    })?;
    limits::RUNS.check(count)?;
    let value = |index: usize| {
        let share = index as f64 / (count - 1).max(1) as f64;
        let value = (1.0 - share) * first + share * last;
        // The third of 0:0.5:6 is meant to be 0.2, and the middle of -0.1:0.3:5 a zero.
        significant(if value.abs() < 1e-14 * first.abs().min(last.abs()) { 0.0 } else { value }, 14)
    };
    Ok((0..count).map(value).collect())
}

#[cfg(test)]
mod tests {
    use super::Variation;

    #[test]
    fn ranges_and_lists_give_their_values() {
        let cases: [(&str, &[&str]); 6] = [
            ("k=-0.1:0.3:5", &["-0.1", "0", "0.1", "0.2", "0.3"]),
            ("k= 7, 3:1:3", &["7", "3", "2", "1"]),
            ("grid.cells=[8,8],[16, 16]", &["[8,8]", "[16, 16]"]),
            ("f=min(u, 1),'a,b',u == 1", &["min(u, 1)", "'a,b'", "u == 1"]),
            (r#"f="a\",b","c\\",'d\',e"#, &[r#""a\",b""#, r#""c\\""#, r"'d\'", "e"]),
            (r"f=C:\a.npy", &[r"C:\a.npy"]),
        ];
        cases
            .into_iter()
            .for_each(|(text, values)| assert_eq!(Variation::parse(text).unwrap().values, values));
        for text in ["k", "k=", "k=1,,2", "k=0:1", "k=0:1:0.1", "k=0:1:1", "k=0:inf:3", "k=0:1:99999999999"] {
            assert!(Variation::parse(text).is_err(), "{text}");
        }
    }
}
