//! One loaded ELF file: its symbols, its debug information and its call frame information.

use super::frame::{Frame, demangle};
use super::image::Image;
use super::unwind::Cfi;
use crate::observe::text::decode;
use crate::sys::maps::Mapping;
use addr2line::Context;
use addr2line::gimli::{self, Dwarf, EndianSlice};
use object::LittleEndian as LE;
use object::elf::{self, FileHeader64};
use object::read::elf::{FileHeader, ProgramHeader, SectionHeader, SectionTable, Sym};
use std::cell::OnceCell;
use std::cmp::Reverse;

type Header = FileHeader64<LE>;

struct Symbol {
    address: u64,
    size: u64,
    name: &'static [u8],
    is_exported: bool,
}

/// The `'static` slices point into `_image`, and no method lends one for longer than `self`.
pub struct Module {
    name: String,
    /// What the loader added to the file's addresses.
    bias: u64,
    bytes: &'static [u8],
    sections: SectionTable<'static, Header>,
    cfi: Option<Cfi<'static>>,
    symbols: OnceCell<Vec<Symbol>>,
    dwarf: OnceCell<Option<Context<EndianSlice<'static, gimli::LittleEndian>>>>,
    _image: Image,
}

impl Module {
    pub fn load(mapping: &Mapping) -> Option<Self> {
        let image = Image::of(mapping)?;
        // SAFETY: the slice is kept only in fields of the module, which are dropped before `_image`.
        let bytes = unsafe { image.bytes() };
        let header = Header::parse(bytes).ok()?;
        let offset = mapping.offset as u64;
        let code = header.program_headers(LE, bytes).ok()?.iter().find(|segment| {
            let (start, size) = segment.file_range(LE);
            segment.p_type(LE) == elf::PT_LOAD
                && segment.p_flags(LE).contains(elf::PF_X)
                && start < offset + mapping.range.len() as u64
                && offset < start.saturating_add(size)
        })?;
        let mapped_from = code.p_vaddr(LE).wrapping_sub(code.p_offset(LE)).wrapping_add(offset);
        let sections = header.sections(LE, bytes).unwrap_or_default();
        let section = |name| section(&sections, bytes, name);
        Some(Self {
            name: decode(mapping.path.rsplit(|&byte| byte == b'/').next()?),
            bias: (mapping.range.start as u64).wrapping_sub(mapped_from),
            bytes,
            cfi: section(".eh_frame").map(|frames| Cfi::new(frames, section(".eh_frame_hdr"))),
            sections,
            symbols: OnceCell::new(),
            dwarf: OnceCell::new(),
            _image: image,
        })
    }

    /// The address as the file's tables give it.
    pub fn in_file(&self, address: usize) -> u64 {
        (address as u64).wrapping_sub(self.bias)
    }

    pub fn cfi(&self) -> Option<&Cfi<'_>> {
        self.cfi.as_ref()
    }

    /// The function or object that holds `address`, and how far into it that is.
    pub fn symbol(&self, address: usize) -> Option<(String, u64)> {
        let symbol = self.find_symbol(address)?;
        Some((demangle(symbol.name), self.in_file(address) - symbol.address))
    }

    /// The frame for `address` if that lies in a function that other modules can call.
    pub fn exported_frame(&self, address: usize) -> Option<Frame> {
        let symbol = self.find_symbol(address).filter(|symbol| symbol.is_exported)?;
        Some(Frame { function: Some(demangle(symbol.name)), ..self.bare_frame(address) })
    }

    /// The calls in progress at `address`, innermost first: those inlined, then the function itself.
    pub fn frames(&self, address: usize) -> Vec<Frame> {
        let mut frames = Vec::new();
        if let Some(dwarf) = self.dwarf()
            && let Ok(mut found) = dwarf.find_frames(self.in_file(address)).skip_all_loads()
        {
            while let Ok(Some(frame)) = found.next() {
                frames.push(Frame {
                    function: frame.function.map(|function| demangle(function.name.slice())),
                    file: frame.location.as_ref().and_then(|location| location.file).map(String::from),
                    line: frame.location.and_then(|location| location.line),
                    ..self.bare_frame(address)
                });
            }
        }
        let mut outermost = frames.pop().unwrap_or_else(|| self.bare_frame(address));
        // Debug information may leave out the namespace, which a mangled symbol always has.
        if let Some(Symbol { name, .. }) = self.find_symbol(address)
            && (outermost.function.is_none() || name.starts_with(b"_Z") || name.starts_with(b"_R"))
        {
            outermost.function = Some(demangle(name));
        }
        frames.push(outermost);
        frames
    }

    fn bare_frame(&self, address: usize) -> Frame {
        Frame { module: Some(self.name.clone()), offset: self.in_file(address), ..Frame::default() }
    }

    fn find_symbol(&self, address: usize) -> Option<&Symbol> {
        let address = self.in_file(address);
        let symbols = self.symbols.get_or_init(|| self.read_symbols());
        let below = &symbols[..symbols.partition_point(|symbol| symbol.address <= address)];
        below.last().filter(|symbol| address - symbol.address < symbol.size)
    }

    fn read_symbols(&self) -> Vec<Symbol> {
        let mut symbols = Vec::new();
        for (kind, is_exported) in [(elf::SHT_DYNSYM, true), (elf::SHT_SYMTAB, false)] {
            let Ok(table) = self.sections.symbols(LE, self.bytes, kind) else { continue };
            for symbol in table.iter() {
                if matches!(symbol.st_type(), elf::STT_FUNC | elf::STT_OBJECT)
                    && !symbol.is_undefined(LE)
                    && symbol.st_size(LE) > 0
                    && let Ok(name) = table.symbol_name(LE, symbol)
                {
                    symbols.push(Symbol {
                        address: symbol.st_value(LE),
                        size: symbol.st_size(LE),
                        name,
                        is_exported,
                    });
                }
            }
        }
        // Of several names for one address, the exported one without underscores is what people call it.
        symbols.sort_unstable_by_key(|s| {
            (s.address, Reverse(s.is_exported), s.name.starts_with(b"_"), s.name.len())
        });
        symbols.dedup_by_key(|symbol| symbol.address);
        symbols
    }

    fn dwarf(&self) -> Option<&Context<EndianSlice<'static, gimli::LittleEndian>>> {
        let load = || {
            let dwarf = Dwarf::load(|id| {
                let data = section(&self.sections, self.bytes, id.name()).map(|(_, data)| data);
                Ok::<_, ()>(EndianSlice::new(data.unwrap_or_default(), gimli::LittleEndian))
            });
            Context::from_dwarf(dwarf.ok()?).ok()
        };
        self.dwarf.get_or_init(load).as_ref()
    }
}

/// A section's address and content. A compressed one counts as missing.
fn section<'a>(sections: &SectionTable<'a, Header>, bytes: &'a [u8], name: &str) -> Option<(u64, &'a [u8])> {
    let (_, section) = sections.section_by_name(LE, name.as_bytes())?;
    if section.sh_flags(LE).contains(elf::SHF_COMPRESSED) {
        return None;
    }
    Some((section.sh_addr(LE), section.data(LE, bytes).ok()?))
}
