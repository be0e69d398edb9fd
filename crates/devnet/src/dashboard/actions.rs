//! What the buttons do. Each returns a sentence or two that say what happened.

use super::{Scene, error::ActionError, forger};
use crate::{TEST_TOKEN, transfer_input};
use alloy_consensus::{TxEip1559, transaction::Recovered};
use alloy_primitives::{Address, U256, address};
use nimble_api::{Stage, Status};
use nimble_chain::Tx;
use nimble_rpc::{Backend, address_of, sign_transaction};
use secp256k1::SecretKey;
use serde::Deserialize;
use std::{sync::Arc, time::Duration};
use tokio::{
    sync::Mutex,
    time::{sleep, timeout},
};

/// Who is paid. Nobody has its key, so no funded account's balance changes under its user.
pub(super) const SHOP: Address = address!("0x0000000000000000000000000000000073686f70");
/// Who gets the rewards of forged blocks.
pub(super) const ATTACKER: Address = address!("0x00000000000000000000000061747461636b6572");

/// Users start from account 0. Each button has its own, because a contested nonce holds up the ones after it.
const PAYER: usize = 9;
const CHEAT: usize = 8;
const RACER: usize = 7;

const PRICE: u64 = 100_000_000_000_000_000;
const TOKEN_PRICE: u64 = 5_000_000_000_000_000_000;
const TIP: u128 = 1_000_000_000;
const TRANSFER_GAS: u64 = 21_000;

/// The longest that a double spend waits for the shop to trust the payment.
const MAX_TRUST_WAIT: Duration = Duration::from_secs(120);
const TRUST_SLACK: Duration = Duration::from_secs(15);
const TRUST_POLL: Duration = Duration::from_millis(25);

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Action {
    Pay,
    PayToken,
    DoubleSpend,
    Race,
    Partition,
    Heal,
}

pub(super) struct Actions<'a> {
    scene: &'a Scene<'a>,
    /// Held from choosing a nonce until the pool has the transaction.
    sending: Mutex<()>,
    attacking: Mutex<()>,
}

impl<'a> Actions<'a> {
    pub(super) fn new(scene: &'a Scene<'a>) -> Self {
        Self { scene, sending: Mutex::new(()), attacking: Mutex::new(()) }
    }

    pub(super) async fn run(&self, action: Action) -> Result<String, ActionError> {
        let (devnet, last) = (self.scene.devnet, self.scene.last().0);
        match action {
            Action::Pay => {
                self.pay(PAYER).await?;
                Ok(format!("Account {PAYER} paid the shop 0.1 ETH through node 0. Follow it below."))
            }
            Action::PayToken => {
                self.pay_token(PAYER).await?;
                Ok(format!(
                    "Account {PAYER} paid the shop 5 TEST, the devnet's token, through node 0. Follow it below."
                ))
            }
            Action::Heal => {
                devnet.partition(&[]).await.map_err(ActionError::Refused)?;
                Ok("Every link is restored.".to_owned())
            }
            _ if last == 0 => Err(ActionError::OneNode),
            Action::DoubleSpend => self.double_spend().await,
            Action::Race => self.race().await,
            Action::Partition => {
                devnet.partition(&[vec![last]]).await.map_err(ActionError::Refused)?;
                Ok(format!("Node {last} is cut off. It mines a fork of its own, and promises nothing while alone."))
            }
        }
    }

    /// Pays the shop through node 0. Returns the payment, and a rival that has not been sent.
    async fn pay(&self, account: usize) -> Result<(Tx, Tx), ActionError> {
        let _turn = self.sending.lock().await;
        let (payment, rival) = self.sign_pair(account).await?;
        self.scene.devnet.submit(0, payment.clone()).await.map_err(ActionError::Refused)?;
        self.follow(&payment, Some(0));
        Ok((payment, rival))
    }

    async fn pay_token(&self, account: usize) -> Result<(), ActionError> {
        if !self.scene.devnet.has_test_token() {
            return Err(ActionError::NoToken);
        }
        let _turn = self.sending.lock().await;
        let ((key, draft), input) = (self.draft(account).await?, transfer_input(SHOP, U256::from(TOKEN_PRICE)));
        let gas_limit = self.scene.clients[0].estimate_gas(address_of(key), TEST_TOKEN, &input).await?;
        let payment = sign(TxEip1559 { to: TEST_TOKEN.into(), gas_limit, input, ..draft }, key);
        self.scene.devnet.submit(0, payment.clone()).await.map_err(ActionError::Refused)?;
        self.follow(&payment, Some(0));
        Ok(())
    }

