//! How the engine answers clients.

use super::{Engine, Request};
use crate::telemetry::Gauges;
use nimble_ledger::signed;
use nimble_payments::Order;
use nimble_protocol::{Protocol, Status, Transaction};

impl Engine {
    /// A client that has given up needs no reply.
    pub(super) fn answer(&mut self, request: Request) {
        match request {
            Request::Submit(txs, reply) => {
                _ = reply.send(txs.into_iter().map(|tx| self.with(|protocol, now| protocol.submit(now, tx))).collect());
            }
            Request::Content(sender, reply) => _ = reply.send(self.protocol.content(sender)),
            Request::PendingNonce(sender, reply) => _ = reply.send(self.protocol.wallet_nonce(sender)),
            Request::Candidates(limit, reply) => {
                _ = reply.send(self.with(|protocol, now| (protocol.head().hash, protocol.candidates(now, limit, 0))));
            }
            Request::Status(hash, reply) => {
                let pooled = self.with(|protocol, now| protocol.status(now, hash));
                let status = pooled.or_else(|| self.dropped.peek(&hash).map(|status| Status::clone(status)));
                _ = reply.send((status, self.recorder.cursor_of(hash)));
            }
            Request::Balances(address, reply) => {
                _ = reply.send((self.protocol.balances(address), self.recorder.cursor()));
            }
            Request::Dependencies(address, reply) => {
                _ = reply.send((self.protocol.dependencies(address), self.recorder.cursor()));
            }
            Request::Relied { hash, deep, reply } => _ = reply.send(self.protocol.relied_on_by(hash, deep)),
            Request::PromisedPayments { token, owner, reply } => {
                let concerns = |tx: &Transaction| tx.sender == owner || Order::of(&signed(tx)).to == owner;
                _ = reply.send((self.protocol.promised_calls(token, owner, concerns), self.recorder.cursor()));
            }
            Request::Save(reply) => _ = reply.send((self.with(Protocol::save), self.recorder.cursor())),
            Request::Health(reply) => _ = reply.send(self.with(Protocol::health)),
            Request::Gauges(reply) => _ = reply.send(self.with(Gauges::read)),
        }
    }
}
