//! `muxTracer`, bad requests and limits.

use super::*;

#[tokio::test]
async fn a_mux_gives_what_each_tracer_gives_alone() {
    let node = Node::start().await;
    node.send(0, LOGGER).await;
    let hash = node.send(1, LOGGER).await;
    node.mine();
    let configs = json!({
        "callTracer": { "withLog": true },
        "prestateTracer": { "diffMode": true },
        "flatCallTracer": {},
        "4byteTracer": null,
        "noopTracer": {},
    });
    let all = &node.ok("debug_traceBlockByNumber", json!(["0x1", tracer("muxTracer", configs.clone())])).await[1];
    for (name, config) in configs.as_object().unwrap() {
        let alone = node.ok("debug_traceTransaction", json!([hash, tracer(name, config.clone())])).await;
        assert_eq!(all["result"][name], alone, "{name}");
    }
}

#[tokio::test]
async fn a_mux_nests_only_so_far() {
    let node = Node::start().await;
    let nested = |depth| (1..depth).fold(json!({}), |inner, _| json!({ "muxTracer": inner }));
    assert_eq!(trace(&node, "", "", tracer("muxTracer", nested(4))).await, nested(4));
    let error = node.error("debug_traceCall", call_of("", "", tracer("muxTracer", nested(5)))).await;
    assert_eq!(error, json!({ "code": -32005, "message": "muxTracer is nested too deeply: the limit is 4" }));
}

#[tokio::test]
async fn the_tracers_of_a_mux_share_the_limit_on_bytes() {
    let node = Node::start().await;
    // Sends a megabyte to `INNER` 20 times, which is 40 MiB of JSON for each tracer.
    let outer = "5f5f621000005f5f60c15af1".repeat(20);
    let twice = json!({ "callTracer": {}, "flatCallTracer": {} });
    let config = json!({ "callTracer": {}, "flatCallTracer": {}, "muxTracer": twice });
    let mut params = call_of(&outer, "", tracer("muxTracer", config));
    params[0]["gas"] = json!("0x400000");
    let error = node.error("debug_traceCall", params).await;
    assert!(error["message"].as_str().unwrap().starts_with("the trace has too many bytes"), "{error}");
}

#[tokio::test]
async fn the_deepest_tree_is_written() {
    // Before EIP-150 a call may pass on nearly all of its gas.
    let node = start("homesteadBlock", 1, json!({})).await;
    let params = call_of("6000808080803060645a03f1", "", tracer("callTracer", json!({})));
    let body = request("debug_traceCall", params).to_string();
    let reply = http(node.addr, "POST", &["Content-Type: application/json"], &body).await.body;
    assert_eq!(reply.matches(r#""calls":["#).count(), 1_025);
    assert_eq!(reply.matches("max call depth exceeded").count(), 1);
}

#[tokio::test]
async fn a_bad_request_is_told_why() {
    let node = Node::start().await;
    for (name, config, words) in [
        ("prestateTracer", json!({ "diffMode": true, "includeEmpty": true }), "cannot use diffMode with includeEmpty"),
        ("callTracer", json!({ "WITHLOG": 1 }), "invalid tracer config: withLog must be true or false"),
        ("muxTracer", json!([]), "invalid tracer config: that of muxTracer must be an object"),
        ("muxTracer", json!({ "other": {} }), "unsupported tracer"),
    ] {
        let error = node.error("debug_traceCall", call_of("", "", tracer(name, config))).await;
        assert!(error["message"].as_str().unwrap().starts_with(words), "{error}");
    }
    let short = node.error("debug_traceCall", json!([{ "to": READER, "gas": "0x1" }, "latest"])).await;
    assert_eq!(short["message"], "tracing failed: intrinsic gas too low: have 1, want 21000");
    assert_eq!(node.error("debug_traceCall", json!([{}, "0x9"])).await["message"], "block #9 not found");
}
