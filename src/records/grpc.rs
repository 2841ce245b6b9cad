//! Scans gRPC messages. Each has a prefix of one flag byte and a four-byte length, followed by that
//! many bytes of content.

use crate::check::{Check, Stop};
use crate::meter::Meter;
use crate::{Cap, Limit};

const PREFIX: u64 = 5;

#[derive(Debug)]
pub(super) struct Messages {
    limit: Limit,
    /// The offset of the prefix that is being read, or of the next one.
    prefix: u64,
    /// The last four prefix bytes that were read. Once the prefix is complete, the flag byte has
    /// been shifted out, and this is the length of the message.
    length: u32,
    /// How many whole prefixes have been read.
    count: u64,
}

impl Messages {
    pub(super) fn new(limit: Limit) -> Self {
        Self {
            limit,
            prefix: 0,
            length: 0,
            count: 0,
        }
    }
}

impl Check for Messages {
    fn scan(&mut self, offset: u64, bytes: &[u8]) -> Result<(), Stop> {
        let (mut next, end) = (self.prefix.max(offset), offset + bytes.len() as u64);
        while next < end {
            self.length = self.length << 8 | u32::from(bytes[(next - offset) as usize]);
            next += 1;
            if next == self.prefix + PREFIX {
                self.count += 1;
                // The parser must not see the whole prefix, or it will reserve that length.
                let declared = Meter::new(self.limit, Cap::Message).declare(self.length.into());
                declared.map_err(|error| Stop {
                    at: self.prefix,
                    error: error.in_record(self.count).into(),
                })?;
                next += u64::from(self.length);
                self.prefix = next;
            }
        }
        Ok(())
    }
}
