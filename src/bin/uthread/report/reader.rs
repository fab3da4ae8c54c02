//! Streams the events of a Trace Event file, so that everything before a cut or a fault is kept.

use std::fmt;
use std::io::Read;

use serde::Deserialize;
use serde::de::{DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};

use crate::comparison::InForce;

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Event {
    pub ph: char,
    pub name: String,
    pub tid: u64,
    /// Microseconds, as is `dur`.
    pub ts: f64,
    pub dur: f64,
    pub args: Arguments,
}

#[derive(Default, Deserialize)]
pub struct Arguments {
    pub version: Option<u64>,
    pub policy: Option<String>,
    pub name: Option<String>,
    pub level: Option<u8>,
    pub stop: Option<String>,
    pub wait: Option<String>,
    pub woken_by: Option<u64>,
    pub settings: Option<InForce>,
    /// Where a thread starts.
    pub address: Option<String>,
    pub missed: Option<u64>,
}

/// Takes each event, and returns false to stop the reading.
type Consumer<'a> = &'a mut dyn FnMut(Event) -> bool;

pub fn read_events(source: impl Read, consumer: Consumer) -> serde_json::Result<()> {
    let mut parser = serde_json::Deserializer::from_reader(source);
    parser.deserialize_map(Events(consumer))?;
    parser.end()
}

/// Visits both the outer object and the array of events in it.
struct Events<'a>(Consumer<'a>);

impl<'de> Visitor<'de> for Events<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("an object with an array of traceEvents")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        while let Some(key) = map.next_key::<String>()? {
            match key.as_str() {
                "traceEvents" => map.next_value_seed(Events(self.0))?,
                "context_switches" => return Err(A::Error::custom("it holds statistics")),
                _ => drop(map.next_value::<IgnoredAny>()?),
            }
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut events: A) -> Result<(), A::Error> {
        while let Some(event) = events.next_element()? {
            if !(self.0)(event) {
                return Err(A::Error::custom("its first event is another program's"));
            }
        }
        Ok(())
    }
}

impl<'de> DeserializeSeed<'de> for Events<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_seq(self)
    }
}
