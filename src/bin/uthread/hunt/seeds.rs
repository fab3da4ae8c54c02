//! The range of seeds to search.

use std::ops::RangeInclusive;
use std::str::FromStr;

const DEFAULT_RUNS: u64 = 10_000;

#[derive(Clone, Copy)]
pub struct Seeds {
    first: u64,
    last: Option<u64>,
}

impl Seeds {
    pub fn limited_to(self, runs: Option<u64>) -> RangeInclusive<u64> {
        let runs = runs.unwrap_or(if self.last.is_some() { u64::MAX } else { DEFAULT_RUNS });
        self.first..=self.first.saturating_add(runs - 1).min(self.last.unwrap_or(u64::MAX))
    }
}

impl FromStr for Seeds {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const EMPTY: &str = "the range is empty: A..B stops before B";
        let number = |text: &str| {
            text.trim().parse::<u64>().or(Err("expected A..B, A..=B, A.. or A, in whole numbers"))
        };
        let Some((first, end)) = text.split_once("..") else {
            return number(text).map(|seed| Self { first: seed, last: Some(seed) });
        };
        let first = if first.is_empty() { 0 } else { number(first)? };
        let last = match end.strip_prefix('=') {
            Some(last) => Some(number(last)?),
            None if end.is_empty() => None,
            None => Some(number(end)?.checked_sub(1).ok_or(EMPTY)?),
        };
        if last.is_some_and(|last| last < first) { Err(EMPTY) } else { Ok(Self { first, last }) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_read_as_in_rust_and_runs_cut_them_short() {
        let range = |text: &str, runs| text.parse::<Seeds>().map(|seeds| seeds.limited_to(runs)).ok();
        assert_eq!(range("5..50000", None), Some(5..=49_999));
        assert_eq!(range("5..=9", Some(100)), Some(5..=9));
        assert_eq!(range("..9", Some(2)), Some(0..=1));
        assert_eq!(range("5..", None), Some(5..=10_004));
        assert_eq!(range("7", None), Some(7..=7));
        assert_eq!(range("18446744073709551615..", None), Some(u64::MAX..=u64::MAX));
        for bad in ["5..5", "9..5", "0..0", "a..b", "-1..4", "1..=", ""] {
            assert_eq!(range(bad, None), None, "{bad}");
        }
    }
}
