//! The frames waiting to be written to one peer.

use crate::limits::{MESSAGE_OVERHEAD_BYTES, OUTGOING_BULK_BYTES, OUTGOING_GOSSIP_BYTES, SERVING_PAUSE_BYTES};
use bytes::Bytes;
use parking_lot::Mutex;
use std::{collections::VecDeque, time::Duration};
use tokio::{sync::Notify, time::Instant};

/// How much of each lane goes into one write, so that neither starves the other.
const TURN_BYTES: usize = 128 * 1024;
/// The entries that an empty lane keeps room for.
const IDLE_CAPACITY: usize = 16;

/// Frames keep their order within a lane.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Lane {
    /// Gossip and keep-alives, which go first.
    Gossip,
    /// Blocks, requests and responses.
    Bulk,
}

#[derive(Default)]
struct Queue {
    frames: VecDeque<(Instant, Bytes)>,
    bytes: usize,
}

struct State {
    lanes: [Queue; 2],
    delay: Duration,
}

/// Filled from any thread and emptied by the session's writer.
pub(crate) struct Outbox {
    state: Mutex<State>,
    filled: Notify,
    drained: Notify,
}

impl Outbox {
    pub(crate) fn new(delay: Duration) -> Self {
        let state = Mutex::new(State { lanes: Default::default(), delay });
        Self { state, filled: Notify::new(), drained: Notify::new() }
    }

    pub(crate) fn delay(&self) -> Duration {
        self.state.lock().delay
    }

    /// Applies to the frames already waiting too, which keeps their order.
    pub(crate) fn set_delay(&self, delay: Duration) {
        self.state.lock().delay = delay;
        self.filled.notify_one();
    }

    /// Returns false if the lane is full. Nothing more then enters it, so nothing is sent after a gap.
    #[must_use]
    pub(crate) fn push(&self, lane: Lane, frame: Bytes) -> bool {
        let limit = match lane {
            Lane::Gossip => OUTGOING_GOSSIP_BYTES,
            Lane::Bulk => OUTGOING_BULK_BYTES,
        };
        let mut state = self.state.lock();
        let queue = &mut state.lanes[lane as usize];
        queue.bytes = queue.bytes.saturating_add(frame.len() + MESSAGE_OVERHEAD_BYTES);
        if queue.bytes > limit {
            *queue = Queue { frames: VecDeque::new(), bytes: usize::MAX };
            return false;
        }
        queue.frames.push_back((Instant::now(), frame));
        // Otherwise the writer knows of a frame that is due sooner.
        let first = queue.frames.len() == 1;
        drop(state);
        if first {
            self.filled.notify_one();
        }
        true
    }

    /// Waits until some frames are due and takes them. Cancelling it loses none.
    pub(crate) async fn next(&self) -> Vec<Bytes> {
        loop {
            match self.take_due() {
                Ok(frames) => {
                    self.drained.notify_one();
                    return frames;
                }
                Err(Some(wait)) => drop(tokio::time::timeout(wait, self.filled.notified()).await),
                Err(None) => self.filled.notified().await,
            }
        }
    }

    /// The frames that are due, or else the time until one is.
    fn take_due(&self) -> Result<Vec<Bytes>, Option<Duration>> {
        let State { lanes, delay } = &mut *self.state.lock();
        let now = Instant::now();
        let wait = |queued: Instant| delay.saturating_sub(now - queued);
        let mut frames = Vec::new();
        for queue in lanes.iter_mut() {
            let before = queue.bytes;
            while before - queue.bytes < TURN_BYTES
                && let Some((_, frame)) = queue.frames.pop_front_if(|(queued, _)| wait(*queued).is_zero())
            {
                queue.bytes -= frame.len() + MESSAGE_OVERHEAD_BYTES;
                frames.push(frame);
            }
            if queue.frames.is_empty() {
                queue.frames.shrink_to(IDLE_CAPACITY);
            }
        }
        if frames.is_empty() {
            return Err(lanes.iter().filter_map(|queue| Some(wait(queue.frames.front()?.0))).min());
        }
        Ok(frames)
    }

    /// Waits until the peer has taken most of what it asked for.
    pub(crate) async fn room_to_serve(&self) {
        while self.state.lock().lanes[Lane::Bulk as usize].bytes > SERVING_PAUSE_BYTES {
            self.drained.notified().await;
        }
    }
}
