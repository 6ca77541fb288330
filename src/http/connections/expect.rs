//! Sends `100 Continue` only once a handler wants the body (RFC 9110 §10.1.1).
//!
//! The HTTP library asks a separate service whether to send it, before it calls the handler. Ours
//! starts the handler itself. If that answers without the body, its answer is sent at once. If it
//! asks for the body, the library gets an empty request that carries the running handler.

use std::future::poll_fn;
use std::pin::Pin;
use std::rc::Rc;
use std::task::Poll;

use actix_http::body::BoxBody;
use actix_http::{HttpMessage, Request, Response};
use actix_service::Service;
use actix_web::dev::ServiceResponse;
use futures_util::future::Either;

use super::Connection;

/// The application, which turns a request into a response.
pub trait Handlers:
    Service<Request, Response = ServiceResponse, Error = actix_web::Error, Future: 'static>
{
}

impl<S> Handlers for S where
    S: Service<Request, Response = ServiceResponse, Error = actix_web::Error, Future: 'static>
{
}

struct Started<F>(Pin<Box<F>>);

/// Runs the handler of a request with `Expect: 100-continue`, until it answers or wants the body.
pub async fn start<S: Handlers>(
    handlers: Rc<S>,
    request: Request,
) -> Result<Request, Response<BoxBody>> {
    let Some(connection) = request.conn_data::<Rc<Connection>>().cloned() else {
        return Ok(request);
    };
    connection.begin_request();
    let mut handler = Box::pin(handlers.call(request));
    let answer = poll_fn(|context| match handler.as_mut().poll(context) {
        Poll::Pending if connection.is_body_wanted() => Poll::Ready(None),
        polled => polled.map(Some),
    });
    match answer.await {
        Some(answer) => Err(answer.map_or_else(Into::into, Into::into)),
        None => {
            let carrier = Request::new();
            carrier.extensions_mut().insert(Started(handler));
            Ok(carrier)
        }
    }
}

/// Goes on with the handler that [`start`] has started, or calls one for any other request.
pub fn finish<S: Handlers>(
    handlers: &S,
    request: Request,
) -> Either<Pin<Box<S::Future>>, S::Future> {
    let started = request.extensions_mut().remove::<Started<S::Future>>();
    match started {
        Some(Started(handler)) => Either::Left(handler),
        None => Either::Right(handlers.call(request)),
    }
}
