//! `io_uring_enter`. Requests belong to the kernel thread that submits them, so the carrier does that.

use super::waiting;
use crate::observe::event::WaitKind;
use crate::runtime::Runtime;
use crate::runtime::calls::Next::{self, Fail};
use crate::runtime::calls::{Attempt, Reply};
use crate::runtime::io::watch::Side;
use crate::runtime::sched::clock::WallClock;
use crate::sys::raw::{Call, input};
use crate::sys::{Errno, user};
use crate::syscall::kernel::{make_on_carrier, offload_until};
use crate::syscall::wait::{self, Limit, Wait};

const GETEVENTS: usize = 1;
const EXT_ARG: usize = 1 << 3;
const REGISTERED_RING: usize = 1 << 4;
const ABS_TIMER: usize = 1 << 5;
const EXT_ARG_REG: usize = 1 << 6;

pub fn enter(runtime: &mut Runtime, call: &Call) -> Reply {
    let [fd, to_submit, wanted, flags] = std::array::from_fn(|index| call.args[index] as u32 as usize);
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
    let waited = wait::use_mask(runtime, mask, mask_size as u32 as usize)
        .map_err(Fail)
        .and_then(|()| wait_for_completions(runtime, fd, wanted, flags & REGISTERED_RING, limit));
    answer(runtime.attempt(), waited)
}

/// A call that has submitted something reports that, however its wait ended.
fn answer(attempt: &mut Attempt, waited: Reply) -> Reply {
    match (waited, attempt.progress - 1) {
        (Err(Next::Parked | Next::Retry), _) => waited,
        // Only the submitter may wait on this ring. It has a completion, as after a signal.
        (Err(Fail(Errno::EXIST)), 0) => Ok(0),
        (_, 0) => waited,
        (_, submitted) => Ok(submitted),
    }
}

fn wait_for_completions(runtime: &mut Runtime, fd: usize, wanted: usize, ring: usize, limit: Limit) -> Reply {
    let deadline = limit.deadline(runtime);
    let wait =
        Wait { kind: WaitKind::Io, deadline, on_timeout: Err(Errno::TIME), on_signal: Fail(Errno::INTR) };
    let no_time = [0_u64; 2];
    let extra = [0, 0, input(&no_time)];
    let waiting = Call::new(libc::SYS_io_uring_enter, [fd, 0, wanted, GETEVENTS | ring]);
    match waiting
        .with(3, GETEVENTS | EXT_ARG | ring)
        .with(4, input(&extra))
        .with(5, size_of_val(&extra))
        .make()
    {
        Err(Errno::INTR) => Err(Next::Retry),
        Err(Errno::TIME) if ring != 0 => wait.nap(runtime),
        Err(Errno::TIME) => {
            let id = runtime.poller.watch(fd as i32)?;
            waiting::wait_for(runtime, id, Side::Read, wait)
        }
        // The kernel says only that there is at least one.
        Ok(_) if wanted > 1 && ring == 0 && wait.early_end(runtime).is_none() => {
            runtime.attempt().after_help = Some(answer);
            offload_until(runtime, &waiting, deadline).unwrap_or(Ok(0))
        }
        outcome => Ok(outcome?),
    }
}
