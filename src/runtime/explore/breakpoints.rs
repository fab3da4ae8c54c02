//! Seeded breakpoints: a thread is held before one chosen instruction, however deep in the run.
//!
//! The settings name them by file and offset, so a replay needs no survey.

use super::instructions::{self, Reader};
use super::passage::Passage;
use super::survey::Survey;
use crate::code::Code;
use crate::code::objects::{self, Object};
use crate::config::{self, Breakpoint};
use crate::observe::say;
use crate::runtime::sched::Scheduler;
use crate::sys::context::Context;
use crate::sys::rseq;
use crate::sys::signal::SigInfo;
use std::ops::Range;

/// Threads are not held in glibc, on whose insides the runtime relies, or in a sanitizer's library.
const SPARED: [&str; 9] = [
    "libc.so",
    "libc-2.",
    "libm.so",
    "ld-linux",
    "libasan.",
    "libtsan.",
    "liblsan.",
    "libubsan.",
    "libclang_rt.",
];
const TRAP_TRACE: i32 = 2;

/// One that the settings ask for.
struct Point {
    setting: Breakpoint,
    /// While its file is loaded.
    address: Option<usize>,
    hits: u64,
}

impl Point {
    fn is_spent(&self) -> bool {
        self.hits >= self.setting.skip.saturating_add(self.setting.holds)
    }
}

/// A file that has been seen in memory.
struct Known {
    name: String,
    bias: usize,
    code: Range<usize>,
    is_loaded: bool,
}

/// What a fault was.
pub(super) enum Fault {
    Programs,
    /// One of ours, after which the thread goes on.
    Passed,
    /// One of ours, at which the thread is to be held.
    Hold,
}

pub(super) struct Breakpoints {
    points: Vec<Point>,
    survey: Option<Survey>,
    known: Vec<Known>,
    /// Code has been mapped since `known` was brought up to date.
    is_stale: bool,
    has_generated_code: bool,
    passage: Passage,
    reader: Reader,
    traps_taken: u64,
}

impl Breakpoints {
    /// `None` if the settings ask for none.
    pub fn new(settings: &config::Breakpoints) -> Option<Self> {
        let (points, survey) = match settings {
            config::Breakpoints::Survey => (&[][..], Some(Survey::default())),
            config::Breakpoints::At(points) if points.is_empty() => return None,
            config::Breakpoints::At(points) => (&points[..], None),
        };
        let points = points.iter().map(|setting| Point { setting: setting.clone(), address: None, hits: 0 });
        Some(Self {
            points: points.collect(),
            survey,
            known: Vec::new(),
            is_stale: true,
            has_generated_code: false,
            passage: Passage::default(),
            reader: Reader::new(),
            traps_taken: 0,
        })
    }

    pub fn traps_taken(&self) -> u64 {
        self.traps_taken
    }

    pub fn on_new_code(&mut self, is_generated: bool) {
        self.is_stale |= !is_generated;
        self.has_generated_code |= is_generated;
    }

    /// Sets the traps in files that are new. A switch point never falls between the loader's mappings of one.
    pub fn look_for_new_code(&mut self, code: &mut Code) {
        if !std::mem::take(&mut self.is_stale) {
            return;
        }
        let loaded = objects::loaded();
        self.has_generated_code |= loaded.has_generated_code;
        for object in loaded.objects {
            let (name, bias) = (Breakpoint::file_name(&object.path), object.image.bias());
            let is_known = self.known.iter().any(|known| known.is_loaded && known.bias == bias);
            if is_known || SPARED.iter().any(|prefix| name.starts_with(prefix)) {
                continue;
            }
            for segment in object.image.code() {
                if self.survey.is_some() {
                    trap_every_candidate(code, &object, segment.range.clone());
                }
                self.known.push(Known { name: name.clone(), bias, code: segment.range, is_loaded: true });
            }
            for point in self.points.iter_mut().filter(|point| point.setting.file == name) {
                point.address = trap_one(code, &object, &point.setting);
            }
        }
    }

    /// The program is about to unmap or reprotect `range`.
    pub fn keep_out_of(&mut self, code: &mut Code, range: &Range<usize>) {
        let overlaps = |known: &&mut Known| known.code.start < range.end && range.start < known.code.end;
        for known in self.known.iter_mut().filter(|known| known.is_loaded).filter(overlaps) {
            known.is_loaded = false;
            code.traps.remove(known.code.clone());
            self.survey.iter_mut().for_each(|survey| survey.forget(&known.code));
            for point in &mut self.points {
                point.address.take_if(|address| known.code.contains(address));
            }
        }
    }

