//! Turns a plain process into one whose threads the runtime runs.

use super::Runtime;
use super::calls::Calls;
use super::explore::{Dice, Explorer, early_readings};
use super::io::helpers::Helpers;
use super::memory::stacks::Stacks;
use super::sched::clock::Clock;
use super::sched::thread::{Scheduling, Thread};
use super::sched::user_side::{self, Mode};
use super::sched::{Scheduler, Setup, Tick, cpus};
use super::signals::Signals;
use super::sync::mutex::Mutexes;
use super::sync::spins::Spins;
use super::watch::Watch;
use super::way_in::{RUNTIME, serve};
use crate::code::Code;
use crate::config::{ClockMode, Settings};
use crate::observe::Recorder;
use crate::observe::event::Name;
use crate::sys::catch::{self, INBOX};
use crate::sys::context::Context;
use crate::sys::entry::{self, CARRIER, Handler};
use crate::sys::raw::{Call, Outcome, input, output};
use crate::sys::signal::{self, SigSet};
use crate::sys::{Errno, fpu, heap, hidden};
use std::rc::Rc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

/// Symbolising a backtrace is the deepest thing that the runtime does.
const STACK_SIZE: usize = 1 << 20;
pub const PR_SET_SYSCALL_USER_DISPATCH: i32 = 59;

static STACK_TOP: AtomicUsize = AtomicUsize::new(0);

/// What the layers above hand to the runtime.
pub struct Launch {
    pub settings: &'static Settings,
    /// Handles a patched system call.
    pub on_site: Handler,
    /// Handles a real signal that stopped the program.
    pub on_stop: Handler,
    /// Goes on with the current thread's unfinished system call.
    pub resume_call: fn(&mut Runtime),
}

struct Boot {
    launch: Launch,
    /// The caller's registers, until it has a thread to keep them in.
    context: *mut Context,
    result: Result<(), String>,
}

/// Starts the runtime, or says why this process cannot have it.
///
/// # Safety
/// The caller is the process's only thread, and the runtime is dormant.
pub unsafe fn start(launch: Launch) -> Result<(), String> {
    if STACK_TOP.load(Relaxed) == 0 {
        let base = heap::map_stack(STACK_SIZE).map_err(|error| failure("mapping its stack", error))?;
        STACK_TOP.store(base + STACK_SIZE, Relaxed);
    }
    let mut context = Box::new(Context::new());
    let mut boot = Boot { launch, context: &raw mut *context, result: Ok(()) };
    CARRIER.set_stack(STACK_TOP.load(Relaxed));
    CARRIER.set_handlers(boot.launch.on_site, on_spin, on_attention);
    // SAFETY: the context is boxed and outlives the call, and the carrier now has all that it needs.
    unsafe {
        CARRIER.set_current(&mut *boot.context);
        entry::call(on_boot, output(&mut boot));
    }
    boot.result
}

fn failure(action: &str, error: Errno) -> String {
    format!("{action} failed with error {}", error.raw_os_error())
}

extern "C" fn on_attention(_: usize) {
    // SAFETY: this is a handler.
    unsafe { serve(Runtime::note_trap) }
}

extern "C" fn on_spin(_: usize) {
    // SAFETY: this is a handler.
    unsafe { serve(Runtime::end_spin_turn) }
}

extern "C" fn on_boot(boot: usize) {
    // SAFETY: `start` passes its `Boot`, and does not touch it until this returns.
    let boot = unsafe { &mut *(boot as *mut Boot) };
    let mask = signal::swap_mask(SigSet::ALL);
    // SAFETY: the way in has just saved the caller's registers there.
    match Runtime::new(&boot.launch, unsafe { &*boot.context }, mask) {
        Ok(runtime) => {
            // A forked child leaks its parent's runtime, whose descriptors it has closed.
            RUNTIME.store(Box::leak(runtime), Relaxed);
            signal::swap_mask(SigSet::EMPTY);
            // SAFETY: this is a handler, and the runtime has started.
            unsafe {
                serve(|runtime| {
                    runtime.sched.describe();
                    runtime.activate();
                });
            }
        }
        Err(reason) => {
            boot.result = Err(reason);
            let _ = set_dispatch(false);
            signal::swap_mask(mask);
        }
    }
}

fn set_dispatch(on: bool) -> Outcome {
    let own = crate::sys::image::Image::own().code().next().ok_or(Errno::NOEXEC)?.range;
    let args = if on { [1, own.start, own.len(), input(&CARRIER.selector)] } else { [0; 4] };
    Call::new(libc::SYS_prctl, [PR_SET_SYSCALL_USER_DISPATCH as usize, args[0], args[1], args[2], args[3]])
        .make()
}

/// The carrier's real scheduling settings.
pub fn real_scheduling() -> Scheduling {
    let (mut priority, mut mask) = (0_i32, [0_u8; 1024]);
    let _ = Call::new(libc::SYS_sched_getparam, [0, output(&mut priority)]).make();
    let size = Call::new(libc::SYS_sched_getaffinity, [0, mask.len(), output(&mut mask)]).make().unwrap_or(0);
    Scheduling {
        class: Call::new(libc::SYS_sched_getscheduler, [0]).make().unwrap_or(0) as i32,
        priority: priority as u8,
        nice: rustix::process::getpriority_process(None).unwrap_or(0) as i8,
        affinity: mask[..size].into(),
        ..Scheduling::default()
    }
}

