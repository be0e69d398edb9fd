//! What `nimble pay` pays in.

use crate::{
    client::Client,
    format::{ETHER_DECIMALS, decimal},
};
use alloy_primitives::{Address, U256};
use anyhow::{Result, anyhow, ensure};
use nimble_devnet::{Denomination, TEST_TOKEN};

pub(super) struct Currency {
    /// `None` for ether.
    pub(super) token: Option<Address>,
    decimals: u8,
    symbol: String,
}

impl Currency {
    pub(super) async fn find(client: &Client, token: Option<Address>) -> Result<Self> {
        let Some(address) = token else { return Ok(Self { token, decimals: ETHER_DECIMALS, symbol: "ETH".into() }) };
        let found = Denomination::read(&client.http, address).await.map_err(|error| client.explain(error))?;
        let Denomination { decimals, symbol } = found.ok_or_else(|| match address {
            TEST_TOKEN => {
                anyhow!("this chain's genesis has no test token: start a new devnet, or give --token ADDRESS")
            }
            _ => anyhow!("{address} is not a token that tells its decimals"),
        })?;
        Ok(Self { token, decimals, symbol: symbol.unwrap_or_else(|| "tokens".into()) })
    }

    /// In the smallest unit, an amount that was read with ether's decimals.
    pub(super) fn units(&self, typed: U256) -> Result<U256> {
        let scale = U256::from(10).pow(U256::from(self.decimals.abs_diff(ETHER_DECIMALS)));
        if self.decimals >= ETHER_DECIMALS {
            return typed.checked_mul(scale).ok_or_else(|| anyhow!("the amount is too large for this token"));
        }
        ensure!((typed % scale).is_zero(), "the token has only {} decimals", self.decimals);
        Ok(typed / scale)
    }

    pub(super) fn show(&self, units: U256) -> String {
        format!("{} {}", decimal(units, self.decimals), self.symbol)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::parse_amount;

    #[test]
    fn amounts_are_exact_in_any_decimals_or_refused() {
        let convert = |decimals, typed: &str| {
            let currency = Currency { token: None, decimals, symbol: "X".into() };
            currency.units(parse_amount(typed).unwrap()).ok().map(|units| (units.to::<u128>(), currency.show(units)))
        };
        assert_eq!(convert(6, "1.50"), Some((1_500_000, "1.5 X".into())));
        assert_eq!(convert(0, "100"), Some((100, "100 X".into())));
        assert_eq!(convert(24, "0.01"), Some((10_u128.pow(22), "0.01 X".into())));
        assert_eq!((convert(6, "0.0000001"), convert(0, "1.5"), convert(77, "2")), (None, None, None));
    }
}
