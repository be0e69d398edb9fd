//! The checks that keep a web page from driving a local node.

use http::{HeaderMap, HeaderValue, Method, header};
use std::{net::IpAddr, time::Duration};
use tower_http::cors::{AllowHeaders, AllowOrigin, CorsLayer};

/// Whether the `Host` header is an IP address or a listed name. Any other name may have been rebound to us.
pub fn host_allowed(headers: &HeaderMap, vhosts: &[String]) -> bool {
    // Browsers always send the header.
    let Some(host) = headers.get(header::HOST) else { return true };
    let Ok(host) = host.to_str() else { return false };
    let (name, _) = split_port(host);
    name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
        || vhosts.iter().any(|allowed| allowed == "*" || allowed.eq_ignore_ascii_case(name))
}

/// Whether the body is declared as JSON, which a page cannot do without passing a CORS preflight.
pub fn is_json(headers: &HeaderMap) -> bool {
    let declared = headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    let media_type = declared.split(';').next().unwrap_or_default().trim();
    ["application/json", "application/json-rpc", "application/jsonrequest"]
        .iter()
        .any(|json| json.eq_ignore_ascii_case(media_type))
}

/// Answers preflights, and marks responses as readable by pages of the listed origins.
pub(super) fn cors(domains: Vec<String>) -> CorsLayer {
    let allowed = move |origin: &HeaderValue, _: &_| {
        origin.to_str().is_ok_and(|origin| domains.iter().any(|pattern| matches_pattern(pattern, origin)))
    };
    CorsLayer::new()
        .allow_origin(AllowOrigin::predicate(allowed))
        .allow_methods([Method::GET, Method::POST])
        .allow_headers(AllowHeaders::mirror_request())
        .max_age(Duration::from_secs(600))
}

fn matches_pattern(pattern: &str, origin: &str) -> bool {
    let (pattern, origin) = (pattern.to_lowercase(), origin.to_lowercase());
    match pattern.split_once('*') {
        Some((start, end)) => origin.strip_prefix(start).is_some_and(|rest| rest.ends_with(end)),
        None => pattern == origin,
    }
}

/// Whether a WebSocket handshake comes from a listed origin, or from no page at all.
pub(super) fn origin_allowed(headers: &HeaderMap, origins: &[String]) -> bool {
    let Some(origin) = headers.get(header::ORIGIN) else { return true };
    let Ok(origin) = origin.to_str() else { return false };
    if origins.is_empty() {
        return matches_rule("http://localhost", origin);
    }
    origins.iter().any(|rule| rule == "*" || matches_rule(rule, origin))
}

/// A rule may leave out the scheme or the port, and then allows any.
fn matches_rule(rule: &str, origin: &str) -> bool {
    let (rule, origin) = (rule.to_lowercase(), origin.to_lowercase());
    let ((scheme, host, port), actual) = (split_origin(&rule), split_origin(&origin));
    host == actual.1 && (scheme.is_none() || scheme == actual.0) && (port.is_none() || port == actual.2)
}

fn split_origin(origin: &str) -> (Option<&str>, &str, Option<&str>) {
    let (scheme, rest) = origin.split_once("://").map_or((None, origin), |(scheme, rest)| (Some(scheme), rest));
    let (host, port) = split_port(rest.trim_end_matches('/'));
    (scheme, host, port)
}

fn split_port(authority: &str) -> (&str, Option<&str>) {
    match authority.rsplit_once(':') {
        Some((host, port)) if port.bytes().all(|byte| byte.is_ascii_digit()) => (host, Some(port)),
        _ => (authority, None),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_origin_rule_fixes_only_the_parts_that_it_names() {
        assert!(matches_rule("app.test", "https://app.test:8443"));
        assert!(matches_rule("app.test:8443", "http://APP.test:8443"));
        assert!(matches_rule("http://[::1]", "http://[::1]:3000"));
        assert!(!matches_rule("https://app.test", "http://app.test"));
        assert!(!matches_rule("app.test:8443", "https://app.test"));
        assert!(!matches_rule("http://localhost", "http://localhost.other.test"));
        assert!(!matches_rule("http://localhost", "null"));
    }

    #[test]
    fn a_cors_pattern_has_one_wildcard() {
        assert!(matches_pattern("*", "https://app.test"));
        assert!(matches_pattern("https://*.app.test", "https://shop.app.test"));
        assert!(!matches_pattern("https://*.app.test", "https://shopapp.test"));
        assert!(!matches_pattern("https://app.test", "https://app.test:8443"));
    }
}
