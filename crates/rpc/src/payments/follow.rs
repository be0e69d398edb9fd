//! The payments to an address, read from the event log.

use super::find::{find, order_of};
use crate::{
    context::Context,
    error::{Error, Result},
    limits::{MAX_EVENTS_PER_PAGE, MAX_PAGES_FOR_PAYMENTS, PAYMENTS_TIMEOUT},
};
use alloy_primitives::Address;
use nimble_api::{EventFilter, EventKind, Payment, PaymentFilter, PaymentPage, PaymentState};
use std::sync::Arc;
use tokio::time::Instant;

const KINDS: [EventKind; 4] = [EventKind::Promised, EventKind::Committed, EventKind::Discarded, EventKind::Broken];

pub(super) async fn page(context: &Arc<Context>, filter: PaymentFilter) -> Result<PaymentPage> {
    let wait = context.admit_wait(Some(filter.timeout_ms.unwrap_or(0)))?;
    let (deadline, mut log_end) = (Instant::now() + wait.timeout, context.backend.last_cursor());
    let (mut cursor, mut unread_pages) = (filter.after, 0);
    loop {
        let page = read(context, filter.to, cursor).await?;
        unread_pages = if page.cursor < *log_end.borrow() { unread_pages + 1 } else { 0 };
        if !page.payments.is_empty() || unread_pages == MAX_PAGES_FOR_PAYMENTS {
            return Ok(page);
        }
        let more = async { log_end.wait_for(|end| *end > page.cursor).await.is_ok() };
        let in_time = async { Instant::now() < deadline && tokio::time::timeout_at(deadline, more).await == Ok(true) };
        if unread_pages == 0 && wait.until(in_time).await? != Some(true) {
            return Ok(page);
        }
        cursor = Some(page.cursor);
    }
}

/// The payments that one page of events concerns.
async fn read(context: &Arc<Context>, to: Address, after: Option<u64>) -> Result<PaymentPage> {
    let (reader, limit) = (context.clone(), Some(MAX_EVENTS_PER_PAGE));
    let events = move || {
        let filter = EventFilter { after, kinds: Some(KINDS.to_vec()), limit, ..EventFilter::default() };
        let mut page = reader.backend.events(&filter).map_err(Error::Failed)?;
        page.events.retain(|event| {
            let order = order_of(&reader, &event.status);
            order.to == to && !order.amount.is_zero()
        });
        Ok(page)
    };
    let (page, mut payments) = (context.readers.run(events).await?, Vec::<Payment>::new());
    let started = Instant::now();
    for event in page.events {
        let Some((payment, _)) = find(context, event.status.hash).await? else { continue };
        // A transaction's promise is no news unless it promises the money too. Its end has an event of its own.
        let is_news = event.kind != EventKind::Promised || payment.state == PaymentState::Promised;
        if is_news && !payments.contains(&payment) {
            payments.push(payment);
        }
        if started.elapsed() > PAYMENTS_TIMEOUT {
            return Ok(PaymentPage { payments, cursor: event.cursor });
        }
    }
    Ok(PaymentPage { payments, cursor: page.cursor })
}
