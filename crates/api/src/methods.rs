use crate::{
    Balances, Config, Event, EventFilter, EventPage, Health, Payment, PaymentFilter, PaymentPage, Status, Token,
};
use alloy_primitives::{Address, B256, U64};
use jsonrpsee::{
    core::{RpcResult, SubscriptionResult},
    proc_macros::rpc,
};

/// Follows promises.
#[rpc(client, server, namespace = "nimble")]
pub trait NimbleApi {
    /// The status of a transaction, or `None` for an unknown hash.
    #[method(name = "getPromiseStatus")]
    async fn get_promise_status(&self, hash: B256) -> RpcResult<Option<Status>>;

    /// The status once promised, committed, discarded or broken, or as it is at the timeout.
    #[method(name = "waitForPromise")]
    async fn wait_for_promise(&self, hash: B256, timeout_ms: Option<u64>) -> RpcResult<Option<Status>>;

    /// The status once committed, discarded or broken, or as it is at the timeout.
    #[method(name = "waitForCommit")]
    async fn wait_for_commit(&self, hash: B256, timeout_ms: Option<u64>) -> RpcResult<Option<Status>>;

    /// The promised, committed and latest balances of an account.
    #[method(name = "getBalance")]
    async fn get_balance(&self, address: Address) -> RpcResult<Balances>;

    /// The promised, uncommitted transfers into an account.
    #[method(name = "getDependencies")]
    async fn get_dependencies(&self, address: Address) -> RpcResult<Vec<B256>>;

    /// A page of the event log, oldest first.
    #[method(name = "getEvents")]
    async fn get_events(&self, filter: Option<EventFilter>) -> RpcResult<EventPage>;

    /// Pushes events. The only topic is `promises`. With `after`, the log is replayed first, without gap or repeat.
    #[subscription(name = "subscribe" => "subscription", unsubscribe = "unsubscribe", item = Event)]
    async fn subscribe_events(&self, topic: String, filter: Option<EventFilter>) -> SubscriptionResult;

    /// The network's promise parameters and seal.
    #[method(name = "config")]
    async fn config(&self) -> RpcResult<Config>;

    /// Whether this node may promise now, and if not, why.
    #[method(name = "health")]
    async fn health(&self) -> RpcResult<Health>;
}

/// Follows payments, in ether or an ERC-20 token.
#[rpc(client, server, namespace = "nimble")]
pub trait PaymentApi {
    /// A transaction as a payment, or `None` for an unknown hash.
    #[method(name = "getPayment")]
    async fn get_payment(&self, hash: B256) -> RpcResult<Option<Payment>>;

    /// The payment once it is no longer pending, or as it is at the timeout.
    #[method(name = "waitForPayment")]
    async fn wait_for_payment(&self, hash: B256, timeout_ms: Option<u64>) -> RpcResult<Option<Payment>>;

    /// The payments to an address that were promised, delivered or failed after a cursor.
    #[method(name = "getPayments")]
    async fn get_payments(&self, filter: PaymentFilter) -> RpcResult<PaymentPage>;

    /// The promised, committed and latest balances of an account, in a token.
    #[method(name = "getTokenBalance")]
    async fn get_token_balance(&self, token: Address, address: Address) -> RpcResult<Balances>;

    /// The promised, uncommitted payments of a token into an account. A transfer that spends them must declare them.
    #[method(name = "getTokenDependencies")]
    async fn get_token_dependencies(&self, token: Address, address: Address) -> RpcResult<Vec<B256>>;

    /// Whether a token's transfers can be promised, and if not, why.
    #[method(name = "getToken")]
    async fn get_token(&self, address: Address) -> RpcResult<Token>;
}

/// Drives a devnet.
#[rpc(client, server, namespace = "devnet")]
pub trait DevnetApi {
    /// Makes this node mine `blocks` blocks now (one if absent), and returns their hashes.
    #[method(name = "mine")]
    async fn mine(&self, blocks: Option<U64>) -> RpcResult<Vec<B256>>;

    /// Cuts every link between nodes of different groups.
    #[method(name = "partition")]
    async fn partition(&self, groups: Vec<Vec<usize>>) -> RpcResult<bool>;

    /// Restores every link.
    #[method(name = "heal")]
    async fn heal(&self) -> RpcResult<bool>;
}
