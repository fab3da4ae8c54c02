//! Symbols and unwinding, tried on the test program itself.

use super::Own;
use crate::observe::event::Registers;
use crate::observe::symbols::{Frame, Symbols};
use std::hint::black_box;
use std::os::unix::fs::FileExt;
use std::sync::atomic::AtomicU64;
use std::sync::{LazyLock, Mutex};

pub static TABLE: [AtomicU64; 8] = [const { AtomicU64::new(0) }; 8];

pub fn read(address: usize) -> Option<u64> {
    static MEMORY: LazyLock<std::fs::File> = LazyLock::new(|| std::fs::File::open("/proc/self/mem").unwrap());
    let mut word = [0; 8];
    MEMORY.read_exact_at(&mut word, address as u64).ok()?;
    Some(u64::from_ne_bytes(word))
}

/// Stores the caller's registers as they are once this returns.
#[unsafe(naked)]
pub extern "C" fn capture(registers: &mut Registers) {
    std::arch::naked_asm!(
        "mov [rdi + 3*8], rbx",
        "mov [rdi + 6*8], rbp",
        "lea rax, [rsp + 8]",
        "mov [rdi + 7*8], rax",
        "mov [rdi + 12*8], r12",
        "mov [rdi + 13*8], r13",
        "mov [rdi + 14*8], r14",
        "mov [rdi + 15*8], r15",
        "mov rax, [rsp]",
        "mov [rdi + 16*8], rax",
        "ret",
    )
}

#[inline(always)]
fn inlined(symbols: &mut Symbols) -> (Vec<Frame>, u32) {
    let mut registers = Registers::default();
    let ((), line) = (capture(&mut registers), line!());
    let stack = symbols.unwind(&registers, false, &read);
    (symbols.all_frames(&stack), line)
}

#[inline(never)]
fn outlined(symbols: &mut Symbols) -> (Vec<Frame>, u32) {
    black_box(inlined(symbols))
}

fn position(frames: &[Frame], suffix: &str) -> usize {
    let found = frames.iter().position(|frame| frame.function.as_ref().is_some_and(|f| f.ends_with(suffix)));
    found.unwrap_or_else(|| panic!("no {suffix} in {frames:#?}"))
}

#[test]
fn a_backtrace_has_names_lines_and_inlined_calls() {
    let (frames, line) = outlined(&mut super::symbols());
    assert_eq!(position(&frames, "inlined"), 0);
    assert_eq!(position(&frames, "tests::outlined"), 1);
    assert_eq!(position(&frames, "a_backtrace_has_names_lines_and_inlined_calls"), 2);
    assert!(frames[0].file.as_ref().unwrap().ends_with(file!()));
    assert_eq!(frames[0].line, Some(line));
    assert!(frames[0].is_program());
    assert!(frames[3..].iter().any(|frame| frame.module.as_deref() == Some("libc.so.6")));
}

#[test]
fn unwinding_crosses_a_signal_frame() {
    static FRAMES: Mutex<Vec<Frame>> = Mutex::new(Vec::new());
    extern "C" fn handler(_: i32) {
        *FRAMES.lock().unwrap() = outlined(&mut super::symbols()).0;
    }
    // SAFETY: the handler runs inside `raise`, where this thread holds no lock.
    unsafe {
        libc::signal(libc::SIGURG, handler as *const () as usize);
        libc::raise(libc::SIGURG);
    }
    let frames = FRAMES.lock().unwrap();
    assert!(position(&frames, "handler") < position(&frames, "raise"));
    assert!(position(&frames, "raise") < position(&frames, "unwinding_crosses_a_signal_frame"));
}

#[test]
fn the_runtimes_frames_collapse_to_the_exported_function() {
    static FRAMES: Mutex<Vec<Frame>> = Mutex::new(Vec::new());
    extern "C" fn compare(_: *const libc::c_void, _: *const libc::c_void) -> i32 {
        // libc stands in for the runtime.
        let mut symbols = Symbols::of(Own { runtime: libc::qsort as *const () as usize });
        *FRAMES.lock().unwrap() = outlined(&mut symbols).0;
        0
    }
    let mut items = [0u32; 2];
    // SAFETY: the count and size describe `items`.
    unsafe { libc::qsort(items.as_mut_ptr().cast(), items.len(), 4, Some(compare)) };
    let frames = FRAMES.lock().unwrap();
    let callback = position(&frames, "compare");
    assert!(frames[callback + 1].to_string().starts_with("qsort"));
    assert!(frames[callback + 1].is_runtime);
    assert_eq!(position(&frames, "collapse_to_the_exported_function"), callback + 2);
}

#[test]
fn globals_have_names_and_the_heap_has_none() {
    let mut symbols = super::symbols();
    let name = "uthread::observe::own::tests::TABLE";
    assert_eq!(symbols.object(TABLE[0].as_ptr() as usize).unwrap(), name);
    assert_eq!(symbols.object(TABLE[3].as_ptr() as usize).unwrap(), format!("{name}+24"));
    let boxed = Box::new(0);
    assert_eq!(symbols.object(&raw const *boxed as usize), None);
    assert_eq!(symbols.object(0), None);
}

#[test]
fn a_call_site_in_the_standard_library_is_shown_as_its_caller() {
    let mut registers = [Registers::default(); 1];
    let ((), line) = (registers.iter_mut().for_each(|registers| capture(registers)), line!());
    let site = super::symbols().call_site(registers[0][16] as usize);
    assert!(site.iter().all(Frame::is_program));
    assert_eq!(site.last().unwrap().line, Some(line));
    assert!(super::symbols().call_site(0).is_empty());
}

#[test]
fn damaged_registers_end_the_backtrace() {
    let mut symbols = super::symbols();
    assert!(symbols.unwind(&[0; 17], true, &read).is_empty());
    assert!(symbols.unwind(&[u64::MAX; 17], true, &read).is_empty());
    let mut registers = Registers::default();
    capture(&mut registers);
    assert_eq!(symbols.unwind(&registers, false, &|_| None).len(), 1);
    assert!(symbols.unwind(&registers, false, &|_| Some(outlined as *const () as u64 + 1)).len() <= 128);
}
