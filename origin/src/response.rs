//! Responses that are not files: errors, and text that is made for one request.

use std::io;

use axum::body::Body;
use axum::http::{HeaderMap, HeaderValue, Response, StatusCode, header};
use axum::response::IntoResponse;

use crate::media_type::PLAIN_TEXT;

/// An HTTP error.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct HttpError(pub(crate) StatusCode);

impl HttpError {
    /// Also for what is there but hidden, so that its existence is not given away.
    pub(crate) const NOT_FOUND: Self = Self(StatusCode::NOT_FOUND);

    /// The error for a file that could not be read. The cause goes to the log, not the client.
    pub(crate) fn unreadable(name: &str, error: &io::Error) -> Self {
        use io::ErrorKind::{InvalidFilename, NotADirectory, NotFound, PermissionDenied};
        let status = match error.kind() {
            NotFound | NotADirectory | InvalidFilename => return Self::NOT_FOUND,
            PermissionDenied => StatusCode::FORBIDDEN,
            _ => StatusCode::INTERNAL_SERVER_ERROR,
        };
        tracing::warn!("cannot read {name:?}: {error}");
        Self(status)
    }
}

impl IntoResponse for HttpError {
    fn into_response(self) -> Response<Body> {
        // Never stored: a live segment that is missing now will be there in a moment.
        (self.0, no_store(PLAIN_TEXT, format!("{}\n", self.0))).into_response()
    }
}

/// A response that no cache may store.
pub(crate) fn no_store(content_type: &'static str, text: String) -> Response<Body> {
    let headers = [
        (header::CONTENT_TYPE, HeaderValue::from_static(content_type)),
        (header::CONTENT_LENGTH, text.len().into()),
        (header::CACHE_CONTROL, HeaderValue::from_static("no-store")),
    ];
    reply(StatusCode::OK, HeaderMap::from_iter(headers), text.into())
}

pub(crate) fn reply(status: StatusCode, headers: HeaderMap, body: Body) -> Response<Body> {
    let mut response = Response::new(body);
    *response.status_mut() = status;
    *response.headers_mut() = headers;
    response
}
