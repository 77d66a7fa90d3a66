//! A sweep's settings and results as CSV.

use serde_json::Value;

use super::outcome::{Outcome, STATISTICS};
use super::plan::{Sweep, name, values};

const SUMMARY_KEYS: [&str; 5] = ["time", "steps", "rejected", "node_solves", "seconds"];

pub fn text(sweep: &Sweep, outcomes: &[Outcome]) -> String {
    let exact: Vec<&str> =
        sweep.model.species.iter().filter(|own| own.exact.is_some()).map(|own| own.name.as_str()).collect();
    let keys = Vec::from_iter(
        SUMMARY_KEYS.into_iter().chain(sweep.model.seeks_steady_state().then_some("residual")),
    );
    let mut headings: Vec<String> = vec!["run".into()];
    headings.extend(sweep.variations.iter().map(|own| own.key.clone()));
    headings.extend(["status"].into_iter().chain(keys.iter().copied()).map(String::from));
    headings
        .extend(sweep.model.species().flat_map(|species| STATISTICS.map(|own| format!("{species}_{own}"))));
    headings.extend(exact.iter().map(|species| format!("{species}_error")));
    headings.push("message".into());

    let number = |value: &Value| if value.is_number() { value.to_string() } else { String::new() };
    let row = |(run, own): (usize, &Outcome)| {
        let mut cells = vec![name(run)];
        cells.extend(values(&sweep.variations, run).into_iter().chain([own.status()]).map(String::from));
        cells.extend(keys.iter().map(|key| number(&own.summary[key])));
        cells.extend(
            own.statistics
                .iter()
                .flat_map(|all| all.map_or_else(Default::default, |all| all.map(|own| format!("{own:?}")))),
        );
        cells.extend(exact.iter().map(|species| number(&own.summary["errors"][species]["max"])));
        let warnings = own.summary["warnings"].as_array().into_iter().flatten().filter_map(Value::as_str);
        let fault = own.error.iter().filter_map(|text| text.lines().next());
        cells.push(fault.chain(warnings).collect::<Vec<_>>().join("; "));
        cells
    };
    let rows = [headings].into_iter().chain(outcomes.iter().enumerate().map(row));
    let text: String =
        rows.map(|cells| Vec::from_iter(cells.iter().map(|own| cell(own))).join(",") + "\n").collect();
    // Without this mark, Excel takes UTF-8 for a local code page.
    if text.is_ascii() { text } else { format!("\u{feff}{text}") }
}

/// A spreadsheet would run `-k*u` as a formula, and make a date of `1/2`. An apostrophe keeps them text.
fn cell(text: &str) -> String {
    let is_number = text.parse::<f64>().is_ok_and(f64::is_finite);
    let may_be_converted = text.starts_with(|first: char| !first.is_alphabetic() && !"[{_".contains(first));
    let text = if may_be_converted && !is_number { format!("'{text}") } else { text.into() };
    if text.contains([',', ';', '"', '\n', '\r', '\t']) {
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        text
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn text_stays_text_and_numbers_stay_numbers() {
        let cases = [
            ("-1.5e-3", "-1.5e-3"),
            ("-k*u", "'-k*u"),
            ("=1+1", "'=1+1"),
            ("@a", "'@a"),
            ("1/2", "'1/2"),
            ("\t+a", "\"'\t+a\""),
            ("min(u, 1)", "\"min(u, 1)\""),
            ("a;=\"b\"", "\"a;=\"\"b\"\"\""),
        ];
        cases.into_iter().for_each(|(text, expected)| assert_eq!(super::cell(text), expected));
    }
}
