//! The types of the settings, and the grammar of each. A parser returns `None` for a bad value.

use std::ops::RangeInclusive;

use super::{MAX_QUANTUM, MIN_QUANTUM, OutputPath, parse_duration};

const MAX_MLFQ_LEVELS: usize = 64;

/// How MLFQ lifts threads back to the top level.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MlfqBoost {
    /// Every thread, with this period in nanoseconds.
    All(u64),
    /// The bottom level, every so many quanta.
    Bottom(u64),
    /// The head of the lowest occupied level, every so many decisions.
    One(u64),
    Off,
}

/// What unlocking a contended mutex does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum MutexMode {
    /// Wakes one waiter, who competes for the lock.
    #[default]
    Barge,
    /// Gives the lock to the first waiter.
    Handoff,
    /// Wakes every waiter.
    WakeAll,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum StatsTarget {
    /// A table on standard error.
    Table,
    Json(OutputPath),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DeadlockMode {
    /// Explain once, and keep waiting.
    #[default]
    Report,
    /// Explain, and exit with status 86.
    Exit,
    Off,
}

/// On which seeds `uthread hunt` sets breakpoints, to preempt between plain instructions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Bursts {
    /// On most.
    #[default]
    Auto,
    On,
    Off,
}

/// A value as it stands in the environment, trimmed and not empty.
#[derive(Clone, Copy)]
pub(super) struct Value<'a>(pub &'a [u8]);

impl Value<'_> {
    pub fn text(self) -> Option<String> {
        Some(str::from_utf8(self.0).ok()?.to_ascii_lowercase())
    }

    pub fn switch(self) -> Option<bool> {
        match self.text()?.as_str() {
            "1" | "on" | "yes" | "true" => Some(true),
            "0" | "off" | "no" | "false" => Some(false),
            _ => None,
        }
    }

    pub fn number(self, range: RangeInclusive<u64>) -> Option<u64> {
        number(&self.text()?, range)
    }

    pub fn quantum(self) -> Option<Option<u64>> {
        allotment(&self.text()?, "off")
    }

    /// `off` is no time at all.
    pub fn duration_or_off(self) -> Option<u64> {
        let text = self.text()?;
        if text == "off" { Some(0) } else { parse_duration(&text) }
    }

    pub fn program_names(self) -> Option<Vec<Vec<u8>>> {
        let names = self.0.split(|&byte| byte == b',').map(<[u8]>::trim_ascii);
        names.map(|name| (!name.is_empty() && !name.contains(&b'/')).then(|| name.to_vec())).collect()
    }

    pub fn mlfq_quanta(self) -> Option<Vec<Option<u64>>> {
        let text = self.text()?;
        let levels: Vec<_> = text.split(',').map(|l| allotment(l, "inf")).collect::<Option<_>>()?;
        let (_, upper) = levels.split_last()?;
        (levels.len() <= MAX_MLFQ_LEVELS && !upper.contains(&None)).then_some(levels)
    }

    pub fn durations(self) -> Option<Vec<u64>> {
        self.text()?.split(',').map(parse_duration).collect()
    }

    pub fn mlfq_boost(self) -> Option<MlfqBoost> {
        let text = self.text()?;
        if text == "off" {
            return Some(MlfqBoost::Off);
        }
        let (kind, period) = text.split_once(':')?;
        match kind.trim() {
            "all" => parse_duration(period).filter(|&ns| ns >= MIN_QUANTUM).map(MlfqBoost::All),
            "bottom" => number(period, 1..=u64::MAX).map(MlfqBoost::Bottom),
            "one" => number(period, 1..=u64::MAX).map(MlfqBoost::One),
            _ => None,
        }
    }

    pub fn mutex(self) -> Option<MutexMode> {
        match self.text()?.as_str() {
            "barge" => Some(MutexMode::Barge),
            "handoff" => Some(MutexMode::Handoff),
            "wake-all" => Some(MutexMode::WakeAll),
            _ => None,
        }
    }

    pub fn deadlock(self) -> Option<DeadlockMode> {
        match self.text()?.as_str() {
            "report" => Some(DeadlockMode::Report),
            "exit" => Some(DeadlockMode::Exit),
            "off" => Some(DeadlockMode::Off),
            _ => None,
        }
    }

    pub fn bursts(self) -> Option<Bursts> {
        match self.switch() {
            Some(true) => Some(Bursts::On),
            Some(false) => Some(Bursts::Off),
            None => (self.text()? == "auto").then_some(Bursts::Auto),
        }
    }

    pub fn stats(self) -> Option<StatsTarget> {
        match self.switch() {
            Some(true) => Some(StatsTarget::Table),
            _ => self.path().map(StatsTarget::Json),
        }
    }

    /// Any bytes are a path, so here `None` means that the output is off.
    pub fn path(self) -> Option<OutputPath> {
        (self.switch() != Some(false)).then(|| OutputPath::new(self.0))
    }
}

fn number(text: &str, range: RangeInclusive<u64>) -> Option<u64> {
    let text = text.trim();
    let (digits, radix) = text.strip_prefix("0x").map_or((text, 10), |digits| (digits, 16));
    u64::from_str_radix(digits, radix).ok().filter(|number| range.contains(number))
}

/// A duration that a thread may run for, or the word for no limit.
fn allotment(text: &str, unlimited: &str) -> Option<Option<u64>> {
    if text.trim() == unlimited {
        return Some(None);
    }
    parse_duration(text).filter(|ns| (MIN_QUANTUM..=MAX_QUANTUM).contains(ns)).map(Some)
}
