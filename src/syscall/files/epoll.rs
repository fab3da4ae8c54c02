//! The program's epoll sets. A thread waits for one as for any file, which nests it in the runtime's own.

use super::descriptors::check_visible;
use super::readiness::until;
use super::userfault;
use super::waiting::{self, seeing_own_signals};
use crate::runtime::Runtime;
use crate::runtime::calls::Reply;
use crate::runtime::io::source::Source;
use crate::runtime::io::watch::Side;
use crate::sys::Errno;
use crate::sys::raw::{Call, Outcome};
use crate::syscall::kernel::make_nonblocking;
use crate::syscall::wait::{self, Limit};

pub fn wait(runtime: &mut Runtime, call: &Call) -> Reply {
    let [_, events, capacity, timeout, mask, mask_size] = call.args;
    let is_precise = call.number == libc::SYS_epoll_pwait2;
    let limit = if is_precise { Limit::read(timeout, None)? } else { Limit::milliseconds(call.int(3)) };
    wait::use_mask(runtime, if call.number == libc::SYS_epoll_wait { 0 } else { mask }, mask_size)?;
    let id = waiting::file_of(runtime, call.int(0))?;
    let at_once =
        Call::new(libc::SYS_epoll_wait, [runtime.poller.get(id).fd() as usize, events, capacity, 0]);
    if let count @ 1.. = seeing_own_signals(runtime, |_| make_nonblocking(&at_once))? {
        return Ok(count);
    }
    let wait = until(limit.deadline(runtime));
    if wait.deadline == 0 && runtime.sched.has_passed(0) {
        Ok(0)
    } else if runtime.poller.can_watch(id) && waiting::enqueue(runtime, id, Side::Read).is_ok() {
        wait.park(runtime)
    } else {
        runtime.poller.hold(&mut runtime.calls.attempt(&runtime.sched).files, id);
        waiting::wait_on_helper(runtime, &at_once.with(3, usize::MAX), wait)
    }
}

/// Being in the runtime's set must change neither what the program's can hold, nor what it reports.
pub fn control(runtime: &mut Runtime, call: &Call) -> Outcome {
    let Runtime { sched, poller, .. } = runtime;
    check_visible(call.int(0))?;
    check_visible(call.int(2))?;
    if call.int(1) != libc::EPOLL_CTL_ADD {
        return call.make();
    }
    // These are how the kernel refuses sets that are nested too deeply, or in too many ways.
    if let Err(refusal) = call.make() {
        if refusal != Errno::LOOP && refusal != Errno::INVAL {
            return Err(refusal);
        }
        poller.reconsider_sets(sched);
        call.make()?;
        poller.spare_sets();
    }
    if let Ok(added) = poller.watch(call.int(2)) {
        if poller.get(added).source() == Source::ReportsOnce {
            poller.reconsider_sets(sched);
        }
        userfault::note_listener(runtime, added);
    }
    Ok(0)
}
