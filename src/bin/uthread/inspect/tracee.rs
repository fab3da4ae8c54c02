//! One kernel thread under `ptrace`.

use std::io;
use std::mem::{MaybeUninit, offset_of};

use libc::{c_int, c_uint, pid_t, siginfo_t, user_regs_struct};

use crate::error::{Error, Result};

pub const TRAP_FLAG: u64 = 1 << 8;

/// What `waitpid` says of a tracee.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// It is about to receive this signal.
    Signal(c_int),
    /// It was asked to stop, or has just been born.
    Interrupted,
    /// Job control has stopped it.
    Suspended,
    /// Another `PTRACE_EVENT_`.
    Event(c_int),
    Exited(c_int),
    Killed(c_int),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Tracee(pub pid_t);

impl Tracee {
    /// Traces the process without stopping it.
    pub fn seize(pid: pid_t, options: c_int) -> Result<Self> {
        let seized = Self(pid).request(libc::PTRACE_SEIZE, 0, options as usize);
        seized.map(|()| Self(pid)).map_err(|cause| refusal(pid, &cause))
    }

    /// The next stop of process `pid`, or of any child or tracee if that is -1.
    pub fn next_stop(pid: pid_t, block: bool) -> io::Result<Option<(Self, Stop)>> {
        let mut status = 0;
        let options = libc::__WALL | if block { 0 } else { libc::WNOHANG };
        // SAFETY: the call writes one integer.
        let found = match unsafe { libc::waitpid(pid, &mut status, options) } {
            -1 => return Err(io::Error::last_os_error()),
            0 => return Ok(None),
            found => Self(found),
        };
        let stop = match (status >> 16, libc::WSTOPSIG(status)) {
            _ if libc::WIFEXITED(status) => Stop::Exited(libc::WEXITSTATUS(status)),
            _ if libc::WIFSIGNALED(status) => Stop::Killed(libc::WTERMSIG(status)),
            (0, signal) => Stop::Signal(signal),
            (libc::PTRACE_EVENT_STOP, libc::SIGTRAP) => Stop::Interrupted,
            (libc::PTRACE_EVENT_STOP, _) => Stop::Suspended,
            (event, _) => Stop::Event(event),
        };
        Ok(Some((found, stop)))
    }

    pub fn wait(self) -> io::Result<Stop> {
        Ok(Self::next_stop(self.0, true)?.ok_or(io::ErrorKind::WouldBlock)?.1)
    }

    /// Each caller passes integers, or the address of a live value of the type that the request takes.
    fn request(self, request: c_uint, address: usize, data: usize) -> io::Result<()> {
        // SAFETY: as above. The raw call, unlike glibc's, returns no data in place of its status.
        match unsafe { libc::syscall(libc::SYS_ptrace, request, self.0, address, data) } {
            -1 => Err(io::Error::last_os_error()),
            _ => Ok(()),
        }
    }

    /// `T` is the structure of integers that `request` fills.
    fn get<T>(self, request: c_uint, address: usize) -> io::Result<T> {
        let mut value = MaybeUninit::<T>::zeroed();
        self.request(request, address, value.as_mut_ptr().expose_provenance())?;
        // SAFETY: any bits are valid integers.
        Ok(unsafe { value.assume_init() })
    }

    fn set<T>(self, request: c_uint, address: usize, value: &T) -> io::Result<()> {
        self.request(request, address, std::ptr::from_ref(value).expose_provenance())
    }

    pub fn set_options(self, options: c_int) -> io::Result<()> {
        self.request(libc::PTRACE_SETOPTIONS, 0, options as usize)
    }

    pub fn interrupt(self) -> io::Result<()> {
        self.request(libc::PTRACE_INTERRUPT, 0, 0)
    }

    pub fn resume(self, signal: c_int) -> io::Result<()> {
        self.request(libc::PTRACE_CONT, 0, signal as usize)
    }

