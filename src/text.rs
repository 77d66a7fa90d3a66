//! Numbers as people like to read them.

/// Up to nine significant digits, with an exponent only for very large or small values.
pub fn number(value: f64) -> String {
    significant(value, 9)
}

pub fn significant(value: f64, digits: usize) -> String {
    let rounded = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) {
        format!("{rounded}")
    } else {
        format!("{rounded:e}")
    }
}

/// The largest number of this many significant digits that is no more than `value`, which is positive.
pub fn round_down(value: f64, digits: i32) -> f64 {
    let unit = 10_f64.powi(value.log10().floor() as i32 + 1 - digits);
    (value / unit).floor() * unit
}

pub fn bytes(count: f64) -> String {
    let units = ["bytes", "KiB", "MiB", "GiB", "TiB", "PiB"];
    let power = ((count.max(1.0).log2() / 10.0) as usize).min(units.len() - 1);
    format!("{} {}", significant(count / 1024_f64.powi(power as i32), 3), units[power])
}

/// A count with its noun, such as "1 step" or "2 steps".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_is_never_rounded_up() {
        let shown = [0.01499, 996.0, 1.05e-7].map(|limit| significant(round_down(limit, 2), 2));
        assert_eq!(shown, ["0.014", "990", "1e-7"]);
    }
}
