//! The sample of transactions that the page follows, and their latencies.

use super::{Scene, in_time};
use crate::Denomination;
use alloy_consensus::Transaction as _;
use alloy_primitives::{Address, B256, U256};
use futures::future::join_all;
use nimble_api::{EventFilter, EventKind, Payment, PaymentState, Stage, Status};
use nimble_chain::Tx;
use nimble_rpc::Backend;
use serde::Serialize;
use serde_json::{Value, json};
use std::{
    collections::VecDeque,
    time::{Duration, Instant, SystemTime, UNIX_EPOCH},
};
use tokio::time::sleep;

/// The newest transactions, which are shown, and asked about at every shown node.
const MAX_ROWS: usize = 8;
/// Older ones are asked about at one node, until they commit, for their latency.
const MAX_FOLLOWED: usize = 48;
/// The latencies of each kind that are kept.
const MAX_LATENCIES: usize = 100;
/// After a burst of `MAX_ROWS`, the sample takes one transaction in each such time.
const SAMPLE_INTERVAL: Duration = Duration::from_secs(1);
/// How long after a transaction's window its promise may still be news.
const EVENT_SLACK: Duration = Duration::from_secs(1);

/// What a transaction is, at any node.
#[derive(Clone, Copy, Serialize)]
pub(super) struct Summary {
    hash: B256,
    from: Address,
    to: Option<Address>,
    nonce: u64,
    value: U256,
}

impl From<&Tx> for Summary {
    fn from(tx: &Tx) -> Self {
        Self { hash: *tx.tx_hash(), from: tx.signer(), to: tx.to(), nonce: tx.nonce(), value: tx.value() }
    }
}

impl From<&Status> for Summary {
    fn from(status: &Status) -> Self {
        Self { hash: status.hash, from: status.from, to: status.to, nonce: status.nonce, value: status.value }
    }
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Row {
    #[serde(flatten)]
    tx: Summary,
    /// What each shown node last said.
    statuses: Vec<Option<Status>>,
    payments: Vec<Option<Payment>>,
    /// That of its token, if it pays in one.
    denomination: Option<Denomination>,
    promise_ms: Option<u64>,
    commit_ms: Option<u64>,
    /// The shown node at which it is timed.
    #[serde(skip)]
    origin: usize,
    /// When it arrived there, in Unix milliseconds, unless that or a later step went unwatched.
    #[serde(skip)]
    arrived: Option<u64>,
}

impl Row {
    fn stage(&self, column: usize) -> Option<Stage> {
        self.statuses[column].as_ref().map(|status| status.status)
    }

    fn is_being_timed(&self) -> bool {
        let under_way = [Stage::Ageing, Stage::Waiting, Stage::Contested, Stage::Promised];
        self.arrived.is_some() && self.stage(self.origin).is_some_and(|stage| under_way.contains(&stage))
    }
}

#[derive(Default)]
pub(super) struct Followed {
    /// Newest first.
    rows: VecDeque<Row>,
    promises: VecDeque<u64>,
    commits: VecDeque<u64>,
    /// When the sample will have room for a whole burst again.
    rested: Option<Instant>,
}

impl Followed {
    /// Follows a transaction. `origin` is the shown node, of `columns`, at which it has just arrived.
    pub(super) fn add(&mut self, tx: Summary, columns: usize, origin: Option<usize>) {
        if self.has(tx.hash) {
            return;
        }
        let (statuses, arrived) = (vec![None; columns], origin.map(|_| unix_ms()));
        let origin = origin.unwrap_or(0);
        self.rows.push_front(Row {
            tx,
            statuses,
            payments: vec![None; columns],
            denomination: None,
            promise_ms: None,
            commit_ms: None,
            origin,
            arrived,
        });
        if self.rows.get(MAX_ROWS).is_some_and(|row| !row.is_being_timed()) || self.rows.len() > MAX_FOLLOWED {
            // The oldest stay, or a busy devnet would never have a commit timed.
            self.rows.remove(MAX_ROWS);
        }
    }