    pub fn step(self, signal: c_int) -> io::Result<()> {
        self.request(libc::PTRACE_SINGLESTEP, 0, signal as usize)
    }

    /// Leaves a suspended tracee so, until job control continues it.
    pub fn listen(self) -> io::Result<()> {
        self.request(libc::PTRACE_LISTEN, 0, 0)
    }

    pub fn detach(self, signal: c_int) -> io::Result<()> {
        self.request(libc::PTRACE_DETACH, 0, signal as usize)
    }

    pub fn send(self, signal: c_int) {
        // SAFETY: the call takes no pointer. A tracee keeps its id until its end has been waited for.
        unsafe { libc::kill(self.0, signal) };
    }

    pub fn registers(self) -> io::Result<user_regs_struct> {
        self.get(libc::PTRACE_GETREGS, 0)
    }

    pub fn set_registers(self, registers: &user_regs_struct) -> io::Result<()> {
        self.set(libc::PTRACE_SETREGS, 0, registers)
    }

    /// The x87 and SSE state, as `fxsave` stores it.
    pub fn fpu(self) -> io::Result<[u8; 512]> {
        self.get(libc::PTRACE_GETFPREGS, 0)
    }

    pub fn set_fpu(self, state: &[u8; 512]) -> io::Result<()> {
        self.set(libc::PTRACE_SETFPREGS, 0, state)
    }

    pub fn debug_register(self, number: usize) -> io::Result<usize> {
        self.get(libc::PTRACE_PEEKUSER, offset_of!(libc::user, u_debugreg) + 8 * number)
    }

    pub fn set_debug_register(self, number: usize, value: usize) -> io::Result<()> {
        self.request(libc::PTRACE_POKEUSER, offset_of!(libc::user, u_debugreg) + 8 * number, value)
    }

    pub fn signal_info(self) -> io::Result<siginfo_t> {
        self.get(libc::PTRACE_GETSIGINFO, 0)
    }

    /// The child that a fork or clone event is about.
    pub fn newborn(self) -> io::Result<Self> {
        self.get::<u64>(libc::PTRACE_GETEVENTMSG, 0).map(|pid| Self(pid as pid_t))
    }

    /// Blocks or unblocks a signal, and says whether that changed anything.
    pub fn set_blocked(self, signal: c_int, blocked: bool) -> io::Result<bool> {
        let (old, bit) = (self.get::<u64>(libc::PTRACE_GETSIGMASK, 8)?, 1 << (signal - 1));
        let new = if blocked { old | bit } else { old & !bit };
        self.set(libc::PTRACE_SETSIGMASK, 8, &new).map(|()| new != old)
    }

    /// Whether a set of signals in `/proc/PID/status`, such as `SigCgt`, has this one.
    pub fn has_signal(self, set: &str, signal: c_int) -> bool {
        let bits = self.status(set).and_then(|bits| u64::from_str_radix(&bits, 16).ok());
        bits.is_some_and(|bits| bits >> (signal - 1) & 1 != 0)
    }

    /// A field of `/proc/PID/status`.
    pub fn status(self, field: &str) -> Option<String> {
        let status = std::fs::read(format!("/proc/{}/status", self.0)).ok()?;
        let value = |line: &str| Some(line.strip_prefix(field)?.strip_prefix(':')?.trim().to_owned());
        String::from_utf8_lossy(&status).lines().find_map(value)
    }
}

fn refusal(pid: pid_t, cause: &io::Error) -> Error {
    let tracer = Tracee(pid).status("TracerPid").filter(|tracer| tracer != "0");
    Error::new(match (cause.raw_os_error(), tracer) {
        (Some(libc::ESRCH), _) => format!("there is no process {pid}"),
        (_, Some(tracer)) => format!("process {pid} is already being traced, by process {tracer}"),
        _ => format!(
            "ptrace of process {pid} was refused: {cause}. It takes the same user and a \
             /proc/sys/kernel/yama/ptrace_scope of 0, or else CAP_SYS_PTRACE, which a container must be given"
        ),
    })
}
