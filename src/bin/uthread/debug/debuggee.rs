//! The process being debugged, as it is shown while it is stopped.

use std::collections::BTreeSet;
use std::io;
use std::mem::offset_of;

use super::breakpoints::Breakpoints;
use super::registers::{Registers, XMM, initial_fpu};
use super::watchpoints::Watchpoints;
use super::wire::xml_text;
use crate::descriptor::{Debugger, Descriptor, Layout, VERSION};
use crate::inspect::{self, Library, Maps, Memory, Namer, Saved, State, Thread, Tracee};
use crate::observe::symbols::{Owner, Symbols, imported_callee};

/// What gdb is told of a thread's position.
pub struct Shown {
    pub registers: libc::user_regs_struct,
    /// If it is shown at the start of one of the library's functions, where that call returns to.
    pub returns_to: Option<usize>,
}

pub struct Debuggee {
    pub tracee: Tracee,
    pub memory: Memory,
    pub maps: Maps,
    pub library: Option<Library>,
    pub breakpoints: Breakpoints,
    pub watchpoints: Watchpoints,
    /// The carrier's registers are shown even if it is in the runtime, as for a breakpoint in a policy.
    pub shows_carrier: bool,
    pub symbols: Symbols,
    /// Read when first needed after a stop, and sorted by `tid`.
    threads: Option<Vec<Thread>>,
    /// The addresses in code that gdb has written to.
    edited: BTreeSet<usize>,
}

impl Debuggee {
    pub fn new(tracee: Tracee) -> io::Result<Self> {
        let (memory, maps) = (Memory::open(tracee.0)?, Maps::read(tracee.0)?);
        let is_known =
            |library: &Library| memory.word(library.descriptor).is_ok_and(|found| found as u64 == VERSION);
        let library = Library::find(&maps).filter(is_known);
        let debuggee = Self {
            symbols: inspect::symbols(tracee.0, library.as_ref().map_or(0, |library| library.code.start)),
            tracee,
            memory,
            maps,
            library,
            breakpoints: Breakpoints::default(),
            watchpoints: Watchpoints::default(),
            shows_carrier: false,
            threads: None,
            edited: BTreeSet::new(),
        };
        debuggee.set_attached(&debuggee.memory, true);
        Ok(debuggee)
    }

    pub fn layout(&self) -> Option<Layout> {
        self.library.as_ref()?.layout(&self.memory)
    }

    /// The address of a field of the descriptor.
    pub fn field(&self, offset: usize) -> Option<usize> {
        self.library.as_ref().map(|library| library.descriptor + offset)
    }

    /// `memory` may be a forked child's.
    pub fn set_attached(&self, memory: &Memory, attached: bool) {
        if let Some(address) = self.field(offset_of!(Descriptor, debugger) + offset_of!(Debugger, attached)) {
            let _ = memory.write(address, &u64::from(attached).to_ne_bytes());
        }
    }

    /// Forgets what was read at the last stop.
    pub fn has_moved(&mut self) {
        (self.threads, self.shows_carrier) = (None, false);
    }

    pub fn refresh_maps(&mut self) {
        if let Ok(maps) = Maps::read(self.tracee.0) {
            self.maps = maps;
        }
    }

    pub fn is_in_runtime(&self) -> bool {
        self.layout().is_some_and(|layout| layout.is_in_runtime(&self.memory))
    }

    pub fn can_step_out(&self) -> io::Result<bool> {
        let registers = self.tracee.registers()?;
        Ok(self.library.as_ref().is_some_and(|library| library.can_step_out(&self.memory, &registers)))
    }

    fn live(&self, layout: &Layout) -> io::Result<Option<libc::user_regs_struct>> {
        let is_live = self.shows_carrier || !layout.is_in_runtime(&self.memory);
        is_live.then(|| Ok(layout.before_signals(&self.memory, self.tracee.registers()?))).transpose()
    }

    /// The thread that runs, or ran last and may have exited.
    pub fn current(&self) -> io::Result<Thread> {
        match self.layout() {
            Some(layout) => Thread::current(&self.memory, &layout, self.live(&layout)?),
            None => Ok(Thread::only(self.tracee.0, self.tracee.registers()?)),
        }
    }

    pub fn threads(&mut self) -> io::Result<&[Thread]> {
        if self.threads.is_none() {
            let mut threads = match self.layout() {
                Some(layout) => Thread::all(&self.memory, &layout, self.live(&layout)?)?,
                None => vec![self.current()?],
            };
            threads.sort_unstable_by_key(|thread| thread.tid);
            self.threads = Some(threads);
        }
        Ok(self.threads.as_deref().unwrap_or_default())
    }

    /// A conditional breakpoint asks for the running thread at every hit, so that needs no table.
    pub fn thread(&mut self, tid: i32) -> io::Result<Thread> {
        if self.threads.is_none()
            && let Ok(current) = self.current()
            && (current.tid, current.saved) == (tid, Saved::Not)
        {
            return Ok(current);
        }
        let threads = self.threads()?;
        let position = threads.binary_search_by_key(&tid, |thread| thread.tid);
        position.map(|position| threads[position].clone()).map_err(|_| io::ErrorKind::NotFound.into())
    }

