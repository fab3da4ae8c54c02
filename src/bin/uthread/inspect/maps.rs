//! The code that another process has mapped, and the symbols in it.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use libc::pid_t;
use object::LittleEndian as LE;
use object::elf::{FileHeader64, PF_X, PT_LOAD, SHT_DYNSYM};
use object::read::elf::{FileHeader, ProgramHeader, Sym};

use super::Memory;
use crate::observe::symbols::{Code, Image, Process, Symbols};

pub struct Maps {
    pid: pid_t,
    pub code: Vec<Code>,
}

impl Maps {
    pub fn read(pid: pid_t) -> io::Result<Self> {
        let text = fs::read(format!("/proc/{pid}/maps"))?;
        Ok(Self { pid, code: text.split(|&byte| byte == b'\n').filter_map(parse).collect() })
    }

    pub fn containing(&self, address: usize) -> Option<&Code> {
        self.code.iter().find(|code| code.range.contains(&address))
    }

    /// Those whose file's name starts so.
    pub fn named(&self, start: &str) -> impl Iterator<Item = &Code> {
        let name = |code: &Code| code.path.rsplit(|&byte| byte == b'/').next().unwrap_or_default().to_vec();
        self.code.iter().filter(move |code| name(code).starts_with(start.as_bytes()))
    }

    /// The code at `address` as its file has it, whatever has been written over it since.
    pub fn original(&self, address: usize, length: usize) -> Option<Vec<u8>> {
        let code = self.containing(address)?;
        let mut bytes = vec![0; length.min(code.range.end - address)];
        let offset = code.offset + (address - code.range.start);
        let length = File::open(file(self.pid, code)?).ok()?.read_at(&mut bytes, offset as u64).ok()?;
        bytes.truncate(length);
        Some(bytes)
    }

    /// A path that leads here to the file behind `code`.
    pub fn file(&self, code: &Code) -> Option<PathBuf> {
        file(self.pid, code)
    }
}

/// Keeps code that the program cannot write.
fn parse(line: &[u8]) -> Option<Code> {
    let mut fields = line.splitn(6, |&byte| byte == b' ');
    let mut field = || str::from_utf8(fields.next()?).ok();
    let (start, end) = field()?.split_once('-')?;
    let (permissions, offset) = (field().filter(|permissions| permissions.contains('x'))?, field()?);
    let path = fields.nth(2).unwrap_or_default().trim_ascii_start();
    // A file that the program can change is as good as none.
    let path = if permissions.ends_with("-xp") { path.into() } else { Vec::new() };
    let hex = |digits| usize::from_str_radix(digits, 16).ok();
    Some(Code { range: hex(start)?..hex(end)?, offset: hex(offset)?, path })
}

/// The process may see another root, and its files may have been removed.
fn file(pid: pid_t, code: &Code) -> Option<PathBuf> {
    let path = OsStr::from_bytes(Some(&code.path).filter(|path| path.starts_with(b"/"))?);
    if !code.path.ends_with(b" (deleted)") {
        let rooted = [format!("/proc/{pid}/root").as_bytes(), &code.path].concat();
        let rooted = PathBuf::from(OsStr::from_bytes(&rooted));
        // That way is gone once the process has ended.
        return Some(if rooted.exists() { rooted } else { path.into() });
    }
    let program = PathBuf::from(format!("/proc/{pid}/exe"));
    let is_program = fs::read_link(&program).is_ok_and(|link| link == path);
    let mapped = format!("/proc/{pid}/map_files/{:x}-{:x}", code.range.start, code.range.end);
    Some(if is_program { program } else { mapped.into() })
}

fn image(pid: pid_t, code: &Code) -> Option<Image> {
    if code.path == b"[vdso]" {
        return Some(Image::Copied(Memory::open(pid).ok()?.read_some(code.range.start, code.range.len())));
    }
    Image::open(file(pid, code)?.as_os_str().as_bytes())
}

/// The address of a symbol that the module with this code exports.
pub fn exported(maps: &Maps, code: &Code, name: &str) -> Option<usize> {
    let image = image(maps.pid, code)?;
    // SAFETY: the image outlives every use of its bytes.
    let bytes = unsafe { image.bytes() };
    let header = FileHeader64::<LE>::parse(bytes).ok()?;
    let table = header.sections(LE, bytes).ok()?.symbols(LE, bytes, SHT_DYNSYM).ok()?;
    let symbol = table.iter().find(|symbol| table.symbol_name(LE, symbol) == Ok(name.as_bytes()))?;
    let segments = header.program_headers(LE, bytes).ok()?;
    let text = segments
        .iter()
        .find(|segment| segment.p_type(LE) == PT_LOAD && segment.p_flags(LE).contains(PF_X))?;
    let mapped_from = text.p_vaddr(LE).wrapping_sub(text.p_offset(LE)) as usize + code.offset;
    Some(code.range.start.wrapping_sub(mapped_from).wrapping_add(symbol.st_value(LE) as usize))
}

struct Other {
    pid: pid_t,
    runtime: usize,
}

impl Process for Other {
    fn code(&self) -> Vec<Code> {
        Maps::read(self.pid).map(|maps| maps.code).unwrap_or_default()
    }

    fn image(&self, code: &Code) -> Option<Image> {
        image(self.pid, code)
    }

    fn runtime(&self) -> usize {
        self.runtime
    }
}

/// `runtime` is an address in the library's code.
pub fn symbols(pid: pid_t, runtime: usize) -> Symbols {
    Symbols::of(Other { pid, runtime })
}
