//! The one owner of changes to the program's instructions.
//!
//! It finds functions in the unwind tables, rewrites instructions, and remembers what they were. It
//! forgets code that is unmapped, and its record passes to a forked child with the code itself.

mod edits;
mod function;
pub mod objects;
mod pages;
mod site;
pub mod spin;
mod trampolines;
pub mod traps;
pub mod vdso;

use crate::sys::Errno;
use crate::sys::context::{Context, Registers};
use crate::sys::entry::{self, CARRIER};
use crate::sys::image::Image;
use crate::sys::raw::INSTRUCTION;
use edits::Edits;
use std::collections::BTreeSet;
use std::ops::Range;
use trampolines::Trampolines;
use traps::Traps;

#[derive(Default)]
pub struct Code {
    edits: Edits,
    /// Only a seeded run sets any, and it makes no other edit.
    pub traps: Traps,
    trampolines: Trampolines,
    spin_patches: spin::Patches,
    /// The sites that have trapped, by the address of their `syscall`.
    seen_sites: BTreeSet<usize>,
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
        pages::editable_image(plan.start..site + 1)?;
        let trampoline = self.trampolines.add(&plan, image.start, CARRIER.site_target(image.is_libc()))?;
        let jump = plan.jump_to(trampoline).ok_or(Errno::RANGE)?;
        // SAFETY: the jump replaces one whole instruction, which the trampoline runs in its place.
        unsafe { self.edits.apply(plan.start, &jump) }
    }

    /// If a thread was stopped in a trampoline, moves it to the same point of the program's own code,
    /// which is where handlers and unwinders expect it.
    pub fn leave_trampoline(&self, registers: &mut Registers) {
        if entry::is_site_entry(registers.rip) {
            registers.rip = registers.rcx - INSTRUCTION;
        } else if let Some(original) = self.trampolines.original(registers.rip) {
            registers.rip = original;
        } else {
            self.spin_patches.rewind(registers);
        }
    }

    /// The loop in which a stopped thread spins, if it does.
    pub fn find_spin(&self, context: &Context) -> Option<spin::Loop> {
        spin::examine(&self.edits, context)
    }

    pub fn is_patched(&self, found: &spin::Loop) -> bool {
        self.spin_patches.has(found)
    }

    /// The program is about to make `range` writable.
    pub fn allow_writes(&mut self, range: Range<usize>) {
        self.spin_patches.withdraw(&mut self.edits, range);
    }

    /// Makes the loop enter the runtime every few laps, if that can be done safely. The current thread's
    /// context must be full.
    pub fn patch_spin_loop(&mut self, found: &spin::Loop) {
        if CARRIER.diverts_sites() {
            self.spin_patches.add(&mut self.edits, found);
        }
    }

    /// Moves a thread that has come in from a patched loop on to its next lap.
    pub fn complete_lap(&self, registers: &mut Registers) -> spin::Lap {
        entry::finish_countdown(registers);
        self.spin_patches.complete(registers).expect("only a detour calls the countdown")
    }

    /// The code in `range` is going away, and other code may take its place.
    pub fn forget(&mut self, range: Range<usize>) {
        while let Some(&site) = self.seen_sites.range(range.clone()).next() {
            self.seen_sites.remove(&site);
        }
        self.spin_patches.forget(range.clone());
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
        // The child has closed their descriptor, whose number may be in use again.
        std::mem::forget(std::mem::take(&mut self.traps));
        std::mem::take(self)
    }
}
