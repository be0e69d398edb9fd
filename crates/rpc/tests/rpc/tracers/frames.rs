//! `callTracer`, `flatCallTracer` and `4byteTracer`.

use super::*;

const LOG: &str = "5f5fa0";
const REVERT: &str = "5f5ffd";

#[tokio::test]
async fn undone_logs_are_neither_shown_nor_counted() {
    let node = Node::start().await;
    let with_log = || tracer("callTracer", json!({ "withLog": true }));
    let top = trace(&node, &format!("{LOG}{CALL_INNER}{LOG}"), &format!("{LOG}{REVERT}"), with_log()).await;
    assert_eq!((&top["calls"][0]["error"], top["calls"][0].get("logs")), (&json!("execution reverted"), None));
    assert_eq!(column(&top["logs"], "index"), json!(["0x0", "0x1"]));
    assert_eq!(column(&top["logs"], "position"), json!(["0x0", "0x1"]));

    let top = trace(&node, &format!("{LOG}{CALL_INNER}{REVERT}"), LOG, with_log()).await;
    assert_eq!((top.get("logs"), top["calls"][0].get("logs"), top["calls"][0].get("error")), (None, None, None));
}

#[tokio::test]
async fn the_top_call_alone_has_only_its_own_logs() {
    let node = Node::start().await;
    let options = tracer("callTracer", json!({ "withLog": true, "onlyTopCall": true }));
    let top = trace(&node, &format!("{CALL_INNER}{LOG}"), LOG, options).await;
    let log = json!({ "address": OUTER, "topics": [], "data": "0x", "index": "0x1", "position": "0x0" });
    assert_eq!((&top["logs"], top.get("calls")), (&json!([log]), None));
}

#[tokio::test]
async fn logs_are_numbered_as_in_the_receipt() {
    let node = Node::start().await;
    node.send(0, LOGGER).await;
    node.send(1, REVERTER).await;
    let last = node.send(2, LOGGER).await;
    node.mine();
    let index = node.ok("eth_getTransactionReceipt", json!([last])).await["logs"][0]["logIndex"].clone();
    assert_eq!(index, "0x1");

    let mut options = tracer("callTracer", json!({ "withLog": true }));
    let alone = node.ok("debug_traceTransaction", json!([last, options])).await;
    assert_eq!(alone["logs"][0]["index"], index);
    assert_eq!(node.ok("debug_traceBlockByNumber", json!(["0x1", options])).await[2]["result"], alone);
    options["txIndex"] = json!("0x2");
    assert_eq!(node.ok("debug_traceCall", json!([{ "to": LOGGER }, "0x1", options])).await["logs"][0]["index"], index);
}

#[tokio::test]
async fn a_failure_has_geths_words_or_on_request_paritys() {
    let node = Node::start().await;
    for (code, words, parity) in [
        (REVERT, "execution reverted", "Reverted"),
        ("0c", "invalid opcode: opcode 0xc not defined", "Bad instruction"),
        ("fe", "invalid opcode: INVALID", "Bad instruction"),
        ("e0", "invalid opcode: RJUMP", "Bad instruction"),
        ("5f01", "stack underflow (1 <=> 2)", "Stack underflow"),
        (&"5f".repeat(1025), "stack limit reached 1024 (1023)", "Out of stack"),
        ("5f56", "invalid jump destination", "Bad jump destination"),
        ("60015f5f3e", "return data out of bounds", "Out of bounds"),
        ("63ffffffff51", "out of gas", "Out of gas"),
        ("5f1951", "gas uint64 overflow", "Out of gas"),
        ("65ffffffffffff51", "out of gas: gas uint64 overflow", "Out of gas"),
        ("61c0015f5ff0", "out of gas: max initcode size exceeded: code size 49153 limit 49152", "Out of gas"),
    ] {
        let inner = json!({ "flatCallTracer": { "convertParityErrors": true } });
        let all = json!({ "callTracer": {}, "flatCallTracer": {}, "muxTracer": inner });
        let all = trace(&node, code, "", tracer("muxTracer", all)).await;
        assert_eq!(all["callTracer"]["error"], words);
        assert_eq!(all["flatCallTracer"][0]["error"], words);
        assert_eq!(all["flatCallTracer"][0].get("result").is_some(), code == REVERT);
        assert_eq!(all["muxTracer"]["flatCallTracer"][0]["error"], parity);
    }
}

