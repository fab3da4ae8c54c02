//! The rights to protection keys. They belong to a thread, and the kernel heeds them in each system call.

use std::arch::asm;
use std::sync::OnceLock;

/// Their bit among the features of an `xsave` area.
const FEATURE: u64 = 1 << 9;
/// Where the kernel lists those features in a signal frame.
const FEATURES_IN_FRAME: usize = 472;

/// Those that the kernel gives every signal handler, or `None` on a processor with no keys.
static HANDLERS: OnceLock<Option<u32>> = OnceLock::new();

/// # Safety
/// The caller is a signal handler that has not changed its rights, and `state` is its frame's `fpstate`.
#[inline]
pub(super) unsafe fn note_handlers_rights(state: usize) {
    // SAFETY: by the caller's contract; and the instruction exists if the frame has the feature.
    HANDLERS.get_or_init(|| unsafe {
        (((state + FEATURES_IN_FRAME) as *const u64).read() & FEATURE != 0).then(|| {
            let rights: u32;
            asm!("rdpkru", in("ecx") 0, out("eax") rights, out("edx") _, options(nostack, nomem));
            rights
        })
    });
}

pub(super) fn load_handlers_rights() {
    if let Some(&Some(rights)) = HANDLERS.get() {
        // SAFETY: the processor has keys, and the runtime's own memory has the default one.
        unsafe { asm!("wrpkru", in("eax") rights, in("ecx") 0, in("edx") 0, options(nostack)) };
    }
}

/// Loads only the rights from a saved state.
///
/// # Safety
/// `state` is the address of a loadable `xsave` area that has these `features`.
pub(super) unsafe fn load_saved_rights(state: usize, features: u64) {
    // SAFETY: by the caller's contract.
    unsafe {
        asm!("xrstor64 [{}]", in(reg) state, in("eax") (features & FEATURE) as u32, in("edx") 0, options(nostack))
    };
}
