//! Opens a file as UTF-8, whatever it went through on its way here: gzip, an editor that adds a
//! byte-order mark, or a shell that writes UTF-16.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();
/// Enough to tell what kind of file it is.
const OPENING: u64 = 4096;

pub struct Source {
    pub opening: Vec<u8>,
    rest: Box<dyn Read>,
}

impl Source {
    /// `-` is standard input.
    pub fn open(path: &Path) -> io::Result<Self> {
        let mut source =
            if path == Path::new("-") { Self::new(io::stdin()) } else { Self::new(File::open(path)?) }?;
        if source.opening.starts_with(b"\x1f\x8b") {
            source = Self::new(MultiGzDecoder::new(source.into_reader()))?;
        }
        // JSON starts with an ASCII character, so a zero byte gives UTF-16 away even without a mark.
        let unit = match source.opening[..] {
            [0xff, 0xfe, ..] | [1..=127, 0, ..] => Some(u16::from_le_bytes as fn([u8; 2]) -> u16),
            [0xfe, 0xff, ..] | [0, 1..=127, ..] => Some(u16::from_be_bytes as _),
            _ => None,
        };
        if let Some(unit) = unit {
            source = Self::new(Cursor::new(from_utf16(source.into_reader(), unit)))?;
        }
        if source.opening.starts_with(BYTE_ORDER_MARK) {
            source.opening.drain(..BYTE_ORDER_MARK.len());
        }
        Ok(source)
    }

    fn new(mut rest: impl Read + 'static) -> io::Result<Self> {
        let mut opening = Vec::new();
        match rest.by_ref().take(OPENING).read_to_end(&mut opening) {
            Err(error) if opening.is_empty() => Err(error),
            // A reader that has failed is asked again later, when what came before has been used.
            _ => Ok(Self { opening, rest: Box::new(rest) }),
        }
    }

    pub fn into_reader(self) -> impl BufRead {
        BufReader::with_capacity(1 << 16, Cursor::new(self.opening).chain(self.rest))
    }
}

/// A fault ends the text early, which the reader of the JSON then reports.
fn from_utf16(source: impl BufRead, unit: fn([u8; 2]) -> u16) -> String {
    let mut bytes = source.bytes().map_while(Result::ok);
    let units = std::iter::from_fn(|| Some(unit([bytes.next()?, bytes.next()?])));
    char::decode_utf16(units).map(|unit| unit.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}
