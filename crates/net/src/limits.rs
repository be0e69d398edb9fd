//! Every limit and timeout. docs/network.md lists them for users.

use std::time::Duration;

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;

/// The largest message, uncompressed, as in Geth. A block must fit in one to travel.
pub const MAX_MESSAGE_BYTES: usize = 10 * MIB;
/// The largest handshake packet, hello or status.
pub(crate) const MAX_GREETING_BYTES: usize = 4 * KIB;
/// Transactions in one message of gossip. Tiny ones take far more memory than wire.
pub(crate) const MAX_GOSSIP_TRANSACTIONS: usize = 16_384;
/// Transactions and ommers in the blocks of one message.
pub(crate) const MAX_BODY_ITEMS: usize = 131_072;
/// Hashes in one announcement, request or report of ages that we read.
pub(crate) const MAX_HASHES: usize = 65_536;

/// Where we split outgoing transactions, so that the receiver starts work early.
pub(crate) const GOSSIP_SPLIT_BYTES: usize = 256 * KIB;
/// What short ids must save, or a block goes whole.
pub(crate) const COMPACT_SAVING_BYTES: usize = KIB;
/// Hashes in one announcement that we send.
pub(crate) const ANNOUNCED_HASHES: usize = 4096;
/// Transactions that we ask for at once.
pub(crate) const FETCHED_TRANSACTIONS: usize = 256;
/// Items in one response.
pub(crate) const MAX_RESPONSE_ITEMS: usize = 1024;
/// Items looked up for one request, found or not.
pub(crate) const MAX_LOOKUPS: usize = 4096;
/// Where a response ends, unless its first item is larger. Gossip cannot overtake a frame already under way.
pub(crate) const RESPONSE_BYTES: usize = MIB;

/// Gossip waiting to be sent to one peer: room for a whole pool.
pub(crate) const OUTGOING_GOSSIP_BYTES: usize = 256 * MIB;
/// Blocks, requests and responses waiting to be sent to one peer.
pub(crate) const OUTGOING_BULK_BYTES: usize = 64 * MIB;
/// The unsent bulk above which a peer's next request waits.
pub(crate) const SERVING_PAUSE_BYTES: usize = 4 * MIB;
/// One peer's gossip waiting for the node. Beyond it the socket is not read.
pub(crate) const INCOMING_GOSSIP_BYTES: usize = 16 * MIB;
/// One peer's unanswered requests.
pub(crate) const INCOMING_REQUEST_BYTES: usize = 16 * MIB;
/// What a queued message costs beyond its payload.
pub(crate) const MESSAGE_OVERHEAD_BYTES: usize = 128;
/// One peer's announcements waiting for import. The oldest give way, since their children lead back to them.
pub(crate) const QUEUED_ANNOUNCEMENTS: usize = 64;
/// The size of those announcements.
pub(crate) const QUEUED_ANNOUNCEMENT_BYTES: usize = 32 * MIB;
/// One peer's short ids that have been matched since it last brought a block. From here on its ids are ignored.
pub(crate) const FRUITLESS_IDS: usize = 2 * MAX_BODY_ITEMS;
/// Blocks remembered as known to one peer.
pub(crate) const KNOWN_BLOCKS: u32 = 256;
/// Nodes remembered as refused, distrusted or lately dialled.
pub(crate) const REMEMBERED_NODES: u32 = 1024;

/// Inbound connections that have not yet been admitted.
pub(crate) const PENDING_HANDSHAKES: usize = 50;
/// How long our status waits for an import under way to move the head.
pub(crate) const IMPORT_WAIT: Duration = Duration::from_secs(1);
/// For each of connecting, the RLPx handshake, and hello with status.
pub(crate) const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(5);
/// Between keep-alive pings.
pub(crate) const PING_INTERVAL: Duration = Duration::from_secs(15);
/// How long a socket may make no progress in either direction.
pub(crate) const IDLE_TIMEOUT: Duration = Duration::from_secs(45);
/// How long a closing connection gets to pass on the reason.
pub(crate) const LINGER: Duration = Duration::from_secs(2);
/// The first pause before a redial. It doubles.
pub(crate) const REDIAL_MIN: Duration = Duration::from_millis(100);
/// The longest pause for a static peer.
pub(crate) const REDIAL_MAX: Duration = Duration::from_secs(5);
/// The longest pause for a bootnode, and the pause for a discovered node.
pub(crate) const REDIAL_DYNAMIC: Duration = Duration::from_secs(30);
/// The static peers and bootnodes past which a client can add no more.
pub(crate) const MAX_WANTED: usize = 4096;

/// How long a download waits for its peer in all. Delivered data earns time back.
pub(crate) const SYNC_PATIENCE: Duration = Duration::from_secs(10);
/// The bytes that earn one second back.
pub(crate) const SYNC_BYTES_PER_SECOND: usize = 32 * KIB;
/// How long unproved claims of a heavier chain are ignored after one came to nothing.
pub(crate) const DISTRUST: Duration = Duration::from_secs(120);
/// How far below our head the tip of a lighter branch may be and still be fetched.
pub(crate) const MAX_SIDE_DEPTH: u64 = 1024;
/// Segments in one download.
pub(crate) const MAX_SEGMENTS: usize = 1 << 17;
/// One peer's declined blocks that wait for another try.
pub(crate) const MAX_RETRIES: usize = 16;
/// The first pause before such a try. It doubles.
pub(crate) const RETRY_MIN: Duration = Duration::from_millis(250);
/// The last pause.
pub(crate) const RETRY_MAX: Duration = Duration::from_secs(64);
