//! A schedule written out: the choices in which it departs from running each thread until it waits.

use std::fmt;
use std::str::FromStr;

/// `THREAD:POINT:NEXT` preempts a thread, and `THREAD:POINT+:NEXT` chooses who follows it.
///
/// A thread's own count of switch points changes little when the schedule does, so a choice keeps its
/// meaning when others are dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Switch {
    pub moment: Moment,
    pub next: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Moment {
    pub thread: u64,
    /// How many switch points it has reached.
    pub point: u64,
    /// It is at that point, and could go on. Otherwise it has since waited, yielded, been held or exited.
    pub is_at_point: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Switches(pub Vec<Switch>);

impl FromStr for Switches {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let switch = |text: &str| {
            let (thread, rest) = text.trim().split_once(':')?;
            let (point, next) = rest.split_once(':')?;
            let (point, is_at_point) = point.strip_suffix('+').map_or((point, true), |point| (point, false));
            let moment = Moment { thread: thread.parse().ok()?, point: point.parse().ok()?, is_at_point };
            Some(Switch { moment, next: next.parse().ok()? })
        };
        if text.eq_ignore_ascii_case("none") {
            return Ok(Self::default());
        }
        text.split(',').map(switch).collect::<Option<_>>().map(Self).ok_or(())
    }
}

impl fmt::Display for Switches {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, Switch { moment, next }) in self.0.iter().enumerate() {
            let (comma, later) =
                (if index == 0 { "" } else { "," }, if moment.is_at_point { "" } else { "+" });
            write!(f, "{comma}{}:{}{later}:{next}", moment.thread, moment.point)?;
        }
        if self.0.is_empty() { f.write_str("none") } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_reads_back_as_it_is_written() {
        for text in ["none", "1:5:2", "0:3+:1,2:0+:0,1:9:2"] {
            assert_eq!(text.parse::<Switches>().unwrap().to_string(), text);
        }
        for text in ["", "1:5", "1:5:2,", "1:-5:2", "1:5:2:3", "a:5:2"] {
            assert!(text.parse::<Switches>().is_err(), "{text}");
        }
    }
}
