//! What the dynamic loader knows: the libraries, and where their thread-local variables are.

use std::io;
use std::path::Path;

use object::LittleEndian as LE;
use object::elf::{DT_DEBUG, FileHeader64, PT_DYNAMIC, PT_PHDR};
use object::read::elf::{FileHeader, SectionHeader};

use super::wire::xml_text;
use crate::inspect::{Maps, Memory, exported};

/// Ends the walk of a list that has been damaged into a loop.
const MOST_LIBRARIES: usize = 1 << 14;
const PROGRAM_HEADER: usize = 56;

fn pairs(bytes: &[u8]) -> impl Iterator<Item = (u64, usize)> {
    let word = |bytes: &[u8]| bytes.first_chunk().map_or(0, |&word| u64::from_ne_bytes(word));
    bytes
        .chunks_exact(16)
        .map(move |pair| (word(pair), word(&pair[8..]) as usize))
        .take_while(|pair| pair.0 != 0)
}

pub fn auxiliary(pid: i32, wanted: u64) -> Option<usize> {
    pairs(&std::fs::read(format!("/proc/{pid}/auxv")).ok()?).find(|pair| pair.0 == wanted).map(|pair| pair.1)
}

/// The program's own entry in the loader's list.
fn first_link_map(memory: &Memory) -> Option<usize> {
    let (headers, count) = (auxiliary(memory.pid, libc::AT_PHDR)?, auxiliary(memory.pid, libc::AT_PHNUM)?);
    let address_of = |kind: u32| {
        let mut all = (0..count).map(|index| headers + index * PROGRAM_HEADER);
        memory
            .word(
                all.find(|&header| memory.read(header).is_ok_and(|found| found == kind.to_ne_bytes()))? + 16,
            )
            .ok()
    };
    let dynamic = headers.wrapping_sub(address_of(PT_PHDR.0)?).wrapping_add(address_of(PT_DYNAMIC.0)?);
    let (_, debug) = pairs(&memory.read_some(dynamic, 4096)).find(|pair| pair.0 == DT_DEBUG.0 as u64)?;
    memory.word(debug + 8).ok()
}

/// The list as gdb wants it. `substitute` is an address in one library's code, and a file to name for it.
pub fn libraries(memory: &Memory, substitute: Option<(usize, &Path)>) -> String {
    let Some(first) = first_link_map(memory) else { return r#"<library-list-svr4 version="1.0"/>"#.into() };
    let mut text = format!(r#"<library-list-svr4 version="1.0" main-lm="{first:#x}">"#);
    let next = |&map: &usize| memory.word(map + 24).ok().filter(|&next| next != 0);
    for map in std::iter::successors(Some(first), next).skip(1).take(MOST_LIBRARIES) {
        let [bias, name, dynamic] = [0, 8, 16].map(|offset| memory.word(map + offset).unwrap_or(0));
        // A library's code lies between its start and its dynamic section.
        let substitute = substitute.filter(|(code, _)| bias != 0 && (bias..dynamic).contains(code));
        let name = substitute.map(|(_, file)| file.to_string_lossy().into_owned()).unwrap_or_else(|| {
            let name = String::from_utf8_lossy(&memory.string(name)).into_owned();
            // gdb may be in another directory.
            let directory = std::fs::read_link(format!("/proc/{}/cwd", memory.pid)).unwrap_or_default();
            if name.contains('/') { directory.join(name).to_string_lossy().into() } else { name }
        });
        let name = xml_text(&name);
        text += &format!(
            r#"<library name="{name}" lm="{map:#x}" l_addr="{bias:#x}" l_ld="{dynamic:#x}" lmid="0x0"/>"#
        );
    }
    text + "</library-list-svr4>"
}

/// Where a thread keeps its copy of a library's thread-local variables. `link_map` 0 is the program.
pub fn thread_storage(memory: &Memory, maps: &Maps, thread_pointer: usize, link_map: usize) -> Option<usize> {
    let link_map = if link_map == 0 { first_link_map(memory)? } else { link_map };
    // glibc describes its private fields to debuggers, each as a size, a count and an offset.
    let field = |name: &str| {
        let name = format!("_thread_db_link_map_l_tls_{name}");
        let description = maps.named("libc").find_map(|code| exported(maps, code, &name))?;
        memory.word(link_map + u32::from_ne_bytes(memory.read(description + 8).ok()?) as usize).ok()
    };
    if let below @ 1.. = field("offset")? as isize {
        return Some(thread_pointer - below as usize);
    }
    // The thread's table of blocks starts with its length, and has -1 for one that is yet to be made.
    let (module, table) = (field("modid")?, memory.word(thread_pointer + 8).ok()?);
    let is_listed = (1..=memory.word(table.checked_sub(16)?).ok()?).contains(&module);
    memory.word(table + 16 * module).ok().filter(|&block| is_listed && block != 0 && block != usize::MAX)
}

/// Copies the library without its debug information. gdb then steps over it, and shows no inlined frames.
pub fn write_plain_copy(library: &Path, copy: &Path) -> io::Result<()> {
    let mut bytes = std::fs::read(library)?;
    let names = || {
        let header = FileHeader64::<LE>::parse(&*bytes).ok()?;
        let (_, names) = header.sections(LE, &*bytes).ok()?.section_by_name(LE, b".shstrtab")?;
        names.file_range(LE).map(|(start, length)| start as usize..(start + length) as usize)
    };
    let names = names().and_then(|range| bytes.get_mut(range)).ok_or(io::ErrorKind::InvalidData)?;
    for name in names.split_mut(|&byte| byte == 0).filter(|name| name.starts_with(b".debug_")) {
        name[..6].copy_from_slice(b".spare");
    }
    std::fs::write(copy, bytes)
}
