package main

import (
	"crypto/ecdsa"
	"math/big"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
)

type signature struct {
	r, s   *big.Int
	parity uint64
}

func sign(hash common.Hash, key *ecdsa.PrivateKey) signature {
	raw, err := crypto.Sign(hash[:], key)
	if err != nil {
		panic(err) // Only a bad key fails, and ours are fixed.
	}
	return signature{new(big.Int).SetBytes(raw[:32]), new(big.Int).SetBytes(raw[32:64]), uint64(raw[64])}
}

// mirrored is the same signer's other signature, whose high s only Frontier allows.
func (s signature) mirrored() signature {
	return signature{s.r, minus(crypto.S256().Params().N, s.s), s.parity ^ 1}
}

// draft is a transaction before it is signed. Geth's signers would refuse to make most of the odd ones.
type draft struct {
	kind byte
	key  *ecdsa.PrivateKey
	// Nil in an unprotected transaction.
	chainID *big.Int
	nonce   uint64
	gas     uint64
	// The price is also the fee cap.
	price, tip, value *big.Int
	to                *common.Address
	data              []byte
	accesses          types.AccessList
	// Changes the signature, if it is set.
	tamper func(signature) signature
}

func (d draft) signed() *types.Transaction {
	var signer types.Signer = types.HomesteadSigner{}
	if d.chainID != nil {
		signer = types.NewLondonSigner(d.chainID)
	}
	s := sign(signer.Hash(d.with(nil, nil, nil)), d.key)
	if d.tamper != nil {
		s = d.tamper(s)
	}
	v := num(s.parity)
	if d.chainID == nil {
		v = plus(v, 27)
	} else if d.kind == types.LegacyTxType {
		v = plus(times(d.chainID, 2), int64(35+s.parity))
	}
	return d.with(v, s.r, s.s)
}

func (d draft) with(v, r, s *big.Int) *types.Transaction {
	switch d.kind {
	case types.AccessListTxType:
		return types.NewTx(&types.AccessListTx{ChainID: d.chainID, Nonce: d.nonce, GasPrice: d.price, Gas: d.gas,
			To: d.to, Value: d.value, Data: d.data, AccessList: d.accesses, V: v, R: r, S: s})
	case types.DynamicFeeTxType:
		return types.NewTx(&types.DynamicFeeTx{ChainID: d.chainID, Nonce: d.nonce, GasFeeCap: d.price, GasTipCap: d.tip,
			Gas: d.gas, To: d.to, Value: d.value, Data: d.data, AccessList: d.accesses, V: v, R: r, S: s})
	}
	return types.NewTx(&types.LegacyTx{Nonce: d.nonce, GasPrice: d.price, Gas: d.gas,
		To: d.to, Value: d.value, Data: d.data, V: v, R: r, S: s})
}
