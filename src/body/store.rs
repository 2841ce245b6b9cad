//! Holds the bytes of a body until they are needed as one buffer, within a known amount of memory.
//!
//! A large buffer that grows throughout an upload is expensive for a busy server. The allocator
//! moves it, returns its memory to the kernel, and then has to fault that memory in again.
//!
//! So the store keeps a body as a list of *pieces*, and joins them once, into a buffer of the exact
//! size. During the join the body is in memory twice, so this is possible only while two copies fit
//! within the limit. A body that is nearer to its limit is kept in one buffer that grows.
//!
//! A frame is either copied into a piece, or *adopted*: its allocation becomes a piece, and nothing
//! is copied until the join.

use std::hint::black_box;
use std::mem;

use bytes::{Buf, BufMut, Bytes};

/// The most that is reserved only because the sender declared a size. It is also the usual size of
/// a piece that frames are copied into.
const TRUSTED: u64 = 64 * 1024;
/// The first reservation for a body of unknown size.
const UNKNOWN: u64 = 4 * 1024;
/// After the first reservation, a growing buffer's capacity is at most this many times the bytes
/// that have arrived.
const GROWTH: u64 = 4;
/// The largest body that is kept in pieces. glibc maps new memory for every allocation that is
/// larger than this, so a join would only raise the peak memory use.
const LARGEST_JOIN: u64 = 32 * 1024 * 1024;
/// The spare memory that glibc adds whenever its heap grows.
const HEAP_PADDING: u64 = 128 * 1024;
/// The smallest frame that is adopted. Adopting a smaller frame costs more than copying it.
const WORTH_ADOPTING: usize = 8 * 1024;

#[derive(Debug, Default)]
pub(super) struct Store {
    pieces: Vec<Vec<u8>>,
    /// The total length and the total capacity of `pieces`.
    pieces_len: usize,
    pieces_capacity: usize,
    /// The bytes that come after `pieces`. New data is copied into this buffer.
    buffer: Vec<u8>,
    /// The most bytes that the body can have under its limit. This is also the most memory that the
    /// store may use for them.
    max_bytes: u64,
    /// The upper bound of the body's size hint.
    hinted: Option<u64>,
}

