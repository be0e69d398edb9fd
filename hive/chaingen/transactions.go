package main

import (
	"crypto/ecdsa"
	"math/big"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/math"
	"github.com/ethereum/go-ethereum/core"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/params"
)

// The most gas for code that might use all it gets.
const modestGas = 6_000_000

// The greatest gas price or fee cap that nimble takes.
var maxPrice = plus(pow2(128), -1)

// addTransaction draws a transaction, and adds it to the block if Geth finds it valid there.
func (w *world) addTransaction(b *builder) {
	d := w.payment(b, pick(w.dice, w.senders...))
	w.drawErrand(b, &d)
	least := intrinsicGas(d, b.rules)
	forCode := pick[uint64](w.dice, 0, 700, 30_000, 120_000, 400_000, 400_000, 1_500_000, 1_500_000)
	d.gas = min(least+forCode, b.gasLeft())
	if d.to == nil && w.percent(20) {
		d.gas = min(modestGas, b.gasLeft())
	}
	if w.percent(40) {
		d.value = pick(w.dice, num(1), num(1), num(params.GWei))
	}
	trial := b.try(d.signed())
	if trial == nil {
		return
	}
	endsAnyway := d.to != nil && (*d.to == burner || *d.to == diver)
	switch roll := w.Intn(100); {
	case endsAnyway:
		d.gas = pick(w.dice, d.gas, b.gasLeft()/2, b.gasLeft())
	case roll < 20:
		// It runs out at its last step, somewhere before that, or just not.
		d.gas = max(least, trial.GasUsed-pick(w.dice, 0, 1, uint64(w.Int63n(int64(trial.GasUsed)))))
	case roll < 35 && trial.GasUsed < d.gas/8:
		// No part of it ran out of gas, so more will not make it run longer.
		d.gas = b.gasLeft()
		b.add(w.repriced(b, d).signed())
		return
	}
	if w.percent(25) {
		spare := math.BigMax(minus(b.state.GetBalance(owner(d.key)), times(d.price, d.gas)), num(0))
		d.value = pick(w.dice, over(spare, 3), over(spare, 1<<20), over(spare, 1<<40), w.upTo(spare))
		if w.percent(8) {
			d.value = spare
		}
	} else {
		d = w.repriced(b, d)
	}
	b.add(d.signed())
}

// payment is a plain transaction of nothing at the least price, in any form that the block's rules allow.
func (w *world) payment(b *builder, key *ecdsa.PrivateKey) draft {
	to := w.address()
	d := draft{key: key, nonce: b.state.GetNonce(owner(key)), gas: params.TxGas, to: &to}
	d.price, d.tip, d.value = b.baseFee(), num(0), num(0)
	if b.rules.IsLondon {
		d.kind = byte(w.Intn(3))
	} else if b.rules.IsBerlin {
		d.kind = byte(w.Intn(2))
	}
	if d.kind != types.LegacyTxType || b.rules.IsEIP155 && w.percent(70) {
		d.chainID = w.config.ChainID
	}
	if !b.rules.IsHomestead && w.percent(30) {
		d.tamper = signature.mirrored
	}
	return d
}

// drawErrand decides what a transaction does.
func (w *world) drawErrand(b *builder, d *draft) {
	to := w.callee()
	d.to, d.data = &to, pick(w.dice, nil, nil, []byte{0}, words(w.word()), w.bytes(w.Intn(70)))
	switch roll := w.Intn(100); {
	case w.percent(w.creations):
		d.to, d.data = nil, pick(w.dice, w.creationCode(b.rules, 0), w.creationCode(b.rules, 0), w.recipes[0])
	case roll < 2:
		d.to = nil
	case roll < 10:
		to, d.data = w.precompileCall()
	case roll < 13:
		to = pick(w.dice, burner, burner, diver)
	case roll < 25 && len(b.receipts) > 0:
		// What an earlier transaction of the block called, created or destroyed.
		index := w.Intn(len(b.receipts))
		to = b.receipts[index].ContractAddress
		if earlier := b.transactions[index].To(); earlier != nil {
			to = *earlier
		}
	}
	for d.kind != types.LegacyTxType && w.percent(55) {
		entry := types.AccessTuple{Address: pick(w.dice, to, w.callee()), StorageKeys: []common.Hash{}}
		for w.percent(55) {
			entry.StorageKeys = append(entry.StorageKeys, slot(w.key()))
		}
		d.accesses = append(d.accesses, entry)
	}
}

// repriced draws a price and a tip, up to what the sender can pay.
func (w *world) repriced(b *builder, d draft) draft {
	spare := math.BigMax(minus(b.state.GetBalance(owner(d.key)), d.value), num(0))
	most := math.BigMin(over(spare, max(d.gas, 1)), maxPrice)
	extra := pick(w.dice, num(0), num(0), num(1), num(params.GWei), pow2(64), pow2(114), over(most, 16))
	if w.percent(5) {
		extra = most
	}
	d.price = math.BigMin(new(big.Int).Add(b.baseFee(), extra), most)
	d.tip = pick(w.dice, num(0), math.BigMin(num(1), d.price), w.upTo(d.price), d.price)
	return d
}

func intrinsicGas(d draft, rules params.Rules) uint64 {
	// It fails only on more data than any machine holds.
	gas, _ := core.IntrinsicGas(d.data, d.accesses, d.to == nil, rules.IsHomestead, rules.IsIstanbul, false)
	return gas
}
