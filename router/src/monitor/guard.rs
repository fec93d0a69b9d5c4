//! Keeps other web pages, and strangers on the network, from driving the router.

use std::net::IpAddr;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::Response;

use super::refusal::Refusal;

const POLICY: &str =
    "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

fn header(request: &Request, name: header::HeaderName) -> Option<&str> {
    request.headers().get(name).map(|value| value.to_str().unwrap_or("?"))
}

/// A page elsewhere could point a name of its own at this machine, but none of these.
fn is_own_name(host: &str) -> bool {
    let Ok(authority) = host.parse::<Authority>() else { return false };
    let name = authority.host().trim_end_matches('.').to_ascii_lowercase();
    let is_address = name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
    !host.contains('@') && (is_address || name == "localhost" || name.ends_with(".local"))
}

pub async fn check_site(request: Request, next: Next) -> Result<Response, Refusal> {
    let refuse = |why: &str| Err(Refusal(StatusCode::FORBIDDEN, why.into()));
    let host = header(&request, header::HOST).unwrap_or_default();
    if !is_own_name(host) {
        return refuse("use this machine's IP address, localhost, or its name in .local");
    }
    if header(&request, header::ORIGIN)
        .is_some_and(|origin| origin.strip_prefix("http://") != Some(host))
    {
        return refuse("a page from another origin may not use this");
    }
    let mut response = next.run(request).await;
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "no-referrer"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    Ok(response)
}

pub async fn check_token(
    State(token): State<Option<String>>,
    request: Request,
    next: Next,
) -> Result<Response, Refusal> {
    let bearer =
        header(&request, header::AUTHORIZATION).and_then(|value| value.strip_prefix("Bearer "));
    // A browser cannot give a WebSocket a header.
    let in_query =
        || request.uri().query()?.split('&').find_map(|pair| pair.strip_prefix("token="));
    let given = bearer.or_else(in_query).unwrap_or_default();
    match token
        .is_none_or(|token| constant_time_eq::constant_time_eq(token.as_bytes(), given.as_bytes()))
    {
        true => Ok(next.run(request).await),
        false => Err(Refusal(
            StatusCode::UNAUTHORIZED,
            "this needs the route file's monitor_token".into(),
        )),
    }
}
