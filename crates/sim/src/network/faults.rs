//! Partitions, silent links, pauses and crashes.

use super::{Network, Packet, node::State, peer_id};

impl Network {
    /// Closes every link between these nodes and the rest. What was in flight is lost.
    pub fn partition(&mut self, nodes: &[usize]) {
        let side = 1 + self.nodes.iter().map(|node| node.side).max().unwrap_or(0);
        nodes.iter().for_each(|&node| self.nodes[node].side = side);
        self.reconnect();
    }

    /// A node's links stay open but deliver nothing, as when a cable is pulled.
    pub fn silence(&mut self, node: usize) {
        for link in self.nodes[node].links.iter().flat_map(|link| [*link, link ^ 1]) {
            self.links[link].held.get_or_insert_default();
        }
    }

    /// Ends every partition and silence.
    pub fn heal(&mut self) {
        for link in 0..self.links.len() {
            for packet in self.links[link].held.take().unwrap_or_default() {
                self.arrive(link, packet);
            }
        }
        self.nodes.iter_mut().for_each(|node| node.side = 0);
        self.reconnect();
    }

    /// Stops a node's process. What arrives waits for it.
    pub fn pause(&mut self, node: usize) {
        if self.is_running(node) {
            self.nodes[node].state = State::Paused;
        }
    }

    /// Continues a paused node. Its timers fire before it reads what waited, which is the dangerous order.
    pub fn resume(&mut self, node: usize) {
        if self.nodes[node].state == State::Paused {
            self.nodes[node].state = State::Running;
            self.wake(node);
            for (from, packet) in std::mem::take(&mut self.nodes[node].inbox) {
                self.deliver(node, from, packet);
            }
        }
    }

    /// Kills a node. Only its disk is left.
    pub fn crash(&mut self, index: usize) {
        let node = &mut self.nodes[index];
        (node.state, node.timer) = (State::Down, None);
        node.inbox.clear();
        node.awaited.clear();
        self.reconnect();
    }

    /// Erases a node's saved pool, and so its bias and promises.
    pub fn lose_records(&mut self, node: usize) {
        self.nodes[node].disk.records.clear();
    }

    /// Starts a crashed node from its disk.
    pub fn restart(&mut self, index: usize) {
        let node = &mut self.nodes[index];
        if node.state != State::Down {
            return;
        }
        let committed = node.protocol.committed();
        node.state = State::Running;
        node.protocol = node.disk.boot(&self.setup, &self.chain, committed, self.now);
        node.protocol.set_ladder(self.ladder.clone());
        node.protocol.restore(self.now, node.disk.records.values().cloned().collect(), node.disk.written);
        let stored: Vec<_> = {
            let chain = self.chain.read();
            let above = |hash| hash != committed.hash && node.disk.has(hash) && chain.contains(hash, committed.hash);
            chain.blocks().filter(|block| above(block.header.hash)).cloned().collect()
        };
        self.drain(index);
        stored.into_iter().for_each(|block| self.hand_over(index, block));
        self.reconnect();
    }

    /// Opens the links that should be open, and closes the others.
    pub(super) fn reconnect(&mut self) {
        for forth in (0..self.links.len()).step_by(2) {
            let (a, b) = (self.links[forth + 1].to, self.links[forth].to);
            let up = [a, b].iter().all(|&node| self.nodes[node].state != State::Down);
            let open = up && self.nodes[a].side == self.nodes[b].side;
            if open == self.links[forth].is_open() {
                continue;
            }
            let epoch = self.links[forth].epoch;
            for link in &mut self.links[forth..forth + 2] {
                (link.epoch, link.busy) = (epoch + 1, [self.now; 2]);
                link.held.iter_mut().for_each(Vec::clear);
            }
            for (node, link) in [(a, forth), (b, forth + 1)] {
                let (epoch, packet) = if open { (epoch + 1, Packet::Open) } else { (epoch, Packet::Close) };
                self.deliver(node, Some(peer_id(link, epoch)), packet);
            }
        }
    }
}
