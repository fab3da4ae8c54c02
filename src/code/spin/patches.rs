//! The spin loops that have been patched, and their detours.

use super::detour::{self, Jump};
use super::judge::{Loop, Site};
use crate::code::edits::Edits;
use crate::code::{function, pages};
use crate::policy::Nanos;
use crate::sys::context::Registers;
use crate::sys::image::{self, Image};
use crate::sys::raw::Call;
use crate::sys::{PAGE, entry};
use iced_x86::{Decoder, DecoderOptions, Instruction, Mnemonic};
use rustix::process::{Resource, getrlimit};
use std::collections::BTreeMap;
use std::ops::Range;

/// Each detour costs a mapping.
const MOST_DETOURS: usize = 1024;
/// How far apart the places are at which a detour is tried, and how many there are.
const STRIDE: usize = 1 << 20;
const TRIES: usize = 64;

/// A lap of a patched loop.
#[derive(Clone, Copy)]
pub struct Lap {
    pub time: Nanos,
    /// It passes a `pause`. A branch, unlike that, may also be on the way of a thread that works.
    pub pauses: bool,
}

struct Detour {
    site: Site,
    lap: Lap,
}

#[derive(Default)]
pub struct Patches {
    /// By address. They are never freed.
    detours: BTreeMap<usize, Detour>,
    /// The sites that have been tried, and whether each is patched.
    sites: BTreeMap<usize, bool>,
}

/// The instruction at `address`, if decoding its function from the start arrives there.
fn instruction_at(edits: &Edits, image: Image, address: usize) -> Option<Instruction> {
    let function = function::around(image, address + 1)?;
    let code = edits.original(function.clone()).ok()?;
    let decoder = Decoder::with_ip(64, &code, function.start as u64, DecoderOptions::NONE);
    decoder.into_iter().take_while(|found| !found.is_invalid()).find(|found| found.ip() as usize == address)
}

/// Where the main thread's stack may grow, with the gap that the kernel keeps below it.
fn room_for_stack() -> Range<usize> {
    let limit = getrlimit(Resource::Stack).current.unwrap_or(u64::MAX) as usize;
    image::stack_top().saturating_sub(limit.saturating_add(128 << 20))..usize::MAX
}

/// Where the heap may grow, as far as any jump from the executable reaches.
fn room_for_heap() -> Range<usize> {
    let end = Call::new(libc::SYS_brk, [0]).make().unwrap_or(0);
    end..end + (4 << 30)
}

/// Maps memory for a detour that `jump` can reach, and returns the detour's address.
fn place(jump: &Jump, image: Image) -> Option<usize> {
    let reach = jump.reach().unwrap_or(image.start.saturating_sub(TRIES * 16 * STRIDE)..image.start);
    let (stride, kept) = ((reach.len() / TRIES).max(STRIDE), [0..STRIDE, room_for_heap(), room_for_stack()]);
    let mut places = reach.step_by(stride).filter(|address| !kept.iter().any(|room| room.contains(address)));
    places.find(|&address| {
        let start = address & !(PAGE - 1);
        pages::map(start, address + detour::SIZE - start, |mapped| mapped == start).is_some()
    })
}

impl Patches {
    pub fn has(&self, found: &Loop) -> bool {
        found.sites.iter().any(|site| self.sites.get(&site.address) == Some(&true))
    }

    /// Patches the first of the loop's sites that can be patched.
    pub fn add(&mut self, edits: &mut Edits, found: &Loop) {
        for &site in &found.sites {
            if self.detours.len() < MOST_DETOURS
                && !self.has(found)
                && !self.sites.contains_key(&site.address)
            {
                let is_patched = self.patch(edits, site, found.lap_time).is_some();
                self.sites.insert(site.address, is_patched);
            }
        }
    }

    /// The program is about to make `range` writable, and may change a byte that a jump has borrowed. A
    /// thread that is in a detour meanwhile still finds its way out.
    pub fn withdraw(&mut self, edits: &mut Edits, range: Range<usize>) {
        let near = range.start.saturating_sub(detour::LONGEST_JUMP)
            ..range.end.saturating_add(PAGE - 1) & !(PAGE - 1);
        for (&site, is_patched) in self.sites.range_mut(near).filter(|(_, is_patched)| **is_patched) {
            *is_patched = edits.undo(site).is_err();
        }
    }

    fn patch(&mut self, edits: &mut Edits, site: Site, lap_time: Nanos) -> Option<()> {
        let instruction = instruction_at(edits, Image::containing(site.address)?, site.address)?;
        let bytes = site.address..instruction.next_ip() as usize + 4;
        let image = pages::editable_image(bytes.clone()).ok()?;
        let original = edits.original(bytes).ok()?;
        let (address, jump) =
            Jump::all(&instruction, &original).find_map(|jump| Some((place(&jump, image)?, jump)))?;
        let code = detour::assemble(&instruction, site, address, entry::spin_countdown())?;
        // SAFETY: nothing jumps to the detour yet. It does what the instruction did, and no other
        // instruction changes, now or later: the edit takes in the bytes that the jump borrows, and is
        // withdrawn before the program can write them.
        unsafe {
            pages::rewrite(address, &code).ok()?;
            edits.apply(site.address, &jump.to(address)?).ok()?;
        }
        self.detours.insert(
            address,
            Detour { site, lap: Lap { time: lap_time, pauses: instruction.mnemonic() == Mnemonic::Pause } },
        );
        Some(())
    }

    /// If the thread is in a detour, gives it the program's stack pointer back.
    fn leave(&self, registers: &mut Registers) -> Option<&Detour> {
        let (start, found) = self.detours.range(..=registers.rip).next_back()?;
        let offset = Some(registers.rip - start).filter(|&offset| offset < detour::SIZE)?;
        registers.rsp += detour::stack_offset(offset);
        Some(found)
    }

    /// Moves a thread that was stopped in a detour back to its site.
    pub fn rewind(&self, registers: &mut Registers) {
        entry::leave_countdown(registers);
        if let Some(found) = self.leave(registers) {
            registers.rip = found.site.address;
        }
    }

    /// Moves a thread whose countdown has run out on to its next lap.
    pub fn complete(&self, registers: &mut Registers) -> Option<Lap> {
        let found = self.leave(registers)?;
        registers.rip = found.site.onward;
        Some(found.lap)
    }

    pub fn forget(&mut self, range: Range<usize>) {
        while let Some((&site, _)) = self.sites.range(range.clone()).next() {
            self.sites.remove(&site);
        }
    }
}
