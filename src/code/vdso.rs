//! The kernel's clock functions, which glibc calls internally and Go calls directly, past any export.

use super::pages;
use crate::sys::image::Image;
use crate::sys::{Errno, PAGE, user};
use object::LittleEndian as LE;
use object::elf::{FileHeader64, SHT_DYNSYM};
use object::read::elf::{FileHeader, Sym};

const FUNCTIONS: [(&[u8], libc::c_long); 3] = [
    (b"__vdso_clock_gettime", libc::SYS_clock_gettime),
    (b"__vdso_gettimeofday", libc::SYS_gettimeofday),
    (b"__vdso_time", libc::SYS_time),
];
/// A function that starts on such a boundary has this much room, with its padding.
const ALIGNMENT: usize = 16;

/// Turns each into its system call, which the runtime sees. No thread may be inside one.
pub fn make_clocks_trap() -> Result<(), Errno> {
    let start = Image::vdso().ok_or(Errno::NOENT)?.start;
    let header: libc::Elf64_Ehdr = user::read(start)?;
    let length = header.e_shoff as usize + usize::from(header.e_shnum) * usize::from(header.e_shentsize);
    // The kernel changes the protection only of the whole mapping.
    let mut image = vec![0; length.next_multiple_of(PAGE)];
    user::read_bytes(start, &mut image)?;
    for (offset, number) in entries(&image).ok_or(Errno::NOEXEC)? {
        let [low, high, ..] = number.to_le_bytes();
        // mov eax, number; syscall; ret
        let stub = [0xb8, low, high, 0, 0, 0x0f, 0x05, 0xc3];
        image.get_mut(offset..offset + stub.len()).ok_or(Errno::NOEXEC)?.copy_from_slice(&stub);
    }
    // SAFETY: each stub does what its function does where there is no clock to read from user space.
    unsafe { pages::rewrite(start, &image) }
}

/// The offset of each function, and the number of its system call.
fn entries(image: &[u8]) -> Option<Vec<(usize, libc::c_long)>> {
    let sections = FileHeader64::<LE>::parse(image).ok()?.sections(LE, image).ok()?;
    let symbols = sections.symbols(LE, image, SHT_DYNSYM).ok()?;
    let entry = |&(name, number): &(&[u8], _)| {
        let symbol =
            symbols.iter().find(|symbol| symbols.symbol_name(LE, symbol).is_ok_and(|its| its == name))?;
        Some((symbol.st_value(LE) as usize, number)).filter(|(offset, _)| offset.is_multiple_of(ALIGNMENT))
    };
    Some(FUNCTIONS.iter().filter_map(entry).collect())
}
