//! Statistics, traces and deadlock reports, from plain data that the runtime hands over.

pub mod event;
