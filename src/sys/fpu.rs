//! Floating-point and vector state.

use super::Errno;
use super::user;
use std::arch::asm;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Offsets into the standard `xsave` layout.
const MXCSR: usize = 24;
const MXCSR_MASK: usize = 28;
const DESCRIPTION: usize = 464;
const HEADER: usize = 512;
const EXTENDED: usize = 576;

const MAGIC_1: u32 = 0x4650_5853;
const MAGIC_2: u32 = 0x4650_5845;
const X87_AND_SSE: u64 = 0b11;
const AVX: u64 = 1 << 2;
const PROTECTION_KEYS: u64 = 1 << 9;

/// The kernel's `_fpx_sw_bytes` from the latest signal frame: magic and total size, the features,
/// and the state's size. Following it keeps our frames the same size as the kernel's, AMX or not.
static LAYOUT: [AtomicU64; 3] =
    [AtomicU64::new(0), AtomicU64::new(X87_AND_SSE), AtomicU64::new(EXTENDED as u64)];
static VALID_MXCSR: AtomicU64 = AtomicU64::new(0xffbf);

#[inline]
fn features() -> u64 {
    LAYOUT[1].load(Relaxed)
}

fn state_size() -> usize {
    LAYOUT[2].load(Relaxed) as u32 as usize
}

/// What a function call preserves of the floating-point unit: modes and sticky exception flags.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Environment {
    mxcsr: u32,
    x87_control: u16,
    /// Only the low byte, which holds the exception flags, matters.
    x87_status: u16,
    protection_keys: u32,
}

impl Environment {
    pub const INITIAL: Self = Self { mxcsr: 0x1f80, x87_control: 0x37f, x87_status: 0, protection_keys: 0 };

    /// Overwrites it with the processor's.
    #[inline(always)]
    pub fn read(&mut self) {
        // SAFETY: these store into the fields, and `rdpkru` runs only where the kernel enabled it.
        unsafe {
            asm!("stmxcsr [{0}]", "fnstcw [{0} + 4]", "fnstsw [{0} + 6]", in(reg) &raw mut *self,
                options(nostack, preserves_flags));
            if features() & PROTECTION_KEYS != 0 {
                super::rarely();
                asm!("rdpkru", in("ecx") 0, out("eax") self.protection_keys, out("edx") _, options(nostack, nomem));
            }
        }
    }

    /// One load for each of `read`'s stores. A wider load would stall until they had all retired.
    #[inline(always)]
    pub fn differs(&self, other: &Self) -> bool {
        let difference: u32;
        // SAFETY: this only reads the fields.
        unsafe {
            asm!(
                "mov {d:e}, [{a}]", "xor {d:e}, [{b}]",
                "movzx {t:e}, word ptr [{a} + 4]", "xor {t:x}, [{b} + 4]", "or {d:e}, {t:e}",
                "movzx {t:e}, byte ptr [{a} + 6]", "xor {t:l}, [{b} + 6]", "or {d:e}, {t:e}",
                a = in(reg) self, b = in(reg) other, d = out(reg) difference, t = out(reg) _,
                options(nostack, readonly),
            );
        }
        difference | (self.protection_keys ^ other.protection_keys) != 0
    }

    /// The processor's, but for the protection keys, which are slow to read.
    #[inline(always)]
    pub fn without_keys() -> Self {
        let mut modes = Self::INITIAL;
        // SAFETY: these store into the fields.
        unsafe {
            asm!("stmxcsr [{0}]", "fnstcw [{0} + 4]", "fnstsw [{0} + 6]", in(reg) &raw mut modes,
                options(nostack, preserves_flags));
        }
        modes
    }

    /// Loads it, and leaves the processor's protection keys as they are.
    #[cold]
    pub fn load_without_keys(&self) {
        Self { protection_keys: Self::for_handler().protection_keys, ..*self }.load();
    }

    /// Whether it rounds to nearest and masks every exception, as C code expects.
    #[inline(always)]
    pub fn has_initial_modes(&self) -> bool {
        const EXCEPTION_FLAGS: u32 = 0x3f;
        self.mxcsr & !EXCEPTION_FLAGS == Self::INITIAL.mxcsr && self.x87_control == Self::INITIAL.x87_control
    }

    /// The environment in which a signal handler starts.
    pub fn for_handler() -> Self {
        let mut current = Self::INITIAL;
        current.read();
        Self { protection_keys: current.protection_keys, ..Self::INITIAL }
    }

    /// Loads it, and empties the x87 stack. This is slow, so callers skip it when nothing differs.
    #[cold]
    pub fn load(&self) {
        let x87 = [self.x87_control.into(), (self.x87_status & 0xff).into(), 0xffff_u32, 0, 0, 0, 0];
        // SAFETY: the values came from this processor. The runtime keeps nothing in these registers.
        unsafe {
            asm!("fnclex", "fldenv [{}]", "ldmxcsr [{}]", in(reg) &x87, in(reg) &self.mxcsr, options(nostack));
            if features() & PROTECTION_KEYS != 0 {
                asm!("wrpkru", in("eax") self.protection_keys, in("ecx") 0, in("edx") 0, options(nostack));
            }
        }
    }
}

#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Line([u8; 64]);

/// The whole state, in the layout of a signal frame.
#[derive(Clone)]
pub struct Xstate(Box<[Line]>);

