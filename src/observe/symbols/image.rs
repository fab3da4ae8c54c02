//! The bytes of an ELF file, including the parts that the loader left on disk.

use rustix::fs::{Mode, OFlags, fstat, open};
use rustix::mm::{MapFlags, ProtFlags, mmap, munmap};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Images ask for addresses far from where the kernel puts the program's mappings. Otherwise a
/// replay that takes backtraces would see other addresses than the run it repeats.
static NEXT_HINT: AtomicUsize = AtomicUsize::new(0x2b00_0000_0000);

pub enum Image {
    Mapped { start: usize, length: usize },
    Copied(Vec<u8>),
}

impl Image {
    pub fn open(path: &[u8]) -> Option<Self> {
        let fd = open(path, OFlags::RDONLY | OFlags::CLOEXEC | OFlags::NONBLOCK, Mode::empty()).ok()?;
        let length = usize::try_from(fstat(&fd).ok()?.st_size).ok()?;
        let hint = NEXT_HINT.fetch_add(length.next_multiple_of(2 << 20), Relaxed);
        // SAFETY: without `FIXED` the address is only a hint, so no existing mapping is replaced.
        let start =
            unsafe { mmap(hint as *mut _, length, ProtFlags::READ, MapFlags::PRIVATE, &fd, 0) }.ok()?;
        Some(Self::Mapped { start: start as usize, length })
    }

    /// # Safety
    /// The slice must not be used once the image is dropped. Moving the image is harmless.
    pub unsafe fn bytes(&self) -> &'static [u8] {
        let (start, length) = match self {
            Self::Mapped { start, length } => (*start as *const u8, *length),
            Self::Copied(bytes) => (bytes.as_ptr(), bytes.len()),
        };
        // SAFETY: the range is readable for as long as `self` lives, and nothing writes to it.
        unsafe { std::slice::from_raw_parts(start, length) }
    }
}

impl Drop for Image {
    fn drop(&mut self) {
        if let Self::Mapped { start, length } = *self {
            // SAFETY: `open` made this mapping, and callers of `bytes` have let go of it.
            let _ = unsafe { munmap(start as *mut _, length) };
        }
    }
}
