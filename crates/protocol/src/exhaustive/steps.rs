//! All that can happen next.

use super::{
    NODES,
    bound::{Bound, Move},
    cast::Tx,
    copies,
    ledger::{BlockId, GENESIS, id_of},
    node::{HOSTILE, Input, Node, PEERS, Setting, Sight},
    nodes::{NodeId, Nodes, Outcome},
    properties,
    state::{Closing, EVERY_NODE, MAX_BLOCKS, Spreading, State, peer_of},
};

const ALL: std::ops::Range<u8> = 0..NODES as u8;

/// What led from one state to the next, for a trace.
#[derive(Clone, Copy, Debug)]
pub(super) enum Step {
    Tick,
    Input(u8, Input),
    Mine(u8, BlockId),
    Forge(u8, BlockId),
    Close(u8, BlockId),
}

pub(super) struct Model {
    pub(super) nodes: Nodes,
    /// Whether a message that was left out as a copy might have changed something after all.
    pub(super) dropped_too_much: bool,
}

impl Model {
    pub(super) fn new(bound: &Bound) -> Self {
        let (mined, forged) = (bound.count(Move::Mine), bound.count(Move::Forge));
        assert!(forged <= bound.depth, "more than C hostile blocks can commit a rival on their own");
        assert!(mined + forged <= bound.depth * 2 + 1, "two branches of more than C blocks undo a commit");
        assert!((1..16).contains(&bound.grain), "a link counts up to 15 ticks");
        assert!(mined + forged <= MAX_BLOCKS as u64 && bound.moves.len() <= 8, "a state has no room for these moves");
        Self { nodes: Nodes::new(bound), dropped_too_much: false }
    }

    pub(super) fn bound(&self) -> &Bound {
        &self.nodes.setting.bound
    }

    pub(super) fn sights(&self, state: &State) -> [&Sight; NODES] {
        state.nodes.map(|id| self.nodes.sight(id))
    }

    /// The first states. Each one's index is the set of nodes whose heartbeats are slow.
    pub(super) fn starts(&mut self) -> Vec<State> {
        let [quick, slow] = [0, 2].map(|round_trip| self.nodes.add(Node::new(&self.nodes.setting, round_trip)));
        let nodes = |set: u8| std::array::from_fn(|node| if set >> node & 1 == 0 { quick } else { slow });
        let sets = 0..=if self.bound().slow_heartbeats { EVERY_NODE } else { 0 };
        sets.map(|set| State { nodes: nodes(set), ..State::default() }).collect()
    }

    /// Fills `next` with every step from a state and where it leads, always in the same order.
    pub(super) fn steps(&mut self, state: &State, next: &mut Vec<(Step, State)>) {
        next.clear();
        if let Some(closing) = state.closing {
            return next.extend(self.close(state, closing));
        }
        for node in ALL {
            self.deliveries(state, node, next);
            self.imports(state, node, next);
            if self.nodes.sight(state.nodes[usize::from(node)]).is_due {
                next.push(self.input(*state, node, Input::Wake));
            }
        }
        for index in (0..self.bound().moves.len()).filter(|index| state.used >> index & 1 == 0) {
            if self.bound().allows(index, state.tick) {
                let used = State { used: state.used | 1 << index, ..*state };
                let kind = self.bound().moves[index].0;
                ALL.for_each(|node| self.moves(used, node, kind, next));
            }
        }
        if state.tick < self.bound().last_tick() {
            next.extend(self.tick(*state).map(|state| (Step::Tick, state)));
        } else if state.is_quiet() {
            next.extend(ALL.filter_map(|miner| self.close(state, Closing { miner, blocks: 0 })));
        }
    }

    fn deliveries(&mut self, state: &State, from: u8, next: &mut Vec<(Step, State)>) {
        for (side, peer) in PEERS.into_iter().enumerate() {
            let mut state = *state;
            if let Some(gossip) = state.links[usize::from(from)][side].pop() {
                next.push(self.input(state, peer_of(from, peer), Input::Hear(NODES as u8 - peer, gossip)));
            }
        }
    }

    fn imports(&mut self, state: &State, node: u8, next: &mut Vec<(Step, State)>) {
        for (index, block) in state.blocks.iter().enumerate().filter(|(_, block)| block.lacking >> node & 1 == 1) {
            let parent = id_of(self.nodes.setting.store.get(block.id).header.parent);
            if blocks_of(state, node).any(|id| id == parent) {
                let mut state = *state;
                let block = &mut state.blocks[index];
                block.lacking &= !(1 << node);
                block.ticks *= u8::from(block.lacking != 0);
                let input = Input::Import(block.id);
                next.push(self.input(state, node, input));
            }
        }
    }

