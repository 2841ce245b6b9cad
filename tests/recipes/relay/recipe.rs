use axum::{body::Body, response::IntoResponse};
use body_limit::{Error, Limit, records::Records, reqwest::ResponseExt};
use futures_util::{StreamExt, stream::unfold};

/// The ways to write a line ending and then a blank line.
const EVENT_ENDS: [&[u8]; 5] = [b"\n\n", b"\r\r", b"\n\r", b"\n\r\n", b"\r\r\n"];

fn relay(upstream: reqwest::Response) -> impl IntoResponse {
    let status = upstream.status();
    let upstream = upstream.limit_records(Records::events(Limit::kib(256)));
    let events = unfold(Some((upstream, Vec::new())), async |state| {
        let (mut upstream, mut held) = state?;
        loop {
            let start = held.len();
            match upstream.chunk().await {
                Ok(Some(chunk)) => held.extend_from_slice(&chunk),
                Ok(None) => return (!held.is_empty()).then_some((held, None)),
                Err(error) => {
                    let cause = Error::find(&error).map_or("the upstream failed".into(), |it| it.to_string());
                    return Some((format!("event: error\ndata: {cause}\n\n").into_bytes(), None));
                }
            }
            let ends_event = |&at: &usize| EVENT_ENDS.iter().any(|end| held[..at].ends_with(end));
            if let Some(end) = (start..=held.len()).rfind(ends_event) {
                return Some((held.drain(..end).collect(), Some((upstream, held))));
            }
        }
    });
    (status, [("content-type", "text/event-stream")], Body::from_stream(events.map(Ok::<_, Error>)))
}
