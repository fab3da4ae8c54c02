//! Rewrites a system-call site after its first trap, so that it jumps to the runtime instead.
//!
//! ```text
//!  site                      trampoline
//!  jmp trampoline ─────────► mov eax, 202     the instruction that the jump replaced
//!  xor esi, esi              xor esi, esi     copies of those after it
//!  syscall                   lea rcx, [next]
//!  next:                     jmp runtime      which resumes the thread at `next`
//! ```
//!
//! Only one instruction changes, and the `syscall` stays. A branch or a suspended thread that comes
//! in after the jump therefore still finds whole instructions, and simply traps.

mod function;
mod plan;
mod trampolines;

use super::INSTRUCTION;
use crate::runtime::Runtime;
use crate::sys::entry::{self, CARRIER};
use crate::sys::image::Image;
use crate::sys::{Errno, code};
use std::cell::UnsafeCell;
use std::collections::BTreeSet;
use std::ops::Range;
use trampolines::Trampolines;

struct Sites {
    /// Those that have trapped, by the address of their `syscall`.
    seen: BTreeSet<usize>,
    trampolines: Trampolines,
}

/// Patches outlive a `fork`, and the runtime does not, so they are kept outside it.
struct Shared(UnsafeCell<Sites>);

// SAFETY: only `sites` reaches into it.
unsafe impl Sync for Shared {}

fn sites(_: &mut Runtime) -> &mut Sites {
    static SITES: Shared =
        Shared(UnsafeCell::new(Sites { seen: BTreeSet::new(), trampolines: Trampolines::new() }));
    // SAFETY: there is one runtime, and it stays borrowed for as long as this reference lives.
    unsafe { &mut *SITES.0.get() }
}

/// The current thread has trapped. Patches its site, if that is new and can be proved safe.
pub fn consider(runtime: &mut Runtime) {
    let registers = &runtime.thread().context.registers;
    let (site, number) = (registers.rip - INSTRUCTION, registers.call().number);
    // Unwinders know a signal frame by the bytes of its `rt_sigreturn`. A seeded run is short, and
    // single steps must see the program's own instructions.
    let is_wanted = runtime.settings.patch && number != libc::SYS_rt_sigreturn && !runtime.is_exploring();
    if is_wanted && CARRIER.diverts_sites() && sites(runtime).seen.insert(site) {
        let _ = patch(sites(runtime), site);
    }
}

fn patch(sites: &mut Sites, site: usize) -> Result<(), Errno> {
    let image = Image::containing(site).filter(|image| !image.is_vdso()).ok_or(Errno::NOEXEC)?;
    let (start, bytes) = function::around(image, site).ok_or(Errno::NOEXEC)?;
    let plan = plan::plan(&bytes, start, site).ok_or(Errno::NOEXEC)?;
    let segment = image.segment_at(plan.start).filter(|segment| segment.range.contains(&site));
    // Code that the program may write is the program's to change.
    if segment.is_none_or(|segment| segment.flags != libc::PF_R | libc::PF_X) || code::is_writable(plan.start)
    {
        return Err(Errno::NOEXEC);
    }
    let trampoline = sites.trampolines.add(&plan, image.start, CARRIER.site_target(image.is_libc()))?;
    // SAFETY: the jump replaces one whole instruction, which the trampoline runs in its place.
    unsafe { code::rewrite(plan.start, &plan.jump_to(trampoline).ok_or(Errno::RANGE)?) }
}

/// If the current thread was stopped in a trampoline, moves it to the same point of the site, which
/// is where handlers and unwinders expect it.
pub fn leave_trampoline(runtime: &mut Runtime) {
    let registers = runtime.thread().context.registers;
    let original = match entry::is_site_entry(registers.rip) {
        true => Some(registers.rcx - INSTRUCTION),
        false => sites(runtime).trampolines.original(registers.rip),
    };
    runtime.thread().context.registers.rip = original.unwrap_or(registers.rip);
}

/// The code in `range` is going away, and other code may take its place.
pub fn forget(runtime: &mut Runtime, range: Range<usize>) {
    let seen = &mut sites(runtime).seen;
    while let Some(&site) = seen.range(range.clone()).next() {
        seen.remove(&site);
    }
}
