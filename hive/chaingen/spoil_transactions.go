package main

import (
	"math"
	"math/big"

	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
)

func (w *world) spoilTransaction(b *builder) (string, []byte) {
	w.fill(b, w.Intn(3))
	d := w.payment(b, pick(w.dice, w.senders...))
	fault := "the last nonce"
	if d.nonce != math.MaxUint64 {
		// The fault must be the only one.
		if b.try(d.signed()) == nil {
			return "", nil
		}
		if fault = w.breakTransaction(b, &d); fault == "" {
			return "", nil
		}
	}
	return "a transaction with " + fault, encode(withTransaction(b.finish(), d.signed()))
}

// breakTransaction is to a transaction what breakHeader is to a header.
func (w *world) breakTransaction(b *builder, d *draft) string {
	balance := b.state.GetBalance(owner(d.key))
	switch roll := w.Intn(13); {
	case roll == 0:
		d.nonce = pick(w.dice, d.nonce+1, d.nonce-1)
		return "a wrong nonce"
	case roll == 1:
		w.drawErrand(b, d)
		d.gas = intrinsicGas(*d, b.rules) - 1
		return "too little gas"
	case roll == 2:
		d.gas = pick(w.dice, b.gasLeft()+1, math.MaxUint64)
		return "more gas than the block has left"
	case roll == 3:
		// The cap counts, though less would be paid.
		d.price = pick(w.dice, d.price, plus(d.price, 1), pow2(120))
		if spare := minus(balance, times(d.price, d.gas)); spare.Sign() >= 0 {
			d.value = plus(spare, 1)
		}
		return "a cost above the balance"
	case roll == 4:
		d.price, d.value = plus(d.price, 1), plus(pow2(256), -1)
		if balance.BitLen() <= 256 {
			return "a cost above 2^256"
		}
	case roll == 5 && d.price.Sign() > 0:
		d.price = plus(d.price, -1)
		return "a price under the base fee"
	case roll == 6 && b.rules.IsLondon:
		d.kind, d.chainID, d.tip = types.DynamicFeeTxType, w.config.ChainID, plus(d.price, 1)
		return "a tip above its cap"
	case roll == 7 && !b.rules.IsEIP155:
		d.chainID = w.config.ChainID
		return "a chain id before EIP-155"
	case roll == 7:
		d.chainID = pick(w.dice, plus(w.config.ChainID, 1), new(big.Int).Add(w.config.ChainID, pow2(64)), num(0))
		if d.chainID.Cmp(w.config.ChainID) != 0 {
			return "another chain's id"
		}
	case roll == 8 && !b.rules.IsLondon:
		d.kind, d.chainID = types.DynamicFeeTxType, w.config.ChainID
		if !b.rules.IsBerlin && w.percent(60) {
			d.kind = types.AccessListTxType
		}
		return "a type before its fork"
	case roll == 9 && b.rules.IsHomestead:
		d.tamper = signature.mirrored
		return "a high s"
	case roll == 10:
		order := crypto.S256().Params().N
		d.tamper = func(s signature) signature {
			return pick(w.dice, signature{num(0), s.s, s.parity}, signature{s.r, num(0), s.parity},
				signature{order, s.s, s.parity}, signature{s.r, order, s.parity}, signature{s.r, s.s, s.parity + 2})
		}
		return "a signature out of range"
	case roll > 10:
		d.key, d.nonce = w.barred, 0
		return "a sender that has code"
	}
	return ""
}
