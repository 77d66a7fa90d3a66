//! The crate's one error type, and places in the user's text for it to point at.

use std::fmt;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

/// A result whose error is this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, where, and what to do about it.
#[derive(Clone)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    labels: Vec<(Place, String)>,
    fault: Option<Box<Fault>>,
}

/// When and where a solution could not be continued.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fault {
    /// The time that the message gives.
    pub time: f64,
    /// The name of the species.
    pub species: String,
    /// A coordinate for each of the grid's axes, x first.
    pub position: Vec<f64>,
}

/// Whether an [`Error`] lies in the input or arose during the work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A model, option or file was refused.
    Input,
    /// The work began and could not finish.
    Run,
}

impl Error {
    /// Whether the input was refused or the run failed.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// For a run that failed in its solution, and not in a device or a file.
    pub fn fault(&self) -> Option<&Fault> {
        self.fault.as_deref()
    }

    pub(crate) fn with_fault(self, fault: Fault) -> Self {
        Self { fault: Some(Box::new(fault)), ..self }
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Input, message: message.into(), labels: Vec::new(), fault: None }
    }

    pub(crate) fn run(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Run, ..Self::input(message) }
    }

    pub(crate) fn unreadable(path: &Path, cause: impl fmt::Display) -> Self {
        Self::input(format!("cannot read {}: {cause}", path.display()))
    }

    pub(crate) fn unwritable(path: &Path, cause: impl fmt::Display) -> Self {
        Self::run(format!("cannot write {}: {cause}", path.display()))
    }

    /// Points at `place`, with `label` written under it.
    pub(crate) fn at(mut self, place: &Place, label: impl Into<String>) -> Self {
        self.labels.push((place.clone(), label.into()));
        self
    }

    /// Adds a line below the message.
    pub(crate) fn with_line(mut self, line: impl fmt::Display) -> Self {
        self.message = format!("{}\n{line}", self.message);
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.labels.is_empty() {
            return formatter.write_str(&self.message);
        }
        let snippets = self.labels.iter().map(|(place, label)| {
            let mark = AnnotationKind::Primary.span(place.range.clone()).label(label);
            Snippet::source(&place.source.text).path(&place.source.name).annotation(mark)
        });
        let report = Level::ERROR.no_name().primary_title(&self.message).elements(snippets);
        formatter.write_str(&Renderer::plain().render(&[report]))
    }
}

// `main` and `unwrap` print errors with `Debug`, and the message is what their reader needs.
impl fmt::Debug for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

impl std::error::Error for Error {}

#[derive(Debug)]
struct Source {
    name: String,
    text: String,
}

/// A stretch of a model file or of a command-line override.
#[derive(Clone, Debug)]
pub struct Place {
    source: Arc<Source>,
    range: Range<usize>,
}

impl Place {
    /// The whole of `text`, which messages will call `name`.
    pub fn new(name: &str, text: &str) -> Self {
        let source = Arc::new(Source { name: name.into(), text: text.into() });
        Self { source, range: 0..text.len() }
    }

    pub fn text(&self) -> &str {
        &self.source.text[self.range.clone()]
    }

    /// The bytes `range` of this stretch, widened to whole characters.
    pub fn part(&self, range: Range<usize>) -> Self {
        let text = &self.source.text;
        let start = text.floor_char_boundary(self.range.start + range.start);
        let end = text.ceil_char_boundary(self.range.start + range.end).max(start);
        Self { source: Arc::clone(&self.source), range: start..end }
    }
}

/// Names the nearest of `known` if one is near enough to be a slip, or else lists them.
pub fn suggest(word: &str, known: &[&str]) -> String {
    let distance = |name: &str| strsim::osa_distance(&word.to_lowercase(), &name.to_lowercase());
    let allowed = (word.chars().count() + 1) / 3;
    match known.iter().min_by_key(|name| distance(name)) {
        Some(name) if distance(name) <= allowed => format!("did you mean `{name}`?"),
        _ if known.is_empty() || known.len() > 16 => "nothing has this name".into(),
        _ => format!("expected one of: {}", known.join(", ")),
    }
}
