//! Holds a body's bytes until they are wanted as one buffer, within a known amount of memory.
//!
//! A large buffer that grows while its upload lasts is dear to a busy server: the allocator moves it,
//! returns it to the kernel and faults it in again. So a body that the limit has room to hold twice is
//! kept in pieces, and joined once at its exact size. Only a body near its limit grows one buffer.

use std::mem;

use bytes::{Buf, BufMut, Bytes};

/// What may be reserved on the sender's word alone, and the size of a piece that frames are copied into.
const TRUSTED: u64 = 64 * 1024;
/// What is reserved at first for a body of unknown size.
const UNKNOWN: u64 = 4 * 1024;
/// One buffer is never more than this many times what has arrived, beyond the first reservation.
const GROWTH: u64 = 4;
/// glibc maps a larger buffer afresh every time, so a join would only add to the peak.
const LARGEST_JOIN: u64 = 32 * 1024 * 1024;
/// Taking a smaller frame over costs more than copying it.
const WORTH_ADOPTING: usize = 8 * 1024;

#[derive(Debug, Default)]
pub(super) struct Store {
    pieces: Vec<Vec<u8>>,
    /// The pieces' lengths and capacities, each added up.
    pieces_len: usize,
    pieces_capacity: usize,
    /// What follows the pieces.
    buffer: Vec<u8>,
    /// The most bytes that can come, which is also the most memory that they may take.
    room: u64,
    hinted: Option<u64>,
}

impl Store {
    pub(super) fn new(room: u64, hinted: Option<u64>) -> Self {
        Self {
            room,
            hinted,
            ..Self::default()
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.buffer.is_empty()
    }

    fn len(&self) -> u64 {
        (self.pieces_len + self.buffer.len()) as u64
    }

    fn spare(&self) -> usize {
        self.buffer.capacity() - self.buffer.len()
    }

    /// Whether a frame of `len` bytes is worth holding until the next, by when it may be the only user
    /// of its read buffer. A body with no size comes in chunks, which as a rule share theirs.
    #[inline]
    pub(super) fn may_adopt(&self, len: usize) -> bool {
        // A small body is reserved whole, which saves the join.
        let is_large = self.hinted.is_some_and(|hinted| hinted > TRUSTED);
        len >= WORTH_ADOPTING && len > self.spare() && is_large && self.can_add_piece(len)
    }

    /// Takes over the allocation of `data` if that is worthwhile and nothing shares it, or else copies.
    pub(super) fn adopt(&mut self, mut data: impl Buf) {
        if !self.may_adopt(data.remaining()) {
            return self.copy(data);
        }
        // Unlike a `Bytes`, a `Vec` says how much memory it keeps.
        let piece = Vec::from(data.copy_to_bytes(data.remaining()));
        if piece.capacity() as u64 > most_kept_by(piece.len()) {
            return self.copy(&piece[..]);
        }
        self.add_piece(piece);
    }

    #[inline]
    pub(super) fn copy(&mut self, mut data: impl Buf) {
        if data.remaining() > self.spare() {
            self.buffer.put((&mut data).take(self.spare()));
            self.make_room(data.remaining());
        }
        self.buffer.put(data);
    }

    #[inline(never)]
    fn make_room(&mut self, additional: usize) {
        let len = self.len();
        if self.can_add_piece(additional) {
            let expected = match self.hinted {
                Some(hinted) if len == 0 => hinted,
                _ => len.max(UNKNOWN),
            };
            let size = additional.max(expected.min(TRUSTED) as usize);
            return self.add_piece(Vec::with_capacity(size));
        }
        // Joining into the larger buffer would hold that and the pieces, which is more than the room.
        self.join(0);
        let wanted = self.capacity_for(len + additional as u64) - len;
        let mut wanted = usize::try_from(wanted).unwrap_or(usize::MAX);
        // The capacity comes from the limit, which on a 32-bit target can be more than a `Vec` or the
        // address space can hold. The body itself may still fit.
        while wanted > additional && self.buffer.try_reserve_exact(wanted).is_err() {
            wanted /= 2;
        }
        self.buffer.reserve_exact(additional);
    }

    /// Whether the pieces could still be joined within the room, after one more for `additional` bytes
    /// and at the hinted size.
    fn can_add_piece(&self, additional: usize) -> bool {
        let next = most_kept_by(additional).max(TRUSTED);
        let joined = (self.len() + next).max(self.hinted.unwrap_or(0));
        let held = (self.pieces_capacity + self.buffer.capacity()) as u64 + next;
        // The 32nd is for the list of pieces.
        joined <= LARGEST_JOIN && held.max(joined) + joined + joined / 32 <= self.room
    }

    fn add_piece(&mut self, next: Vec<u8>) {
        let piece = mem::replace(&mut self.buffer, next);
        if !piece.is_empty() {
            self.pieces_len += piece.len();
            self.pieces_capacity += piece.capacity();
            self.pieces.push(piece);
        }
    }

    /// Leaves everything in `buffer`, with space for `additional` bytes more.
    fn join(&mut self, additional: usize) {
        if self.pieces.is_empty() {
            return self.buffer.reserve_exact(additional);
        }
        let mut whole = Vec::with_capacity(self.len() as usize + additional);
        for piece in mem::take(&mut self.pieces) {
            whole.extend_from_slice(&piece);
        }
        whole.extend_from_slice(&self.buffer);
        (self.buffer, self.pieces_len, self.pieces_capacity) = (whole, 0, 0);
    }

    /// Sizes are counted down from the final one, not up from the first, so that the last step
    /// lands on it exactly and an allocator that cannot grow in place moves only a quarter of it.
    fn capacity_for(&self, needed: u64) -> u64 {
        let (mut capacity, free) = match self.hinted {
            Some(hinted) if hinted >= needed => (hinted.min(self.room), TRUSTED),
            _ => (self.room, UNKNOWN),
        };
        let allowed = needed.saturating_mul(GROWTH).max(free);
        while capacity > allowed {
            capacity = capacity.div_ceil(GROWTH);
        }
        capacity.max(needed)
    }

    /// All the bytes and then `last`, which [may be adopted](Self::may_adopt), in at most twice their size.
    pub(super) fn finish(&mut self, last: Option<impl Buf>) -> Bytes {
        self.join(last.as_ref().map_or(0, Buf::remaining));
        if let Some(last) = last {
            self.buffer.put(last);
        }
        // `Bytes` allocates a small header to keep spare capacity. In a buffer that is all but full,
        // that header is what would take the heap over the limit.
        const HEADER: usize = 64;
        if self.spare() < HEADER || self.spare() + HEADER > self.buffer.len() {
            self.buffer.shrink_to_fit();
        }
        mem::take(&mut self.buffer).into()
    }
}

/// The most memory that an adopted frame may keep. h2 often has one in a buffer of just over twice its size.
fn most_kept_by(len: usize) -> u64 {
    len as u64 * 5 / 2
}
