//! A TOML document in which every key and value remembers where it was written.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::decode::tidy;
use crate::error::{Place, suggest};
use crate::formula::{DECIMAL_COMMA, is_decimal_comma};
use crate::limits::{self, Limit};
use crate::{Error, Result};

/// Setting one key of such a group from the command line drops the others.
const ALTERNATIVES: [(&str, &[&str]); 2] =
    [("time", &["steps", "step", "tolerance"]), ("output", &["every", "times"])];

#[derive(Clone, Debug)]
pub enum Value {
    Number(f64),
    Text(String),
    Flag(bool),
    List(Vec<Item>),
    Table(Vec<Item>),
}

/// A value with its key. Items of a list carry the list's key.
#[derive(Clone, Debug)]
pub struct Item {
    pub key: String,
    pub key_place: Place,
    pub value: Value,
    pub place: Place,
    /// Whether an override made this key, which the file does not have.
    pub is_added: bool,
}

impl Item {
    /// Reads a whole document, which messages will call `name`.
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        let file = Place::new(name, &tidy(text));
        let table = DeTable::parse(file.text()).map_err(|error| syntax_error(&file, &error))?;
        let value = Value::Table(Self::entries(table.get_ref(), &file)?);
        Ok(Self::new("the model", file.part(0..0), value, file.part(0..0)))
    }

    fn new(key: &str, key_place: Place, value: Value, place: Place) -> Self {
        Self { key: key.into(), key_place, value, place, is_added: false }
    }

    fn entries(table: &DeTable, file: &Place) -> Result<Vec<Self>> {
        limits::TABLE_SIZE.check(table.len())?;
        table
            .iter()
            .map(|(key, value)| Self::convert(key.get_ref(), &file.part(key.span()), value, file))
            .collect()
    }

    fn convert(key: &str, key_place: &Place, value: &Spanned<DeValue>, file: &Place) -> Result<Self> {
        let place = file.part(value.span());
        let number = |value: Option<f64>| {
            let error = || Error::input(format!("`{key}` is not a finite number")).at(&place, "");
            value.filter(|value| value.is_finite()).map(Value::Number).ok_or_else(error)
        };
        let value = match value.get_ref() {
            DeValue::String(text) => Value::Text(text.to_string()),
            DeValue::Boolean(flag) => Value::Flag(*flag),
            DeValue::Integer(whole) => {
                number(i128::from_str_radix(whole.as_str(), whole.radix()).ok().map(|n| n as f64))?
            }
            DeValue::Float(real) => number(real.as_str().parse().ok())?,
            DeValue::Datetime(_) => number(None)?,
            DeValue::Table(table) => Value::Table(Self::entries(table, file)?),
            DeValue::Array(list) => Value::List(
                list.iter().map(|item| Self::convert(key, key_place, item, file)).collect::<Result<_>>()?,
            ),
        };
        Ok(Self::new(key, key_place.clone(), value, place))
    }

    /// Applies an override of the form `dotted.key=value`.
    pub fn set(&mut self, assignment: &str) -> Result<()> {
        let whole = Place::new("--set", assignment);
        let Some((path, written)) =
            assignment.split_once('=').filter(|(path, _)| path.split('.').count() <= 8)
        else {
            return Err(Error::input("an override has the form KEY=VALUE").at(&whole, "as in time.end=2"));
        };
        let whole = Place::new("--set", &format!("{path}={}", override_value(written.trim())));
        let value_place = whole.part(path.len() + 1..whole.text().len());
        let (mut item, mut start) = (self, 0);
        for key in path.split('.') {
            item = item.entry(key.trim().trim_matches('"'), whole.part(start..start + key.len()));
            start += key.len() + 1;
        }
        let parsed =
            DeValue::parse(value_place.text()).map_err(|error| syntax_error(&value_place, &error))?;
        *item = Self {
            is_added: item.is_added,
            ..Self::convert(&item.key, &item.key_place, &parsed, &value_place)?
        };
        Ok(())
    }

    /// The child called `key`, made as an empty table if there is none.
    pub fn entry(&mut self, key: &str, place: Place) -> &mut Self {
        if !matches!(self.value, Value::Table(_)) {
            self.value = Value::Table(Vec::new());
        }
        let Value::Table(items) = &mut self.value else { unreachable!("it was just made a table") };
        for (table, group) in ALTERNATIVES {
            if self.key == table && group.contains(&key) {
                items.retain(|item| !group.contains(&item.key.as_str()));
            }
        }
        let position = items.iter().position(|item| item.key == key).unwrap_or(items.len());
        if position == items.len() {
            items.push(Self {
                is_added: true,
                ..Self::new(key, place.clone(), Value::Table(Vec::new()), place)
            });
        }
        &mut items[position]
    }

    pub fn to_toml(&self) -> toml::Value {
        match &self.value {
            Value::Number(whole) if whole.fract() == 0.0 && whole.abs() < 1e15 => (*whole as i64).into(),
            Value::Number(real) => (*real).into(),
            Value::Text(text) => text.as_str().into(),
            Value::Flag(flag) => (*flag).into(),
            Value::List(items) => toml::Value::Array(items.iter().map(Self::to_toml).collect()),
            Value::Table(items) => {
                toml::Value::Table(items.iter().map(|item| (item.key.clone(), item.to_toml())).collect())
            }
        }
    }

    pub fn error(&self, message: impl Into<String>, label: impl Into<String>) -> Error {
        Error::input(message).at(&self.place, label)
    }

    /// The error for a value that is not `wanted`.
    pub fn must_be(&self, wanted: &str) -> Error {
        // Only in a list that has spaces after its other commas does a bare one stand out.
        let in_list = matches!(self.value, Value::List(_)) && self.place.text().contains(", ");
        let label = if in_list && has_decimal_comma(self.place.text()) { DECIMAL_COMMA } else { "" };
        self.error(format!("`{}` must be {wanted}", self.key), label)
    }

    pub fn within(&self, limit: Limit, count: usize) -> Result<()> {
        limit.check(count).map_err(|error| error.at(&self.key_place, ""))
    }

    pub fn children(&self) -> Result<&[Self]> {
        match &self.value {
            Value::Table(items) => Ok(items),
            _ => Err(self.must_be("a table")),
        }
    }

    /// The children called `keys`, in that order. Any other child is an error.
    pub fn fields<const N: usize>(&self, keys: [&str; N]) -> Result<[Option<&Self>; N]> {
        let items = self.children()?;
        if let Some(stray) = items.iter().find(|item| !keys.contains(&item.key.as_str())) {
            let message = format!("unknown key `{}`", stray.key.escape_debug());
            return Err(Error::input(message).at(&stray.key_place, suggest(&stray.key, &keys)));
        }
        Ok(keys.map(|key| items.iter().find(|item| item.key == key)))
    }

    /// `child`, or else an error that shows `example` of the missing key.
    pub fn needs<'a>(&self, child: Option<&'a Self>, key: &str, example: &str) -> Result<&'a Self> {
        let error = || Error::input(format!("`{key}` is missing from {}", self.key));
        child.ok_or_else(|| error().at(&self.key_place, format!("add, for example, {example}")))
    }

    pub fn list(&self) -> Result<&[Self]> {
        match &self.value {
            Value::List(items) => Ok(items),
            _ => Err(self.must_be("a list")),
        }
    }

    /// The items of a list, or else this item alone.
    pub fn one_or_more(&self) -> &[Self] {
        self.list().unwrap_or(std::slice::from_ref(self))
    }

    pub fn text(&self) -> Result<&str> {
        match &self.value {
            Value::Text(text) => Ok(text),
            _ => Err(self.must_be("a string")),
        }
    }

    pub fn flag(&self) -> Result<bool> {
        match self.value {
            Value::Flag(flag) => Ok(flag),
            _ => Err(self.must_be("true or false")),
        }
    }

    /// The choice that this item's text names, in any case.
    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        let text = self.text()?;
        let names: Vec<&str> = choices.iter().map(|&(name, _)| name).collect();
        let error =
            || self.error(format!("unknown value {text:?} for `{}`", self.key), suggest(text, &names));
        choices
            .iter()
            .find(|choice| choice.0.eq_ignore_ascii_case(text))
            .map(|choice| choice.1)
            .ok_or_else(error)
    }
}

