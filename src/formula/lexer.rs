//! Cuts a formula into numbers, names and symbols.

use std::ops::Range;

use crate::error::Place;
use crate::{Error, Result};

pub const DECIMAL_COMMA: &str = "this looks like a decimal comma: write a point, as in 0.5";

/// What a minus sign looks like once it has been pasted from a paper.
pub const DASHES: [char; 5] = ['-', '\u{2212}', '\u{2013}', '\u{2010}', '\u{2011}'];

/// Each spelling with the symbol it stands for. Longer spellings come first.
const SYMBOLS: [(&str, &str); 23] = [
    ("**", "^"),
    ("<=", "<="),
    (">=", ">="),
    ("==", "=="),
    ("!=", "!="),
    ("&&", "&&"),
    ("||", "||"),
    ("!", "!"),
    ("+", "+"),
    ("*", "*"),
    ("/", "/"),
    ("^", "^"),
    ("<", "<"),
    (">", ">"),
    ("(", "("),
    (")", ")"),
    (",", ","),
    ("×", "*"),
    ("·", "*"),
    ("⋅", "*"),
    ("≤", "<="),
    ("≥", ">="),
    ("≠", "!="),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Token<'a> {
    Number(f64),
    Name(&'a str),
    Symbol(&'static str),
    End,
}

/// A formula's text and the place where it was written.
#[derive(Clone, Copy)]
pub struct Text<'a> {
    pub text: &'a str,
    pub place: &'a Place,
}

impl Text<'_> {
    /// The place of some bytes of the text, or of all of it if escapes have moved them.
    pub fn place(&self, range: Range<usize>) -> Place {
        match self.place.text().find(self.text) {
            Some(start) => self.place.part(start + range.start..start + range.end),
            None => self.place.clone(),
        }
    }

    pub fn error(&self, range: Range<usize>, message: impl Into<String>, label: impl Into<String>) -> Error {
        Error::input(message).at(&self.place(range), label)
    }
}

fn starts_name(character: char) -> bool {
    character.is_alphabetic() || character == '_'
}

fn continues_name(character: char) -> bool {
    starts_name(character) || character.is_ascii_digit() || ('₀'..='₉').contains(&character)
}

/// Whether a formula would read `word` as one name.
pub fn is_name(word: &str) -> bool {
    word.starts_with(starts_name) && word.chars().all(continues_name)
}

/// Whether byte `at` of `text` is a comma that a point could replace, and not one between thousands.
pub fn is_decimal_comma(text: &str, at: usize) -> bool {
    let Some(after) = text[at..].strip_prefix(',') else { return false };
    let whole = text[..at].rsplit(|next| !continues_name(next) && next != '.').next();
    let fraction = after.split(|next: char| !next.is_ascii_digit() && next != '.').next();
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    whole.is_some_and(is_digits) && fraction.is_some_and(|part| is_digits(part) && part != "000")
}

/// The tokens of `source` with their byte ranges. The last is [`Token::End`].
pub fn tokens<'a>(source: Text<'a>) -> Result<Vec<(Token<'a>, Range<usize>)>> {
    let mut tokens = Vec::new();
    let mut rest = source.text.trim_start();
    while let Some(first) = rest.chars().next() {
        let start = source.text.len() - rest.len();
        let (token, length) =
            if rest.strip_prefix('.').unwrap_or(rest).starts_with(|next: char| next.is_ascii_digit()) {
                let length = number_length(rest);
                let value =
                    rest[..length].replace(DASHES, "-").parse().ok().filter(|value: &f64| value.is_finite());
                let error = || source.error(start..start + length, "this is not a finite number", "");
                (Token::Number(value.ok_or_else(error)?), length)
            } else if starts_name(first) {
                let length = rest.find(|character| !continues_name(character)).unwrap_or(rest.len());
                (Token::Name(&rest[..length]), length)
            } else if DASHES.contains(&first) {
                (Token::Symbol("-"), first.len_utf8())
            } else if let Some((spelling, symbol)) =
                SYMBOLS.iter().find(|(spelling, _)| rest.starts_with(spelling))
            {
                (Token::Symbol(symbol), spelling.len())
            } else {
                let message = format!("a formula cannot hold {first:?}");
                let label = advice(tokens.last().map(|(token, _)| *token), first, &rest[first.len_utf8()..]);
                return Err(source.error(start..start + first.len_utf8(), message, label));
            };
        tokens.push((token, start..start + length));
        rest = rest[length..].trim_start();
    }
    tokens.push((Token::End, source.text.len()..source.text.len()));
    Ok(tokens)
}

fn number_length(text: &str) -> usize {
    let span = |from: usize, extra: char| {
        let rest = text[from..].trim_start_matches(|next: char| next.is_ascii_digit() || next == extra);
        text.len() - rest.len()
    };
    let mantissa = span(0, '.');
    let Some(exponent) = text[mantissa..].strip_prefix(['e', 'E']) else { return mantissa };
    let digits = exponent.strip_prefix('+').or(exponent.strip_prefix(DASHES)).unwrap_or(exponent);
    if digits.starts_with(|next: char| next.is_ascii_digit()) {
        span(text.len() - digits.len(), '.')
    } else {
        mantissa
    }
}

fn advice(before: Option<Token>, character: char, after: &str) -> &'static str {
    match character {
        '=' => "compare with `==`, and give only the right-hand side of an equation",
        '.' if after.starts_with(['*', '/', '^']) => "operators take no dot",
        '.' if matches!(
            before,
            Some(Token::Name("np" | "numpy" | "math" | "Math" | "scipy" | "special"))
        ) =>
        {
            "functions and `pi` take no prefix"
        }
        '.' if is_name(after) => "if this is a start file, it must be .npy or .png",
        '&' => "write `and`",
        '|' => "write `or`, or abs(...)",
        '~' => "write `not`, or `!=` to compare",
        '%' => "write mod(a, b)",
        '?' => "write if(condition, a, b)",
        '[' | ']' | '{' | '}' => "use round brackets",
        '²' | '³' => "write a power with `^`",
        '∇' | '∂' => "write grad(u), div(...), laplace(u) or dx(u)",
        '\u{fffd}' => "save the file as UTF-8",
        _ => "",
    }
}
