//! The signal calls, over the runtime's virtual masks, actions and pending sets.

use super::identity;
use crate::observe::event::WaitKind;
use crate::runtime::Runtime;
use crate::runtime::calls::Next::{self, Fail};
use crate::runtime::calls::Reply;
use crate::runtime::sched::{NEVER, Scheduler};
use crate::runtime::signals::Signals;
use crate::sys::raw::{Call, Outcome};
use crate::sys::signal::{Action, AltStack, LAST_SIGNAL, SS_AUTODISARM, SigInfo, SigSet};
use crate::sys::{Errno, user};
use crate::syscall::wait::{self, Limit, Wait, read_set};

#[inline]
fn check_size(size: usize) -> Result<(), Errno> {
    if size == size_of::<SigSet>() { Ok(()) } else { Err(Errno::INVAL) }
}

pub fn action(sched: &mut Scheduler, signals: &mut Signals, call: &Call) -> Outcome {
    /// The flags that the kernel knows. It drops the others, so that programs can probe for them.
    const KNOWN_FLAGS: u64 = 0xdc00_0807;
    check_size(call.args[3])?;
    let (signal, new) = (call.int(0), user::read_optional::<Action>(call.args[1])?);
    if !(1..=LAST_SIGNAL).contains(&signal) || new.is_some() && SigSet::UNCATCHABLE.has(signal) {
        return Err(Errno::INVAL);
    }
    let old = signals.actions().get(signal);
    if let Some(new) = new {
        signals.set_action(sched, signal, Action { flags: new.flags & KNOWN_FLAGS, ..new });
    }
    user::write_optional(call.args[2], old).map(|()| 0)
}

pub fn mask(sched: &mut Scheduler, signals: &mut Signals, call: &Call) -> Outcome {
    check_size(call.args[3])?;
    let old = signals.mask(sched);
    if let Some(set) = user::read_optional(call.args[1])? {
        signals.set_mask(
            sched,
            match call.int(0) {
                libc::SIG_BLOCK => old | set,
                libc::SIG_UNBLOCK => old - set,
                libc::SIG_SETMASK => set,
                _ => return Err(Errno::INVAL),
            },
        );
    }
    user::write_optional(call.args[2], old).map(|()| 0)
}

pub fn pending(sched: &mut Scheduler, signals: &mut Signals, call: &Call) -> Outcome {
    let bytes = (signals.pending(sched) & signals.mask(sched)).0.to_ne_bytes();
    user::write_bytes(call.args[0], bytes.get(..call.args[1]).ok_or(Errno::INVAL)?).map(|()| 0)
}

pub fn suspend(runtime: &mut Runtime, call: &Call) -> Reply {
    if call.number == libc::SYS_rt_sigsuspend {
        read_set(call.args[0], call.args[1])?;
        wait::use_mask(runtime, call.args[0], call.args[1])?;
    }
    Wait { kind: WaitKind::Signal, deadline: NEVER, on_timeout: Ok(0), on_signal: Fail(Errno::INTR) }
        .park(runtime)
}

pub fn wait_for_signal(runtime: &mut Runtime, call: &Call) -> Reply {
    let wanted = read_set(call.args[0], call.args[3])? - SigSet::UNCATCHABLE;
    let deadline = Limit::read(call.args[2], None)?.deadline(runtime);
    if let Some(info) = runtime.signals.take_signal(&mut runtime.sched, wanted) {
        user::write_optional(call.args[1], info)?;
        return Ok(info.signal as usize);
    }
    runtime.signals.await_in_call(&runtime.sched, wanted);
    Wait { kind: WaitKind::Signal, deadline, on_timeout: Err(Errno::AGAIN), on_signal: Fail(Errno::INTR) }
        .park(runtime)
}

pub fn sigreturn(sched: &mut Scheduler, signals: &mut Signals, _: &Call) -> Reply {
    signals.return_from_handler(sched);
    Err(Next::NoReturn)
}

pub fn alternate_stack(sched: &mut Scheduler, signals: &mut Signals, call: &Call) -> Outcome {
    let (old, sp) = (signals.alt_stack(sched), sched.thread().context.registers.rsp);
    if let Some(new) = user::read_optional::<AltStack>(call.args[0])? {
        signals.set_alt_stack(sched, new, sp)?;
    }
    let state = match old.size {
        0 => libc::SS_DISABLE,
        _ if old.is_in_use(sp) => libc::SS_ONSTACK,
        _ => 0,
    };
    user::write_optional(call.args[1], AltStack { flags: old.flags & SS_AUTODISARM | state, ..old })
        .map(|()| 0)
}

pub fn signalfd(sched: &mut Scheduler, signals: &mut Signals, call: &Call) -> Outcome {
    let fd = call.make()?;
    signals.note_signalfd(sched);
    Ok(fd)
}

pub fn send_to_thread(sched: &mut Scheduler, signals: &mut Signals, call: &Call) -> Outcome {
    let (process, tid, signal) = match call.number {
        libc::SYS_tkill => (sched.threads.pid(), call.int(0), call.int(1)),
        _ => (call.int(0), call.int(1), call.int(2)),
    };
    let Some(slot) = sched.threads.find(tid).filter(|_| process == sched.threads.pid()) else {
        // The kernel keeps a main thread that has exited, and a signal sent to it is lost.
        return if tid == sched.threads.pid() && process == tid { Ok(0) } else { call.make() };
    };
    let mut info = SigInfo::sent_by(signal, libc::SI_TKILL, process);
    if call.number == libc::SYS_rt_tgsigqueueinfo {
        info = user::read(call.args[3])?;
        info.signal = signal;
        if (info.code >= 0 || info.code == libc::SI_TKILL) && slot != sched.current() {
            return Err(Errno::PERM);
        }
    }
    match signal {
        0 => Ok(0),
        1..=LAST_SIGNAL => signals.send_to_thread(sched, slot, info).map(|()| 0),
        _ => Err(Errno::INVAL),
    }
}

pub fn send_to_process(runtime: &mut Runtime, call: &Call) -> Outcome {
    let is_descriptor = call.number == libc::SYS_pidfd_send_signal;
    let target =
        if is_descriptor { call.int(0) } else { identity::real_id(&runtime.sched.threads, call.int(0)) };
    let outcome = call.with(0, target as usize).make();
    runtime.collect_signals(true);
    outcome
}
