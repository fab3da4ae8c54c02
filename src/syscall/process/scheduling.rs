//! Class, priority and nice value.
//!
//! Each thread has its own, which the policies read. The main thread's also apply to the carrier,
//! since that is what other processes see.

use crate::config::PolicyName;
use crate::observe::event::WaitKind;
use crate::policy::{Reservation, Slot};
use crate::runtime::Runtime;
use crate::runtime::calls::{Next, Reply};
use crate::runtime::sched::Scheduler;
use crate::runtime::sched::thread::Scheduling;
use crate::sys::raw::{Call, Outcome, input};
use crate::sys::{Errno, user};
use crate::syscall::wait::Wait;
use libc::{SCHED_BATCH, SCHED_DEADLINE, SCHED_FIFO, SCHED_IDLE, SCHED_OTHER, SCHED_RESET_ON_FORK, SCHED_RR};
use rustix::process::{Resource, getrlimit};
use rustix::thread::{CapabilitySet, capabilities};

/// The first version of `struct sched_attr`.
#[derive(Clone, Copy, Default)]
#[repr(C)]
struct Attributes {
    size: u32,
    class: i32,
    flags: u64,
    nice: i32,
    priority: i32,
    deadline_times: [u64; 3],
}

user::plain!(Attributes);

const FLAG_RESET_ON_FORK: u64 = 1;

/// Linux refuses a shorter runtime. The longest period only keeps sums of times from overflowing.
const LEAST_RUNTIME: u64 = 1 << 10;
const LONGEST_PERIOD: u64 = 1 << 48;

/// A thread under `SCHED_DEADLINE` yields to say that this period's work is done.
pub fn yield_now(runtime: &mut Runtime, _: &Call) -> Reply {
    let Some(next) = runtime.sched.next_period() else {
        runtime.yield_now();
        return Ok(0);
    };
    let deadline = *runtime.attempt().deadline.get_or_insert(next);
    Wait { kind: WaitKind::Sleep, deadline, on_timeout: Ok(0), on_signal: Next::SignalFirst }.park(runtime)
}

/// Gives the calling kernel thread these settings, as far as it may have them.
pub fn apply(scheduling: &Scheduling) {
    let Scheduling { class, priority, nice, affinity, .. } = scheduling;
    let _ = Call::new(libc::SYS_sched_setaffinity, [0, affinity.len(), input(&**affinity)]).make();
    let _ =
        Call::new(libc::SYS_sched_setscheduler, [0, *class as usize, input(&i32::from(*priority))]).make();
    let _ = rustix::process::setpriority_process(None, (*nice).into());
}

fn is_within(limit: Resource, wanted: i32) -> bool {
    getrlimit(limit).current.is_none_or(|most| wanted as u64 <= most)
        || capabilities(None).is_ok_and(|sets| sets.effective.contains(CapabilitySet::SYS_NICE))
}

fn may_set_nice(old: &Scheduling, nice: i8) -> bool {
    nice >= old.nice || is_within(Resource::Nice, 20 - i32::from(nice))
}

/// What `sched_setattr` asks for beside the class.
fn reservation(given: &Attributes, policy: PolicyName) -> Result<Reservation, Errno> {
    let [runtime, deadline, period] = given.deadline_times;
    let period = if period == 0 { deadline } else { period };
    match given.class {
        SCHED_DEADLINE if ![LEAST_RUNTIME, runtime, deadline, period, LONGEST_PERIOD].is_sorted() => {
            Err(Errno::INVAL)
        }
        SCHED_DEADLINE if matches!(policy, PolicyName::Edf | PolicyName::File) => {
            Ok(Reservation { runtime, deadline, period })
        }
        // The other policies could not keep the promise.
        SCHED_DEADLINE => Err(Errno::PERM),
        SCHED_OTHER | SCHED_BATCH => Ok(Reservation { runtime, ..Reservation::default() }),
        _ => Ok(Reservation::default()),
    }
}

