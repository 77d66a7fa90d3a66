//! Orders tokens by precedence.

use std::ops::Range;

use super::lexer::{self, DECIMAL_COMMA, Text, Token};
use super::vocabulary::{FUNCTIONS, Step, takes};
use crate::error::suggest;
use crate::{Error, Result, limits};

const NOT: u8 = 3;
const COMPARISON: u8 = 4;
const SIGN: u8 = 7;

/// The steps of a formula in postfix order.
pub fn parse(source: Text, known: &[&str], tables: &[&str]) -> Result<Vec<Step>> {
    limits::FORMULA_LENGTH
        .check(source.text.len())
        .map_err(|error| error.at(&source.place(0..1), "starts here"))?;
    let mut parser = Parser {
        source,
        known,
        tables,
        tokens: lexer::tokens(source)?,
        next: 0,
        depth: 0,
        steps: Vec::new(),
    };
    parser.expression(0)?;
    if parser.peek() != Token::End {
        return Err(parser.unexpected("an operator"));
    }
    Ok(parser.steps)
}

struct Parser<'a> {
    source: Text<'a>,
    /// The names of the model's values.
    known: &'a [&'a str],
    tables: &'a [&'a str],
    tokens: Vec<(Token<'a>, Range<usize>)>,
    next: usize,
    depth: usize,
    steps: Vec<Step>,
}

/// An infix operator with how tightly it binds.
fn infix(token: Token) -> Option<(&'static str, u8)> {
    match token {
        Token::Name("or") | Token::Symbol("||") => Some(("or", 1)),
        Token::Name("and") | Token::Symbol("&&") => Some(("and", 2)),
        Token::Symbol(symbol @ ("<" | "<=" | ">" | ">=" | "==" | "!=")) => Some((symbol, COMPARISON)),
        Token::Symbol(symbol @ ("+" | "-")) => Some((symbol, 5)),
        Token::Symbol(symbol @ ("*" | "/")) => Some((symbol, 6)),
        Token::Symbol("^") => Some(("^", 8)),
        _ => None,
    }
}

