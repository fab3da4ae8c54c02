//! Seccomp: installing a filter, and holding the program's calls to it.

use super::resign;
use crate::runtime::Runtime;
use crate::runtime::calls::{Next, Reply};
use crate::runtime::limits;
use crate::runtime::sched::thread::Tid;
use crate::sys::Errno;
use crate::sys::catch::INBOX;
use crate::sys::frame::Trap;
use crate::sys::raw::Call;
use crate::sys::seccomp::{self, Filters, Request, Verdict, own_calls};
use crate::syscall::kernel::make_or_offload;

fn filters_of(runtime: &mut Runtime) -> Filters {
    let own = runtime.thread().tid();
    runtime.calls.filters.get(&own).copied().unwrap_or_default()
}

/// A new thread has its creator's filters.
#[inline]
pub fn hand_down(runtime: &mut Runtime, child: Tid) {
    if !runtime.calls.filters.is_empty() {
        let (filters, Runtime { calls, sched, .. }) = (filters_of(runtime), runtime);
        if calls.filters.len() > 2 * sched.threads.count() {
            calls.filters.retain(|&tid, _| sched.threads.find(tid).is_some());
        }
        calls.filters.insert(child, filters);
    }
}

/// `seccomp`, and `prctl` with `PR_SET_SECCOMP`.
pub fn install(runtime: &mut Runtime, call: &Call) -> Reply {
    let Some(request) = Request::of(call) else { return Ok(call.make()?) };
    let pid = runtime.sched.threads.pid();
    if resign::is_possible(runtime)
        && let Some(Some(name)) = request.suppose(|| own_calls::refused_while_running(pid))
    {
        return resign::resign(runtime, &limits::refusal(name));
    }
    let (outcome, is_installed) = request.carry_out(|| call.make());
    if is_installed {
        let (own, filters) = (runtime.thread().tid(), filters_of(runtime).with_latest());
        runtime.calls.filters.insert(own, filters);
        if request.is_for_every_thread() {
            runtime
                .calls
                .filters
                .extend(runtime.sched.threads.iter().map(|(_, thread)| (thread.tid(), filters)));
        }
        own_calls::refused_while_running(pid).inspect(|name| limits::report_refused_call(name));
    }
    Ok(outcome?)
}

/// What becomes of a new call that the thread's filters do not simply allow. The kernel cannot be left to
/// judge: it never sees a call that the runtime answers, and sees another in place of a read or a write.
#[cold]
pub fn screen(runtime: &mut Runtime, call: &Call) -> Option<Reply> {
    Some(match filters_of(runtime).judge(call, runtime.thread().context.registers.rip) {
        Verdict::Allow => return None,
        Verdict::Refer if !is_transfer(call) => return None,
        Verdict::Refer => make_or_offload(runtime, call),
        Verdict::Fail(0) => Ok(0),
        Verdict::Fail(errno) => Err(Errno::from_raw_os_error(errno.into()).into()),
        Verdict::Trap(data) => trap(runtime, call, data),
        Verdict::KillThread if runtime.sched.threads.count() > 1 => {
            runtime.exit_thread(0);
            Err(Next::NoReturn)
        }
        Verdict::KillThread | Verdict::KillProcess => call.make().map_err(Next::Fail),
    })
}

fn is_transfer(call: &Call) -> bool {
    use libc::{
        SYS_read, SYS_readv, SYS_recvfrom, SYS_recvmsg, SYS_sendmsg, SYS_sendto, SYS_write, SYS_writev,
    };
    [SYS_read, SYS_readv, SYS_recvfrom, SYS_recvmsg, SYS_write, SYS_writev, SYS_sendto, SYS_sendmsg]
        .contains(&call.number)
}

/// A call has failed with `ENOSYS`, which is how one ends that a filter unknown to the library has trapped.
#[cold]
pub fn pass_on_trap(runtime: &mut Runtime, call: &Call) -> Reply {
    match INBOX.take_trap() {
        Some((number, data)) if number == call.number => return trap(runtime, call, data),
        Some((number, _)) => limits::report_refused_call(&own_calls::name_of(number)),
        None => {}
    }
    Err(Errno::NOSYS.into())
}

/// The handler finds the registers as they were at the call, whose number is still in rax. So the call
/// "returns" whatever rax holds once the handler's frame is built.
fn trap(Runtime { sched, signals, .. }: &mut Runtime, call: &Call, data: u16) -> Reply {
    let context = &mut sched.thread().context;
    context.make_full();
    let info = seccomp::trap_signal(context.registers.rip, call.number, data);
    signals.deliver_fault(sched, &info, Trap::default());
    Ok(sched.thread().context.registers.rax)
}
