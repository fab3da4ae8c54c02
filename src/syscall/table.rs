//! What becomes of each system call.
//!
//! A call that is not listed neither waits for another thread nor names one, and goes to the kernel
//! as it is. Should it block after all, the next tick moves it to a helper thread.
#![allow(non_upper_case_globals, reason = "the kernel's names")]

use super::files::{
    descriptors, epoll, procfs, readiness, sockets, splice, storage, transfer, unpollable, uring,
};
use super::kernel::{make_or_offload, make_uninterrupted, offload};
use super::process::{affinity, children, clone, exec, identity, memory, sandbox, scheduling, signals};
use super::sync::{futex, ipc};
use super::time::{clocks, sleep, timers};
use crate::runtime::Runtime;
use crate::runtime::calls::{Next, Reply};
use crate::runtime::io::watch::Side::{Read, Write};
use crate::sys::raw::{Call, Outcome};
use libc::*;

const SYS_io_pgetevents: c_long = 333;
const SYS_futex_wake: c_long = 454;
const SYS_futex_wait: c_long = 455;
const SYS_futex_requeue: c_long = 456;

/// The calls that every thread's life or every hand-off makes, and that never wait. They need no `Attempt`.
#[inline(always)]
pub fn answer_at_once(runtime: &mut Runtime, call: &Call) -> Option<Outcome> {
    Some(match call.number {
        SYS_futex if call.int(1) == FUTEX_WAKE | FUTEX_PRIVATE_FLAG => futex::wake_private(runtime, call),
        SYS_rt_sigprocmask => signals::mask(&mut runtime.sched, &mut runtime.signals, call),
        SYS_gettid => Ok(runtime.thread().tid() as usize),
        SYS_set_robust_list => identity::set_robust_list(&mut runtime.sched, call),
        SYS_rseq => identity::register_rseq(&mut runtime.sched, call),
        SYS_madvise => memory::advise(runtime, call),
        _ => return None,
    })
}

#[inline(always)]
pub fn dispatch(runtime: &mut Runtime, call: &Call) -> Reply {
    if call.number == SYS_futex { futex::futex(runtime, call) } else { dispatch_others(runtime, call) }
}