    /// The thread that a stop is put down to: the current one if it lives, and else the oldest.
    pub fn foremost(&mut self) -> io::Result<i32> {
        let current = self.current()?.tid;
        if self.thread(current).is_ok() {
            return Ok(current);
        }
        let oldest = self.threads()?.iter().min_by_key(|thread| thread.id).map(|thread| thread.tid);
        Ok(oldest.unwrap_or(self.tracee.0))
    }

    /// A thread that waits inside the library is shown as having just called it.
    pub fn shown(&mut self, thread: &Thread) -> Shown {
        let real = Shown { registers: thread.registers, returns_to: None };
        if thread.saved == Saved::Not {
            return real;
        }
        let read = self.memory.cached();
        let (mut inner, mut call) = (None, None);
        self.symbols.walk(&thread.by_dwarf_number(), thread.is_interrupted(), &read, |frame| {
            if let Some(callee) = inner.take() {
                call = Some((callee, frame.registers));
            }
            inner = (frame.owner == Owner::Runtime).then_some(frame.at);
            frame.owner != Owner::Other
        });
        let Some((callee, [_, _, _, rbx, _, _, rbp, rsp, _, _, _, _, r12, r13, r14, r15, back])) = call
        else {
            return real;
        };
        // The function that the program called may have jumped onward, and left no frame.
        let exported = imported_callee(back as usize, &read);
        let Some(start) = exported.or_else(|| Some(self.symbols.function(callee)?.0)) else { return real };
        let (rip, rsp) = (start as u64, rsp - 8);
        let registers = libc::user_regs_struct { rbx, rbp, rsp, r12, r13, r14, r15, rip, ..thread.registers };
        Shown { registers, returns_to: Some(back as usize) }
    }

    /// Where the innermost call into the library returns to.
    pub fn way_back(&mut self, thread: &Thread) -> Option<usize> {
        let mut back = None;
        self.symbols.walk(&thread.by_dwarf_number(), true, &self.memory.cached(), |frame| {
            back = (frame.owner != Owner::Runtime).then_some(frame.at + 1);
            back.is_none()
        });
        back
    }

    pub fn registers(&mut self, tid: i32) -> io::Result<Registers> {
        let thread = self.thread(tid)?;
        let mut fpu = initial_fpu();
        match thread.saved {
            Saved::Not => fpu = self.tracee.fpu()?,
            Saved::InFull(address) => fpu = self.memory.read(address)?,
            Saved::AtSite(address) => fpu[XMM..][..256].copy_from_slice(&self.memory.read::<256>(address)?),
            Saved::ByCall => {}
        }
        Ok(Registers { general: self.shown(&thread).registers, fpu })
    }

    /// Only the running thread's can be set. Another's belong to a wait that the runtime has yet to end.
    pub fn set_registers(&mut self, tid: i32, bytes: &[u8]) -> io::Result<()> {
        let thread = self.thread(tid)?;
        if thread.saved != Saved::Not || thread.registers.rsp != self.tracee.registers()?.rsp {
            return Err(io::ErrorKind::ResourceBusy.into());
        }
        let mut registers = self.registers(tid)?;
        registers.decode(bytes)?;
        self.threads = None;
        self.tracee.set_registers(&registers.general).and_then(|()| self.tracee.set_fpu(&registers.fpu))
    }

    /// Memory without the runtime's patches and traps, or ours.
    pub fn read(&self, address: usize, length: usize) -> Vec<u8> {
        let mut bytes = self.breakpoints.read(&self.memory, address, length);
        let original = self.maps.original(address, bytes.len()).unwrap_or_default();
        for (at, (byte, original)) in (address..).zip(bytes.iter_mut().zip(original)) {
            *byte = if self.edited.contains(&at) { *byte } else { original };
        }
        bytes
    }

    pub fn write(&mut self, address: usize, bytes: &[u8]) -> io::Result<()> {
        if self.maps.containing(address).is_none() {
            return self.memory.write(address, bytes);
        }
        self.breakpoints.withdraw(&self.memory);
        let written = self.memory.write(address, bytes);
        self.breakpoints.reinstate(&self.memory, &self.maps);
        self.edited.extend(address..address.saturating_add(bytes.len()));
        written
    }

    /// The threads as gdb wants them, in order of creation.
    pub fn thread_list(&mut self) -> io::Result<String> {
        let pid = self.tracee.0;
        let mut threads = self.threads()?.to_vec();
        threads.sort_unstable_by_key(|thread| thread.id);
        let mut namer = Namer::new(pid, &mut self.symbols, &threads);
        let mut text = String::from("<threads>");
        for thread in &threads {
            let state = match &thread.state {
                State::Blocked(wait) => format!("waits for {}", namer.wait(wait)),
                state => state.name().into(),
            };
            let (tid, name, state) = (thread.tid, xml_text(&thread.name), xml_text(&state));
            text += &format!(r#"<thread id="p{pid:x}.{tid:x}" name="{name}">{state}</thread>"#);
        }
        Ok(text + "</threads>")
    }
}