/// The mask of a process that is told it has `count` CPUs.
pub fn pretended_cpus(count: usize) -> Rc<[u8]> {
    let mut mask = [0; cpus::MASK_SIZE];
    let size = Call::new(libc::SYS_sched_getaffinity, [0, mask.len(), output(&mut mask)]).make().unwrap_or(0);
    cpus::resize(&mut mask, count);
    mask[..size.max(count.div_ceil(64) * 8)].into()
}

/// Describes the calling kernel thread as the main thread.
fn main_thread(pid: i32, context: &Context, cpus: Option<usize>) -> Box<Thread> {
    let mut name = Name::default();
    let _ = Call::new(libc::SYS_prctl, [libc::PR_GET_NAME as usize, output(&mut name)]).make();
    let mut main = Thread::new(0, pid, name, real_scheduling());
    if let Some(count) = cpus {
        main.scheduling.affinity = pretended_cpus(count);
    }
    main.context = context.clone();
    main.context.read_bases();
    main.user_side.carry_over(user_side::current());
    let _ =
        Call::new(libc::SYS_get_robust_list, [0, output(&mut main.robust_list), output(&mut 0_usize)]).make();
    let _ =
        Call::new(libc::SYS_prctl, [libc::PR_GET_TID_ADDRESS as usize, output(&mut main.clear_tid)]).make();
    main
}

/// Rewritten instructions outlive a `fork`, so the child takes over their record from its parent's runtime.
fn inherited_code() -> Code {
    // SAFETY: that runtime is leaked, and nothing else uses it again.
    unsafe { RUNTIME.load(Relaxed).as_mut() }.map(|parent| parent.code.bequeath()).unwrap_or_default()
}

fn random_seed() -> u64 {
    let mut bytes = [0; 8];
    let _ = rustix::rand::getrandom(&mut bytes, rustix::rand::GetRandomFlags::INSECURE);
    // Seeds travel through JSON, where larger integers lose digits.
    u64::from_ne_bytes(bytes) >> 11
}

impl Runtime {
    /// Every signal is blocked. `mask` is the program's.
    fn new(launch: &Launch, context: &Context, mask: SigSet) -> Result<Box<Self>, String> {
        let settings = launch.settings;
        let pid = rustix::process::getpid().as_raw_pid();
        if !fpu::has_xsave() {
            return Err("this processor has no XSAVE".into());
        }
        set_dispatch(true).map_err(|_| "this system has no Syscall User Dispatch (Linux 5.11 or later)")?;
        let tick =
            Tick::create(pid, settings.quantum).map_err(|error| failure("creating its timer", error))?;
        let main = main_thread(pid, context, settings.cpus);
        let stack = catch::prepare(launch.on_stop).map_err(|error| failure("sigaltstack", error))?;
        INBOX.pid.store(pid, Relaxed);

        let (seed, explores) = (settings.seed.unwrap_or_else(random_seed), settings.policy.explores());
        // Before the files are opened, which may count as a sleep.
        let is_virtual = explores && settings.clock == ClockMode::Virtual;
        let clock = Clock::new(is_virtual.then(early_readings::virtual_origins));
        let recorder = hidden::with_headroom(|| Recorder::open(settings, seed, pid as u32, main.name()));
        if settings.seed.is_none() && explores {
            crate::observe::say(&format!("uthread: UTHREAD_SEED={seed}\n"));
        }
        let mut sched = Scheduler::new(Setup {
            settings,
            policy: crate::plugin::policy(settings, seed)
                .unwrap_or_else(|| crate::policy::new(settings, seed)),
            main,
            clock,
            tick,
            is_observed: recorder.is_some() || explores,
            chance: explores.then(|| Box::new(Dice::new(seed)) as _),
        });
        let mut calls = Calls::default();
        calls.admit(0);
        let explorer = explores.then(|| Box::new(Explorer::new(settings, seed, &sched.clock)));
        Ok(Box::new(Self {
            watch: Watch::new(&mut sched, settings, recorder),
            sched,
            mutexes: Mutexes::new(settings.mutex),
            spins: Spins::new(settings),
            barriers: Default::default(),
            poller: Default::default(),
            helpers: Helpers::new(),
            signals: Signals::take_over(pid, mask, stack),
            stacks: Stacks::new(settings.guards),
            shared: Default::default(),
            calls,
            code: inherited_code(),
            explorer,
            settings,
            resume_call: launch.resume_call,
            main_status: 0,
        }))
    }

    /// Sends exported functions and patched sites to the runtime.
    pub fn activate(&mut self) {
        user_side::set_mode(if self.explorer.is_some() { Mode::Exploring } else { Mode::Active });
        CARRIER.divert_sites(true);
    }
}

/// Sends exported functions and patched sites to glibc and the kernel.
pub fn deactivate() {
    user_side::set_mode(Mode::Dormant);
    CARRIER.divert_sites(false);
}
