//! New threads, which stay in the runtime, and new processes, which leave it.

use super::{sandbox, scheduling};
use crate::observe::event::Name;
use crate::runtime::sched::thread::Scheduling;
use crate::runtime::signals::Actions;
use crate::runtime::{Runtime, start};
use crate::sys::catch::INBOX;
use crate::sys::entry::CARRIER;
use crate::sys::frame::Departure;
use crate::sys::raw::{Call, Outcome, input};
use crate::sys::signal::{self, AltStack, SigSet};
use crate::sys::{Errno, fork, heap, hidden, rseq, user};
use libc::{CLONE_FILES, CLONE_SIGHAND, CLONE_THREAD, CLONE_VFORK, CLONE_VM};
use std::sync::atomic::Ordering::Relaxed;

const CLONE_CLEAR_SIGHAND: usize = 1 << 32;
/// What a new process runs on until it has left the runtime.
const CHILD_STACK: usize = 32 << 10;

/// The arguments of any of the four calls.
#[derive(Default)]
struct Request {
    flags: usize,
    /// The child's stack pointer, or 0 to keep the caller's.
    stack: usize,
    parent_tid: usize,
    child_tid: usize,
    tls: usize,
}

impl Request {
    fn read(call: &Call) -> Result<Self, Errno> {
        let [flags, stack, parent_tid, child_tid, tls, _] = call.args;
        Ok(match call.number {
            libc::SYS_fork => Self::default(),
            libc::SYS_vfork => Self { flags: (CLONE_VM | CLONE_VFORK) as usize, ..Self::default() },
            libc::SYS_clone => Self { flags: flags as u32 as usize, stack, parent_tid, child_tid, tls },
            _ if call.args[1] < size_of::<[usize; 8]>() => return Err(Errno::INVAL),
            _ => {
                let [flags, _, child_tid, parent_tid, _, base, size, tls] = user::read(call.args[0])?;
                Self { flags, stack: usize::wrapping_add(base, size), parent_tid, child_tid, tls }
            }
        })
    }

    fn has(&self, flags: i32) -> bool {
        self.flags as i32 & flags == flags
    }
}

pub fn clone(runtime: &mut Runtime, call: &Call) -> Outcome {
    let request = Request::read(call)?;
    if request.has(CLONE_THREAD) {
        new_thread(runtime, &request)
    } else {
        new_process(runtime, call, &request)
    }
}

fn new_thread(runtime: &mut Runtime, request: &Request) -> Outcome {
    if !request.has(CLONE_VM | CLONE_SIGHAND) {
        return Err(Errno::INVAL);
    } else if request.has(libc::CLONE_SETTLS) && request.tls >> 47 != 0 {
        return Err(Errno::PERM);
    }
    let creator = runtime.thread();
    if creator.clear_tid == 0 && creator.user_side.creating.load(Relaxed) {
        // Not every kernel tells where the main thread's word is, but glibc keeps all in one place.
        creator.clear_tid = creator.context.fs_base.wrapping_add(request.child_tid.wrapping_sub(request.tls));
    }
    let tid = runtime.spawn(|child| {
        if request.stack != 0 {
            child.context.registers.rsp = request.stack;
        }
        if request.has(libc::CLONE_SETTLS) {
            child.context.fs_base = request.tls;
        }
        if request.has(libc::CLONE_CHILD_CLEARTID) {
            child.clear_tid = request.child_tid;
        }
    })?;
    sandbox::hand_down(runtime, tid);
    runtime.stacks.note_thread(request.tls);
    for (flag, address) in
        [(libc::CLONE_PARENT_SETTID, request.parent_tid), (libc::CLONE_CHILD_SETTID, request.child_tid)]
    {
        if request.has(flag) {
            let _ = user::write(address, tid);
        }
    }
    Ok(tid as usize)
}

