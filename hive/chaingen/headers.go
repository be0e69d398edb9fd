package main

import (
	"math"

	"github.com/ethereum/go-ethereum/consensus/ethash"
	"github.com/ethereum/go-ethereum/consensus/misc"
	"github.com/ethereum/go-ethereum/core"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/params"
)

// child draws a valid header on parent, less what its body decides. It is nil if the parent can have none.
func (w *world) child(parent *types.Header) *types.Header {
	h := &types.Header{
		ParentHash: parent.Hash(),
		Number:     plus(parent.Number, 1),
		Coinbase:   w.address(),
		Extra:      pick(w.dice, nil, w.bytes(1), w.bytes(32), params.DAOForkBlockExtra),
		MixDigest:  w.hash(),
		Nonce:      types.EncodeNonce(w.Uint64()),
	}
	if misc.VerifyDAOHeaderExtraData(w.config, h) != nil {
		h.Extra = w.otherSide(h)
	}
	// At the steps of the difficulty formulas.
	w.date(h, parent, parent.Time+pick[uint64](w.dice, 1, 8, 9, 10, 12, 13, 17, 18, 19, 20, 27, 899, 909, 1000, 5000))
	if w.config.IsLondon(h.Number) {
		h.BaseFee = misc.CalcBaseFee(w.config, parent)
		// This avoids a known difference: nimble's base fee has 64 bits.
		if !h.BaseFee.IsUint64() {
			return nil
		}
	}
	anchor, step := w.gasLimitRange(parent)
	var allowed []uint64
	// Geth allows the last two where London doubles the limit past what an int64 holds.
	limits := []uint64{anchor, anchor, anchor - step, anchor + step, anchor + 1, params.MinGasLimit, 8_000_000}
	for _, limit := range limits {
		if misc.VerifyGaslimit(anchor, limit) == nil && limit <= params.MaxGasLimit {
			allowed = append(allowed, limit)
		}
	}
	if allowed == nil {
		return nil
	}
	h.GasLimit = pick(w.dice, allowed...)
	return h
}

func (w *world) date(h, parent *types.Header, time uint64) {
	h.Time, h.Difficulty = time, ethash.CalcDifficulty(w.config, time, parent)
}

// otherSide is extra data that takes the other side of the DAO fork than this header's.
func (w *world) otherSide(h *types.Header) []byte {
	if string(h.Extra) == string(params.DAOForkBlockExtra) {
		return pick(w.dice, nil, []byte("dao-hard-fork\x00"))
	}
	return params.DAOForkBlockExtra
}

// gasLimitRange gives the middle of the gas limits of a block's children, and how far they may be from it.
func (w *world) gasLimitRange(parent *types.Header) (anchor, step uint64) {
	anchor = parent.GasLimit
	if w.config.IsLondon(plus(parent.Number, 1)) && !w.config.IsLondon(parent.Number) {
		anchor *= 2
	}
	return anchor, anchor/params.GasLimitBoundDivisor - 1
}

// ommer draws a child of the block that lies this many generations above the head, or nil if there is none.
func (w *world) ommer(chain *core.BlockChain, generations uint64) (h, parent *types.Header) {
	head := chain.CurrentBlock().Number.Uint64()
	if generations > head {
		return nil, nil
	}
	parent = chain.GetHeaderByNumber(head - generations)
	if h = w.child(parent); h == nil {
		return nil, nil
	}
	// Nobody checks an ommer's body, or its date against the clock.
	h.Root, h.TxHash, h.ReceiptHash, h.UncleHash = w.hash(), w.hash(), w.hash(), w.hash()
	h.GasUsed = pick(w.dice, 0, h.GasLimit)
	if w.percent(20) {
		w.date(h, parent, pick[uint64](w.dice, 1<<40, math.MaxInt64+1, math.MaxUint64))
	}
	return h, parent
}

func (w *world) addOmmers(b *builder, count int) {
	for ; count > 0; count-- {
		if h, _ := w.ommer(b.chain, pick[uint64](w.dice, 1, 1, 2, 3, 4, 5, 6, 6)); h != nil {
			b.ommers = append(b.ommers, h)
		}
	}
}
