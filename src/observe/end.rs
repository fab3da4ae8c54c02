//! How a process ended, for the schedule summary and the trace.

use super::switches::places;
use super::symbols::Frame;
use super::text::quoted;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    Exit(i32),
    Signal(i32),
    Deadlock,
    /// SIGTERM has come, as it does when `uthread hunt` gives up on a run. The program may handle it.
    Terminated,
}

pub struct End {
    pub cause: Cause,
    /// The backtraces that explain it, if they were asked for.
    pub report: String,
    /// Where the running thread was.
    pub place: Option<Frame>,
}

impl Cause {
    /// An exit is the consequence of a deadlock or of SIGTERM, and says less.
    pub fn replaces(self, earlier: Self) -> bool {
        earlier == Self::Terminated
            && !matches!(self, Self::Exit(_) | Self::Terminated | Self::Signal(libc::SIGTERM))
    }
}

impl End {
    /// The members of a JSON object.
    pub fn json(&self) -> String {
        let (cause, number) = match self.cause {
            Cause::Exit(status) => ("exit", status),
            Cause::Signal(signal) => ("signal", signal),
            Cause::Deadlock => ("deadlock", 0),
            Cause::Terminated => ("terminated", libc::SIGTERM),
        };
        let (report, place) = (quoted(&self.report), places::json(self.place.clone()));
        format!("\"cause\":\"{cause}\",\"number\":{number},\"report\":{report},{place}")
    }
}
