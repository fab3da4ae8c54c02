//! What the kernel keeps for each thread, other than its signals and its scheduling.

use super::kernel::pass;
use super::scheduling;
use crate::observe::event::Name;
use crate::policy::Slot;
use crate::runtime::Runtime;
use crate::runtime::start::PR_SET_SYSCALL_USER_DISPATCH;
use crate::runtime::thread::Tid;
use crate::sys::context::{ARCH_SET_FS, ARCH_SET_GS};
use crate::sys::raw::{Call, Outcome};
use crate::sys::signal::TICK;
use crate::sys::{Errno, rseq, user};

const ROBUST_HEAD_SIZE: usize = 24;

/// The thread of this process that a call names, where 0 is the caller.
pub fn named(runtime: &Runtime, tid: Tid) -> Option<Slot> {
    if tid == 0 { Some(runtime.current) } else { runtime.threads.find(tid) }
}

/// The id that the kernel knows a thread by.
pub fn real_id(runtime: &Runtime, tid: Tid) -> Tid {
    runtime.threads.find(tid).map_or(tid, |_| runtime.pid)
}

/// Makes a call with the carrier's id in those arguments that name one of its threads.
pub fn on_carrier(runtime: &mut Runtime, call: &Call, arguments: &[usize]) -> Outcome {
    arguments
        .iter()
        .fold(*call, |call, &index| call.with(index, real_id(runtime, call.int(index)) as usize))
        .make()
}

pub fn set_tid_address(runtime: &mut Runtime, call: &Call) -> Outcome {
    runtime.thread().clear_tid = call.args[0];
    Ok(runtime.thread().tid() as usize)
}

pub fn set_robust_list(runtime: &mut Runtime, call: &Call) -> Outcome {
    if call.args[1] != ROBUST_HEAD_SIZE {
        return Err(Errno::INVAL);
    }
    runtime.thread().robust_list = call.args[0];
    if runtime.thread().tid() == runtime.pid { call.make() } else { Ok(0) }
}

pub fn get_robust_list(runtime: &mut Runtime, call: &Call) -> Outcome {
    let Some(slot) = named(runtime, call.int(0)) else { return call.make() };
    user::write(call.args[2], ROBUST_HEAD_SIZE)?;
    user::write(call.args[1], runtime.threads[slot].robust_list).map(|()| 0)
}

/// The kernel has room for one registration, which is the main thread's.
pub fn register_rseq(runtime: &mut Runtime, call: &Call) -> Outcome {
    let (area, size, flags) = (call.args[0], call.args[1] as u32 as usize, call.args[2] as u32 as usize);
    if runtime.thread().tid() == runtime.pid {
        return call.make();
    }
    let registered = runtime.thread().rseq;
    if flags == rseq::UNREGISTER && registered != 0 && registered == area {
        runtime.thread().rseq = 0;
        return user::write(area, [0, -1_i32]).map(|()| 0);
    } else if flags == 0 && registered != 0 && registered == area {
        return Err(Errno::BUSY);
    } else if flags != 0 || registered != 0 || size < rseq::SIZE || !area.is_multiple_of(rseq::SIZE) {
        return Err(Errno::INVAL);
    }
    user::write(area, [scheduling::cpu_of(runtime, runtime.current); 2])?;
    runtime.thread().rseq = area;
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

pub fn process_control(runtime: &mut Runtime, call: &Call) -> Outcome {
    let argument = call.args[1];
    match call.int(0) {
        libc::PR_SET_NAME => runtime.rename(runtime.current, truncated(&user::read_string(argument, 15)?)),
        libc::PR_GET_NAME => user::write(argument, runtime.thread().name)?,
        libc::PR_GET_TID_ADDRESS => user::write(argument, runtime.thread().clear_tid)?,
        PR_SET_SYSCALL_USER_DISPATCH => return Err(Errno::INVAL),
        libc::PR_SET_MDWE => {
            runtime.keep_bursts_out_of(&(0..usize::MAX));
            return call.make();
        }
        _ => return pass(runtime, call),
    }
    Ok(0)
}

pub fn segment_control(runtime: &mut Runtime, call: &Call) -> Outcome {
    let result = call.make()?;
    let context = &mut runtime.thread().context;
    match call.args[0] as u32 as usize {
        ARCH_SET_FS => context.fs_base = call.args[1],
        ARCH_SET_GS => context.gs_base = call.args[1],
        _ => {}
    }
    Ok(result)
}

/// The kernel grants the new key's rights in the processor, which a trapped call's context overwrites.
pub fn allocate_key(runtime: &mut Runtime, call: &Call) -> Outcome {
    let state = runtime.thread().context.make_full();
    let key = call.make()?;
    state.update_protection_keys();
    Ok(key)
}

/// The threads share one kernel thread, so none can have a directory or descriptors of its own.
pub fn unshare(runtime: &mut Runtime, call: &Call) -> Outcome {
    let is_for_one_thread = call.int(0) & (libc::CLONE_FS | libc::CLONE_FILES) != 0;
    if is_for_one_thread && runtime.threads.count() > 1 { Err(Errno::INVAL) } else { call.make() }
}

/// glibc has every other thread repeat the call, in a handler for the signal that it keeps for this,
/// and then makes it itself. On one kernel thread a repeat could do more than the first call did.
pub fn change_credentials(runtime: &mut Runtime, call: &Call) -> Outcome {
    let is_in_handler = runtime.thread().signals.mask.has(TICK);
    let request = Call::new(call.number, [call.args[0], call.args[1], call.args[2]]);
    let earlier = runtime.credential_change.take().filter(|(earlier, _)| *earlier == request);
    let outcome = earlier.map_or_else(|| call.make(), |(_, outcome)| outcome);
    runtime.credential_change = is_in_handler.then_some((request, outcome));
    outcome
}
