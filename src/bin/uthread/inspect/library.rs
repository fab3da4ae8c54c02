//! The library in another process, as its descriptor tells of it.

use std::io;
use std::mem::offset_of;
use std::ops::Range;
use std::path::PathBuf;

use libc::{pid_t, user_regs_struct};

use super::{Maps, Memory, Retry, Stop, TRAP_FLAG, Tracee, exported};
use crate::descriptor::{CarrierLayout, Descriptor, Layout, VERSION};
use crate::error::{Context, Error, Result};

pub struct Library {
    pub code: Range<usize>,
    pub file: Option<PathBuf>,
    pub descriptor: usize,
    /// The code of every other file. The runtime's trampolines are in none.
    others: Vec<Range<usize>>,
}

impl Library {
    /// Looks first under its usual name, as a copy may have any.
    pub fn find(maps: &Maps) -> Option<Self> {
        maps.named("libuthread").chain(&maps.code).find_map(|code| {
            let descriptor = exported(maps, code, "uthread_descriptor")?;
            let others = maps.code.iter().filter(|other| !other.path.is_empty() && *other != code);
            let others = others.map(|other| other.range.clone()).collect();
            Some(Self { code: code.range.clone(), file: maps.file(code), descriptor, others })
        })
    }

    /// Finds it in a process that the user has named, or says what is wrong with that process.
    pub fn in_running(pid: pid_t) -> Result<(Self, Memory)> {
        let unreadable = |cause: io::Error| match cause.kind() {
            io::ErrorKind::NotFound => Error::new(format!("there is no process {pid}")),
            _ => Tracee::seize(pid, 0)
                .err()
                .unwrap_or(Error::new(format!("cannot read process {pid}: {cause}"))),
        };
        let maps = Maps::read(pid).map_err(unreadable)?;
        let library = Self::find(&maps).ok_or_else(|| {
            Error::new(match maps.named("libuthread").next() {
                Some(_) => {
                    format!("process {pid} has a libuthread.so that is too old to inspect, or was removed")
                }
                None => format!("process {pid} does not have libuthread.so; start it with `uthread run`"),
            })
        })?;
        let memory = Memory::open(pid).map_err(unreadable)?;
        if memory.word(library.descriptor).map_err(unreadable)? as u64 != VERSION {
            return Err(Error::new(format!(
                "process {pid} has the library of another release; use that release"
            )));
        }
        if library.layout(&memory).is_none()
            && Tracee(pid).status("Threads").is_some_and(|count| count != "1")
        {
            return Err(Error::new(format!("process {pid} has the library, but runs on kernel threads")));
        }
        Ok((library, memory))
    }

    /// `None` unless the runtime is running the process's threads.
    pub fn layout(&self, memory: &Memory) -> Option<Layout> {
        let address = memory.word(self.descriptor + offset_of!(Descriptor, layout)).ok()?;
        let bytes: [u8; size_of::<Layout>()] = memory.read(Some(address).filter(|&at| at != 0)?).ok()?;
        // SAFETY: a layout is nothing but words.
        let layout: Layout = unsafe { std::mem::transmute(bytes) };
        (memory.read(layout.mode).ok()? == [layout.active_mode as u8]).then_some(layout)
    }

    /// Whether every thread's state can be read: the carrier runs the program, or sleeps in the kernel.
    pub fn is_settled(&self, memory: &Memory, registers: &user_regs_struct) -> bool {
        let is_in_file = self.others.iter().any(|code| code.contains(&(registers.rip as usize)));
        let in_program = |layout: Layout| is_in_file && !layout.is_in_runtime(memory);
        registers.orig_rax as i64 >= 0 || self.layout(memory).is_none_or(in_program)
    }

    /// Whether single steps lead from an unsettled moment to the program's code. A patched spin loop
    /// spends nearly all its time in its detour, so trying again would seldom help.
    pub fn can_step_out(&self, memory: &Memory, registers: &user_regs_struct) -> bool {
        const PUSHF: u8 = 0x9c;
        let (at, is_stepping) = (registers.rip as usize, registers.eflags & TRAP_FLAG != 0);
        let is_outside = |layout: Layout| {
            let CarrierLayout { way_out, gate_end, .. } = layout.carrier;
            !layout.is_in_runtime(memory) && !(way_out..gate_end).contains(&at) && at != layout.handler
        };
        // The trap flag of a step must not be saved, or mix with one of the runtime's.
        !is_stepping
            && memory.read(at).is_ok_and(|byte| byte != [PUSHF])
            && self.layout(memory).is_some_and(is_outside)
    }

    /// Stops a tracee that has no breakpoints, at a settled moment if there is one.
    pub fn pause(&self, tracee: Tracee, memory: &Memory) -> Result<()> {
        self.try_to_pause(tracee, memory).context(format_args!("cannot stop process {}", tracee.0))
    }

    fn try_to_pause(&self, tracee: Tracee, memory: &Memory) -> io::Result<()> {
        let (mut retry, mut is_stepping) = (Retry::new(), false);
        tracee.interrupt()?;
        loop {
            let signal = match tracee.wait()? {
                Stop::Exited(_) | Stop::Killed(_) => return Err(io::Error::other("it has ended")),
                Stop::Suspended => return Ok(()),
                Stop::Signal(libc::SIGTRAP)
                    if is_stepping && tracee.signal_info()?.si_code == libc::TRAP_TRACE =>
                {
                    0
                }
                Stop::Signal(signal) => signal,
                Stop::Interrupted | Stop::Event(_) => 0,
            };
            let registers = tracee.registers()?;
            if signal == 0 && (self.is_settled(memory, &registers) || retry.gives_up(&registers)) {
                return Ok(());
            }
            is_stepping = signal == 0 && self.can_step_out(memory, &registers);
            if is_stepping {
                tracee.step(0)?;
            } else {
                tracee.resume(signal)?;
                retry.wait();
                tracee.interrupt()?;
            }
        }
    }
}

impl Layout {
    pub fn is_in_runtime(&self, memory: &Memory) -> bool {
        memory.read(self.carrier.selector).is_ok_and(|selector| selector == [0])
    }
}