#[tokio::test]
async fn an_inner_frame_says_why_it_failed() {
    let node = Node::start().await;
    // Runs five bytes as the code of a creation.
    let create = |code: &str| format!("64{code}5f526005601b5ff0");
    for (outer, inner, words) in [
        ("5f5f5f5f60c15afa", "5f5f55", "out of gas: write protection"),
        ("5f5f5f5f60c15afa", LOG, "write protection"),
        ("5f5f5f5f5f60c16064f1", "5f5f55", "out of gas: not enough gas for reentrancy sentry"),
        ("5f5f5f5f600160c15af1", "", "insufficient balance for transfer"),
        ("5f5f5f5f60095afa", "", "invalid input length"),
        ("5f5f60015f60085afa", "", "bad elliptic curve pairing size"),
        ("5f5f5f5f60015ffa", "", "out of gas"),
        (&create("6110005ff3"), "", "contract creation code storage out of gas"),
    ] {
        let top = trace(&node, outer, inner, tracer("callTracer", json!({}))).await;
        assert_eq!((&top["calls"][0]["error"], top.get("error")), (&json!(words), None), "{outer}");
    }
    let large = json!([{ "input": "0x6160015ff3" }, "latest", { "tracer": "callTracer" }]);
    let top = node.ok("debug_traceCall", large).await;
    assert_eq!((&top["error"], top.get("to")), (&json!("max code size exceeded: code size 24577 limit 24576"), None));
}

#[tokio::test]
async fn an_opcode_is_invalid_before_its_fork() {
    let node = start("londonBlock", 1, json!({})).await;
    assert_eq!(trace(&node, "5f", "", tracer("callTracer", json!({}))).await["error"], "invalid opcode: PUSH0");
}

#[tokio::test]
async fn a_flat_trace_has_the_gas_and_place_of_the_receipt() {
    let node = Node::start().await;
    node.send(0, account(2)).await;
    let hash = node.send(1, LOGGER).await;
    let block = node.mine();
    let gas_used = &node.ok("eth_getTransactionReceipt", json!([hash])).await["gasUsed"];
    let expected = json!([{
        "type": "call",
        "action": {
            "callType": "call", "from": account(1), "to": LOGGER, "gas": "0x186a0", "input": "0x",
            "value": "0x16345785d8a0000",
        },
        "result": { "gasUsed": gas_used, "output": "0x" },
        "subtraces": 0, "traceAddress": [],
        "blockHash": block, "blockNumber": 1, "transactionHash": hash, "transactionPosition": 1,
    }]);
    assert_eq!(node.ok("debug_traceTransaction", json!([hash, { "tracer": "flatCallTracer" }])).await, expected);
}

#[tokio::test]
async fn precompiles_are_left_out_unless_asked_for() {
    let node = Node::start().await;
    // Sends 36 bytes to the identity precompile and then to `INNER`, which destroys itself.
    let (outer, inner) = ("5f5f60245f5f60045af15f5f60245f5f60c15af1", "33ff");
    let flat = trace(&node, outer, inner, tracer("flatCallTracer", json!({}))).await;
    assert_eq!(column(&flat, "type"), json!(["call", "call", "suicide"]));
    assert_eq!(column(&flat, "traceAddress"), json!([[], [0], [0, 0]]));
    assert_eq!(column(&flat, "subtraces"), json!([1, 1, 0]));
    let flat = trace(&node, outer, inner, tracer("flatCallTracer", json!({ "includePrecompiles": true }))).await;
    assert_eq!(column(&flat, "traceAddress"), json!([[], [0], [1], [1, 0]]));
    assert_eq!(trace(&node, outer, inner, tracer("4byteTracer", json!({}))).await, json!({ "0x00000000-32": 1 }));
}
