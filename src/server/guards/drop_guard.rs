//! Learns when a buffer is dropped, wherever it has gone.

use bytes::Bytes;

/// The same bytes, uncopied, which keep `guard` alive for as long as any part of them is.
pub(crate) fn attach_guard(data: Bytes, guard: impl Send + 'static) -> Bytes {
    struct Guarded<T> {
        data: Bytes,
        _guard: T,
    }

    impl<T> AsRef<[u8]> for Guarded<T> {
        fn as_ref(&self) -> &[u8] {
            &self.data
        }
    }

    Bytes::from_owner(Guarded {
        data,
        _guard: guard,
    })
}
