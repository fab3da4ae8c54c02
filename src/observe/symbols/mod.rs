//! Names for addresses, and backtraces of stopped threads.

mod frame;
mod image;
mod module;
#[cfg(test)]
pub mod tests;
mod unwind;

pub use frame::Frame;

use super::event::{ReadWord, Registers};
use crate::sys::maps::{self, Mapping};
use module::Module;
use std::cell::OnceCell;
use unwind::{RIP, RSP, Step};

/// Where unwinding gives up, which also ends the loop that a damaged stack can make.
const DEEPEST: usize = 128;
const PAGE_BITS: u32 = 12;

/// A stretch of code. Its file is opened when first needed.
struct Region {
    mapping: Mapping,
    module: OnceCell<Option<Module>>,
}

impl Region {
    fn module(&self) -> Option<&Module> {
        self.module.get_or_init(|| Module::load(&self.mapping)).as_ref()
    }
}

/// A cache of the process's modules. It reads nothing until it is asked something.
pub struct Symbols {
    regions: Vec<Region>,
    /// The last page that held no code even after the mappings were read again.
    missing_page: Option<usize>,
    /// An address in the runtime's own code.
    runtime: usize,
}

impl Symbols {
    pub fn new() -> Self {
        // In unit tests this code and the program are one file, which counts as the program.
        let runtime = if cfg!(test) { 0 } else { Self::new as *const () as usize };
        Self { regions: Vec::new(), missing_page: None, runtime }
    }

    /// The global object that holds `address`, as `name` or `name+offset`.
    pub fn object(&mut self, address: usize) -> Option<String> {
        if self.regions.is_empty() {
            self.refresh();
        }
        // A module's data follows its code.
        match self.region_below(address)?.module()?.symbol(address)? {
            (name, 0) => Some(name),
            (name, offset) => Some(format!("{name}+{offset}")),
        }
    }

    /// An address inside the current instruction of each frame, innermost first. Unless the thread was
    /// `interrupted`, its `rip` is just past a call or a system call.
    pub fn unwind(&mut self, registers: &Registers, mut interrupted: bool, read: ReadWord) -> Vec<usize> {
        let mut stack = Vec::new();
        let mut callee = *registers;
        while stack.len() < DEEPEST {
            // What follows a call may belong to another line, or even to another function.
            let at = (callee[RIP] as usize).wrapping_sub(usize::from(!interrupted));
            let Some(region) = self.code(at) else { break };
            stack.push(at);
            let step =
                region.module().and_then(|module| module.cfi()?.step(module.in_file(at), &callee, read));
            match step.or_else(|| unwind::step_by_frame_pointer(&callee, read)) {
                Some(Step::Caller { registers, interrupted: by_signal })
                    if (registers[RIP], registers[RSP]) != (callee[RIP], callee[RSP]) =>
                {
                    (callee, interrupted) = (registers, by_signal);
                }
                _ => break,
            }
        }
        stack
    }

    /// The calls in progress at `at`, innermost first. Of the runtime, only exported functions show.
    pub fn frames(&mut self, at: usize) -> Vec<Frame> {
        let is_runtime = self.is_runtime(at);
        match self.code(at).and_then(Region::module) {
            Some(module) if is_runtime => {
                module.exported_frame(at).map(|frame| Frame { is_runtime, ..frame }).into_iter().collect()
            }
            Some(module) => module.frames(at),
            None => vec![Frame { offset: at as u64, ..Frame::default() }],
        }
    }

    /// The frames of a thread that waits in a call, innermost first.
    pub fn backtrace(&mut self, registers: &Registers, read: ReadWord) -> Vec<Frame> {
        let mut frames: Vec<Frame> = Vec::new();
        for at in self.unwind(registers, false, read) {
            for frame in self.frames(at) {
                // One of our exported functions may call another; the program called the outer one.
                frames.pop_if(|inner| inner.is_runtime && frame.is_runtime);
                frames.push(frame);
            }
        }
        frames
    }

    /// The program's frames in the call that returns to `address`, innermost first, or else the
    /// library function that made it.
    pub fn call_site(&mut self, address: usize) -> Vec<Frame> {
        let mut frames = address.checked_sub(1).map(|at| self.frames(at)).unwrap_or_default();
        if frames.iter().any(Frame::is_program) {
            frames.retain(Frame::is_program);
            frames
        } else {
            frames.pop().into_iter().collect()
        }
    }

    fn is_runtime(&mut self, at: usize) -> bool {
        self.code(at);
        let path = |address| self.known_code(address).map(|region| &region.mapping.path);
        path(at).is_some_and(|found| Some(found) == path(self.runtime))
    }

    /// Looks again at the mappings when `at` is in none, since `dlopen` may have added one.
    fn code(&mut self, at: usize) -> Option<&Region> {
        if self.known_code(at).is_none() && self.missing_page != Some(at >> PAGE_BITS) {
            self.refresh();
            if self.known_code(at).is_none() {
                self.missing_page = Some(at >> PAGE_BITS);
            }
        }
        self.known_code(at)
    }

    fn known_code(&self, at: usize) -> Option<&Region> {
        self.region_below(at).filter(|region| region.mapping.range.contains(&at))
    }

    fn region_below(&self, address: usize) -> Option<&Region> {
        self.regions[..self.regions.partition_point(|region| region.mapping.range.start <= address)].last()
    }

    fn refresh(&mut self) {
        let mut old = std::mem::take(&mut self.regions).into_iter().peekable();
        for mapping in maps::with(maps::EXECUTABLE).unwrap_or_default() {
            while old.next_if(|region| region.mapping.range.start < mapping.range.start).is_some() {}
            let kept = old.next_if(|region| region.mapping == mapping);
            self.regions.push(kept.unwrap_or(Region { mapping, module: OnceCell::new() }));
        }
    }
}
