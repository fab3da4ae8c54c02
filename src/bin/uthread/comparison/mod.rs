//! The results of `uthread compare`, as it exports them and as `uthread report` reads them back.

mod model;
pub mod tables;

pub use self::model::{Comparison, InForce, Row, VERSION, settings_line};