impl<'a> Parser<'a> {
    fn peek(&self) -> Token<'a> {
        self.tokens[self.next].0
    }

    fn range(&self) -> Range<usize> {
        self.tokens[self.next].1.clone()
    }

    fn take(&mut self, token: Token) -> bool {
        let found = self.peek() == token;
        self.next += usize::from(found);
        found
    }

    /// Reads operands joined by operators that bind at least as tightly as `least`.
    fn expression(&mut self, least: u8) -> Result<()> {
        self.depth += 1;
        limits::FORMULA_NESTING
            .check(self.depth)
            .map_err(|error| error.at(&self.source.place(self.range()), ""))?;
        self.operand()?;
        let mut compared = false;
        while let Some((name, binding)) = infix(self.peek()).filter(|&(_, binding)| binding >= least) {
            if binding == COMPARISON && compared {
                return Err(self.source.error(
                    self.range(),
                    "comparisons cannot be chained",
                    "write `a < b and b < c`",
                ));
            }
            compared = binding == COMPARISON;
            self.next += 1;
            self.expression(if name == "^" { SIGN } else { binding + 1 })?;
            self.steps.push(Step::Apply(name, 2));
        }
        self.depth -= 1;
        Ok(())
    }

    fn operand(&mut self) -> Result<()> {
        let range = self.range();
        if self.take(Token::Symbol("+")) {
            self.expression(SIGN)?;
        } else if self.take(Token::Symbol("-")) {
            self.expression(SIGN)?;
            self.steps.push(Step::Apply("-", 1));
        } else if self.take(Token::Name("not")) {
            self.expression(NOT)?;
            self.steps.push(Step::Apply("not", 1));
        } else if self.take(Token::Symbol("!")) {
            // As in C, so that `!(x < 1)*u` is a product.
            self.expression(SIGN)?;
            self.steps.push(Step::Apply("not", 1));
        } else if self.take(Token::Symbol("(")) {
            self.expression(0)?;
            self.close(range)?;
        } else if let Token::Number(value) = self.peek() {
            self.next += 1;
            self.steps.push(Step::Number(value));
        } else if let (Token::Name(name), None) = (self.peek(), infix(self.peek())) {
            self.next += 1;
            if self.peek() == Token::Symbol("(") {
                return self.call(name, range);
            }
            if self.is_function(name) && !self.known.contains(&name) {
                return Err(self.source.error(
                    range,
                    format!("`{name}` is a function"),
                    format!("write {name}(...)"),
                ));
            }
            self.steps.push(Step::Name(range));
        } else {
            return Err(self.source.error(range, "expected a number, a name or `(`", ""));
        }
        Ok(())
    }

    fn is_function(&self, name: &str) -> bool {
        FUNCTIONS.contains(&name) || self.tables.contains(&name)
    }

    /// A table hides a function of its name, so that new functions take no name from a model.
    fn call(&mut self, name: &str, range: Range<usize>) -> Result<()> {
        let table = self.tables.iter().position(|&own| own == name);
        let Some(function) = table.map(|_| "table").or(FUNCTIONS.into_iter().find(|&own| own == name)) else {
            return Err(self.unknown_function(name, range));
        };
        let opening = self.range();
        self.next += 1;
        let (mut count, mut decimal_commas) = (0, 0);
        while self.peek() != Token::Symbol(")") || count > 0 {
            self.expression(0)?;
            count += 1;
            decimal_commas += usize::from(self.at_decimal_comma());
            if !self.take(Token::Symbol(",")) {
                break;
            }
        }
        self.close(opening)?;
        if let (false, wanted) = takes(function, count) {
            let is_split = (1..=decimal_commas).any(|joined| takes(function, count - joined).0);
            let habit = match (name, count) {
                ("log", 2) => Some("for the base b, write log(x)/log(b)"),
                ("atan", 2) => Some("for the angle of a point, write atan2(y, x)"),
                ("round", 2) => Some("for n decimals, write round(x*10^n)/10^n"),
                _ => None,
            };
            let label =
                Vec::from_iter(habit.into_iter().chain(is_split.then_some(DECIMAL_COMMA))).join("; or ");
            return Err(self.source.error(range, format!("`{name}` takes {wanted}, not {count}"), label));
        }
        self.steps.push(table.map_or(Step::Apply(function, count), Step::Table));
        Ok(())
    }

    fn close(&mut self, opening: Range<usize>) -> Result<()> {
        match self.peek() {
            Token::End => Err(self.source.error(opening, "this bracket is never closed", "")),
            _ if self.take(Token::Symbol(")")) => Ok(()),
            _ => Err(self.unexpected("an operator or `)`")),
        }
    }

    fn at_decimal_comma(&self) -> bool {
        lexer::is_decimal_comma(self.source.text, self.range().start)
    }

    /// The error for a token that follows a complete operand and is not an operator.
    fn unexpected(&self, wanted: &str) -> Error {
        let written = |index: usize| &self.source.text[self.tokens[index].1.clone()];
        let is_factor = |index: usize| match self.tokens[index].0 {
            Token::Name(name) => {
                self.known.contains(&name) || self.is_function(name) && written(index + 1) == "("
            }
            _ => true,
        };
        let label = match (self.tokens[self.next - 1].0, self.peek()) {
            _ if self.at_decimal_comma() => DECIMAL_COMMA.into(),
            (Token::Number(_), Token::Number(_)) => String::new(),
            (_, Token::Number(_) | Token::Name(_) | Token::Symbol("("))
                if is_factor(self.next - 1) && is_factor(self.next) =>
            {
                format!("to multiply, write `{}*{}`", written(self.next - 1), written(self.next))
            }
            (_, Token::Symbol(")")) => "no bracket is open".into(),
            _ => String::new(),
        };
        self.source.error(self.range(), format!("expected {wanted}, found `{}`", written(self.next)), label)
    }

    fn unknown_function(&self, name: &str, range: Range<usize>) -> Error {
        let is_value = self.known.contains(&name);
        let label = match function_hint(name) {
            _ if is_value => format!("to multiply, write `{name}*(`"),
            hint if hint.is_empty() && !self.tables.is_empty() => suggest(name, self.tables),
            hint => hint,
        };
        self.source.error(range, format!("unknown function `{name}`"), label)
    }
}

/// One letter more or less often makes another function, as in `sinc` or `exp2`, so only
/// letters that are swapped or doubled count as a slip.
fn function_hint(name: &str) -> String {
    let lowered = name.to_lowercase().replace("arc", "a");
    let meant = match lowered.as_str() {
        "ln" => "log",
        "laplacian" | "lap" | "del2" | "δ" => "laplace",
        "gradient" | "nabla" => "grad",
        "divergence" => "div",
        "d_dx" | "diff" => "dx",
        "d_dy" => "dy",
        "d_dz" => "dz",
        "integrate" | "int" => "integral",
        "average" => "mean",
        "d2_dx2" | "dxx" => return "write dx(dx(u))".into(),
        "gradient_squared" => return "write dot(grad(u), grad(u))".into(),
        "power" => "pow",
        "fabs" => "abs",
        "heavyside" => "heaviside",
        "sgn" => "sign",
        "ceiling" => "ceil",
        "clip" => "clamp",
        "minimum" | "fmin" => "min",
        "maximum" | "fmax" => "max",
        "where" | "ifelse" => "if",
        "rand" | "random" => "uniform",
        "randn" => "normal",
        "cbrt" => return "write sign(x)*abs(x)^(1/3)".into(),
        other => other,
    };
    let letters = |word: &str| {
        let mut letters: Vec<char> = word.chars().collect();
        letters.dedup_by(|a, b| a == b && a.is_alphabetic());
        letters.sort_unstable();
        letters
    };
    let is_slip =
        |function: &&str| strsim::osa_distance(meant, function) <= 1 && letters(meant) == letters(function);
    FUNCTIONS
        .into_iter()
        .find(is_slip)
        .map_or(String::new(), |function| format!("did you mean `{function}`?"))
}
