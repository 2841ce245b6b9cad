//! The state that all layers of one request share, and how they find it.
//!
//! The code in `request/` and `response/` communicates only through this state. It reports events
//! here, and does not need to know about locks or sub-requests.
//!
//! | File | Job |
//! |---|---|
//! | `shared/` | The `State` itself, with a method for each event |
//! | `link` | The request extension through which an inner layer finds the state |
//! | `handle` | One layer's body, as the state sees it |
//! | `terms` | The limits, deadline and memory budget that apply to the request now |
//! | `head` | The facts that the layer needs from the request's head |
//! | `upload` | Whether and when to drain the upload, and whether to close the connection |
//! | `observers` | Reports to the user's observers and to `tracing` |
//! | `sub_request` | Retries, and other requests made from a clone of the extensions |

mod handle;
mod head;
mod link;
mod observers;
mod shared;
mod sub_request;
mod terms;
mod upload;

pub(super) use handle::BodyHandle;
pub(super) use head::Head;
pub(super) use link::Link;
pub(super) use observers::Counts;
pub(super) use shared::State;
pub(super) use terms::RequestTerms;