impl Xstate {
    fn zeroed() -> Self {
        Self(vec![Line([0; 64]); (state_size() + 4).div_ceil(64)].into())
    }

    fn bytes_mut(&mut self) -> &mut [u8] {
        // SAFETY: lines are plain bytes with no padding.
        unsafe { std::slice::from_raw_parts_mut(self.0.as_mut_ptr().cast(), self.0.len() * 64) }
    }

    fn word(&mut self, offset: usize) -> u64 {
        u64::from_ne_bytes(std::array::from_fn(|i| self.bytes_mut()[offset + i]))
    }

    fn put(&mut self, offset: usize, bytes: &[u8]) {
        self.bytes_mut()[offset..offset + bytes.len()].copy_from_slice(bytes);
    }

    pub fn address(&self) -> usize {
        self.0.as_ptr().expose_provenance()
    }

    /// The features to hand to `xrstor`.
    pub fn features(&mut self) -> u64 {
        self.word(DESCRIPTION + 8)
    }

    /// The bytes that a signal frame holds.
    pub fn frame_bytes(&mut self) -> &[u8] {
        let size = self.word(DESCRIPTION + 16) as u32 as usize;
        &self.bytes_mut()[..size + 4]
    }

    fn describe(mut self) -> Self {
        let size = state_size();
        self.put(DESCRIPTION, &(u64::from(MAGIC_1) | (size as u64 + 4) << 32).to_ne_bytes());
        self.put(DESCRIPTION + 8, &features().to_ne_bytes());
        self.put(DESCRIPTION + 16, &(size as u64).to_ne_bytes());
        self.put(size, &MAGIC_2.to_ne_bytes());
        self
    }

    /// Saves the processor's state, taking xmm0 to xmm15 from `xmm`, and leaves the unit clean.
    pub fn save(xmm: &[u128; 16]) -> Self {
        let mut state = Self::zeroed();
        let features = features();
        // SAFETY: the buffer is aligned, and has the size that the kernel gave for these features.
        unsafe {
            asm!(
                ".irp i, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15",
                "movaps xmm\\i, [rsi + 16 * \\i]",
                ".endr",
                "xsave64 [rdi]",
                "fninit",
                "test al, {avx}",
                "jz 2f",
                "vzeroupper",
                "2:",
                avx = const AVX,
                in("rdi") state.0.as_mut_ptr(), in("rsi") xmm, in("eax") features as u32,
                in("edx") (features >> 32) as u32, clobber_abi("C"), options(nostack),
            );
        }
        state.describe()
    }

    /// Replaces the saved protection-key rights with the processor's.
    pub fn update_protection_keys(&mut self) {
        let wanted = (self.features() & PROTECTION_KEYS) as u32;
        // SAFETY: the buffer is aligned, and has room for each of its features.
        unsafe {
            asm!("xsave64 [{}]", in(reg) self.0.as_mut_ptr(), in("eax") wanted, in("edx") 0, options(nostack))
        };
    }

    /// Copies the state from a frame that the kernel has just built.
    ///
    /// # Safety
    /// `address` is that frame's `fpstate`.
    pub unsafe fn from_kernel(address: usize) -> Self {
        // SAFETY: the kernel's frame holds the description, and the size that this states.
        unsafe {
            let description = ((address + DESCRIPTION) as *const [u64; 3]).read();
            LAYOUT.iter().zip(description).for_each(|(word, value)| word.store(value, Relaxed));
            VALID_MXCSR.store(((address + MXCSR_MASK) as *const u32).read().into(), Relaxed);
            if features() & PROTECTION_KEYS != 0 {
                // A trapped call needs the thread's own rights, not a signal handler's.
                asm!("xrstor64 [{}]", in(reg) address, in("eax") PROTECTION_KEYS as u32, in("edx") 0, options(nostack));
            }
            let mut state = Self::zeroed();
            state.put(0, std::slice::from_raw_parts(address as *const u8, state_size() + 4));
            state
        }
    }

    /// Reads the state from a frame that the program may have altered, and makes it loadable.
    pub fn from_program(address: usize) -> Result<Self, Errno> {
        let mut state = Self::zeroed();
        user::read_bytes(address, &mut state.bytes_mut()[..HEADER])?;
        let size = state.word(DESCRIPTION + 16) as u32 as usize;
        let mut present = X87_AND_SSE;
        if state.word(DESCRIPTION) as u32 == MAGIC_1 && (EXTENDED..=state_size()).contains(&size) {
            user::read_bytes(address + HEADER, &mut state.bytes_mut()[HEADER..size])?;
            present = state.word(HEADER) & features();
        }
        state.put(HEADER, &[0; EXTENDED - HEADER]);
        state.put(HEADER, &present.to_ne_bytes());
        let mxcsr = (state.word(MXCSR) & VALID_MXCSR.load(Relaxed)) as u32;
        state.put(MXCSR, &mxcsr.to_ne_bytes());
        Ok(state.describe())
    }
}

/// Whether the kernel saves state with `xsave`, as the code above assumes.
pub fn has_xsave() -> bool {
    const OSXSAVE: u32 = 1 << 27;
    #[allow(unused_unsafe, reason = "the intrinsic is safe from Rust 1.94")]
    // SAFETY: every x86-64 processor has `cpuid`.
    let leaf = unsafe { std::arch::x86_64::__cpuid(1) };
    leaf.ecx & OSXSAVE != 0
}