impl Store {
    pub(super) fn new(max_bytes: u64, hinted: Option<u64>) -> Self {
        Self {
            max_bytes,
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

    /// Returns whether a frame of `len` bytes is a candidate for adoption.
    ///
    /// The caller holds such a frame until the next one arrives. By then it may be the only user of
    /// the connection's read buffer, so that its allocation can be taken over. A body of unknown
    /// size is never adopted, because it comes in chunks, which usually share a read buffer.
    #[inline]
    pub(super) fn may_adopt(&self, len: usize) -> bool {
        // A small body gets one buffer of its whole size, so that it needs no join.
        let is_large = self.hinted.is_some_and(|hinted| hinted > TRUSTED);
        len >= WORTH_ADOPTING && len > self.spare() && is_large && self.can_add_piece(len)
    }

    /// Takes over the allocation of `data`, if that is worthwhile and nothing else shares it.
    /// Otherwise this copies the data.
    pub(super) fn adopt(&mut self, mut data: impl Buf) {
        if !self.may_adopt(data.remaining()) {
            return self.copy(data);
        }
        // A `Vec` can tell us how much memory it keeps allocated, and a `Bytes` cannot.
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
        // Join at the exact size first, and grow afterwards. Joining straight into the larger
        // buffer would hold that buffer and the pieces at once, which would take more than
        // `max_bytes`.
        self.join(0);
        let wanted = self.capacity_for(len + additional as u64) - len;
        let mut wanted = usize::try_from(wanted).unwrap_or(usize::MAX);
        // The wanted capacity is derived from the limit. On a 32-bit target, it can be more than a
        // `Vec` or the address space can hold. The body itself may still fit, so try smaller sizes.
        while wanted > additional && self.buffer.try_reserve_exact(wanted).is_err() {
            wanted /= 2;
        }
        self.buffer.reserve_exact(additional);
    }

    /// Returns whether there is memory for another piece, which must hold `additional` bytes. The
    /// pieces and their joined copy must still fit within `max_bytes` afterwards, and also once the
    /// body has reached its hinted size.
    fn can_add_piece(&self, additional: usize) -> bool {
        let next = most_kept_by(additional).max(TRUSTED);
        let joined = (self.len() + next).max(self.hinted.unwrap_or(0));
        let held = (self.pieces_capacity + self.buffer.capacity()) as u64 + next;
        // `joined / 32` allows for the memory of the list of pieces itself.
        joined <= LARGEST_JOIN && held.max(joined) + joined + joined / 32 <= self.max_bytes
    }

    fn add_piece(&mut self, next: Vec<u8>) {
        let piece = mem::replace(&mut self.buffer, next);
        if !piece.is_empty() {
            self.pieces_len += piece.len();
            self.pieces_capacity += piece.capacity();
            self.pieces.push(piece);
        }
    }

    /// Moves all the bytes into `buffer`, and leaves space there for `additional` more.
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

    /// Chooses the capacity of the growing buffer, which must hold `needed` bytes.
    ///
    /// The steps are found by dividing the final size, and not by multiplying the first one. The
    /// last step therefore lands exactly on the final size, and an allocator that cannot grow a
    /// buffer in place has to move only a quarter of that size.
    fn capacity_for(&self, needed: u64) -> u64 {
        let (mut capacity, free) = match self.hinted {
            Some(hinted) if hinted >= needed => (hinted.min(self.max_bytes), TRUSTED),
            _ => (self.max_bytes, UNKNOWN),
        };
        let allowed = needed.saturating_mul(GROWTH).max(free);
        while capacity > allowed {
            capacity = capacity.div_ceil(GROWTH);
        }
        capacity.max(needed)
    }

    /// Returns all the stored bytes followed by `last`, which is a frame that the caller held back
    /// as a [candidate for adoption](Self::may_adopt). The result keeps at most twice its length
    /// allocated.
    pub(super) fn finish(&mut self, last: Option<impl Buf>) -> Bytes {
        let additional: usize = last.as_ref().map_or(0, Buf::remaining);
        if cfg!(all(target_os = "linux", target_env = "gnu")) && !self.pieces.is_empty() {
            self.keep_memory_for_reuse(self.len() + additional as u64);
        }
        self.join(additional);
        if let Some(last) = last {
            self.buffer.put(last);
        }
        // `Bytes` allocates a small header if the `Vec` has spare capacity. When the buffer is
        // almost full, that header could take the heap over the limit, so the buffer is shrunk.
        const HEADER: usize = 64;
        if self.spare() < HEADER || self.spare() + HEADER > self.buffer.len() {
            self.buffer.shrink_to_fit();
        }
        mem::take(&mut self.buffer).into()
    }

    /// Makes glibc keep this body's memory for the next body, by allocating one larger block and
    /// freeing it untouched. `len` is the length that the pieces are about to be joined to.
    ///
    /// glibc returns the free space at the top of its heap to the kernel once that space is twice
    /// the largest block that it has ever unmapped. The pieces and their joined copy are just over
    /// twice that copy. So without a larger block, each body would give its memory back and the next
    /// would fault it in again, which takes several times as long as collecting it.
    fn keep_memory_for_reuse(&self, len: u64) {
        let held = (self.pieces_capacity + self.buffer.capacity()) as u64;
        // The block counts towards both bounds on memory, and so does the list of pieces.
        let allowed = self.max_bytes.min(len * GROWTH);
        let allowed = allowed.saturating_sub(held + len / 32);
        // The block must be larger than everything else that is freed with it. Besides the pieces,
        // that is the padding and the connection's buffers, whose size we can only guess.
        let wanted = held + (len / 2).max(2 * HEAP_PADDING);
        // glibc learns only from blocks that are somewhat under `LARGEST_JOIN`.
        let block = wanted.min(allowed).min(LARGEST_JOIN - TRUSTED);
        if len > TRUSTED && block > len {
            // If there is no memory for the block, the body can do without it.
            let mut unused: Vec<u8> = Vec::new();
            let _ = unused.try_reserve_exact(block as usize);
            black_box(unused);
        }
    }
}

/// Returns the most memory that an adopted frame of `len` bytes may keep allocated. h2 often
/// delivers a frame in a buffer of just over twice its size, and this allows for that.
fn most_kept_by(len: usize) -> u64 {
    len as u64 * 5 / 2
}
