//! A result file: checked before the long run, and changed only once there is something to write.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::{Context, Result};
use crate::terminal;

pub struct Export {
    path: PathBuf,
    /// `None` stands for standard output.
    file: Option<File>,
    /// The file exists only because it was opened here, and goes again unless it is written.
    placeholder: bool,
}

impl Export {
    pub fn means_standard_output(path: &Path) -> bool {
        path == Path::new("-") || path == Path::new("/dev/stdout")
    }

    /// Options open theirs through `Guard::open`, which first sees that nothing would be destroyed.
    pub fn open(path: &Path) -> Result<Self> {
        if Self::means_standard_output(path) {
            return Ok(Self { path: path.into(), file: None, placeholder: false });
        }
        let placeholder = fs::symlink_metadata(path).is_err();
        let file = OpenOptions::new().write(true).create(true).truncate(false).open(path);
        let file = file.context(format_args!("cannot write {}", path.display()))?;
        Ok(Self { path: path.into(), file: Some(file), placeholder })
    }

    pub fn is_standard_output(&self) -> bool {
        self.file.is_none()
    }

    pub fn write(mut self, content: &[u8]) -> Result<()> {
        let Some(file) = &self.file else { return terminal::print(content) };
        replace(&self.path, file, content).context(format_args!("cannot write {}", self.path.display()))?;
        self.placeholder = false;
        Ok(())
    }
}

impl Drop for Export {
    fn drop(&mut self) {
        if self.placeholder {
            let _ = fs::remove_file(&self.path);
        }
    }
}

/// A plain file is replaced by renaming, so a full disk leaves the old content. Links, devices and
/// files in a read-only directory can only be written in place.
fn replace(path: &Path, mut file: &File, content: &[u8]) -> io::Result<()> {
    let metadata = file.metadata()?;
    if fs::symlink_metadata(path).is_ok_and(|entry| entry.is_file() && entry.nlink() == 1)
        && let Some(directory) = std::path::absolute(path)?.parent()
        && let Ok(mut draft) = NamedTempFile::new_in(directory)
    {
        draft.write_all(content)?;
        draft.as_file().set_permissions(metadata.permissions())?;
        if draft.persist(path).is_ok() {
            return Ok(());
        }
    }
    if metadata.is_file() {
        file.set_len(0)?;
    }
    file.write_all(content)
}