    fn has(&self, hash: B256) -> bool {
        self.rows.iter().any(|row| row.tx.hash == hash)
    }

    /// Follows a transaction if the sample has room, and says whether it is followed.
    fn offer(&mut self, tx: Summary, columns: usize, origin: Option<usize>) -> bool {
        if self.has(tx.hash) {
            return true;
        }
        let now = Instant::now();
        let rested = self.rested.unwrap_or(now).max(now) + SAMPLE_INTERVAL;
        let has_room = rested <= now + SAMPLE_INTERVAL * MAX_ROWS as u32;
        if has_room {
            self.rested = Some(rested);
            self.add(tx, columns, origin);
        }
        has_room
    }

    /// Times nothing that is under way, because its next steps will not be seen when they happen.
    pub(super) fn stop_clocks(&mut self) {
        self.rows.truncate(MAX_ROWS);
        self.rows.iter_mut().for_each(|row| row.arrived = None);
    }

    /// Which transaction to ask about at which shown node.
    fn questions(&mut self) -> Vec<(B256, usize)> {
        let mut place = 0..;
        self.rows.retain(|row| place.next() < Some(MAX_ROWS) || row.is_being_timed());
        let mut questions = Vec::new();
        for (place, row) in self.rows.iter().enumerate() {
            let columns = if place < MAX_ROWS { 0..row.statuses.len() } else { row.origin..row.origin + 1 };
            questions.extend(columns.map(|column| (row.tx.hash, column)));
        }
        questions
    }

    fn shown(&mut self, hash: B256) -> Option<&mut Row> {
        self.rows.iter_mut().take(MAX_ROWS).find(|row| row.tx.hash == hash)
    }

    fn note(&mut self, hash: B256, column: usize, status: Option<Status>) {
        let Some(row) = self.rows.iter_mut().find(|row| row.tx.hash == hash) else { return };
        if let Some((status, arrived)) = status.as_ref().zip(row.arrived).filter(|_| column == row.origin) {
            let committed = (status.status == Stage::Committed).then(unix_ms);
            for (time, latency, history) in [
                (status.promised_at, &mut row.promise_ms, &mut self.promises),
                (committed, &mut row.commit_ms, &mut self.commits),
            ] {
                if let Some(ms) = time.and_then(|time| time.checked_sub(arrived)).filter(|_| latency.is_none()) {
                    *latency = Some(ms);
                    history.push_front(ms);
                    history.truncate(MAX_LATENCIES);
                }
            }
        }
        if row.stage(column) != status.as_ref().map(|status| status.status) {
            row.payments[column].iter_mut().for_each(|payment| payment.state = PaymentState::Pending);
        }
        row.statuses[column] = status;
    }

    /// The shown rows, and the latencies.
    pub(super) fn report(&self) -> (Value, Value) {
        let rows: Vec<_> = self.rows.iter().take(MAX_ROWS).collect();
        (json!(rows), json!({ "promises": self.promises, "commits": self.commits }))
    }
}

fn unix_ms() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_millis() as u64
}

/// Samples the transactions that become ready at a shown node. While the sample is full it does not even listen.
pub(super) async fn listen(scene: &Scene<'_>, column: usize) {
    loop {
        let mut ready = scene.shown[column].1.subscribe_pending();
        while let Ok(tx) = ready.recv().await
            && scene.followed.lock().offer((&tx).into(), scene.shown.len(), Some(column))
        {}
        drop(ready);
        sleep(SAMPLE_INTERVAL).await;
    }
}