    async fn race(&self) -> Result<String, ActionError> {
        let (_turn, devnet, last) = (self.sending.lock().await, self.scene.devnet, self.scene.last().0);
        let (payment, rival) = self.sign_pair(RACER).await?;
        let (near, far) = tokio::join!(devnet.submit(0, payment.clone()), devnet.submit(last, rival.clone()));
        // A node refuses whichever comes second, and that is a conflict too.
        near.or(far).map_err(ActionError::Refused)?;
        self.follow(&rival, None);
        self.follow(&payment, None);
        Ok(format!(
            "Account {RACER} spent one nonce twice, through nodes 0 and {last}. \
             A node that sees both in time promises neither, and the blocks decide."
        ))
    }

    async fn double_spend(&self) -> Result<String, ActionError> {
        let _turn = self.attacking.try_lock().map_err(|_| ActionError::Busy)?;
        let (last, far) = self.scene.last();
        let (payment, rival) = self.pay(CHEAT).await?;
        let promises = far.chain().spec().nimble().is_some();
        let trusted = if promises { "promised" } else { "in a block" };
        let patience = if promises { self.scene.window() } else { self.scene.config.plan.block_time * 10 };
        timeout(patience.saturating_add(TRUST_SLACK).min(MAX_TRUST_WAIT), self.until_trusted(&payment, promises))
            .await
            .map_err(|_| ActionError::NotTrusted { awaited: trusted })??;
        let far = self.scene.devnet.nodes()[last].handle();
        let forged = forger::undo(far.clone(), &payment, rival.clone()).await?;
        self.follow(&rival, None);
        let outcome = match promises {
            true => "Nodes refuse a branch that undoes a promise: see the block tree.",
            false => "Without promises, nodes take the heavier branch and the shop loses its money.",
        };
        Ok(format!(
            "Once the payment was {trusted}, an attacker forged a heavier branch of {forged} blocks \
             that pays account {CHEAT} back instead. {outcome}"
        ))
    }

    /// Waits until every shown node has promised the payment or, without promises, mined it.
    async fn until_trusted(&self, payment: &Tx, promises: bool) -> Result<(), ActionError> {
        let trusts = |status: Status| match status.status {
            Stage::Promised | Stage::Committed => true,
            _ => !promises && status.block_number.is_some(),
        };
        for (_, node) in &self.scene.shown {
            while !node.status(*payment.tx_hash()).await.map_err(ActionError::Refused)?.is_some_and(trusts) {
                sleep(TRUST_POLL).await;
            }
        }
        Ok(())
    }

    /// A payment to the shop with the account's next nonce, and a rival that keeps the money and tips more.
    async fn sign_pair(&self, account: usize) -> Result<(Tx, Tx), ActionError> {
        let (key, draft) = self.draft(account).await?;
        let payment = TxEip1559 { to: SHOP.into(), value: U256::from(PRICE), gas_limit: TRANSFER_GAS, ..draft };
        let rival = TxEip1559 {
            to: address_of(key).into(),
            max_fee_per_gas: payment.max_fee_per_gas * 2,
            max_priority_fee_per_gas: TIP * 2,
            ..payment.clone()
        };
        Ok((sign(payment, key), sign(rival, key)))
    }

    /// An account's key, and a transaction with its next nonce and the fees.
    async fn draft(&self, account: usize) -> Result<(&'a SecretKey, TxEip1559), ActionError> {
        let (plan, chain) = (&self.scene.config.plan, self.scene.first().chain());
        let key = plan.accounts.keys().get(account).ok_or(ActionError::NoAccount(account))?;
        let nonce = self.scene.first().pending_nonce(address_of(key)).await.map_err(ActionError::Refused)?;
        // A promise needs a fee cap that covers the committed base fee as well as the next one.
        let committed = chain.canonical_hash(chain.committed_number()).and_then(|hash| chain.header(hash));
        let base_fee = chain.head().header.base_fee_per_gas.max(committed.and_then(|header| header.base_fee_per_gas));
        let draft = TxEip1559 {
            chain_id: plan.chain_id,
            nonce,
            max_fee_per_gas: u128::from(base_fee.unwrap_or_default()) * 4 + TIP,
            max_priority_fee_per_gas: TIP,
            ..TxEip1559::default()
        };
        Ok((key, draft))
    }

    fn follow(&self, tx: &Tx, origin: Option<usize>) {
        self.scene.followed.lock().add(tx.into(), self.scene.shown.len(), origin);
    }
}

fn sign(tx: TxEip1559, key: &SecretKey) -> Tx {
    Arc::new(Recovered::new_unchecked(sign_transaction(tx.into(), key), address_of(key)))
}
