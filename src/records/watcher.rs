//! `Watcher`, which runs the scanner for whichever format a `Records` names.

use super::events::Events;
use super::format::{Format, Records};
use super::grpc::Messages;
use super::json::Values;
use super::lines::Lines;
use super::multipart::parts::Parts;
use crate::Error;
use crate::check::{Check, Checker, Stop};

#[derive(Debug)]
pub(crate) struct Watcher(Kind);

#[derive(Debug)]
enum Kind {
    Lines(Lines),
    Events(Events),
    Grpc(Messages),
    Json(Values),
    Multipart(Box<Parts>),
}

impl Records {
    pub(crate) fn checker(self) -> Checker<Watcher> {
        Checker::new(Watcher(match self.0 {
            Format::Lines(limit) => Kind::Lines(Lines::new(limit)),
            Format::Events(limit) => Kind::Events(Events::new(limit)),
            Format::Grpc(limit) => Kind::Grpc(Messages::new(limit)),
            Format::Json(count) => Kind::Json(Values::new(count)),
            Format::Multipart {
                limits,
                boundary,
                is_encoded,
            } => Kind::Multipart(Box::new(Parts::new(limits, boundary, is_encoded))),
        }))
    }
}

impl Check for Watcher {
    fn scan(&mut self, offset: u64, bytes: &[u8]) -> Result<(), Stop> {
        match &mut self.0 {
            Kind::Lines(lines) => lines.scan(offset, bytes),
            Kind::Events(events) => events.scan(offset, bytes),
            Kind::Grpc(messages) => messages.scan(offset, bytes),
            Kind::Json(values) => values.scan(offset, bytes),
            Kind::Multipart(parts) => parts.scan(offset, bytes),
        }
    }

    fn end(&self, len: u64) -> Result<(), Error> {
        match &self.0 {
            Kind::Lines(lines) => lines.end(len),
            Kind::Multipart(parts) => parts.end(len),
            Kind::Events(_) | Kind::Grpc(_) | Kind::Json(_) => Ok(()),
        }
    }
}
