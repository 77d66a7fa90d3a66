//! Numbers as spreadsheets write them, with either decimal mark and with marks for thousands.

use crate::formula::DASHES;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mark {
    Point,
    Comma,
}

#[derive(Clone, Copy)]
pub struct Numeral {
    value: f64,
    /// The decimal mark, if this number settles that.
    pub shows: Option<Mark>,
    /// If it is as `1.234`: its mark, and its value if that is for thousands.
    pub doubt: Option<(Mark, f64)>,
}

/// The value of `text`, if this is its decimal mark.
fn value_with(text: &str, decimal: char) -> Option<f64> {
    let is_grouping = |own: char| own != decimal && ".,' ’\u{a0}\u{202f}\u{2009}".contains(own);
    let (whole, rest) = text.split_at(text.find([decimal, 'e', 'E']).unwrap_or(text.len()));
    let mut groups = whole.trim_start_matches(['+', '-']).split(is_grouping).peekable();
    let first = groups.next()?;
    let is_grouped = (1..=3).contains(&first.len()) && !first.starts_with('0');
    if groups.peek().is_some() && !(is_grouped && groups.all(|own| own.len() == 3))
        || rest.contains(is_grouping)
    {
        return None;
    }
    (whole.replace(is_grouping, "") + &rest.replace(decimal, "."))
        .parse()
        .ok()
        .filter(|own: &f64| own.is_finite())
}

impl Numeral {
    pub fn parse(text: &str) -> Option<Self> {
        // Full-width forms lie at one distance from ASCII.
        let narrow = |own: char| {
            if ('！'..='～').contains(&own) { char::from((own as u32 - 0xfee0) as u8) } else { own }
        };
        let text = &String::from_iter(text.chars().map(narrow)).replace(DASHES, "-");
        Some(match [value_with(text, '.'), value_with(text, ',')] {
            [Some(a), Some(b)] if a == b => Self { value: a, shows: None, doubt: None },
            [Some(a), Some(b)] if text.contains('.') => {
                Self { value: a, shows: None, doubt: Some((Mark::Point, b)) }
            }
            [Some(a), Some(b)] => Self { value: b, shows: None, doubt: Some((Mark::Comma, a)) },
            [Some(value), None] => Self { value, shows: Some(Mark::Point), doubt: None },
            [None, value] => Self { value: value?, shows: Some(Mark::Comma), doubt: None },
        })
    }

    /// If the `decimal` mark is not known, one that may be is.
    pub fn value(self, decimal: Option<Mark>) -> f64 {
        self.doubt.filter(|own| decimal.is_some_and(|mark| mark != own.0)).map_or(self.value, |own| own.1)
    }
}
