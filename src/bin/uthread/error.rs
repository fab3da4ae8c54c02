//! The command's own failures, and the exit status of each.

use std::fmt::Display;

pub type Result<T> = std::result::Result<T, Error>;

/// The status for the command's own errors. This and the next two are `env`'s.
pub const OWN_ERROR: u8 = 125;
pub const CANNOT_EXECUTE: u8 = 126;
pub const NOT_FOUND: u8 = 127;

#[derive(Debug)]
pub enum Error {
    Failed {
        status: u8,
        message: String,
    },
    /// A signal asked the command to stop. It travels as an error so that destructors clean up.
    Interrupted,
}

impl Error {
    pub fn new(message: impl Display) -> Self {
        Self::with_status(OWN_ERROR, message)
    }

    pub fn with_status(status: u8, message: impl Display) -> Self {
        Self::Failed { status, message: message.to_string() }
    }
}

impl Display for Error {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Failed { message, .. } => formatter.write_str(message),
            Self::Interrupted => formatter.write_str("interrupted"),
        }
    }
}

pub trait Context<T> {
    /// Puts what was being attempted in front of the cause.
    fn context(self, attempt: impl Display) -> Result<T>;
}

impl<T, E: Display> Context<T> for std::result::Result<T, E> {
    fn context(self, attempt: impl Display) -> Result<T> {
        self.map_err(|cause| Error::new(format!("{attempt}: {cause}")))
    }
}
