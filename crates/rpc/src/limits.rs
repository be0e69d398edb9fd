//! Every limit of the server. docs/rpc.md lists them for users.

use std::time::Duration;

/// The bytes in one request or batch.
pub(crate) const MAX_REQUEST_BYTES: u32 = 15 << 20;
/// The bytes in one response or batch of responses.
pub(crate) const MAX_RESPONSE_BYTES: u32 = 128 << 20;
/// The bytes of all answers and notifications that are being made, or wait for their clients.
pub(crate) const MAX_HELD_BYTES: usize = 512 << 20;
/// The same, as far as a large answer may fill it.
pub(crate) const MAX_LARGE_HELD_BYTES: usize = 448 << 20;
/// An answer above this size is large.
pub(crate) const LARGE_ANSWER_BYTES: usize = 1 << 20;
/// An answer up to this size counts, but is never refused.
pub(crate) const SMALL_ANSWER_BYTES: usize = 16 << 10;
/// The calls in one batch.
pub(crate) const MAX_BATCH_CALLS: u32 = 1_000;
/// The open connections of one listener.
pub(crate) const MAX_CONNECTIONS: u32 = 2_048;
/// How long an HTTP connection may go without sending a whole request head.
pub(crate) const IDLE_TIMEOUT: Duration = Duration::from_secs(120);
/// How long an HTTP request's body may take to arrive.
pub(crate) const BODY_TIMEOUT: Duration = Duration::from_secs(30);
/// How long a client may refuse to read before its connection is closed.
pub(crate) const WRITE_TIMEOUT: Duration = Duration::from_secs(60);
/// The bytes of one WebSocket or IPC connection's unanswered calls.
pub(crate) const MAX_BYTES_IN_FLIGHT: usize = 64 << 20;
/// What each of those calls counts for, beside its length.
pub(crate) const CALL_BYTES: usize = 1 << 10;
/// How long shutdown waits for calls that are running.
pub(crate) const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(10);

/// The subscriptions of one connection.
pub(crate) const MAX_SUBSCRIPTIONS: u32 = 1_024;
/// The messages waiting to be written to one connection.
pub(crate) const MAX_QUEUED_MESSAGES: u32 = 1_024;
/// The bytes of those messages past which a notification waits, unless it is small.
pub(crate) const MAX_QUEUED_BYTES: usize = 16 << 20;
/// The bytes of logs after which a subscription reads no further block until it has sent them.
pub(crate) const SUBSCRIPTION_READ_BYTES: usize = 1 << 20;
/// The notifications that a subscription queues while the batch that made it is unanswered.
pub(crate) const MAX_HELD_NOTIFICATIONS: usize = 64;
/// How long either queue may stay full before a subscription is dropped.
pub(crate) const SLOW_SUBSCRIBER_TIMEOUT: Duration = Duration::from_secs(10);
/// The most events in a page of `nimble_getEvents`.
pub(crate) const MAX_EVENTS_PER_PAGE: usize = 1_000;
/// The pages of events that one `nimble_getPayments` reads in a row without finding any.
pub(crate) const MAX_PAGES_FOR_PAYMENTS: usize = 100;
/// How long it goes on adding payments to its answer. The rest come in the next.
pub(crate) const PAYMENTS_TIMEOUT: Duration = Duration::from_secs(2);

/// The installed filters of a node.
pub(crate) const MAX_FILTERS: usize = 4_096;
/// How long a filter lives without being polled.
pub(crate) const FILTER_EXPIRY: Duration = Duration::from_secs(300);
/// The new blocks that a filter reports in one poll. The rest come in the next.
pub(crate) const MAX_BLOCKS_PER_POLL: u64 = 4_096;
/// The bytes after which a poll takes no further block or transaction.
pub(crate) const POLL_BYTES: usize = 64 << 20;
/// The logs in one answer.
pub(crate) const MAX_LOGS: usize = 100_000;
/// The addresses, or the alternatives for one topic, in a log filter.
pub(crate) const MAX_FILTER_TERMS: usize = 1_000;
/// How long one log search may run.
pub(crate) const LOG_SEARCH_TIMEOUT: Duration = Duration::from_secs(30);