#[inline(never)]
fn dispatch_others(runtime: &mut Runtime, call: &Call) -> Reply {
    if let Some(file) = runtime.poller.disks.take_new_file()
        && let Some(reply) = storage::follow_new_file(runtime, call, file)
    {
        return reply;
    }
    if changes_carrier(call.number) && runtime.helpers.may_linger() {
        runtime.helpers.dismiss_all();
    }
    match call.number {
        // Waiting for another thread.
        SYS_futex_waitv => futex::wait_for_any(runtime, call),
        SYS_futex_wait => futex::wait2(runtime, call),
        SYS_futex_wake => Ok(futex::wake2(runtime, call)?),
        SYS_futex_requeue => Ok(futex::requeue2(runtime, call)?),
        SYS_sched_yield => scheduling::yield_now(runtime, call),

        // Moving data: tried without blocking, and again when the poller says so.
        SYS_read | SYS_readv | SYS_preadv2 | SYS_recvfrom | SYS_recvmsg => {
            transfer::transfer(runtime, call, Read)
        }
        SYS_write | SYS_writev | SYS_pwritev2 | SYS_sendto | SYS_sendmsg => {
            transfer::transfer(runtime, call, Write)
        }
        SYS_pread64 | SYS_preadv | SYS_pwrite64 | SYS_pwritev => transfer::at_offset(runtime, call),
        SYS_sendfile | SYS_splice | SYS_tee => splice::splice(runtime, call),
        SYS_accept | SYS_accept4 => sockets::accept(runtime, call),
        SYS_connect => sockets::connect(runtime, call),
        SYS_shutdown => sockets::shut_down(runtime, call),
        SYS_setsockopt => sockets::set_option(runtime, call),

        // Waiting for files.
        SYS_poll | SYS_ppoll => readiness::poll(runtime, call),
        SYS_select | SYS_pselect6 => readiness::select(runtime, call),
        SYS_epoll_wait | SYS_epoll_pwait | SYS_epoll_pwait2 => epoll::wait(runtime, call),
        SYS_epoll_ctl => Ok(epoll::control(runtime, call)?),
        SYS_io_uring_enter => uring::enter(runtime, call),
        SYS_io_uring_register => uring::register(runtime, call),

        // Waits that cannot be polled: a helper thread makes the call if it would block.
        SYS_vmsplice => unpollable::splice_memory(runtime, call),
        SYS_recvmmsg | SYS_sendmmsg => unpollable::many_messages(runtime, call),
        SYS_wait4 | SYS_waitid => children::wait(runtime, call),
        SYS_flock => unpollable::lock_file(runtime, call),
        SYS_msgsnd | SYS_msgrcv => ipc::message(runtime, call),
        SYS_semop | SYS_semtimedop => ipc::semaphore(runtime, call),
        SYS_mq_timedsend | SYS_mq_timedreceive => ipc::posix_message(runtime, call),
        SYS_io_getevents | SYS_io_pgetevents => unpollable::io_events(runtime, call),
        SYS_syslog => offload(runtime, call),

        // Waiting for a disk.
        SYS_fsync | SYS_fdatasync | SYS_sync | SYS_syncfs | SYS_msync | SYS_sync_file_range
        | SYS_readahead | SYS_fallocate | SYS_copy_file_range => storage::work_on_blocks(runtime, call),

        // A signal would cut this short.
        SYS_getrandom if call.args[1] > 256 => make_uninterrupted(call),

        // Descriptors.
        SYS_close => Ok(descriptors::close(&mut runtime.sched, &mut runtime.poller, call)?),
        SYS_close_range => Ok(descriptors::close_range(&mut runtime.sched, &mut runtime.poller, call)?),
        SYS_dup2 | SYS_dup3 => {
            Ok(descriptors::duplicate_onto(&mut runtime.sched, &mut runtime.poller, call)?)
        }
        SYS_dup | SYS_fstat => descriptors::unless_hidden(runtime, call),
        SYS_fcntl => descriptors::control(runtime, call),
        SYS_ioctl => descriptors::device_control(runtime, call),
        SYS_prlimit64 | SYS_setrlimit => Ok(descriptors::change_limit(runtime, call)?),
        SYS_getdents64 => descriptors::list_directory(runtime, call),

        // Time.
        SYS_nanosleep | SYS_clock_nanosleep => sleep::sleep(runtime, call),
        SYS_clock_gettime => Ok(clocks::read_clock(&mut runtime.sched, call)?),
        SYS_clock_getres => Ok(clocks::resolution(&mut runtime.sched, call)?),
        SYS_gettimeofday | SYS_time => Ok(clocks::read_calendar(&mut runtime.sched, call)?),
        SYS_getrusage => Ok(clocks::usage(&mut runtime.sched, call)?),
        SYS_timer_create => Ok(timers::create(&mut runtime.sched, &mut runtime.signals, call)?),
        SYS_timer_settime | SYS_timer_gettime | SYS_timer_getoverrun | SYS_timer_delete => {
            Ok(timers::operate(runtime, call)?)
        }
        SYS_timerfd_settime => Ok(timers::start(runtime, call)?),

        // Signals.
        SYS_rt_sigaction => Ok(signals::action(&mut runtime.sched, &mut runtime.signals, call)?),
        SYS_rt_sigpending => Ok(signals::pending(&mut runtime.sched, &mut runtime.signals, call)?),
        SYS_rt_sigsuspend | SYS_pause => signals::suspend(runtime, call),
        SYS_rt_sigtimedwait => signals::wait_for_signal(runtime, call),
        SYS_rt_sigreturn => signals::sigreturn(&mut runtime.sched, &mut runtime.signals, call),
        SYS_sigaltstack => Ok(signals::alternate_stack(&mut runtime.sched, &mut runtime.signals, call)?),
        SYS_signalfd | SYS_signalfd4 => {
            Ok(signals::signalfd(&mut runtime.sched, &mut runtime.signals, call)?)
        }
        SYS_tkill | SYS_tgkill | SYS_rt_tgsigqueueinfo => {
            Ok(signals::send_to_thread(&mut runtime.sched, &mut runtime.signals, call)?)
        }
        SYS_kill | SYS_rt_sigqueueinfo | SYS_pidfd_send_signal => {
            Ok(signals::send_to_process(runtime, call)?)
        }

        // Beginning and ending.
        SYS_clone | SYS_clone3 | SYS_fork | SYS_vfork => Ok(clone::clone(runtime, call)?),
        SYS_execve | SYS_execveat => exec::execute(runtime, call),
        SYS_exit => {
            runtime.exit_thread(call.int(0));
            Err(Next::NoReturn)
        }
        SYS_exit_group => runtime.exit_process(call.int(0)),

        // State that each thread has of its own.
        SYS_set_tid_address => Ok(identity::set_tid_address(&mut runtime.sched, call)?),
        SYS_get_robust_list => Ok(identity::get_robust_list(&mut runtime.sched, call)?),
        SYS_seccomp => sandbox::install(runtime, call),
        SYS_prctl if call.int(0) == PR_SET_SECCOMP => sandbox::install(runtime, call),
        SYS_prctl => identity::process_control(runtime, call),
        SYS_arch_prctl => Ok(identity::segment_control(&mut runtime.sched, call)?),
        SYS_pkey_alloc => Ok(identity::allocate_key(&mut runtime.sched, call)?),
        SYS_unshare => Ok(identity::unshare(&mut runtime.sched, call)?),
        SYS_setuid | SYS_setgid | SYS_setreuid | SYS_setregid | SYS_setresuid | SYS_setresgid
        | SYS_setgroups => Ok(identity::change_credentials(runtime, call)?),
        SYS_getcpu => Ok(affinity::get_cpu(&mut runtime.sched, call)?),
        SYS_sched_setaffinity => Ok(affinity::set(&mut runtime.sched, runtime.settings.cpus, call)?),
        SYS_sched_getaffinity => Ok(affinity::get(&mut runtime.sched, runtime.settings.cpus, call)?),
        SYS_sched_setscheduler | SYS_sched_setparam | SYS_sched_setattr => {
            Ok(scheduling::set_class(&mut runtime.sched, runtime.settings.policy, call)?)
        }
        SYS_sched_getscheduler | SYS_sched_getparam | SYS_sched_getattr => {
            Ok(scheduling::get_class(&mut runtime.sched, call)?)
        }
        SYS_setpriority => Ok(scheduling::set_nice(&mut runtime.sched, call)?),
        SYS_getpriority => Ok(scheduling::get_nice(&mut runtime.sched, call)?),

        // Calls that may name a thread, and for which the carrier stands in.
        SYS_sched_rr_get_interval
        | SYS_getpgid
        | SYS_getsid
        | SYS_pidfd_open
        | SYS_process_vm_readv
        | SYS_process_vm_writev
        | SYS_move_pages
        | SYS_migrate_pages => Ok(identity::on_carrier(&runtime.sched.threads, call, &[0])?),
        SYS_ioprio_get | SYS_ioprio_set | SYS_perf_event_open => {
            Ok(identity::on_carrier(&runtime.sched.threads, call, &[1])?)
        }
        SYS_capget | SYS_capset => Ok(identity::capabilities(&mut runtime.sched, call)?),
        SYS_kcmp => Ok(identity::on_carrier(&runtime.sched.threads, call, &[0, 1])?),

        // Paths, which may name a thread under /proc.
        SYS_open => {
            procfs::with_path(runtime, call, 0).inspect(|&fd| storage::note_open(runtime, call, 0, fd))
        }
        SYS_openat => {
            procfs::with_path(runtime, call, 1).inspect(|&fd| storage::note_open(runtime, call, 1, fd))
        }
        SYS_stat | SYS_lstat | SYS_access | SYS_readlink | SYS_chdir => procfs::with_path(runtime, call, 0),
        SYS_openat2 | SYS_newfstatat | SYS_statx | SYS_faccessat | SYS_faccessat2 | SYS_readlinkat => {
            procfs::with_path(runtime, call, 1)
        }

        // Memory: thread stacks, and mappings that other processes share.
        SYS_mmap => Ok(memory::map(runtime, call)?),
        SYS_munmap => Ok(memory::unmap(runtime, call)?),
        SYS_mprotect | SYS_pkey_mprotect => Ok(memory::protect(runtime, call)?),
        SYS_mremap => Ok(memory::remap(runtime, call)?),
        SYS_mlockall => Ok(memory::lock_all(&mut runtime.stacks, call)?),
        SYS_mlock | SYS_mlock2 => Ok(memory::growing(&mut runtime.stacks, call)?),
        SYS_shmat | SYS_shmdt => Ok(memory::attach(runtime, call)?),

        _ => match answer_at_once(runtime, call) {
            Some(outcome) => Ok(outcome?),
            None => make_or_offload(runtime, call),
        },
    }
}

/// Whether the call changes what a helper has only a copy of, or needs the carrier to be alone.
#[inline(always)]
fn changes_carrier(number: c_long) -> bool {
    matches!(
        number,
        SYS_setuid
            | SYS_setgid
            | SYS_setreuid
            | SYS_setregid
            | SYS_setgroups
            | SYS_setresuid
            | SYS_setresgid
            | SYS_setfsuid
            | SYS_setfsgid
            | SYS_capset
            | SYS_prctl
            | SYS_seccomp
            | SYS_landlock_restrict_self
            | SYS_unshare
            | SYS_setns
            | SYS_ioprio_set
            | SYS_close_range
    )
}

/// Whether no other thread can tell when the call happens, so that a switch there explores nothing.
pub fn is_private(number: c_long) -> bool {
    matches!(
        number,
        SYS_rt_sigprocmask | SYS_rseq | SYS_set_robust_list | SYS_mmap | SYS_mprotect | SYS_madvise | SYS_brk
    )
}
