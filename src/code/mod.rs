//! The one owner of changes to the program's instructions.
//!
//! It finds functions in the unwind tables, rewrites instructions, and remembers what they were. It
//! forgets code that is unmapped, and its record passes to a forked child with the code itself.

mod edits;
mod function;
pub mod objects;
mod pages;
mod site;
mod trampolines;
pub mod traps;
pub mod vdso;

pub use edits::Purpose;

use crate::sys::Errno;
use crate::sys::context::Registers;
use crate::sys::entry::{self, CARRIER};
use crate::sys::image::Image;
use crate::sys::raw::INSTRUCTION;
use edits::Edits;
use std::collections::BTreeSet;
use std::ops::Range;
use trampolines::Trampolines;
use traps::Traps;

const INT3: u8 = 0xcc;

#[derive(Default)]
pub struct Code {
    edits: Edits,
    /// Only a seeded run sets any, and it makes no other edit.
    pub traps: Traps,
    trampolines: Trampolines,
    /// The sites that have trapped, by the address of their `syscall`.
    seen_sites: BTreeSet<usize>,
}

/// The object that holds `range`, if that is code which only we would change. This may use any vector
/// register, so the current thread's context must be full.
fn editable_image(range: Range<usize>) -> Result<Image, Errno> {
    let image = Image::containing(range.start).filter(|image| !image.is_vdso() && *image != Image::own());
    let segment = image.and_then(|image| image.segment_at(range.start));
    let is_code = segment.is_some_and(|s| s.flags == libc::PF_R | libc::PF_X && range.end <= s.range.end);
    // Code that the program may write is the program's to change.
    image.filter(|_| is_code && !pages::is_writable(range.start)).ok_or(Errno::NOEXEC)
}

impl Code {
    /// The `syscall` at `site` has trapped. Sends it straight to the runtime from now on, if the site is
    /// new and that can be proved safe.
    pub fn patch_system_call(&mut self, site: usize) {
        if CARRIER.diverts_sites() && self.seen_sites.insert(site) {
            let _ = self.divert(site);
        }
    }

    fn divert(&mut self, site: usize) -> Result<(), Errno> {
        let image = Image::containing(site).ok_or(Errno::NOEXEC)?;
        let function = function::around(image, site).ok_or(Errno::NOEXEC)?;
        let bytes = self.edits.original(function.start..function.end.max(site + INSTRUCTION))?;
        let plan = site::plan(&bytes, function.start, site).ok_or(Errno::NOEXEC)?;
        editable_image(plan.start..site + 1)?;
        let trampoline = self.trampolines.add(&plan, image.start, CARRIER.site_target(image.is_libc()))?;
        let jump = plan.jump_to(trampoline).ok_or(Errno::RANGE)?;
        // SAFETY: the jump replaces one whole instruction, which the trampoline runs in its place.
        unsafe { self.edits.apply(plan.start, &jump, Purpose::SystemCall) }
    }

    /// If a thread was stopped in a trampoline, moves it to the same point of the program's own code,
    /// which is where handlers and unwinders expect it.
    pub fn leave_trampoline(&self, registers: &mut Registers) {
        if entry::is_site_entry(registers.rip) {
            registers.rip = registers.rcx - INSTRUCTION;
        } else if let Some(original) = self.trampolines.original(registers.rip) {
            registers.rip = original;
        }
    }

    /// The code in `range` is going away, and other code may take its place.
    pub fn forget(&mut self, range: Range<usize>) {
        while let Some(&site) = self.seen_sites.range(range.clone()).next() {
            self.seen_sites.remove(&site);
        }
        self.edits.forget(range);
    }

    /// The code in `range`, as it was before any edit.
    pub fn original(&self, range: Range<usize>) -> Result<Vec<u8>, Errno> {
        let mut bytes = self.edits.original(range.clone())?;
        self.traps.hide(range.start, &mut bytes);
        Ok(bytes)
    }

    /// What a forked child's runtime takes over. The traps were lifted for the `fork`.
    pub fn bequeath(&mut self) -> Self {
        Self { traps: Traps::default(), ..std::mem::take(self) }
    }
}

#[allow(dead_code, reason = "nothing sets a breakpoint yet")]
impl Code {
    /// Makes the instruction at `address` trap. The current thread's context must be full.
    ///
    /// # Safety
    /// An instruction starts there, and the runtime deals with the trap in every process that has it.
    pub unsafe fn set_breakpoint(&mut self, address: usize) -> Result<(), Errno> {
        editable_image(address..address + 1)?;
        // SAFETY: by the caller's contract.
        unsafe { self.edits.apply(address, &[INT3], Purpose::Breakpoint) }
    }

    /// What the edit that starts at `address` is for, if there is one.
    pub fn purpose_at(&self, address: usize) -> Option<Purpose> {
        self.edits.purpose_at(address)
    }

    /// Takes back the edit that starts at `address`.
    pub fn undo(&mut self, address: usize) -> Result<(), Errno> {
        self.edits.undo(address)
    }
}
