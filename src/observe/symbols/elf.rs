//! An ELF file's sections, unpacked if need be, and the other files that hold its debug information.

use super::image::Image;
use object::LittleEndian as LE;
use object::elf::{self, FileHeader64};
use object::read::elf::{FileHeader, SectionHeader, SectionTable};
use std::cell::RefCell;
use std::fmt::Write;

pub type Header = FileHeader64<LE>;

/// Where distributions install separate debug information.
const DEBUG_ROOT: &[u8] = b"/usr/lib/debug";
/// A damaged header must not make the runtime ask for more memory than it can have.
const LARGEST_SECTION: u64 = 2 << 30;

/// The `'static` slices point into `_image` and `unpacked`, and are valid for as long as this lives.
pub struct Elf {
    pub bytes: &'static [u8],
    pub header: &'static Header,
    pub sections: SectionTable<'static, Header>,
    path: Vec<u8>,
    unpacked: RefCell<Vec<Image>>,
    _image: Image,
}

impl Elf {
    pub fn new(image: Image, path: &[u8]) -> Option<Self> {
        // SAFETY: as the type's documentation says.
        let bytes = unsafe { image.bytes() };
        let header = Header::parse(bytes).ok()?;
        let sections = header.sections(LE, bytes).unwrap_or_default();
        Some(Self { bytes, header, sections, path: path.into(), unpacked: RefCell::default(), _image: image })
    }

    fn open(path: &[u8]) -> Option<Self> {
        Self::new(Image::open(path)?, path)
    }

    /// A section's address and its content as stored.
    pub fn section(&self, name: &str) -> Option<(u64, &'static [u8])> {
        let (_, section) = self.sections.section_by_name(LE, name.as_bytes())?;
        Some((section.sh_addr(LE), section.data(LE, self.bytes).ok()?))
    }

    pub fn has_dwarf(&self) -> bool {
        [".debug_info", ".zdebug_info"].iter().any(|name| self.section(name).is_some_and(|s| !s.1.is_empty()))
    }

    /// The content of a `.debug_` section, which may be compressed with zlib or Zstandard.
    pub fn debug_section(&self, name: &str) -> Option<&'static [u8]> {
        let Some((_, section)) = self.sections.section_by_name(LE, name.as_bytes()) else {
            // Older toolchains rename a compressed section, and give it a header of their own.
            let (_, stored) = self.section(&format!(".z{}", name.strip_prefix('.')?))?;
            let (size, packed) = stored.strip_prefix(b"ZLIB")?.split_first_chunk()?;
            return self.unpack(packed, u64::from_be_bytes(*size), inflate);
        };
        let Some((header, offset, length)) = section.compression(LE, self.bytes).ok()? else {
            return section.data(LE, self.bytes).ok();
        };
        let packed = self.bytes.get(offset as usize..)?.get(..length as usize)?;
        match header.ch_type.get(LE) {
            elf::ELFCOMPRESS_ZLIB => self.unpack(packed, header.ch_size.get(LE), inflate),
            elf::ELFCOMPRESS_ZSTD => self.unpack(packed, header.ch_size.get(LE), unzstd),
            _ => None,
        }
    }

    fn unpack(&self, packed: &[u8], size: u64, method: Method) -> Option<&'static [u8]> {
        let mut content = Vec::new();
        content.try_reserve_exact(Some(size).filter(|&size| size <= LARGEST_SECTION)? as usize).ok()?;
        content.resize(size as usize, 0);
        method(packed, &mut content).filter(|&length| length == content.len())?;
        let image = Image::Copied(content);
        // SAFETY: the image is kept for as long as `self`.
        let bytes = unsafe { image.bytes() };
        self.unpacked.borrow_mut().push(image);
        Some(bytes)
    }

    fn build_id(&self) -> Option<&'static [u8]> {
        // The id follows a note's three lengths and the name "GNU".
        self.section(".note.gnu.build-id")?.1.get(16..).filter(|id| !id.is_empty())
    }

    fn directory(&self) -> &[u8] {
        &self.path[..self.path.iter().rposition(|&byte| byte == b'/').map_or(0, |slash| slash + 1)]
    }

    /// The file that this one's debug information was moved to, looked for where gdb looks. One from
    /// another build would give wrong lines, and is passed over.
    pub fn separate_debug_file(&self) -> Option<Self> {
        self.build_id().and_then(by_build_id).or_else(|| {
            let (name, rest) = split_name(self.section(".gnu_debuglink")?.1)?;
            let checksum = u32::from_le_bytes(*rest.last_chunk()?);
            let is_ours = |other: &Self| match (self.build_id(), other.build_id()) {
                (Some(own), Some(theirs)) => own == theirs && other.has_dwarf(),
                _ => crc32fast::hash(other.bytes) == checksum,
            };
            let here = self.directory();
            let places: [[&[u8]; 3]; 3] =
                [[here, b"", name], [here, b".debug/", name], [DEBUG_ROOT, here, name]];
            places.iter().filter_map(|parts| Self::open(&parts.concat())).find(is_ours)
        })
    }

    /// The file into which `dwz` has moved what several debug files have in common.
    pub fn supplement(&self) -> Option<Self> {
        let (name, id) = split_name(self.section(".gnu_debugaltlink")?.1)?;
        let base = if name.starts_with(b"/") { b"" } else { self.directory() };
        Self::open(&[base, name].concat())
            .filter(|other| other.build_id() == Some(id))
            .or_else(|| by_build_id(id))
    }
}

fn by_build_id(id: &[u8]) -> Option<Elf> {
    let (first, rest) = id.split_first()?;
    let mut name = format!("/.build-id/{first:02x}/");
    for byte in rest {
        let _ = write!(name, "{byte:02x}");
    }
    Elf::open(&[DEBUG_ROOT, name.as_bytes(), b".debug"].concat()).filter(|elf| elf.build_id() == Some(id))
}

fn split_name(link: &[u8]) -> Option<(&[u8], &[u8])> {
    let end = link.iter().position(|&byte| byte == 0)?;
    Some((&link[..end], &link[end + 1..]))
}

/// Fills the buffer, and gives the length unpacked.
type Method = fn(&[u8], &mut [u8]) -> Option<usize>;

fn inflate(packed: &[u8], content: &mut [u8]) -> Option<usize> {
    miniz_oxide::inflate::decompress_slice_iter_to_slice(content, std::iter::once(packed), true, true).ok()
}

fn unzstd(packed: &[u8], content: &mut [u8]) -> Option<usize> {
    ruzstd::decoding::FrameDecoder::new().decode_all(packed, content).ok()
}
