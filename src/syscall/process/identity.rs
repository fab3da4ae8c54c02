//! What the kernel keeps for each thread, other than its signals and its scheduling.

use super::affinity;
use crate::observe::event::Name;
use crate::runtime::Runtime;
use crate::runtime::calls::Next::Fail;
use crate::runtime::calls::Reply;
use crate::runtime::limits;
use crate::runtime::sched::thread::Tid;
use crate::runtime::sched::{Scheduler, Threads};
use crate::runtime::start::PR_SET_SYSCALL_USER_DISPATCH;
use crate::sys::context::{ARCH_SET_FS, ARCH_SET_GS};
use crate::sys::raw::{Call, Outcome, output};
use crate::sys::signal::TICK;
use crate::sys::{Errno, rseq, user};
use crate::syscall::kernel::make_or_offload;

const ROBUST_HEAD_SIZE: usize = 24;

/// The id that the kernel knows a thread by.
pub fn real_id(threads: &Threads, tid: Tid) -> Tid {
    threads.find(tid).map_or(tid, |_| threads.pid())
}

/// Makes a call with the carrier's id in those arguments that name one of its threads.
pub fn on_carrier(threads: &Threads, call: &Call, arguments: &[usize]) -> Outcome {
    arguments
        .iter()
        .fold(*call, |call, &index| call.with(index, real_id(threads, call.int(index)) as usize))
        .make()
}

/// `capget` and `capset` name a thread in their header. `capset` may name only the caller.
pub fn capabilities(sched: &mut Scheduler, call: &Call) -> Outcome {
    let [version, tid] = user::read::<[i32; 2]>(call.args[0])?;
    let real = match sched.named(tid) {
        None => tid,
        Some(slot) if slot == sched.current() || call.number == libc::SYS_capget => 0,
        Some(_) => Tid::MAX,
    };
    let mut header = [version, real];
    let outcome = call.with(0, output(&mut header)).make();
    // The kernel answers an unknown version with its own.
    if header[0] != version {
        user::write(call.args[0], header[0])?;
    }
    outcome
}

pub fn set_tid_address(sched: &mut Scheduler, call: &Call) -> Outcome {
    sched.thread().clear_tid = call.args[0];
    Ok(sched.thread().tid() as usize)
}

pub fn set_robust_list(sched: &mut Scheduler, call: &Call) -> Outcome {
    if call.args[1] != ROBUST_HEAD_SIZE {
        return Err(Errno::INVAL);
    }
    sched.thread().robust_list = call.args[0];
    if sched.thread().tid() == sched.threads.pid() { call.make() } else { Ok(0) }
}

pub fn get_robust_list(sched: &mut Scheduler, call: &Call) -> Outcome {
    let Some(slot) = sched.named(call.int(0)) else { return call.make() };
    user::write(call.args[2], ROBUST_HEAD_SIZE)?;
    user::write(call.args[1], sched.threads[slot].robust_list).map(|()| 0)
}

/// The kernel has room for one registration, which is the main thread's.
pub fn register_rseq(sched: &mut Scheduler, call: &Call) -> Outcome {
    let (area, size, flags) = (call.args[0], call.args[1] as u32 as usize, call.args[2] as u32 as usize);
    if sched.thread().tid() == sched.threads.pid() {
        return call.make();
    }
    let registered = sched.thread().rseq;
    if flags == rseq::UNREGISTER && registered != 0 && registered == area {
        sched.thread().rseq = 0;
        return user::write(area, [0, -1_i32]).map(|()| 0);
    } else if flags == 0 && registered != 0 && registered == area {
        return Err(Errno::BUSY);
    } else if flags != 0 || registered != 0 || size < rseq::SIZE || !area.is_multiple_of(rseq::SIZE) {
        return Err(Errno::INVAL);
    }
    user::write(area, [affinity::cpu_of(sched, sched.current()); 2])?;
    sched.thread().rseq = area;
    Ok(0)
}

/// A name as the kernel keeps it.
pub fn truncated(text: &[u8]) -> Name {
    let mut name = Name::default();
    let room = name.len() - 1;
    name.iter_mut()
        .zip(text.iter().take(room).take_while(|&&byte| byte != 0))
        .for_each(|(to, from)| *to = *from);
    name
}

pub fn process_control(runtime: &mut Runtime, call: &Call) -> Reply {
    let argument = call.args[1];
    match call.int(0) {
        libc::PR_SET_NAME => {
            runtime.sched.rename(runtime.sched.current(), truncated(&user::read_string(argument, 15)?))
        }
        libc::PR_GET_NAME => user::write(argument, runtime.thread().name())?,
        libc::PR_GET_TID_ADDRESS => user::write(argument, runtime.thread().clear_tid)?,
        PR_SET_SYSCALL_USER_DISPATCH => {
            if argument != 0 {
                limits::report("the program asks for Syscall User Dispatch, which the runtime is using");
            }
            return Err(Fail(Errno::INVAL));
        }
        libc::PR_SCHED_CORE => return Ok(on_carrier(&runtime.sched.threads, call, &[2])?),
        libc::PR_SET_PTRACER if argument as isize > 0 => {
            return Ok(on_carrier(&runtime.sched.threads, call, &[1])?);
        }
        libc::PR_SET_MDWE => {
            if let Some(explorer) = &mut runtime.explorer {
                explorer.on_remap(&mut runtime.code, &(0..usize::MAX));
            }
            return Ok(call.make()?);
        }
        _ => return make_or_offload(runtime, call),
    }
    Ok(0)
}

pub fn segment_control(sched: &mut Scheduler, call: &Call) -> Outcome {
    let result = call.make()?;
    let context = &mut sched.thread().context;
    match call.args[0] as u32 as usize {
        ARCH_SET_FS => context.fs_base = call.args[1],
        ARCH_SET_GS => context.gs_base = call.args[1],
        _ => {}
    }
    Ok(result)
}

/// The kernel grants the new key's rights in the processor, which a trapped call's context overwrites.
pub fn allocate_key(sched: &mut Scheduler, call: &Call) -> Outcome {
    let state = sched.thread().context.make_full();
    let key = call.make()?;
    state.update_protection_keys();
    Ok(key)
}

/// The threads share one kernel thread, so none can have a directory or descriptors of its own.
pub fn unshare(sched: &mut Scheduler, call: &Call) -> Outcome {
    let is_for_one_thread = call.int(0) & (libc::CLONE_FS | libc::CLONE_FILES) != 0;
    if is_for_one_thread && sched.threads.count() > 1 { Err(Errno::INVAL) } else { call.make() }
}

/// glibc has every other thread repeat the call, in a handler for the signal that it keeps for this,
/// and then makes it itself. On one kernel thread a repeat could do more than the first call did.
pub fn change_credentials(runtime: &mut Runtime, call: &Call) -> Outcome {
    let is_in_handler = runtime.signals.mask(&runtime.sched).has(TICK);
    let request = Call::new(call.number, [call.args[0], call.args[1], call.args[2]]);
    let earlier = runtime.calls.credential_change.take().filter(|(earlier, _)| *earlier == request);
    let outcome = earlier.map_or_else(|| call.make(), |(_, outcome)| outcome);
    runtime.calls.credential_change = is_in_handler.then_some((request, outcome));
    outcome
}