    fn moves(&mut self, state: State, node: u8, kind: Move, next: &mut Vec<(Step, State)>) {
        match kind {
            Move::Submit(tx) => next.push(self.input(state, node, Input::Submit(tx))),
            Move::Whisper(gossip) => next.push(self.input(state, node, Input::Hear(HOSTILE, gossip))),
            Move::Mine => {
                let id = self.nodes.mine(state.nodes[usize::from(node)], state.published());
                next.push((Step::Mine(node, id), self.publish(state, node, id)));
            }
            Move::Forge => {
                let allowed = self.bound().transactions();
                for parent in blocks_of(&state, node) {
                    for set in (0..=allowed).filter(|set| set & !allowed == 0) {
                        let Setting { cast, store, .. } = &self.nodes.setting;
                        let Some(id) = store.build(cast, parent, state.published(), Tx::all_in(set).collect()) else {
                            continue;
                        };
                        next.push((Step::Forge(node, id), self.publish(state, node, id)));
                    }
                }
            }
        }
    }

    /// A node gets a new block, which reaches the others within D.
    fn publish(&mut self, mut state: State, node: u8, id: BlockId) -> State {
        let place = usize::from(state.published());
        state.blocks[place] = Spreading { id, lacking: EVERY_NODE & !(1 << node), ticks: self.bound().grain };
        self.input(state, node, Input::Import(id)).1
    }

    /// `None` if something must arrive first.
    fn tick(&mut self, mut state: State) -> Option<State> {
        for block in state.blocks.iter_mut().filter(|block| block.lacking != 0) {
            block.ticks = block.ticks.checked_sub(1)?;
        }
        for link in state.links.as_flattened_mut() {
            *link = link.ticked()?;
        }
        for (id, links) in state.nodes.iter_mut().zip(&mut state.links) {
            let outcome = self.take(*id, Input::Tick);
            *id = outcome.node;
            for (link, sent) in links.iter_mut().zip(outcome.sent) {
                link.append(sent.ticked().expect("nothing is due as it is sent"));
            }
        }
        state.tick += 1;
        for (index, (_, time)) in self.bound().moves.iter().enumerate() {
            state.used |= u8::from(time.end() * self.bound().grain < state.tick) << index;
        }
        self.drop_copies(&mut state);
        Some(state)
    }

    /// While a promise has not committed, every node gets the miner's next block, ahead of any message.
    fn close(&mut self, state: &State, Closing { miner, blocks }: Closing) -> Option<(Step, State)> {
        if properties::owed(self.sights(state)) == 0 || blocks == self.bound().closing_blocks() {
            return None;
        }
        let id = self.nodes.mine(state.nodes[usize::from(miner)], MAX_BLOCKS as u8 + blocks);
        let nodes = state.nodes.map(|node| self.nodes.take(node, Input::Import(id)).node);
        let closing = Some(Closing { miner, blocks: blocks + 1 });
        Some((Step::Close(miner, id), State { tick: state.tick, nodes, closing, ..State::default() }))
    }

    fn input(&mut self, mut state: State, node: u8, input: Input) -> (Step, State) {
        let index = usize::from(node);
        let outcome = self.take(state.nodes[index], input);
        state.nodes[index] = outcome.node;
        state.links[index].iter_mut().zip(outcome.sent).for_each(|(link, sent)| link.append(sent));
        self.drop_copies(&mut state);
        (Step::Input(node, input), state)
    }

    fn take(&mut self, id: NodeId, input: Input) -> Outcome {
        let outcome = self.nodes.take(id, input);
        if self.bound().drops_copies {
            self.dropped_too_much |=
                !copies::stay_copies(self.nodes.copies(id), input, self.nodes.copies(outcome.node));
        }
        outcome
    }

    fn drop_copies(&mut self, state: &mut State) {
        if self.bound().drops_copies {
            let [a, b, c] = state.nodes;
            let sets = [self.nodes.copies(a), self.nodes.copies(b), self.nodes.copies(c)];
            for from in ALL {
                for (link, peer) in state.links[usize::from(from)].iter_mut().zip(PEERS) {
                    link.remove(sets[usize::from(peer_of(from, peer))]);
                }
            }
        }
    }
}

fn blocks_of(state: &State, node: u8) -> impl Iterator<Item = BlockId> {
    let others = state.blocks.iter().filter(move |block| block.id != GENESIS && block.lacking >> node & 1 == 0);
    [GENESIS].into_iter().chain(others.map(|block| block.id))
}
