//! The way to a fault, played again on new nodes and told in words.

use super::{
    NODES,
    cast::Tx,
    ledger::{BlockId, GENESIS, id_of},
    node::{HOSTILE, Input, Sight},
    search::Fault,
    state::{State, peer_of},
    steps::{Model, Step},
};

/// A line for each step, with what users could see change, and then the fault.
pub(super) fn tell(fault: &Fault) -> String {
    let bound = &fault.bound;
    let (mut model, start) = (Model::new(bound), fault.path[0].index);
    let (mut state, mut steps) = (model.starts()[usize::from(start)], Vec::new());
    let slow = (0..NODES).filter(|node| start >> node & 1 == 1);
    let mut lines: Vec<String> = slow.map(|node| format!("the heartbeats of node {node} take 2D")).collect();
    let time = |state: &State| f64::from(state.tick) / f64::from(bound.grain);
    // The search turns states, but here each node keeps its name. `first` is that of the state's node 0.
    let (mut blocks, mut first) = (vec![GENESIS], 0);
    let named = |state: State, first: u8| state.turned(peer_of(0, NODES as u8 - first));
    for choice in &fault.path[1..] {
        model.steps(&state, &mut steps);
        let (step, next) = steps[usize::from(choice.index)];
        let mut parts = Vec::from_iter(describe(&model, &mut blocks, step, first));
        let sights = model.sights(&named(state, first)).into_iter().zip(model.sights(&named(next, first)));
        for (node, (before, after)) in sights.enumerate() {
            parts.extend(changes(before, after).map(|change| format!("node {node} {change}")));
        }
        if !parts.is_empty() {
            lines.push(format!("{}D: {}", time(&next), parts.join("; ")));
        }
        (state, first) = (next.turned(choice.first), peer_of(first, choice.first));
    }
    let state = named(state, first);
    let facts = fault.property.map_or("a pool fails its own check".to_owned(), |property| {
        let facts = property.fault(bound, &state, model.sights(&state)).expect("the same steps lead to the same fault");
        format!("property {}: {facts}", property as u8)
    });
    lines.push(format!("{}D: {facts}", time(&state)));
    lines.join("\n")
}

/// Blocks are numbered as they appear, from the genesis as 0.
fn describe(model: &Model, blocks: &mut Vec<BlockId>, step: Step, first: u8) -> Option<String> {
    if let Step::Mine(_, id) | Step::Forge(_, id) | Step::Close(_, id) = step {
        blocks.push(id);
    }
    let setting = &model.nodes.setting;
    let number = |id| blocks.iter().position(|other| *other == id).expect("a block is made before it is used");
    let in_full = |id| {
        let block = setting.store.get(id);
        let names: Vec<String> = block.transactions.iter().map(|tx| setting.cast.find(tx.hash).to_string()).collect();
        format!("block {} on block {} with [{}]", number(id), number(id_of(block.header.parent)), names.join(", "))
    };
    let (Step::Input(node, _) | Step::Mine(node, _) | Step::Forge(node, _) | Step::Close(node, _)) = step else {
        return None;
    };
    let node = peer_of(first, node);
    Some(match step {
        Step::Tick | Step::Input(_, Input::Wake | Input::Tick) => return None,
        Step::Input(_, Input::Submit(tx)) => format!("a client sends node {node} {tx}"),
        Step::Input(_, Input::Hear(HOSTILE, gossip)) => format!("a hostile peer sends node {node} {gossip}"),
        Step::Input(_, Input::Hear(peer, gossip)) => {
            format!("node {node} gets {gossip} from node {}", peer_of(node, peer))
        }
        Step::Input(_, Input::Import(id)) => format!("node {node} gets block {}", number(id)),
        Step::Mine(_, id) => format!("node {node} mines {}", in_full(id)),
        Step::Forge(_, id) => format!("a hostile miner shows node {node} {}", in_full(id)),
        Step::Close(_, id) => format!("node {node} mines {}, which all nodes get", in_full(id)),
    })
}

fn changes(before: &Sight, after: &Sight) -> impl Iterator<Item = String> {
    let new = |part: fn(&Sight) -> u8| Tx::all_in(part(after) & !part(before));
    let frozen = new(|it| it.contested & it.held).map(|tx| format!("freezes {tx} at age {}", after.ages[tx as usize]));
    frozen
        .chain(new(|it| it.told.promised).map(|tx| format!("promises {tx}")))
        .chain(new(|it| it.told.committed).map(|tx| format!("commits {tx}")))
        .chain(new(|it| it.told.lost).map(|tx| format!("discards {tx}")))
        .chain((after.refuses && !before.refuses).then(|| "refuses the heaviest chain".to_owned()))
}
