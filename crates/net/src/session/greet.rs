//! The hello and status exchanges, which decide whether two nodes belong together.

use super::activation;
use crate::{
    fault::{Fault, Reason},
    limits::{HANDSHAKE_TIMEOUT, IMPORT_WAIT, MAX_GREETING_BYTES},
    rlpx::{Connection, Reader},
    shared::Shared,
    wire::{
        self, Message, compact,
        eth::{self, Status},
        nimble,
        p2p::{self, Capability, Hello},
    },
};
use alloy_primitives::B256;
use alloy_rlp::Decodable;
use bytes::Bytes;
use std::time::Duration;

/// Each version has all that the one before has.
const NIMBLE_VERSIONS: [u64; 2] = [nimble::VERSION, compact::VERSION];

/// What the two sides told each other.
pub(super) struct Greeting {
    pub(super) hello: Hello,
    pub(super) status: Status,
    pub(super) nimble: bool,
    pub(super) our_head: B256,
}

/// Sets `compressed` once the peer expects compression, so that a refusal can be sent in the right form.
pub(super) async fn greet(net: &Shared, link: &mut Connection, compressed: &mut bool) -> Result<Greeting, Fault> {
    let delay = net.table.lock().check(&link.remote).map_err(Fault::Local)?;
    Fault::within(HANDSHAKE_TIMEOUT.saturating_add(delay.saturating_mul(4)), "hello and status", async {
        let hello = exchange_hellos(net, link, delay, compressed).await?;
        exchange_statuses(net, link, delay, hello).await
    })
    .await
}

async fn exchange_hellos(
    net: &Shared,
    link: &mut Connection,
    delay: Duration,
    compressed: &mut bool,
) -> Result<Hello, Fault> {
    let mut capabilities = vec![Capability { name: eth::NAME.into(), version: eth::VERSION }];
    if net.config.nimble.is_some() {
        capabilities.extend(NIMBLE_VERSIONS.map(|version| Capability { name: nimble::NAME.into(), version }));
    }
    let ours = Hello { version: p2p::VERSION, name: net.config.client_name.clone(), capabilities, id: net.id };
    hold(delay).await;
    link.writer.write(&[wire::pack_plain(p2p::HELLO, &ours.encode())]).await?;
    *compressed = true;

    let data = link.reader.read(MAX_GREETING_BYTES).await?;
    let mut payload = &data[..];
    let hello = match u8::decode(&mut payload)? {
        p2p::HELLO => Hello::decode(payload)?,
        p2p::DISCONNECT => return Err(Fault::Remote(p2p::decode_disconnect(payload))),
        code => return Err(Fault::Unexpected(code.into())),
    };
    if hello.version < p2p::VERSION {
        *compressed = false;
        Err(Fault::Local(Reason::INCOMPATIBLE))
    } else if hello.id != link.remote {
        Err(Fault::Local(Reason::WRONG_IDENTITY))
    } else if !hello.offers(eth::NAME, eth::VERSION) {
        Err(Fault::Local(Reason::USELESS))
    } else {
        Ok(hello)
    }
}

async fn exchange_statuses(
    net: &Shared,
    link: &mut Connection,
    delay: Duration,
    hello: Hello,
) -> Result<Greeting, Fault> {
    let section =
        net.config.nimble.filter(|_| NIMBLE_VERSIONS.iter().any(|version| hello.offers(nimble::NAME, *version)));
    // A peer that has just been served a new block expects it as our head, as it would be Geth's.
    let _ = tokio::time::timeout(IMPORT_WAIT, net.host.settled()).await;
    let (head, forks) = (net.host.head(), net.host.fork_filter());
    let (first_block, ladder) = (net.host.activation_block(), net.host.rrs_ladder());
    let excluded = activation::excludes(first_block, head.number, section.is_some());
    let ours = Status {
        version: eth::VERSION,
        network_id: net.config.network_id,
        td: head.total_difficulty,
        head: head.hash,
        genesis: net.host.genesis_hash(),
        fork_id: if excluded { activation::fork_id(forks.current(), first_block) } else { forks.current() },
    };
    let mut frames = vec![wire::pack(eth::STATUS, &alloy_rlp::encode(&ours))];
    let rules = section.map(|section| nimble::encode_status(&section, first_block, ladder.as_ref()));
    frames.extend(rules.map(|rules| wire::pack(nimble::STATUS, &rules)));
    hold(delay).await;
    link.writer.write(&frames).await?;

    let status = Status::read(&expect(&mut link.reader, eth::STATUS).await?)?;
    Fault::check_same("eth version", ours.version, status.version)?;
    Fault::check_same("network id", ours.network_id, status.network_id)?;
    Fault::check_same("genesis hash", ours.genesis, status.genesis)?;
    if excluded {
        return Err(Fault::NoSection(first_block));
    }
    forks.validate(status.fork_id).map_err(|_| Fault::Mismatch {
        field: "fork id",
        ours: format!("{:?}", ours.fork_id),
        theirs: format!("{:?}", status.fork_id),
    })?;
    if let Some(section) = &section {
        nimble::check_status(section, first_block, ladder.as_ref(), &expect(&mut link.reader, nimble::STATUS).await?)?;
    }
    Ok(Greeting { hello, status, nimble: section.is_some(), our_head: head.hash })
}

async fn hold(delay: Duration) {
    if !delay.is_zero() {
        tokio::time::sleep(delay).await;
    }
}

async fn expect(reader: &mut Reader, wanted: u8) -> Result<Bytes, Fault> {
    loop {
        let Message { code, payload } = Message::unpack(&reader.read(MAX_GREETING_BYTES).await?, MAX_GREETING_BYTES)?;
        match code {
            p2p::DISCONNECT => return Err(Fault::Remote(p2p::decode_disconnect(&payload))),
            p2p::PING..=p2p::LAST => {}
            _ if code == wanted => return Ok(payload),
            _ => return Err(Fault::Unexpected(code.into())),
        }
    }
}
