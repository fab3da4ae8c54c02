//! Durations such as `500us`, `5 ms` and `0.5s`.

pub const MICROSECOND: u64 = 1_000;
pub const MILLISECOND: u64 = 1_000_000;
pub const SECOND: u64 = 1_000_000_000;

/// Parses a duration into nanoseconds, rounding down. A bare number counts milliseconds.
///
/// The arithmetic is on integers, so `0.1ms` is exactly `100us` in any floating-point mode.
pub fn parse_duration(text: &str) -> Option<u64> {
    let text = text.trim();
    let number_end = text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
    let (number, unit) = text.split_at(number_end);
    let unit = match unit.trim_start().to_ascii_lowercase().as_str() {
        "ns" => 1,
        "us" | "\u{b5}s" | "\u{3bc}s" => MICROSECOND,
        "ms" | "" => MILLISECOND,
        "s" => SECOND,
        "min" => 60 * SECOND,
        _ => return None,
    };
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    if (whole.is_empty() && fraction.is_empty()) || fraction.contains('.') {
        return None;
    }
    let whole: u64 = if whole.is_empty() { 0 } else { whole.parse().ok()? };
    let fraction = fraction.bytes().rev().fold(0, |rest, digit| (rest + u64::from(digit - b'0') * unit) / 10);
    whole.checked_mul(unit)?.checked_add(fraction)
}

/// In the largest unit that needs no fraction, so that it reads back exactly.
pub fn format_duration(nanoseconds: u64) -> String {
    let mut units = [("s", SECOND), ("ms", MILLISECOND), ("us", MICROSECOND)].into_iter();
    let (name, size) = units.find(|&(_, size)| nanoseconds.is_multiple_of(size)).unwrap_or(("ns", 1));
    format!("{}{name}", nanoseconds / size)
}
