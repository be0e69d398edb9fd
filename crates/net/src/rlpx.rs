//! The encrypted transport. The submodules do no I/O; this one puts them on a socket.

pub(crate) mod ecies;
pub(crate) mod frame;
pub(crate) mod handshake;

use crate::{NodeId, fault::Fault, limits::MAX_GREETING_BYTES};
use bytes::BytesMut;
use frame::{Decoder, Encoder};
use handshake::Handshake;
use secp256k1::SecretKey;
use std::io;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{
        TcpStream,
        tcp::{OwnedReadHalf, OwnedWriteHalf},
    },
};

/// The read buffer of an idle connection.
const IDLE_BUFFER_BYTES: usize = 2048;
/// The most that the buffer grows ahead of the data, so that a header alone reserves little.
const READ_AHEAD_BYTES: usize = 256 * 1024;

/// An encrypted connection. `remote` is only proved by the first frame read.
pub(crate) struct Connection {
    pub(crate) remote: NodeId,
    pub(crate) reader: Reader,
    pub(crate) writer: Writer,
}

impl Connection {
    /// Runs the handshake: as the initiator if we `dialled` a known node, else as the recipient.
    pub(crate) async fn open(mut stream: TcpStream, key: &SecretKey, dialled: Option<NodeId>) -> Result<Self, Fault> {
        stream.set_nodelay(true)?;
        let handshake = Handshake::random(*key);
        let (remote, (encoder, decoder)) = if let Some(remote) = dialled {
            let auth = handshake.auth(&remote)?;
            stream.write_all(&auth).await?;
            (remote, handshake.read_ack(&auth, &read_packet(&mut stream).await?)?)
        } else {
            let (remote, ack, codec) = handshake.read_auth(&read_packet(&mut stream).await?)?;
            stream.write_all(&ack).await?;
            (remote, codec)
        };
        let (read, write) = stream.into_split();
        let reader = Reader { socket: read, decoder, buffer: BytesMut::new(), grown: false };
        Ok(Self { remote, reader, writer: Writer { socket: write, encoder } })
    }
}

/// Reads a handshake packet, with its size prefix.
async fn read_packet(stream: &mut TcpStream) -> Result<Vec<u8>, Fault> {
    let size = stream.read_u16().await?;
    Fault::check_size("handshake bytes", size.into(), MAX_GREETING_BYTES)?;
    let mut packet = size.to_be_bytes().to_vec();
    packet.resize(2 + usize::from(size), 0);
    stream.read_exact(&mut packet[2..]).await?;
    Ok(packet)
}

/// The incoming half.
pub(crate) struct Reader {
    socket: OwnedReadHalf,
    decoder: Decoder,
    buffer: BytesMut,
    grown: bool,
}

impl Reader {
    /// The next frame's data, of at most `limit` bytes.
    pub(crate) async fn read(&mut self, limit: usize) -> Result<BytesMut, Fault> {
        loop {
            if let Some(data) = self.decoder.decode(&mut self.buffer, limit)? {
                return Ok(data);
            }
            if self.grown && self.buffer.is_empty() {
                (self.buffer, self.grown) = (BytesMut::new(), false);
            }
            let missing = self.decoder.wanted().saturating_sub(self.buffer.len());
            self.grown |= missing > IDLE_BUFFER_BYTES;
            self.buffer.reserve(missing.clamp(IDLE_BUFFER_BYTES / 2, READ_AHEAD_BYTES));
            if self.socket.read_buf(&mut self.buffer).await? == 0 {
                return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into());
            }
        }
    }

    /// Reads until the peer closes. Closing with unread input would reset the connection and lose our last words.
    pub(crate) async fn discard(mut self) {
        let _ = tokio::io::copy(&mut self.socket, &mut tokio::io::sink()).await;
    }
}

/// The outgoing half. Dropping it ends the stream.
pub(crate) struct Writer {
    pub(crate) socket: OwnedWriteHalf,
    encoder: Encoder,
}

impl Writer {
    /// Sends each item as a frame, all in one write.
    pub(crate) async fn write(&mut self, frames: &[impl AsRef<[u8]>]) -> Result<(), Fault> {
        let mut out = Vec::with_capacity(frames.iter().map(|data| data.as_ref().len() + frame::OVERHEAD).sum());
        for data in frames {
            self.encoder.encode(data.as_ref(), &mut out)?;
        }
        Ok(self.socket.write_all(&out).await?)
    }
}
