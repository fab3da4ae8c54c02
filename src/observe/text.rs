//! Turns the program's bytes into text that is safe on a terminal and in JSON.

use super::event::{Name, ThreadId, WaitKind};
use std::fmt::Write;

/// Keeps UTF-8, and writes each other byte as `\xNN`.
pub fn decode(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        for byte in chunk.invalid() {
            let _ = write!(text, "\\x{byte:02x}");
        }
    }
    text
}

pub fn decode_name(name: &Name) -> String {
    decode(name.split(|&byte| byte == 0).next().unwrap_or_default())
}

pub fn thread_name(id: ThreadId, name: Option<&Name>) -> String {
    match name {
        Some(name) if name[0] != 0 => decode_name(name),
        _ if id == 0 => "main".into(),
        _ => format!("thread-{id}"),
    }
}

/// Spells out what a terminal would obey: control characters, and those that reorder a line.
pub fn printable(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            safe.extend(c.escape_default());
        } else {
            safe.push(c);
        }
    }
    safe
}

/// A JSON string, with its quotes.
pub fn quoted(text: &str) -> String {
    let mut json = String::with_capacity(text.len() + 2);
    json.push('"');
    for c in text.chars() {
        match c {
            '"' | '\\' => json.extend(['\\', c]),
            // Some readers end a line at the two Unicode separators.
            _ if c.is_control() || matches!(c, '\u{2028}' | '\u{2029}') => {
                let _ = write!(json, "\\u{:04x}", u32::from(c));
            }
            _ => json.push(c),
        }
    }
    json.push('"');
    json
}

/// A wait's key in the trace, and the same as the end of a sentence.
pub fn wait_words(kind: WaitKind) -> (&'static str, &'static str) {
    match kind {
        WaitKind::Mutex => ("mutex", "blocked on a mutex"),
        WaitKind::Condvar => ("condvar", "blocked on a condition variable"),
        WaitKind::Rwlock => ("rwlock", "blocked on a rwlock"),
        WaitKind::Join => ("join", "blocked joining a thread"),
        WaitKind::Futex => ("futex", "blocked on a futex"),
        WaitKind::Sleep => ("sleep", "went to sleep"),
        WaitKind::Io => ("io", "blocked on I/O"),
        WaitKind::Signal => ("signal", "blocked waiting for a signal"),
        WaitKind::Syscall => ("syscall", "blocked in a system call"),
    }
}

#[cfg(test)]
pub fn name_of(bytes: &[u8]) -> Name {
    let mut name = Name::default();
    name[..bytes.len()].copy_from_slice(bytes);
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_without_a_name_get_one() {
        assert_eq!(thread_name(0, None), "main");
        assert_eq!(thread_name(7, Some(&name_of(b""))), "thread-7");
        assert_eq!(thread_name(0, Some(&name_of(b"boss\0stale"))), "boss");
    }

    #[test]
    fn every_byte_survives_as_json_and_none_reaches_the_terminal_raw() {
        let text = decode(&(0..=255).collect::<Vec<u8>>());
        assert_eq!(serde_json::from_str::<String>(&quoted(&text)).unwrap(), text);
        assert!(text.ends_with("\\xfe\\xff"));
        assert!(!printable(&text).chars().any(char::is_control));
        assert_eq!(printable("é\u{9b}\u{202e}"), "é\\u{9b}\\u{202e}");
    }
}
