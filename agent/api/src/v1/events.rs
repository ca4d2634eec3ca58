//! Events, by the page or as a stream.

use std::convert::Infallible;
use std::time::Duration;

use axum::Json;
use axum::response::sse::{Event, Sse};
use axum::response::{IntoResponse, Response};
use futures::{StreamExt, stream};
use http::{HeaderMap, header};
use serde::{Deserialize, Serialize};
use tiercel_runner::{CloudEvent, EventStream, Start};
use utoipa::{IntoParams, ToSchema};

use super::input::{Query, limit};
use crate::Guard;
use crate::guard::Answer;

const KEEP_ALIVE: Duration = Duration::from_secs(15);
const STREAM_TYPE: &str = "text/event-stream";

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct EventPage {
    /// The id of the last event that was seen. From the oldest unless given.
    after: Option<String>,
    /// 100 unless given, and 1000 at most.
    limit: Option<u32>,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Events {
    /// CloudEvents, oldest first.
    #[schema(value_type = Vec<Object>)]
    events: Vec<CloudEvent>,
}

/// Stored events; or the stream, for a caller that accepts `text/event-stream`
#[utoipa::path(get, path = "/api/v1/events", params(EventPage),
    responses((status = 200, description = "One page", body = Events)))]
pub(super) async fn list_events(
    guard: Guard,
    headers: HeaderMap,
    Query(EventPage { after, limit: most }): Query<EventPage>,
) -> Answer<Response> {
    let accepted = headers.get(header::ACCEPT).and_then(|value| value.to_str().ok());
    if accepted.is_some_and(|types| types.contains(STREAM_TYPE)) {
        return stream_events(guard, headers, Query(Resume { after })).await;
    }
    let most = limit(most)? as usize;
    let mut stored = guard.events(after.map_or(Start::Oldest, Start::After)).await?;
    let mut events = Vec::new();
    while events.len() < most
        && let Some(event) = stored.next_stored().await?
    {
        events.push(event);
    }
    Ok(Json(Events { events }).into_response())
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct Resume {
    /// The id of the last event that was seen, or 0 for all. From now unless given.
    after: Option<String>,
}

/// Follow events as they happen
#[utoipa::path(get, path = "/api/v1/events/stream",
    params(Resume, ("Last-Event-ID" = Option<String>, Header, description = "Overrides `after`")),
    responses((status = 200, description = "Server-sent events, each a CloudEvent with its id",
        body = String, content_type = "text/event-stream")))]
pub(super) async fn stream_events(
    guard: Guard,
    headers: HeaderMap,
    Query(Resume { after }): Query<Resume>,
) -> Answer<Response> {
    let last = headers.get("last-event-id").filter(|id| !id.is_empty());
    let last = last.map(|id| String::from_utf8_lossy(id.as_bytes()).into_owned());
    let events = guard.events(last.or(after).map_or(Start::Now, Start::After)).await?;
    let frames = stream::unfold((guard, events), |(guard, mut events)| async {
        next_frame(&guard, &mut events).await.map(|frame| (frame, (guard, events)))
    });
    // The comment makes proxies and clients pass the head on at once.
    let frames = stream::iter([Event::default().comment("")]).chain(frames);
    Ok(Sse::new(frames.map(Ok::<_, Infallible>)).into_response())
}

/// `None` ends the stream; the client then comes back with its last id.
async fn next_frame(guard: &Guard, events: &mut EventStream) -> Option<Event> {
    let frame = tokio::select! {
        biased;
        event = events.next() => {
            let event = event.inspect_err(|error| tracing::error!("{error}")).ok()?;
            Event::default().id(&event.id).data(event.to_string())
        }
        () = guard.parted() => return None,
        () = tokio::time::sleep(KEEP_ALIVE) => Event::default().comment(""),
    };
    guard.is_still_valid().then_some(frame)
}
