//! One loaded ELF file: its symbols, its debug information and its call frame information.

use super::Code;
use super::elf::Elf;
use super::frame::{Frame, demangle, is_system_module};
use super::image::Image;
use super::unwind::Cfi;
use crate::observe::text::decode;
use addr2line::Context;
use addr2line::gimli::{self, Dwarf, EndianSlice, SectionId};
use object::LittleEndian as LE;
use object::elf;
use object::read::elf::{FileHeader, ProgramHeader, Sym};
use std::cell::OnceCell;
use std::cmp::Reverse;

type Bytes = EndianSlice<'static, gimli::LittleEndian>;

struct Symbol {
    address: u64,
    size: u64,
    name: &'static [u8],
    is_exported: bool,
}

/// The `'static` slices point into the files, which come last so that they are dropped last. No method
/// lends one for longer than `self`.
pub struct Module {
    name: String,
    /// What the loader added to the file's addresses.
    bias: u64,
    cfi: Option<Cfi<'static>>,
    symbols: OnceCell<Vec<Symbol>>,
    dwarf: OnceCell<Option<Context<Bytes>>>,
    file: Elf,
    separate: OnceCell<Option<Elf>>,
    supplement: OnceCell<Option<Elf>>,
}

impl Module {
    pub fn load(code: &Code, image: Image) -> Option<Self> {
        let file = Elf::new(image, &code.path)?;
        let offset = code.offset as u64;
        let segment = file.header.program_headers(LE, file.bytes).ok()?.iter().find(|segment| {
            let (start, size) = segment.file_range(LE);
            segment.p_type(LE) == elf::PT_LOAD
                && segment.p_flags(LE).contains(elf::PF_X)
                && start < offset + code.range.len() as u64
                && offset < start.saturating_add(size)
        })?;
        let mapped_from = segment.p_vaddr(LE).wrapping_sub(segment.p_offset(LE)).wrapping_add(offset);
        Some(Self {
            name: decode(code.path.rsplit(|&byte| byte == b'/').next()?),
            bias: (code.range.start as u64).wrapping_sub(mapped_from),
            cfi: file.section(".eh_frame").map(|frames| Cfi::new(frames, file.section(".eh_frame_hdr"))),
            symbols: OnceCell::new(),
            dwarf: OnceCell::new(),
            file,
            separate: OnceCell::new(),
            supplement: OnceCell::new(),
        })
    }

    pub fn is_system(&self) -> bool {
        is_system_module(&self.name)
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

    pub fn function(&self, address: usize) -> Option<(usize, Vec<u8>)> {
        let symbol = self.find_symbol(address)?;
        let segments = self.file.header.program_headers(LE, self.file.bytes).ok()?;
        let bytes = |segment: &elf::ProgramHeader64<LE>| {
            segment.data_range(LE, self.file.bytes, symbol.address, symbol.size).ok()?
        };
        Some((symbol.address.wrapping_add(self.bias) as usize, segments.iter().find_map(bytes)?.into()))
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
        let own = [(&self.file, elf::SHT_DYNSYM), (&self.file, elf::SHT_SYMTAB)];
        for (file, kind) in own.into_iter().chain(self.separate().map(|file| (file, elf::SHT_SYMTAB))) {
            let Ok(table) = file.sections.symbols(LE, file.bytes, kind) else { continue };
            let is_exported = kind == elf::SHT_DYNSYM;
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

    fn separate(&self) -> Option<&Elf> {
        let find = || if self.file.has_dwarf() { None } else { self.file.separate_debug_file() };
        self.separate.get_or_init(find).as_ref()
    }

    /// Reports show no line of a system library, and unpacking glibc's would take a noticeable time.
    fn dwarf(&self) -> Option<&Context<Bytes>> {
        let load = || {
            let file = self.separate().unwrap_or(&self.file);
            let mut dwarf = Dwarf::load(|id| section(file, id)).ok()?;
            if let Some(supplement) = self.supplement.get_or_init(|| file.supplement()) {
                dwarf.load_sup(|id| section(supplement, id)).ok()?;
            }
            Context::from_dwarf(dwarf).ok()
        };
        self.dwarf.get_or_init(|| if self.is_system() { None } else { load() }).as_ref()
    }
}

/// Leaves out the large sections that only describe variables and macros.
fn section(file: &Elf, id: SectionId) -> Result<Bytes, ()> {
    use SectionId::{DebugLoc, DebugLocLists, DebugMacinfo, DebugMacro, DebugTypes};
    let is_needed = !matches!(id, DebugLoc | DebugLocLists | DebugMacinfo | DebugMacro | DebugTypes);
    let content = if is_needed { file.debug_section(id.name()) } else { None };
    Ok(EndianSlice::new(content.unwrap_or_default(), gimli::LittleEndian))
}