/// Finds in the first node's latest events what `listen` cannot hear: losers, and arrivals from before `woke`.
pub(super) fn read_events(scene: &Scene<'_>, cursor: &mut u64, woke: Instant) {
    let end = *scene.first().last_cursor().borrow();
    let after = std::mem::replace(cursor, end).max(end.saturating_sub(MAX_ROWS as u64));
    if after >= end {
        return;
    }
    let filter = EventFilter { after: Some(after), limit: Some(MAX_ROWS), ..EventFilter::default() };
    let catching_up = woke.elapsed() < scene.window().saturating_add(EVENT_SLACK);
    for event in scene.first().events(&filter).unwrap_or_default().events {
        let (tx, mut followed) = (Summary::from(&event.status), scene.followed.lock());
        match event.kind {
            EventKind::Broken => followed.add(tx, scene.shown.len(), None),
            kind if catching_up || kind == EventKind::Conflict => drop(followed.offer(tx, scene.shown.len(), None)),
            _ => {}
        }
    }
}

/// Asks the nodes where the followed transactions stand. A node that does not answer is shown as knowing nothing.
pub(super) async fn refresh(scene: &Scene<'_>) {
    let questions = scene.followed.lock().questions();
    let ask = |(hash, column): (B256, usize)| async move {
        let status = in_time(scene.shown[column].1.status(hash)).await.unwrap_or_default();
        scene.followed.lock().note(hash, column, status);
        refresh_payment(scene, hash, column).await;
    };
    join_all(questions.into_iter().map(ask)).await;
}

/// A payment is asked about while it is pending, and `note` makes it so again when its transaction's stage changes.
async fn refresh_payment(scene: &Scene<'_>, hash: B256, column: usize) {
    let is_open = |row: &mut Row| row.payments[column].as_ref().is_none_or(|it| it.state == PaymentState::Pending);
    if !scene.followed.lock().shown(hash).is_some_and(is_open) {
        return;
    }
    let payment = scene.clients[column].payment(hash).await;
    let token = payment.as_ref().and_then(|payment| payment.token);
    let is_first = scene.followed.lock().shown(hash).is_some_and(|row| row.payments.iter().all(Option::is_none));
    let denomination = match token.filter(|_| is_first) {
        Some(token) => scene.clients[column].denomination(token).await,
        None => None,
    };
    if let Some(row) = scene.followed.lock().shown(hash) {
        row.payments[column] = payment;
        row.denomination = row.denomination.take().or(denomination);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn status(number: u64, stage: Stage, promised_at: Option<u64>) -> Option<Status> {
        let fields = json!({
            "hash": B256::from(U256::from(number)), "from": Address::ZERO, "to": null, "nonce": "0x0", "value": "0x0",
            "status": stage, "rrs": 0, "promisedAt": promised_at, "blockNumber": null, "confirmations": 0,
            "dependencies": [], "conflicts": [],
        });
        Some(serde_json::from_value(fields).unwrap())
    }

    fn summary(number: u64) -> Summary {
        Summary::from(&status(number, Stage::Ageing, None).unwrap())
    }

    #[test]
    fn a_flood_is_sampled() {
        let (mut followed, started) = (Followed::default(), Instant::now());
        let taken = (0..5000).filter(|number| followed.offer(summary(*number), 4, Some(0))).count();
        assert!((MAX_ROWS..=MAX_ROWS + started.elapsed().as_secs() as usize).contains(&taken), "{taken}");
    }

    #[test]
    fn the_oldest_are_timed_to_the_end_while_memory_stays_bounded() {
        let mut followed = Followed::default();
        for number in 0..500 {
            followed.add(summary(number), 4, Some(1));
            followed.note(summary(number).hash, 1, status(number, Stage::Promised, Some(unix_ms())));
        }
        assert_eq!((followed.rows.len(), followed.promises.len()), (MAX_FOLLOWED, MAX_LATENCIES));
        assert_eq!(followed.questions().len(), MAX_ROWS * 4 + MAX_FOLLOWED - MAX_ROWS);
        followed.note(summary(0).hash, 1, status(0, Stage::Committed, None));
        assert_eq!(followed.commits.len(), 1);
    }

    #[test]
    fn a_commit_that_nobody_watched_has_no_latency() {
        let mut followed = Followed::default();
        followed.add(summary(0), 1, Some(0));
        followed.stop_clocks();
        followed.note(summary(0).hash, 0, status(0, Stage::Committed, None));
        assert!(followed.commits.is_empty());
    }
}