/// Everything that makes a child what the kernel would have made of the calling thread.
struct Child {
    departure: Departure,
    actions: Actions,
    /// The signals whose actions it must install.
    signals: SigSet,
    has_own_memory: bool,
    has_own_descriptors: bool,
    /// What the calling thread has that the carrier does not.
    traits: Option<(Name, Scheduling)>,
    /// The thread pointers whose restartable-sequence areas the kernel has, and should have.
    rseq: [Option<usize>; 2],
}

extern "C" fn become_child(child: &Child) -> ! {
    if child.has_own_memory {
        start::deactivate();
        INBOX.clear();
        if child.has_own_descriptors {
            hidden::close_all();
        }
    }
    child.actions.install(child.signals);
    if let Some((name, scheduling)) = &child.traits {
        let _ = Call::new(libc::SYS_prctl, [libc::PR_SET_NAME as usize, input(name)]).make();
        scheduling::apply(scheduling);
    }
    for (thread_pointer, registered) in child.rseq.into_iter().zip([false, true]) {
        thread_pointer.inspect(|&pointer| rseq::set_registered(pointer, registered));
    }
    child.departure.go()
}

fn describe_child(runtime: &mut Runtime, request: &Request, is_concurrent: bool) -> Child {
    let actions = runtime.signals.actions().clone();
    let signals = match request.flags & CLONE_CLEAR_SIGHAND {
        _ if request.has(CLONE_SIGHAND) => SigSet::EMPTY,
        0 => SigSet::ALL,
        _ => actions.ignored(),
    };
    let (pid, has_own_memory) = (runtime.sched.threads.pid(), !request.has(CLONE_VM));
    let main_base = runtime.sched.threads.find(pid).map(|slot| runtime.sched.threads[slot].context.fs_base);
    let stack = if is_concurrent { AltStack::DISABLED } else { runtime.signals.alt_stack(&runtime.sched) };
    let mask = runtime.signals.mask(&runtime.sched);
    let thread = runtime.thread();
    let moves_rseq = has_own_memory && thread.rseq != 0;
    Child {
        departure: Departure::new(&mut thread.context, mask, stack, |registers| {
            registers.rax = 0;
            if request.stack != 0 {
                registers.rsp = request.stack;
            }
        }),
        actions,
        signals,
        has_own_memory,
        has_own_descriptors: !request.has(CLONE_FILES),
        traits: (thread.tid() != pid).then(|| (thread.name(), thread.scheduling.for_child())),
        rseq: if moves_rseq { [main_base, Some(thread.context.fs_base)] } else { [None; 2] },
    }
}

#[inline(never)]
fn new_process(runtime: &mut Runtime, call: &Call, request: &Request) -> Outcome {
    runtime.poller.note_fork();
    let is_borrowing = request.has(CLONE_VM | CLONE_VFORK);
    let is_concurrent = request.has(CLONE_VM) && !is_borrowing;
    runtime.shared.has_lodger |= is_concurrent;
    if let Some(explorer) = &mut runtime.explorer {
        explorer.on_fork(&mut runtime.code, is_concurrent);
    }
    let child = Box::new(describe_child(runtime, request, is_concurrent));
    let mut own_stack = [std::mem::MaybeUninit::<u128>::uninit(); CHILD_STACK / 16];
    let stack =
        if is_concurrent { heap::map_stack(CHILD_STACK)? } else { crate::sys::raw::output(&mut own_stack) };

    let mask = signal::swap_mask(SigSet::ALL);
    let diverts_sites = CARRIER.diverts_sites() && !is_concurrent;
    // A child in this memory must not come into the runtime. One that runs beside us rules out
    // patched sites for good.
    if is_borrowing {
        start::deactivate();
    }
    CARRIER.divert_sites(false);
    // SAFETY: signals are blocked. The stack and `child` are copied, or outlive a borrower, or leak.
    let outcome = unsafe { fork::clone(call, stack + CHILD_STACK, become_child, &child) };
    runtime.activate();
    CARRIER.divert_sites(diverts_sites);
    signal::swap_mask(mask);
    if is_concurrent {
        std::mem::forget(child);
    }
    let (child, parent) = (outcome?, runtime.thread().tid());
    runtime.signals.note_child(child as i32, parent);
    Ok(child)
}
