//! The spin loops that have been patched, and their detours.

use super::detour::{self, Jump};
use super::judge::{Loop, Site};
use crate::code::edits::Edits;
use crate::code::{function, pages};
use crate::policy::Nanos;
use crate::sys::context::Registers;
use crate::sys::image::{self, Image};
use crate::sys::{PAGE, entry};
use iced_x86::{Decoder, DecoderOptions, Instruction};
use rustix::process::{Resource, getrlimit};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

/// Each detour costs a mapping.
const MOST_DETOURS: usize = 1024;
/// How far apart the places are at which a detour is tried, and how many there are.
const STRIDE: usize = 1 << 20;
const TRIES: usize = 64;

struct Detour {
    site: Site,
    lap_time: Nanos,
}

#[derive(Default)]
pub struct Patches {
    /// By address. They are never freed.
    detours: BTreeMap<usize, Detour>,
    refused: BTreeSet<usize>,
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

/// Maps memory for a detour that `jump` can reach, and returns the detour's address.
fn place(jump: &Jump, image: Image) -> Option<usize> {
    let reach = jump.reach().unwrap_or(image.start.saturating_sub(TRIES * 16 * STRIDE)..image.start);
    let (stride, stack) = ((reach.len() / TRIES).max(STRIDE), room_for_stack());
    let mut places = reach.step_by(stride).filter(|address| *address >= STRIDE && !stack.contains(address));
    places.find(|&address| {
        let start = address & !(PAGE - 1);
        pages::map(start, address + detour::SIZE - start, |mapped| mapped == start).is_some()
    })
}

impl Patches {
    /// Patches the first of the loop's sites that can be patched.
    pub fn add(&mut self, edits: &mut Edits, found: &Loop) {
        for &site in &found.sites {
            if self.detours.len() < MOST_DETOURS && !self.refused.contains(&site.address) {
                if self.patch(edits, site, found.lap_time).is_some() {
                    return;
                }
                self.refused.insert(site.address);
            }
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
        // instruction changes, now or later: the edit takes in the bytes that the jump borrows.
        unsafe {
            pages::rewrite(address, &code).ok()?;
            edits.apply(site.address, &jump.to(address)?).ok()?;
        }
        self.detours.insert(address, Detour { site, lap_time });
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

    /// Moves a thread whose countdown has run out on to its next lap, and tells how long one takes.
    pub fn complete(&self, registers: &mut Registers) -> Option<Nanos> {
        let found = self.leave(registers)?;
        registers.rip = found.site.onward;
        Some(found.lap_time)
    }

    pub fn forget(&mut self, range: Range<usize>) {
        while let Some(&site) = self.refused.range(range.clone()).next() {
            self.refused.remove(&site);
        }
    }
}
