//! The user-level threads of a stopped process.

use std::io;

use libc::user_regs_struct;
use rustix::time::{ClockId, clock_gettime};

use super::memory::{Memory, elements, word};
use super::waits::{Queues, Wait};
use crate::descriptor::Layout;
use crate::observe::event::{Registers, ThreadId};
use crate::observe::text::thread_name;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    Running,
    Ready,
    Blocked(Wait),
}

/// Where a thread's registers were found.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Saved {
    /// In the processor.
    Not,
    /// It called the runtime, and goes on at the address on top of its stack.
    ByCall,
    /// At a system call, with `xmm0` to `xmm15` at this address.
    AtSite(usize),
    /// By a signal, with the `xsave` area at this address.
    InFull(usize),
}

#[derive(Clone)]
pub struct Thread {
    pub id: ThreadId,
    /// What `gettid` tells the program.
    pub tid: i32,
    pub name: String,
    pub state: State,
    pub cpu_ns: u64,
    pub registers: user_regs_struct,
    pub saved: Saved,
}

impl State {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Running => "running",
            Self::Ready => "ready",
            Self::Blocked(_) => "blocked",
        }
    }
}

#[rustfmt::skip]
fn from_sigcontext(bytes: &[u8], fs_base: u64) -> user_regs_struct {
    let [r8, r9, r10, r11, r12, r13, r14, r15, rdi, rsi, rbp, rbx, rdx, rax, rcx, rsp, rip, eflags] =
        std::array::from_fn(|index| word(bytes, 8 * index) as u64);
    user_regs_struct {
        r8, r9, r10, r11, r12, r13, r14, r15, rdi, rsi, rbp, rbx, rdx, rax, rcx, rsp, rip, eflags,
        fs_base, orig_rax: u64::MAX, cs: 0x33, ss: 0x2b, ds: 0, es: 0, fs: 0, gs: 0, gs_base: 0,
    }
}

impl Layout {
    /// Where two signals come at once, the second finds the carrier at the start of the first's handler.
    /// The program's registers are then in that one's frame.
    pub fn before_signals(&self, memory: &Memory, mut registers: user_regs_struct) -> user_regs_struct {
        while registers.rip as usize == self.handler {
            let saved = registers.rdx as usize + std::mem::offset_of!(libc::ucontext_t, uc_mcontext);
            registers = from_sigcontext(&memory.read_some(saved, 18 * 8), registers.fs_base);
        }
        registers
    }
}

impl Thread {
    /// The one thread of a process that has made no other.
    pub fn only(pid: i32, registers: user_regs_struct) -> Self {
        let statistics = std::fs::read_to_string(format!("/proc/{pid}/schedstat")).unwrap_or_default();
        let cpu_ns = statistics.split(' ').next().and_then(|time| time.parse().ok()).unwrap_or(0);
        let state = Wait::in_kernel(&registers).map_or(State::Running, State::Blocked);
        Self { id: 0, tid: pid, name: thread_name(0, None), state, cpu_ns, registers, saved: Saved::Not }
    }

    /// Every thread, in order of creation. `live` is what the carrier's registers are, if it is running
    /// the current thread and not the runtime.
    pub fn all(memory: &Memory, layout: &Layout, live: Option<user_regs_struct>) -> io::Result<Vec<Self>> {
        let table = elements(memory, layout.threads, 8)?;
        let addresses: Vec<usize> = table.chunks(8).map(|slot| word(slot, 0)).filter(|&at| at != 0).collect();
        let (queues, current) = (Queues::read(memory, layout)?, Self::current_address(memory, layout)?);
        let mut threads = Vec::with_capacity(addresses.len());
        for batch in addresses.chunks(1024) {
            let bytes = memory.gather(batch, layout.thread.size)?;
            for (&address, bytes) in batch.iter().zip(bytes.chunks(layout.thread.size)) {
                let mut thread = Self::decode(address, bytes, layout);
                let call = (thread.registers.rax as i64, thread.registers.rdi as i32);
                let call = (thread.saved != Saved::ByCall).then_some(call);
                if let Some(wait) = Wait::decode(memory, layout, &queues, bytes, call) {
                    thread.state = State::Blocked(wait);
                } else if address == current {
                    thread.state = State::Running;
                    thread.cpu_ns += uncharged(memory, layout)?;
                }
                threads.push(if address == current { thread.with(live) } else { thread });
            }
        }
        threads.sort_unstable_by_key(|thread| thread.id);
        Ok(threads)
    }

    /// The thread that runs or ran last, whatever its state. While the runtime runs, it may have exited.
    pub fn current(memory: &Memory, layout: &Layout, live: Option<user_regs_struct>) -> io::Result<Self> {
        let address = Self::current_address(memory, layout)?;
        Ok(Self::decode(address, &memory.gather(&[address], layout.thread.size)?, layout).with(live))
    }

    fn current_address(memory: &Memory, layout: &Layout) -> io::Result<usize> {
        Ok(memory.word(layout.carrier.current)?.wrapping_sub(layout.thread.context))
    }

    fn with(self, live: Option<user_regs_struct>) -> Self {
        match live {
            Some(registers) => Self { registers, saved: Saved::Not, ..self },
            None => self,
        }
    }

    fn decode(address: usize, bytes: &[u8], layout: &Layout) -> Self {
        let (offsets, id) = (&layout.thread, word(bytes, layout.thread.id) as ThreadId);
        let (context, within) = (&bytes[offsets.context..], &layout.context);
        let name = bytes[offsets.name..].first_chunk().filter(|_| bytes[offsets.is_named] != 0);
        let saved = match usize::from(context[within.saved]) {
            how if how == within.saved_by_call => Saved::ByCall,
            how if how == within.saved_in_full => Saved::InFull(word(context, within.xstate)),
            _ => Saved::AtSite(address + offsets.context + within.xmm),
        };
        let registers = from_sigcontext(context, word(context, within.fs_base) as u64);
        let (tid, cpu_ns) = (word(bytes, offsets.tid) as i32, word(bytes, offsets.cpu) as u64);
        Self { id, tid, name: thread_name(id, name), state: State::Ready, cpu_ns, registers, saved }
    }

    pub fn by_dwarf_number(&self) -> Registers {
        let user_regs_struct {
            rax,
            rdx,
            rcx,
            rbx,
            rsi,
            rdi,
            rbp,
            rsp,
            r8,
            r9,
            r10,
            r11,
            r12,
            r13,
            r14,
            r15,
            rip,
            ..
        } = self.registers;
        [rax, rdx, rcx, rbx, rsi, rdi, rbp, rsp, r8, r9, r10, r11, r12, r13, r14, r15, rip]
    }

    /// Whether it is at an instruction that it has yet to run, and not just past a call.
    pub fn is_interrupted(&self) -> bool {
        matches!(self.saved, Saved::Not | Saved::InFull(_)) && !matches!(self.state, State::Blocked(_))
    }
}

/// A thread that runs alone is charged only when something next happens.
fn uncharged(memory: &Memory, layout: &Layout) -> io::Result<u64> {
    if layout.is_seeded != 0 {
        return Ok(0);
    }
    let now = clock_gettime(ClockId::Monotonic);
    let charged = memory.word(layout.clock_origin)? + memory.word(layout.charged_until)?;
    Ok((now.tv_sec as u64 * 1_000_000_000 + now.tv_nsec as u64).saturating_sub(charged as u64))
}
