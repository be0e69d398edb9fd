use super::*;
use alloy_consensus::{
    Block, BlockBody, SignableTransaction, TxEip1559, TxEip2930, TxEip4844, TxEip7702, TxEnvelope, TxLegacy,
};
use alloy_eips::{
    eip2930::{AccessList, AccessListItem},
    eip4895::Withdrawal,
    eip7702::{Authorization, SignedAuthorization},
};
use alloy_primitives::{Address, B256, Bytes, Signature, U256};

fn body(transactions: Vec<TxEnvelope>) -> BlockBody<TxEnvelope> {
    BlockBody { transactions, ..Default::default() }
}

fn outline(body: &BlockBody<TxEnvelope>) -> Outline {
    Outline::of_body(&alloy_rlp::encode(body)).unwrap()
}

/// One of each type, with 100 bytes of data. The typed ones list an address with three keys.
fn every_type() -> Vec<TxEnvelope> {
    let (signature, input) = (Signature::test_signature(), || Bytes::from(vec![0; 100]));
    let list = || AccessList(vec![AccessListItem { address: Address::ZERO, storage_keys: vec![B256::ZERO; 3] }]);
    let authorization = Authorization { chain_id: U256::ZERO, address: Address::ZERO, nonce: 0 };
    let authorization_list = vec![SignedAuthorization::new_unchecked(authorization, 0, U256::ONE, U256::ONE); 2];
    vec![
        TxLegacy { input: input(), ..Default::default() }.into_signed(signature).into(),
        TxEip2930 { input: input(), access_list: list(), ..Default::default() }.into_signed(signature).into(),
        TxEip1559 { input: input(), access_list: list(), ..Default::default() }.into_signed(signature).into(),
        TxEip4844 { input: input(), access_list: list(), ..Default::default() }.into_signed(signature).into(),
        TxEip7702 { input: input(), access_list: list(), authorization_list, ..Default::default() }
            .into_signed(signature)
            .into(),
    ]
}

#[test]
fn a_transaction_counts_for_half_of_what_it_must_pay() {
    let gas: Vec<_> = every_type().into_iter().map(|tx| 2 * outline(&body(vec![tx])).least_gas).collect();
    assert_eq!(gas, [21_400, 29_500, 29_500, 29_500, 54_500]);
}

#[test]
fn each_limit_is_exact() {
    let header = |gas_limit, difficulty| Header { gas_limit, difficulty: U256::from(difficulty), ..Header::default() };
    let excess = |body, header| outline(&body).check(&header).err().map(|excess| excess.what);
    assert_eq!(excess(body(every_type()), header(82_200, 1)), None);
    assert_eq!(excess(body(every_type()), header(82_199, 1)), Some("gas or more in transactions"));

    let edits = Header { extra_data: vec![1; 1 << 20].into(), ..Header::default() };
    let ommers = |count| BlockBody { ommers: vec![edits.clone(); count], ..body(Vec::new()) };
    assert_eq!((excess(ommers(2), header(0, 1)), excess(ommers(3), header(0, 1))), (None, Some("ommers")));

    let paying = |count| BlockBody { withdrawals: Some(vec![Withdrawal::default(); count].into()), ..body(Vec::new()) };
    assert_eq!((excess(paying(0), header(0, 1)), excess(paying(9), header(0, 0))), (None, None));
    assert_eq!(excess(paying(1), header(0, 1)), Some("withdrawals"));
}

#[test]
fn whatever_decodes_to_the_same_bytes_has_an_outline() {
    let rlp = alloy_rlp::encode(Block::new(Header::default(), body(every_type())));
    assert_eq!(Outline::of_block(&rlp).unwrap(), (Header::default(), outline(&body(every_type()))));
    for at in 0..rlp.len() {
        assert!(Outline::of_block(&rlp[..at]).is_err());
        for byte in [0x00, 0x02, 0x80, 0xbf, 0xc0, 0xff] {
            let changed = [&rlp[..at], &[byte], &rlp[at + 1..]].concat();
            let decodes = alloy_rlp::decode_exact::<Block<TxEnvelope>>(&changed)
                .is_ok_and(|block| alloy_rlp::encode(block) == changed);
            assert!(Outline::of_block(&changed).is_ok() || !decodes, "{byte:#x} at {at}");
        }
    }
}
