//! The checks that keep other sites' pages from reading or driving the dashboard.

use http::{HeaderMap, Method, StatusCode, header, request::Parts};
use nimble_rpc::{host_allowed, is_json};

/// Sent with every response. The page loads only its own files, runs no inline code and cannot be framed.
pub(super) const RESPONSE_HEADERS: [(&str, &str); 5] = [
    (
        "content-security-policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
         base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
    ),
    ("x-content-type-options", "nosniff"),
    ("cross-origin-resource-policy", "same-origin"),
    ("referrer-policy", "same-origin"),
    ("cache-control", "no-store"),
];

/// Lets a request in, or says why not.
pub(super) fn check(request: &Parts, vhosts: &[String]) -> Result<(), (StatusCode, &'static str)> {
    if !host_allowed(&request.headers, vhosts) {
        return Err((StatusCode::FORBIDDEN, "this host name is not in --http.vhosts"));
    }
    // A link from another site may open the page itself.
    if request.uri.path().starts_with("/api/") && !is_own_page(&request.headers) {
        return Err((StatusCode::FORBIDDEN, "only the dashboard's own page may call it"));
    }
    if request.method == Method::POST && !is_json(&request.headers) {
        return Err((StatusCode::UNSUPPORTED_MEDIA_TYPE, "the content type must be application/json"));
    }
    Ok(())
}

/// Whether the request comes from our page, or from no page at all.
fn is_own_page(headers: &HeaderMap) -> bool {
    let host = headers.get(header::HOST).map(|host| host.as_bytes());
    let own_origin = headers.get(header::ORIGIN).is_none_or(|origin| {
        let origin = origin.as_bytes();
        let authority = origin.strip_prefix(b"http://").or(origin.strip_prefix(b"https://"));
        authority.zip(host).is_some_and(|(authority, host)| authority.eq_ignore_ascii_case(host))
    });
    // A foreign page's image or script request has no `Origin`.
    own_origin && headers.get("sec-fetch-site").is_none_or(|site| site == "same-origin" || site == "none")
}
