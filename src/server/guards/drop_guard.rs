//! A way to learn when a buffer is dropped, wherever the handler has sent it.

use bytes::Bytes;

/// Returns the same bytes without copying them. `guard` is dropped when the last clone or slice of
/// the result is dropped.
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
