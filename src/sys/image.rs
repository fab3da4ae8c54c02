//! ELF objects as the loader has mapped them.

use super::user;
use libc::{Elf64_Ehdr, Elf64_Phdr};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

user::plain!(Elf64_Ehdr, Elf64_Phdr);

/// glibc's `struct dl_find_object`.
#[derive(Default)]
#[repr(C)]
struct Found {
    flags: u64,
    start: usize,
    end: usize,
    link_map: usize,
    eh_frame_hdr: usize,
    reserved: [u64; 7],
}

type FindObject = extern "C" fn(usize, &mut Found) -> i32;

/// `_dl_find_object`, which takes no lock and allocates nothing. glibc has it from 2.35.
static FIND_OBJECT: AtomicUsize = AtomicUsize::new(0);
static PROGRAM: AtomicUsize = AtomicUsize::new(0);
static VDSO: AtomicUsize = AtomicUsize::new(0);
static STACK_TOP: AtomicUsize = AtomicUsize::new(0);

/// Resolves what [`Image::containing`] needs. This calls the loader, so the runtime must not.
pub fn prepare() {
    // SAFETY: the name is a C string.
    let found = unsafe { libc::dlsym(libc::RTLD_DEFAULT, c"_dl_find_object".as_ptr()) };
    FIND_OBJECT.store(found as usize, Relaxed);
    // SAFETY: `getauxval` only reads.
    let [headers, vdso, name] = [libc::AT_PHDR, libc::AT_SYSINFO_EHDR, libc::AT_EXECFN]
        .map(|entry| unsafe { libc::getauxval(entry) });
    PROGRAM.store(headers as usize & !(super::PAGE - 1), Relaxed);
    VDSO.store(vdso as usize, Relaxed);
    STACK_TOP.store(name as usize, Relaxed);
}

/// About where the main thread's stack ends.
pub fn stack_top() -> usize {
    STACK_TOP.load(Relaxed)
}

pub fn vdso_code() -> Range<usize> {
    Image::vdso().and_then(|vdso| vdso.code().next()).map_or(0..0, |segment| segment.range)
}

/// What the loader has added to each object's addresses, from the list that it keeps for debuggers. A
/// preempted thread may be changing that list, so it is read as the program's memory.
fn biases() -> impl Iterator<Item = usize> {
    const MOST_OBJECTS: usize = 1 << 16;
    unsafe extern "C" {
        /// A version, and the first link map.
        static _r_debug: [usize; 2];
    }
    // A link map begins with the bias, the name, the dynamic section and the next map.
    let read = |map: usize| user::read_optional::<[usize; 4]>(map).ok().flatten();
    let first = user::read::<[usize; 2]>(&raw const _r_debug as usize).ok().and_then(|[_, map]| read(map));
    std::iter::successors(first, move |&[.., next]| read(next))
        .take(MOST_OBJECTS)
        .map(|[bias, ..]| bias)
        .filter(|&bias| bias != 0)
        .chain([0])
}

/// A loaded program or shared object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Image {
    /// The address of its ELF header.
    pub start: usize,
    /// What the loader added to each address in the file.
    bias: usize,
}

/// A mapped segment, with its `PF_*` flags.
pub struct Segment {
    pub range: Range<usize>,
    pub flags: u32,
}

impl Image {
    /// This may use any vector register, so the current thread's context must be full.
    pub fn containing(address: usize) -> Option<Self> {
        // SAFETY: `prepare` stored this function or null.
        let find: Option<FindObject> = unsafe { std::mem::transmute(FIND_OBJECT.load(Relaxed)) };
        let Some(find) = find else { return biases().find_map(|bias| Self::with_bias(bias, bias, address)) };
        let mut found = Found::default();
        if find(address, &mut found) != 0 {
            return None;
        }
        Self::with_bias(user::read(found.link_map).ok()?, found.start, address)
    }

    /// An object with gaps between its segments is reported one segment at a time, so its header may not
    /// be at `start`.
    fn with_bias(bias: usize, start: usize, address: usize) -> Option<Self> {
        let mut candidates =
            [start, bias, PROGRAM.load(Relaxed)].into_iter().filter(|&at| at != 0).filter_map(Self::at);
        candidates.find(|image| image.bias == bias && image.segment_at(address).is_some())
    }

    /// The object whose ELF header is mapped at `start`.
    pub fn at(start: usize) -> Option<Self> {
        let first = Self { start, bias: 0 }.segments(libc::PT_LOAD).next()?;
        Some(Self { start, bias: start.wrapping_sub(first.range.start & !(super::PAGE - 1)) })
    }

    pub fn vdso() -> Option<Self> {
        Self::at(VDSO.load(Relaxed))
    }

    pub fn bias(self) -> usize {
        self.bias
    }

    /// Whether the program may write there once it is loaded.
    pub fn is_variable(self, address: usize) -> bool {
        self.segment_at(address).is_some_and(|segment| segment.flags & libc::PF_W != 0)
            && !self.segments(libc::PT_GNU_RELRO).any(|fixed| fixed.range.contains(&address))
    }

    pub fn is_vdso(self) -> bool {
        self.start == VDSO.load(Relaxed)
    }

    pub fn is_libc(self) -> bool {
        self.segment_at(libc::gnu_get_libc_version as *const () as usize).is_some()
            && self.start != PROGRAM.load(Relaxed)
    }

    /// This library.
    pub fn own() -> Self {
        unsafe extern "C" {
            static __ehdr_start: u8;
        }
        let start = &raw const __ehdr_start as usize;
        Self { start, bias: start }
    }

    fn headers(self) -> impl Iterator<Item = Elf64_Phdr> {
        let header =
            user::read::<Elf64_Ehdr>(self.start).ok().filter(|header| header.e_ident.starts_with(b"\x7fELF"));
        let (table, count) = header.map_or((0, 0), |h| (self.start + h.e_phoff as usize, h.e_phnum as usize));
        (0..count).map_while(move |i| user::read(table + i * size_of::<Elf64_Phdr>()).ok())
    }

    pub fn segments(self, kind: u32) -> impl Iterator<Item = Segment> {
        self.headers().filter(move |header| header.p_type == kind).map(move |header| {
            let start = self.bias.wrapping_add(header.p_vaddr as usize);
            Segment { range: start..start + header.p_memsz as usize, flags: header.p_flags }
        })
    }

    pub fn segment_at(self, address: usize) -> Option<Segment> {
        self.segments(libc::PT_LOAD).find(|segment| segment.range.contains(&address))
    }

    pub fn code(self) -> impl Iterator<Item = Segment> {
        self.segments(libc::PT_LOAD).filter(|segment| segment.flags & libc::PF_X != 0)
    }
}
