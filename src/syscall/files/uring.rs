//! io_uring. Requests belong to the kernel thread that submits them, so the carrier does that.

use super::waiting;
use crate::observe::event::WaitKind;
use crate::runtime::Runtime;
use crate::runtime::calls::Next::{self, Fail};
use crate::runtime::calls::{Attempt, Reply};
use crate::runtime::io::watch::Side;
use crate::runtime::sched::clock::WallClock;
use crate::sys::raw::{Call, input};
use crate::sys::{Errno, procfs, user};
use crate::syscall::kernel::{NO_TIME, make_nonblocking, make_on_carrier};
use crate::syscall::wait::{self, Limit, Wait};
use rustix::fd::RawFd;

const GETEVENTS: usize = 1;
const EXT_ARG: usize = 1 << 3;
const REGISTERED_RING: usize = 1 << 4;
const ABS_TIMER: usize = 1 << 5;
const EXT_ARG_REG: usize = 1 << 6;

pub fn enter(runtime: &mut Runtime, call: &Call) -> Reply {
    let [fd, to_submit, wanted, flags] = std::array::from_fn(|index| call.args[index] as u32 as usize);
    runtime.poller.ring_workers.ensure_started();
    if flags & GETEVENTS == 0 || wanted == 0 || flags & EXT_ARG_REG != 0 {
        return make_on_carrier(runtime, call);
    }
    let [mut mask, mut mask_size, mut timeout] = [call.args[4], call.args[5], 0];
    if flags & EXT_ARG != 0 {
        [mask, mask_size, timeout] = user::read_optional(call.args[4])?.unwrap_or_default();
    }
    let limit = Limit::read(timeout, (flags & ABS_TIMER != 0).then_some(WallClock::Monotonic))?;
    // `progress` is one more than the number submitted, once that is known.
    if runtime.attempt().progress == 0 {
        let submitted = make_on_carrier(
            runtime,
            &Call::new(call.number, [fd, to_submit, 0, flags & !(EXT_ARG | ABS_TIMER)]),
        )?;
        if submitted != to_submit {
            return Ok(submitted);
        }
        runtime.attempt().progress = submitted + 1;
    }
    // Once `min_wait_usec` has passed, one completion is enough.
    let wanted = if flags & EXT_ARG != 0 && mask_size >> 32 != 0 { 1 } else { wanted };
    let waited = wait::use_mask(runtime, mask, mask_size as u32 as usize)
        .map_err(Fail)
        .and_then(|()| wait_for_completions(runtime, fd, wanted, flags & REGISTERED_RING != 0, limit));
    answer(runtime.attempt(), waited)
}

/// A call that has submitted something reports that, however its wait ended.
fn answer(attempt: &mut Attempt, waited: Reply) -> Reply {
    match (waited, attempt.progress - 1) {
        (Err(Next::Parked | Next::Retry), _) | (_, 0) => waited,
        (_, submitted) => Ok(submitted),
    }
}

/// Only the submitter may wait on a ring that defers its work. The scratch then tells the handler so.
fn answer_for_helper(attempt: &mut Attempt, waited: Reply) -> Reply {
    if waited != Err(Fail(Errno::EXIST)) {
        return answer(attempt, waited);
    }
    attempt.scratch.push(0);
    Err(Next::Retry)
}

/// Lets the ring do its deferred work. The kernel says only whether there is at least one completion.
fn has_completion(number: usize, wanted: usize, flags: usize) -> Reply<bool> {
    let extra = [0, 0, input(&NO_TIME)];
    let arguments = [number, 0, wanted, GETEVENTS | EXT_ARG | flags, input(&extra), size_of_val(&extra)];
    match make_nonblocking(&Call::new(libc::SYS_io_uring_enter, arguments)) {
        Err(Fail(Errno::TIME)) => Ok(false),
        reply => reply.map(|_| true),
    }
}

/// Whether the ring holds enough completions, or one of a timeout, which ends any wait. `None` before
/// Linux 5.16, and without `/proc`.
fn has_enough(ring: RawFd, wanted: usize) -> Option<bool> {
    let description = procfs::describe(ring).ok()?;
    let field = |key| procfs::fields(&description, key).next()?.parse::<u32>().ok();
    let expired = format!("res:{},", -libc::ETIME);
    Some(
        field("CqTail:")?.wrapping_sub(field("CqHead:")?) as usize >= wanted
            || description.windows(expired.len()).any(|text| text == expired.as_bytes()),
    )
}

fn wait_for_completions(
    runtime: &mut Runtime,
    number: usize,
    wanted: usize,
    is_index: bool,
    limit: Limit,
) -> Reply {
    let deadline = limit.deadline(runtime);
    let wait =
        Wait { kind: WaitKind::Io, deadline, on_timeout: Err(Errno::TIME), on_signal: Fail(Errno::INTR) };
    let fd = if is_index {
        runtime.poller.ring_numbers.get(&(number as u32)).copied()
    } else {
        Some(number as RawFd)
    };
    let Some(fd) = fd else {
        return if has_completion(number, wanted, REGISTERED_RING)? { Ok(0) } else { wait.nap(runtime) };
    };
    let id = waiting::file_of(runtime, fd)?;
    let attempt = runtime.attempt();
    let was_refused = attempt.after_help.take().is_some() && !attempt.scratch.is_empty();
    let watch = runtime.poller.get(id);
    watch.ring.defers |= was_refused;
    let (fd, defers, has_bell) = (watch.fd(), watch.ring.defers, watch.ring.has_bell());

    let has_some = has_completion(fd as usize, wanted, 0)?;
    let is_done = if has_some && wanted > 1 { has_enough(fd, wanted) } else { Some(has_some) };
    if is_done.unwrap_or(defers) || has_some && wait.early_end(runtime).is_some() {
        Ok(0)
    } else if is_done.is_some() && has_bell {
        waiting::wait_for(runtime, id, Side::Read, wait)
    } else if is_done.is_some() && runtime.poller.add_bell(id).is_ok() {
        // A completion may have come just before the bell.
        Err(Next::Retry)
    } else if defers {
        wait.nap(runtime)
    } else {
        let attempt = runtime.attempt();
        attempt.scratch.clear();
        attempt.after_help = Some(answer_for_helper);
        waiting::wait_on_helper(
            runtime,
            &Call::new(libc::SYS_io_uring_enter, [fd as usize, 0, wanted, GETEVENTS]),
            wait,
        )
    }
}

/// `io_uring_register`.
pub fn register(runtime: &mut Runtime, call: &Call) -> Reply {
    const EVENTFD_OPERATIONS: [i32; 3] = [4, 5, 7];
    const REGISTER_RING_FDS: i32 = 20;
    const UNREGISTER_RING_FDS: i32 = 21;
    // The top bit says that the ring is named by its index.
    let operation = call.int(1) & i32::MAX;
    if EVENTFD_OPERATIONS.contains(&operation) {
        runtime.poller.remove_bells(&mut runtime.sched);
    }
    let count = make_on_carrier(runtime, call)?;
    if operation == REGISTER_RING_FDS || operation == UNREGISTER_RING_FDS {
        for update in (call.args[2]..).step_by(size_of::<[u32; 4]>()).take(count) {
            let [index, _, fd, _] = user::read::<[u32; 4]>(update)?;
            runtime.poller.ring_numbers.remove(&index);
            if operation == REGISTER_RING_FDS && runtime.poller.watch(fd as RawFd).is_ok() {
                runtime.poller.ring_numbers.insert(index, fd as RawFd);
            }
        }
    }
    Ok(count)
}
