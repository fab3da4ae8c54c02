//! The bytes of a loaded ELF file, including the parts that the loader left on disk.

use crate::sys::maps::Mapping;
use rustix::fs::{Mode, OFlags, fstat, open, readlink};
use rustix::mm::{MapFlags, ProtFlags, mmap, munmap};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Images ask for addresses far from where the kernel puts the program's mappings. Otherwise a
/// replay that takes backtraces would see other addresses than the run it repeats.
static NEXT_HINT: AtomicUsize = AtomicUsize::new(0x2b00_0000_0000);

pub struct Image {
    start: usize,
    length: usize,
    is_ours: bool,
}

impl Image {
    pub fn of(mapping: &Mapping) -> Option<Self> {
        let path = match mapping.path.as_slice() {
            b"[vdso]" => {
                return Some(Self {
                    start: mapping.range.start,
                    length: mapping.range.len(),
                    is_ours: false,
                });
            }
            // The link still leads to a program that has been rebuilt or removed since it started.
            path if path.ends_with(b" (deleted)") => {
                let program = readlink(c"/proc/self/exe", Vec::new()).ok()?;
                (program.as_bytes() == path).then_some(b"/proc/self/exe".as_slice())?
            }
            path @ [b'/', ..] => path,
            _ => return None,
        };
        let fd = open(path, OFlags::RDONLY | OFlags::CLOEXEC | OFlags::NONBLOCK, Mode::empty()).ok()?;
        let length = usize::try_from(fstat(&fd).ok()?.st_size).ok()?;
        let hint = NEXT_HINT.fetch_add(length.next_multiple_of(2 << 20), Relaxed);
        // SAFETY: without `FIXED` the address is only a hint, so no existing mapping is replaced.
        let start =
            unsafe { mmap(hint as *mut _, length, ProtFlags::READ, MapFlags::PRIVATE, &fd, 0) }.ok()?;
        Some(Self { start: start as usize, length, is_ours: true })
    }

    /// # Safety
    /// The slice must not be used once the image is dropped.
    pub unsafe fn bytes(&self) -> &'static [u8] {
        // SAFETY: the range is mapped readable for as long as `self` lives, and nothing writes to it.
        unsafe { std::slice::from_raw_parts(self.start as *const u8, self.length) }
    }
}

impl Drop for Image {
    fn drop(&mut self) {
        if self.is_ours {
            // SAFETY: `of` made this mapping, and callers of `bytes` have let go of it.
            let _ = unsafe { munmap(self.start as *mut _, self.length) };
        }
    }
}
