//! Turns arguments back into a command for a POSIX shell.

use std::ffi::OsStr;
use std::fmt::Write;
use std::os::unix::ffi::OsStrExt;

pub fn join(words: impl IntoIterator<Item = impl AsRef<OsStr>>) -> String {
    words.into_iter().map(quote).collect::<Vec<_>>().join(" ")
}

/// The result is always UTF-8, so that it fits in JSON, and has no control character but newlines.
pub fn quote(word: impl AsRef<OsStr>) -> String {
    let bytes = word.as_ref().as_bytes();
    if bytes.is_empty() {
        return "''".into();
    }
    if bytes.iter().all(|byte| byte.is_ascii_alphanumeric() || b"_-./,:+@%".contains(byte)) {
        return String::from_utf8_lossy(bytes).into_owned();
    }

    let mut quoted = String::new();
    let mut literal = String::new();
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            // A command substitution drops newlines, so they have to stay literal.
            if character.is_control() && character != '\n' {
                close_literal(&mut quoted, &mut literal);
                push_bytes(&mut quoted, character.to_string().as_bytes());
            } else {
                literal.push(character);
            }
        }
        if !chunk.invalid().is_empty() {
            close_literal(&mut quoted, &mut literal);
            push_bytes(&mut quoted, chunk.invalid());
        }
    }
    close_literal(&mut quoted, &mut literal);
    quoted
}

fn close_literal(quoted: &mut String, literal: &mut String) {
    if !literal.is_empty() {
        let _ = write!(quoted, "'{}'", literal.replace('\'', r"'\''"));
        literal.clear();
    }
}

/// `$'\377'` would be shorter, but dash does not know it.
fn push_bytes(quoted: &mut String, bytes: &[u8]) {
    let octal: String = bytes.iter().map(|byte| format!("\\{byte:03o}")).collect();
    let _ = write!(quoted, "\"$(printf '{octal}')\"");
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use super::*;

    #[test]
    fn a_shell_reads_back_every_byte() {
        let every_byte: Vec<u8> = (1..=255).collect();
        let words: [&[u8]; 8] =
            [b"", b"plain", b"a b", b"it's", b"$(x) `y` * ~ !", b"end\n", "é\u{85}".as_bytes(), &every_byte];
        let script = format!("printf '%s\\0' {}", join(words.map(OsStr::from_bytes)));
        let output = Command::new("timeout").args(["60", "sh", "-c", &script]).output().unwrap();
        assert_eq!(output.stdout, words.map(|word| [word, b"\0"].concat()).concat());
    }
}
