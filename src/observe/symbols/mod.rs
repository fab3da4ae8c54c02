//! Names for addresses, and backtraces of stopped threads.
//!
//! The command compiles this too, to look into other processes. So it uses nothing else of the library
//! but `event` and `text`.

mod backtrace;
mod elf;
mod frame;
mod image;
mod module;
mod unwind;

pub use {backtrace::Backtrace, frame::Frame, image::Image, unwind::imported_callee};

use super::event::Registers;
use module::Module;
use std::cell::OnceCell;
use std::ops::Range;
use unwind::{RIP, RSP, Step};

/// Where unwinding gives up, which also ends the loop that a damaged stack can make.
const DEEPEST: usize = 128;
const PAGE_BITS: u32 = 12;

/// Reads a word of the process's memory, or gives `None` where nothing is mapped.
pub type Memory<'a> = &'a dyn Fn(usize) -> Option<u64>;

/// An executable mapping.
#[derive(Clone, PartialEq, Eq)]
pub struct Code {
    pub range: Range<usize>,
    pub offset: usize,
    pub path: Vec<u8>,
}

/// The process whose addresses are to be named.
pub trait Process {
    /// In ascending order.
    fn code(&self) -> Vec<Code>;
    fn image(&self, code: &Code) -> Option<Image>;
    /// An address in the runtime's own code.
    fn runtime(&self) -> usize;
}

/// A stretch of code. Its file is opened when first needed.
struct Region {
    mapping: Code,
    is_runtime: bool,
    module: OnceCell<Option<Module>>,
}

/// One frame of a stack, as the unwinder recovers it.
#[derive(Clone, Copy)]
pub struct Activation {
    /// An address inside its current instruction.
    pub at: usize,
    #[allow(dead_code, reason = "the command reads them")]
    pub registers: Registers,
    pub owner: Owner,
}

/// Whose module a frame is in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Owner {
    Runtime,
    System,
    Other,
}

/// A cache of the process's modules. It reads nothing until it is asked something.
pub struct Symbols {
    process: Box<dyn Process>,
    regions: Vec<Region>,
    /// The last page that held no code even after the mappings were read again.
    missing_page: Option<usize>,
}

impl Symbols {
    pub fn of(process: impl Process + 'static) -> Self {
        Self { process: Box::new(process), regions: Vec::new(), missing_page: None }
    }

    /// The global object that holds `address`, as `name` or `name+offset`.
    pub fn object(&mut self, address: usize) -> Option<String> {
        if self.regions.is_empty() {
            self.refresh();
        }
        // A module's data follows its code.
        match self.module(self.region_below(address)?)?.symbol(address)? {
            (name, 0) => Some(name),
            (name, offset) => Some(format!("{name}+{offset}")),
        }
    }

    /// Visits each frame, innermost first, until `visit` gives false. Unless the thread was `interrupted`,
    /// its `rip` is just past a call or a system call.
    pub fn walk(
        &mut self,
        registers: &Registers,
        mut interrupted: bool,
        read: Memory,
        mut visit: impl FnMut(&Activation) -> bool,
    ) {
        let mut callee = *registers;
        for _ in 0..DEEPEST {
            // What follows a call may belong to another line, or even to another function.
            let at = (callee[RIP] as usize).wrapping_sub(usize::from(!interrupted));
            self.look_for(at);
            let step = if let Some(region) = self.known_code(at) {
                let module = self.module(region);
                let owner = match module {
                    _ if region.is_runtime => Owner::Runtime,
                    Some(module) if module.is_system() => Owner::System,
                    _ => Owner::Other,
                };
                if !visit(&Activation { at, registers: callee, owner }) {
                    break;
                }
                let step = module.and_then(|module| module.cfi()?.step(module.in_file(at), &callee, read));
                // A new thread is in `clone`, which has no rules, with its parent's frame pointer.
                step.or_else(|| {
                    unwind::step_by_frame_pointer(&callee, read).filter(|_| owner != Owner::System)
                })
            } else if interrupted {
                unwind::step_from_entry(&callee, read)
            } else {
                None
            };
            match step {
                Some(Step::Caller { registers, interrupted: by_signal })
                    if (registers[RIP], registers[RSP]) != (callee[RIP], callee[RSP]) =>
                {
                    (callee, interrupted) = (registers, by_signal);
                }
                _ => break,
            }
        }
    }