/// The calls of a node that are waiting for a promise, a commit or a receipt.
pub(crate) const MAX_WAITING_CALLS: usize = 16_384;
/// How long such a call waits unless told.
pub(crate) const DEFAULT_WAIT: Duration = Duration::from_secs(120);
/// The longest wait that a call may ask for.
pub(crate) const MAX_WAIT: Duration = Duration::from_secs(3_600);
/// The calls queued for one pool of blocking threads.
pub(crate) const MAX_QUEUED_JOBS: usize = 8_192;

/// The fields of all the types of EIP-712 data, counting a type again wherever it is used.
pub(crate) const MAX_TYPED_FIELDS: usize = 16_384;
/// The structs and arrays around one of them.
pub(crate) const MAX_TYPED_DEPTH: usize = 32;

/// The gas of one call, estimate or traced call.
pub(crate) const CALL_GAS_CAP: u64 = 50_000_000;
/// The gas that all the calls of one `eth_simulateV1` may use.
pub(crate) const SIMULATION_GAS: u64 = CALL_GAS_CAP;
/// Its blocks, with the empty ones that fill gaps.
pub(crate) const MAX_SIMULATED_BLOCKS: usize = 256;
/// The calls in one of them.
pub(crate) const MAX_SIMULATED_CALLS_PER_BLOCK: usize = 5_000;
/// The calls in all of them.
pub(crate) const MAX_SIMULATED_CALLS: usize = 10_000;
/// The base fee of one of them. The next block's then fits in 64 bits.
pub(crate) const MAX_SIMULATED_BASE_FEE: u64 = 1 << 63;
/// The JSON of its outputs and logs.
pub(crate) const MAX_SIMULATION_BYTES: usize = 64 << 20;
/// How long it may run.
pub(crate) const SIMULATION_TIMEOUT: Duration = Duration::from_secs(30);
/// The executions for one access list. A list changes the gas left, and so what is accessed, but it soon stops changing.
pub(crate) const MAX_ACCESS_LIST_ROUNDS: usize = 16;
/// The bytes that a tracer may record for one request.
pub(crate) const MAX_TRACE_BYTES: usize = 128 << 20;
/// How long one tracing request may run.
pub(crate) const TRACE_TIMEOUT: Duration = Duration::from_secs(30);
/// The mux tracers that may lie one inside another. Each names a tracer at most once, so this bounds them all.
pub(crate) const MAX_MUX_DEPTH: usize = 4;
/// The blocks that one search of `trace_` or `ots_` passes, empty ones too.
pub(crate) const MAX_SEARCHED_BLOCKS: u64 = 1_000_000;
/// The traces in one answer of `trace_filter`.
pub(crate) const MAX_FILTERED_TRACES: usize = 100_000;
/// The transactions that an `ots_` method may ask for in a page.
pub(crate) const MAX_PAGE_SIZE: usize = 1_000;
/// The storage keys in one `eth_getProof` or `eth_getStorageValues`.
pub(crate) const MAX_STORAGE_KEYS: usize = 1_024;
/// The blocks in one `eth_feeHistory`. A longer request gets the newest ones, as in Geth.
pub(crate) const MAX_FEE_HISTORY_BLOCKS: u64 = 1_024;
/// The percentiles in one `eth_feeHistory`.
pub(crate) const MAX_FEE_PERCENTILES: usize = 100;
/// The blocks in one `devnet_mine`.
pub(crate) const MAX_MINED_BLOCKS: u64 = 10_000;
/// The blocks that one cheat mines.
pub(crate) const MAX_CHEAT_BLOCKS: u64 = 100_000;
/// The latest time that a cheat may set. JavaScript holds it, and the blocks after it, in a number.
pub(crate) const MAX_TIME: u64 = 1 << 52;
/// The highest base fee that a cheat may set. Full blocks can raise it a good way before it leaves 64 bits.
pub(crate) const MAX_BASE_FEE: u64 = 1 << 60;
/// The accounts that are impersonated by name.
pub(crate) const MAX_IMPERSONATED: usize = 65_536;
/// The JSON of a state to load, once unpacked.
pub(crate) const MAX_DUMP_BYTES: usize = 256 << 20;
/// The slots that are tried for a token's balance or allowance.
pub(crate) const MAX_TOKEN_SLOTS: usize = 64;
/// The outside miners whose `eth_submitHashrate` is remembered.
pub(crate) const MAX_REMOTE_MINERS: usize = 1_024;
