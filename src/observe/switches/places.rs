//! The places at which threads have stopped.
//!
//! Debug information is read only at the end. It can take long, and a seeded run must not notice.

use crate::observe::event::{ReadWord, Registers};
use crate::observe::own;
use crate::observe::symbols::{Frame, Symbols};
use crate::observe::text::quoted;
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// Numbered from 0, in the order of their first use.
pub type PlaceId = usize;

pub struct Places {
    symbols: Symbols,
    ids: FxHashMap<Rc<[usize]>, PlaceId>,
    stacks: Vec<Rc<[usize]>>,
    given_out: usize,
}

impl Places {
    pub fn new() -> Self {
        Self { symbols: own::symbols(), ids: FxHashMap::default(), stacks: Vec::new(), given_out: 0 }
    }

    pub fn note(&mut self, registers: &Registers, interrupted: bool, read: ReadWord) -> PlaceId {
        let stack = self.symbols.unwind(registers, interrupted, &read);
        *self.ids.entry(stack.into()).or_insert_with_key(|stack| {
            self.stacks.push(stack.clone());
            self.stacks.len() - 1
        })
    }

    pub fn frame(&mut self, place: PlaceId) -> Option<Frame> {
        self.symbols.place(&self.stacks[place])
    }

    /// The frame of the program's that called the one that `frame` gives.
    pub fn caller(&mut self, place: PlaceId) -> Option<Frame> {
        let frame = self.frame(place)?;
        let frames = self.symbols.backtrace(&self.stacks[place]).frames;
        frames.into_iter().skip_while(|other| *other != frame).nth(1)
    }

    /// Each place that has not been given out before, as the members of a JSON object.
    pub fn take_new(&mut self) -> Vec<String> {
        let new = std::mem::replace(&mut self.given_out, self.stacks.len())..self.stacks.len();
        new.map(|place| format!("\"place\":{place},{}", json(self.frame(place)))).collect()
    }
}

/// The members of a JSON object that give a place.
pub fn json(frame: Option<Frame>) -> String {
    let Frame { function, file, line, .. } = frame.unwrap_or_default();
    let [function, file, line] =
        [function.as_deref().map(quoted), file.as_deref().map(quoted), line.map(|n| n.to_string())]
            .map(|value| value.unwrap_or_else(|| "null".into()));
    format!("\"function\":{function},\"file\":{file},\"line\":{line}")
}
