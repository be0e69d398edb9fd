//! Properties 2 and 4, from every node's status of every transaction in an open slot.

use super::{Checker, Property};
use crate::{Network, trace::Name};
use nimble_protocol::{Stage, Status, Time};
use std::time::Duration;

const SAMPLES_PER_DELAY: usize = 2;

/// `None` for a node that does not run, and `Some(None)` for one that does not have the transaction.
type Answer = Option<Option<Status>>;

fn age(answer: &Answer) -> Option<u32> {
    answer.as_ref().map(|status| status.as_ref().and_then(|status| status.age).unwrap_or(0))
}

impl Checker {
    pub(crate) fn set_rungs(&mut self, rungs: &[u64]) {
        self.ladder = rungs.to_vec();
    }

    pub(crate) fn sample_interval(&self) -> Duration {
        self.delay / SAMPLES_PER_DELAY as u32
    }

    pub(crate) fn sample(&mut self, network: &mut Network) {
        self.note_limits(network.now());
        for position in 0..self.watched.len() {
            if self.watched[position].slot_ended.is_none() && !self.stopped() {
                let answers = self.check_colors(network, position);
                self.check_rrs(network, position, &answers);
            }
        }
    }

    fn ask(&self, network: &mut Network, position: usize) -> Vec<Answer> {
        let hash = self.watched[position].tx.hash;
        let ask = |node| network.is_running(node).then(|| network.status(node, hash));
        (0..self.faults.len()).map(ask).collect()
    }

    pub(super) fn check_colors(&mut self, network: &mut Network, position: usize) -> Vec<Answer> {
        let answers = self.ask(network, position);
        if self.watched[position].slot_ended.is_some() {
            return answers;
        }
        let (now, tx) = (network.now(), self.watched[position].tx.clone());
        let name = Name(tx.hash);
        let kept = |status: &Status| status.status == Stage::Promised && status.rrs == self.depth;
        let forgot = |node: usize| {
            self.watched[position].said[node].promised()
                && answers[node].as_ref().is_some_and(|status| !status.as_ref().is_some_and(kept))
        };
        if let Some(node) = (0..answers.len()).find(|&node| forgot(node)) {
            self.fail(Property::PromiseKept, now, format!("node {node} no longer stands by its promise of {name}"));
        }

        self.check_joiners(now, position, &answers);

        let correct_where = |answers: &[Answer], test: &dyn Fn(u32) -> bool| {
            (0..answers.len())
                .find(|&node| age(&answers[node]).is_some_and(test) && self.is_correct(node, position, now))
        };
        let Some(green) = correct_where(&answers, &|age| age >= self.threshold) else { return answers };
        let promised = self.watched[position].promised();
        // A commit that drains an account through its code lowers ages, and reaches some nodes first.
        let ahead =
            |node: usize| self.committed[green] != self.committed[node] && now < self.highest_commit_at + self.delay;
        let red = correct_where(&answers, &|age| age < self.threshold - 2).filter(|&node| promised || !ahead(node));
        let red = red.map(|node| format!("red at node {node}"));
        let rivals = self.watched.iter().enumerate();
        let mut rivals = rivals.filter(|(other, rival)| *other != position && rival.tx.slot() == tx.slot());
        let fault = red.or_else(|| {
            rivals.find_map(|(other, rival)| {
                let node = correct_where(&self.ask(network, other), &|age| age > 0)?;
                Some(format!("its rival {} has aged at node {node}", Name(rival.tx.hash)))
            })
        });
        self.watched[position].was_green = true;
        if let Some(fault) = fault.filter(|_| promised || !self.met_limit(position)) {
            self.fail(Property::GreenIsYellow, now, format!("{name} is green at node {green} and {fault}"));
        }
        answers
    }

    /// A node that has come back, and has had time to hear its peers, defends what was promised while it was away.
    fn check_joiners(&mut self, now: Time, position: usize, answers: &[Answer]) {
        let watched = &self.watched[position];
        let promised_at = watched.said.iter().filter_map(|said| said.promised_at).min();
        let fails = |node: &usize| {
            self.rejoined[*node]
                .is_some_and(|at| promised_at.is_some_and(|then| then < at) && at + self.delay * 3 <= now)
                && answers[*node].as_ref().is_some_and(|status| status.as_ref().is_none_or(|it| it.rrs < self.depth))
                // Its queue is assumed to have room for what comes ahead of what it relies on.
                && (watched.said[*node].dropped_at < self.rejoined[*node] || !self.small_queue)
                && self.had_one_fault(*node, position)
                && !self.met_full_pool(position)
        };
        if let Some(node) = (0..answers.len()).find(fails) {
            let facts = format!("node {node} has joined and does not defend the promised {}", Name(watched.tx.hash));
            self.fail(Property::GreenIsYellow, now, facts);
        }
    }

    /// Compares each node's rung of D ago with every other node's, over the last 2D.
    fn check_rrs(&mut self, network: &Network, position: usize, answers: &[Answer]) {
        if self.ladder.is_empty() {
            return;
        }
        let rung = |status: &Status| self.ladder.binary_search(&status.rrs).ok();
        // A joiner's bias may be ahead of its age, but nobody's is behind it.
        let least = |status: &Status| (status.age.unwrap_or(0) as usize / 2).min(self.ladder.len() - 1);
        if let Some(status) = answers.iter().flatten().flatten().find(|status| rung(status) < Some(least(status))) {
            let (name, age) = (Name(status.hash), status.age.unwrap_or(0));
            let facts = format!("{name} has RRS {} at age {age}, on the ladder {:?}", status.rrs, self.ladder);
            return self.fail(Property::CloseRrs, network.now(), facts);
        }
        let rungs = answers.iter().map(|answer| answer.as_ref().map(|it| it.as_ref().and_then(rung).unwrap_or(0)));
        let rungs = rungs.collect();
        self.watched[position].rungs.push_back(rungs);
        let history = &self.watched[position].rungs;
        if history.len() <= 2 * SAMPLES_PER_DELAY {
            return;
        }
        let apart = |(one, other): (usize, usize)| {
            let ours = history[SAMPLES_PER_DELAY][one]?;
            let far = history.iter().all(|sample| sample[other].is_some_and(|theirs| theirs.abs_diff(ours) > 1));
            let correct = |node| self.is_correct(node, position, network.now());
            (far && correct(one) && correct(other) && !self.met_limit(position)).then(|| {
                let (name, theirs) = (Name(self.watched[position].tx.hash), history[SAMPLES_PER_DELAY][other]);
                let [ours, theirs] = [ours, theirs.unwrap_or(0)].map(|rung| self.ladder[rung]);
                format!("{name} had RRS {ours} at node {one} and {theirs} at node {other}")
            })
        };
        let nodes = answers.len();
        if let Some(facts) = (0..nodes).flat_map(|one| (0..nodes).map(move |other| (one, other))).find_map(apart) {
            self.fail(Property::CloseRrs, network.now(), facts);
        }
        self.watched[position].rungs.pop_front();
    }
}