pub fn set_class(sched: &mut Scheduler, policy: PolicyName, call: &Call) -> Outcome {
    let Some(slot) = sched.named(call.int(0)) else { return call.make() };
    let old = sched.threads[slot].scheduling.clone();
    let address = call.args[if call.number == libc::SYS_sched_setscheduler { 2 } else { 1 }];
    if address == 0 {
        return Err(Errno::INVAL);
    }
    let mut wanted = Some(old.reservation).filter(|kept| kept.period == 0).unwrap_or_default();
    let (class, priority, nice) = match call.number {
        libc::SYS_sched_setscheduler => (call.int(1), user::read(address)?, old.nice),
        libc::SYS_sched_setparam => (old.class, user::read(address)?, old.nice),
        _ => {
            let given: Attributes = user::read(address)?;
            wanted = reservation(&given, policy)?;
            let reset = if given.flags & FLAG_RESET_ON_FORK != 0 { SCHED_RESET_ON_FORK } else { 0 };
            (given.class | reset, given.priority, given.nice.clamp(-20, 19) as i8)
        }
    };
    match (class & !SCHED_RESET_ON_FORK, priority) {
        (SCHED_FIFO | SCHED_RR, 1..=99) | (SCHED_OTHER | SCHED_BATCH | SCHED_IDLE, 0) => {}
        (SCHED_DEADLINE, 0) if wanted.period > 0 => {}
        _ => return Err(Errno::INVAL),
    }
    // Where the policy goes by them, these only order this process's threads, and need no privilege.
    if !matches!(policy, PolicyName::Priority | PolicyName::File) && wanted.period == 0 {
        if sched.threads.is_main(slot) {
            call.with(0, 0).make()?;
        } else if priority > old.priority.into() && !is_within(Resource::Rtprio, priority)
            || !may_set_nice(&old, nice)
        {
            return Err(Errno::PERM);
        }
    }
    sched.threads[slot].scheduling = Scheduling { class, priority: priority as u8, nice, ..old };
    sched.rerank(slot);
    sched.reserve(slot, wanted);
    Ok(0)
}

pub fn get_class(sched: &mut Scheduler, call: &Call) -> Outcome {
    let Some(slot) = sched.named(call.int(0)) else { return call.make() };
    call.with(0, 0).make()?;
    let Scheduling { class, priority, nice, reservation, .. } = sched.threads[slot].scheduling;
    match call.number {
        libc::SYS_sched_getscheduler => return Ok(class as usize),
        libc::SYS_sched_getparam => user::write(call.args[1], i32::from(priority))?,
        _ => {
            let flags = if class & SCHED_RESET_ON_FORK != 0 { FLAG_RESET_ON_FORK } else { 0 };
            let (class, priority, nice) = (class & !SCHED_RESET_ON_FORK, priority.into(), nice.into());
            let mut answer = Attributes { class, flags, priority, nice, ..user::read(call.args[1])? };
            if reservation.runtime > 0 {
                answer.deadline_times = [reservation.runtime, reservation.deadline, reservation.period];
            }
            user::write(call.args[1], answer)?;
        }
    }
    Ok(0)
}

fn named_by_priority_call(sched: &Scheduler, call: &Call) -> Option<Slot> {
    sched.named(call.int(1)).filter(|_| call.int(0) == libc::PRIO_PROCESS as i32)
}

pub fn set_nice(sched: &mut Scheduler, call: &Call) -> Outcome {
    let Some(slot) = named_by_priority_call(sched, call) else { return call.make() };
    let nice = call.int(2).clamp(-20, 19) as i8;
    if sched.threads.is_main(slot) {
        call.with(1, 0).make()?;
    } else if !may_set_nice(&sched.threads[slot].scheduling, nice) {
        return Err(Errno::ACCESS);
    }
    sched.threads[slot].scheduling.nice = nice;
    sched.rerank(slot);
    Ok(0)
}

pub fn get_nice(sched: &mut Scheduler, call: &Call) -> Outcome {
    match named_by_priority_call(sched, call).filter(|&slot| !sched.threads.is_main(slot)) {
        Some(slot) => Ok((20 - sched.threads[slot].scheduling.nice) as usize),
        None => call.make(),
    }
}
