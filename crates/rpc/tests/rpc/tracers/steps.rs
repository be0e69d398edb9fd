//! The struct logger.

use super::*;
use alloy_primitives::B256;

async fn last_step(node: &Node, code: &str) -> Value {
    let trace = trace(node, code, "", json!({})).await;
    assert_eq!((&trace["failed"], &trace["returnValue"]), (&json!(true), &json!("0x")));
    trace["structLogs"].as_array().unwrap().last().unwrap().clone()
}

#[tokio::test]
async fn only_a_step_that_cannot_begin_has_an_error() {
    let node = Node::start().await;
    let undefined =
        json!({ "pc": 0, "op": "opcode 0xc not defined", "gas": 179_000, "gasCost": 0, "depth": 1, "stack": [] });
    assert_eq!(last_step(&node, "0c").await, undefined);
    assert_eq!(last_step(&node, "5f5ffd").await.get("error"), None);

    let starved = last_step(&node, "5f01").await;
    assert_eq!(starved["error"], "stack underflow (1 <=> 2)");
    assert_eq!((&starved["gasCost"], &starved["stack"]), (&json!(3), &json!(["0x0"])));
    // It shows the whole cost of 32,769 words of memory, not what was left.
    let poor = last_step(&node, "6210000051").await;
    assert_eq!(poor["error"], "out of gas");
    assert_eq!(poor["gasCost"], 3 + 3 * 32_769 + 32_769 * 32_769 / 512);
}

#[tokio::test]
async fn a_call_costs_the_gas_that_it_passes_on_and_a_creation_does_not() {
    let node = Node::start().await;
    let steps = &trace(&node, &format!("{CALL_INNER}5f5f5ff0"), "", json!({})).await["structLogs"];
    assert_eq!((&steps[7]["op"], &steps[7]["gasCost"]), (&json!("CALL"), &json!(2_600 + 65_535)));
    assert_eq!((&steps[12]["op"], &steps[12]["gasCost"]), (&json!("CREATE"), &json!(32_000)));
    assert_eq!((&steps[13]["depth"], steps.get(14)), (&json!(1), None));
}

#[tokio::test]
async fn the_refund_is_that_of_the_whole_transaction() {
    let node = Node::start().await;
    let set_and_clear = "60015f555f5f55";
    let (outer, inner) = (format!("{set_and_clear}{CALL_INNER}"), format!("{set_and_clear}5f5ffd"));
    let steps = &trace(&node, &outer, &inner, json!({})).await["structLogs"];
    let mut refunds: Vec<_> = steps.as_array().unwrap().iter().map(|step| step["refund"].as_u64()).collect();
    assert_eq!((&steps[5]["op"], refunds[4], refunds[5]), (&json!("SSTORE"), None, Some(19_900)));
    refunds.dedup();
    assert_eq!(refunds, [None, Some(19_900), Some(39_800), Some(19_900)]);
    assert_eq!(steps[2]["storage"], json!({ B256::ZERO.to_string(): B256::with_last_byte(1) }));
}

#[tokio::test]
async fn options_choose_what_is_shown() {
    let node = Node::start().await;
    let options =
        json!({ "enableMemory": true, "enableReturnData": true, "disableStack": true, "disableStorage": true });
    let steps = &trace(&node, &format!("60075f52{CALL_INNER}5f54"), "60015ff3", options).await["structLogs"];
    assert_eq!((steps[2].get("memory"), &steps[3]["memory"]), (None, &json!([B256::with_last_byte(7)])));
    let load = steps.as_array().unwrap().iter().find(|step| step["op"] == "SLOAD").unwrap();
    assert_eq!((&load["returnData"], load.get("stack"), load.get("storage")), (&json!("0x00"), None, None));
}

#[tokio::test]
async fn the_limit_counts_bytes() {
    let node = Node::start().await;
    let call = json!({ "to": SPINNER, "gas": "0x300000" });
    let trace = node.ok("debug_traceCall", json!([call, "latest", { "limit": 1_000 }])).await;
    let sizes: Vec<_> = trace["structLogs"].as_array().unwrap().iter().map(|step| step.to_string().len()).collect();
    let total: usize = sizes.iter().sum();
    assert!(total > 1_000 && total - sizes.last().unwrap() <= 1_000, "{sizes:?}");
}