/// An override's value as TOML: a bare word or formula gets quotes.
fn override_value(written: &str) -> String {
    let tidied = tidy(written);
    if tidied.starts_with(['[', '{', '"', '\'']) || DeValue::parse(&tidied).is_ok() {
        return tidied;
    }
    toml::Value::from(written).to_string()
}

fn has_decimal_comma(text: &str) -> bool {
    text.match_indices(',').any(|(at, _)| is_decimal_comma(text, at))
}

fn syntax_error(file: &Place, error: &toml::de::Error) -> Error {
    let range = error.span().unwrap_or(0..0);
    let at = file.text().floor_char_boundary(range.start);
    let line_start = file.text()[..at].rfind('\n').map_or(0, |newline| newline + 1);
    let line = file.text()[line_start..].split(['\n', '#']).next().unwrap_or_default();
    let label = match line.split_once('=').map(|(_, value)| value.trim()) {
        _ if line.contains('\u{fffd}') => "save the file as UTF-8",
        Some(value) if has_decimal_comma(value) && !value.starts_with(['[', '"']) => DECIMAL_COMMA,
        Some(value) if value.trim_start_matches('-').starts_with('.') => "write a digit before the point",
        Some(value) if !value.contains('"') && value.contains(['*', '/', '^', '(', '+']) => {
            "put formulas in quotes"
        }
        _ => "",
    };
    Error::input(format!("not valid TOML: {}", error.message())).at(&file.part(range), label)
}