    /// An address inside the current instruction of each frame, innermost first.
    pub fn unwind(&mut self, registers: &Registers, interrupted: bool, read: Memory) -> Vec<usize> {
        let (mut stack, mut inner) = (Vec::new(), Owner::Other);
        self.walk(registers, interrupted, read, |frame| {
            // An exported function that jumps onward leaves no frame, but the call still names it.
            if std::mem::replace(&mut inner, frame.owner) == Owner::Runtime && frame.owner != Owner::Runtime {
                stack.extend(imported_callee(frame.at + 1, read));
            }
            stack.push(frame.at);
            true
        });
        stack
    }

    /// The calls in progress at `at`, innermost first. Of the runtime, only exported functions show.
    pub fn frames(&mut self, at: usize) -> Vec<Frame> {
        self.look_for(at);
        match self.known_code(at).and_then(|region| Some((self.module(region)?, region.is_runtime))) {
            Some((module, is_runtime @ true)) => {
                module.exported_frame(at).map(|frame| Frame { is_runtime, ..frame }).into_iter().collect()
            }
            Some((module, false)) => module.frames(at),
            None => vec![Frame { offset: at as u64, ..Frame::default() }],
        }
    }

    /// Every frame of a stack that `unwind` gave, innermost first.
    pub fn all_frames(&mut self, stack: &[usize]) -> Vec<Frame> {
        let mut frames: Vec<Frame> = Vec::new();
        for frame in stack.iter().flat_map(|&at| self.frames(at)) {
            // One of our exported functions may call another; the program called the outer one.
            frames.pop_if(|inner| inner.is_runtime && frame.is_runtime);
            frames.push(frame);
        }
        frames
    }

    pub fn backtrace(&mut self, stack: &[usize]) -> Backtrace {
        Backtrace::new(self.all_frames(stack))
    }

    /// The innermost frame of the program's own code. One without a line is taken only if there is no
    /// better, as it may be start-up code or a library that was built without `-g`.
    pub fn place(&mut self, stack: &[usize]) -> Option<Frame> {
        let mut frames = stack.iter().flat_map(|&at| self.frames(at)).filter(Frame::is_program);
        let first = frames.next()?;
        Some(if first.line.is_some() {
            first
        } else {
            frames.find(|frame| frame.line.is_some()).unwrap_or(first)
        })
    }

    /// The program's frames in the call that returns to `address`, innermost first.
    pub fn call_site(&mut self, address: usize) -> Vec<Frame> {
        let mut frames = address.checked_sub(1).map(|at| self.frames(at)).unwrap_or_default();
        frames.retain(Frame::is_program);
        frames
    }

    /// The address of the function round `at`, and its code as the file has it.
    pub fn function(&mut self, at: usize) -> Option<(usize, Vec<u8>)> {
        self.look_for(at);
        self.module(self.known_code(at)?)?.function(at)
    }

    fn module<'a>(&self, region: &'a Region) -> Option<&'a Module> {
        let load = || Module::load(&region.mapping, self.process.image(&region.mapping)?);
        region.module.get_or_init(load).as_ref()
    }

    /// Looks again at the mappings when `at` is in none, since `dlopen` may have added one.
    fn look_for(&mut self, at: usize) {
        if self.known_code(at).is_none() && self.missing_page != Some(at >> PAGE_BITS) {
            self.refresh();
            if self.known_code(at).is_none() {
                self.missing_page = Some(at >> PAGE_BITS);
            }
        }
    }

    fn known_code(&self, at: usize) -> Option<&Region> {
        self.region_below(at).filter(|region| region.mapping.range.contains(&at))
    }

    fn region_below(&self, address: usize) -> Option<&Region> {
        self.regions[..self.regions.partition_point(|region| region.mapping.range.start <= address)].last()
    }

    pub fn refresh(&mut self) {
        let (code, runtime) = (self.process.code(), self.process.runtime());
        let own = code.iter().find(|code| code.range.contains(&runtime)).map(|code| code.path.clone());
        let mut old = std::mem::take(&mut self.regions).into_iter().peekable();
        for mapping in code {
            while old.next_if(|region| region.mapping.range.start < mapping.range.start).is_some() {}
            let kept = old.next_if(|region| region.mapping == mapping);
            let is_runtime = own.as_ref() == Some(&mapping.path);
            self.regions.push(kept.unwrap_or(Region { mapping, is_runtime, module: OnceCell::new() }));
        }
    }
}