    pub fn on_trap(&mut self, context: &mut Context, code: &mut Code) {
        self.passage.end(context, &mut code.traps);
    }

    pub fn on_fault(&mut self, sched: &mut Scheduler, code: &mut Code, fault: &SigInfo, steps: u64) -> Fault {
        let registers = &mut sched.thread().context.registers;
        let address = registers.rip.wrapping_sub(1);
        match (fault.signal, fault.code) {
            (libc::SIGTRAP, TRAP_TRACE) if self.passage.has_stepped() => return Fault::Passed,
            (libc::SIGTRAP, libc::SI_KERNEL) if code.traps.is_armed(address) => registers.rip = address,
            _ => return Fault::Programs,
        }
        self.traps_taken += 1;
        let access = self.reader.access(code, registers);
        if let Some(survey) = &mut self.survey {
            survey.on_hit(sched, &mut code.traps, access, steps);
        }
        let mut holds = false;
        for point in self.points.iter_mut().filter(|point| point.address == Some(address)) {
            point.hits += 1;
            holds |= point.hits > point.setting.skip;
        }
        let thread = sched.thread();
        if holds {
            // As after any other preemption.
            rseq::abort_sequence(thread.rseq, &mut thread.context.registers.rip);
        }
        if thread.context.registers.rip == address {
            self.passage.permit(thread, access.filter(|access| holds && access.is_divisible));
        }
        if holds { Fault::Hold } else { Fault::Passed }
    }

    pub fn on_leave(&mut self, sched: &mut Scheduler, code: &mut Code, steps: u64) {
        code.traps.set_lifted(false);
        let has_company = sched.threads.count() > 1;
        for point in &self.points {
            let is_wanted = has_company && steps >= point.setting.from && !point.is_spent();
            point.address.into_iter().for_each(|address| code.traps.set_armed(address, is_wanted));
        }
        if let Some(survey) = &mut self.survey {
            survey.on_leave(sched, &mut code.traps);
        }
        self.passage.begin(sched.thread(), &mut code.traps);
    }

    /// Members for the coverage file, each after a comma.
    pub fn json(&self, is_own: &mut dyn FnMut(usize) -> bool) -> String {
        let used = self.points.iter().filter(|point| point.hits > point.setting.skip);
        let used: Vec<_> =
            used.map(|point| format!("[\"{}\",{}]", point.setting.file, point.setting.offset)).collect();
        let place = |address: usize| {
            let known = self.known.iter().rev().find(|known| known.code.contains(&address))?;
            Some((known.name.as_str(), address - known.bias))
        };
        let sites = self.survey.as_ref().map(|survey| survey.json(place, is_own)).unwrap_or_default();
        format!(
            ",\"generated_code\":{},\"held_at\":[{}],\"sites\":[{}]",
            self.has_generated_code,
            used.join(","),
            sites.join(",")
        )
    }
}

fn trap_every_candidate(code: &mut Code, object: &Object, segment: Range<usize>) {
    let mut addresses = Vec::new();
    for stretch in object.stretches(segment) {
        instructions::candidates(code, object, stretch, &mut addresses);
    }
    // SAFETY: each was decoded from a known boundary, and `on_fault` takes the traps.
    let _ = unsafe { code.traps.add(&addresses) };
}

/// After a rebuild the offset may lie inside an instruction, so it is checked.
fn trap_one(code: &mut Code, object: &Object, setting: &Breakpoint) -> Option<usize> {
    let address = object.image.bias().checked_add(setting.offset);
    let mut found = Vec::new();
    if let Some(stretch) = address.and_then(|address| object.stretch_at(address)) {
        instructions::candidates(code, object, stretch, &mut found);
    }
    let problem = match address.filter(|address| found.contains(address)) {
        // SAFETY: it was decoded from a known boundary, and `on_fault` takes the trap.
        Some(address) if unsafe { code.traps.add(&[address]) }.is_ok() => return Some(address),
        Some(_) => "it is listed twice, or that code cannot be changed",
        None => "no call or memory access starts there. Has the file been rebuilt?",
    };
    say(&format!("uthread: the breakpoint {setting} is ignored: {problem}\n"));
    None
}
