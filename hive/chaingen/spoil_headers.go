package main

import (
	"github.com/ethereum/go-ethereum/consensus/misc"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/params"
)

func (w *world) spoilHeader(b *builder) (string, []byte) {
	parent, fault := b.chain.CurrentBlock(), "a date far ahead"
	if w.percent(8) {
		w.date(b.header, parent, 1<<40)
	} else if fault = w.breakHeader(b.header, parent); fault == "" {
		return "", nil
	}
	return fault, encode(b.finish())
}

// breakHeader breaks one rule by as little as it can, and names the fault. It gives "" if that rule does not apply.
func (w *world) breakHeader(h, parent *types.Header) string {
	anchor, step := w.gasLimitRange(parent)
	switch w.Intn(9) {
	case 0:
		w.date(h, parent, parent.Time)
		return "its parent's date"
	case 1:
		h.Difficulty = pick(w.dice, plus(h.Difficulty, 1), plus(h.Difficulty, -1), num(0))
		return "a wrong difficulty"
	case 2, 3:
		h.GasUsed = 0
		h.GasLimit = pick(w.dice, anchor+step+1, anchor-step-1, parent.GasLimit,
			params.MinGasLimit-1, params.MaxGasLimit+1)
		if misc.VerifyGaslimit(anchor, h.GasLimit) != nil || h.GasLimit > params.MaxGasLimit {
			return "a gas limit out of bounds"
		}
	case 4:
		h.GasUsed = h.GasLimit + 1
		return "more gas used than its limit"
	case 5:
		h.Extra = w.bytes(33)
		return "too much extra data"
	case 6:
		h.Extra = w.otherSide(h)
		if misc.VerifyDAOHeaderExtraData(w.config, h) != nil {
			return "the other side of the DAO fork"
		}
	case 7:
		if h.BaseFee == nil {
			h.BaseFee = num(pick[uint64](w.dice, 0, params.InitialBaseFee))
			return "a base fee before London"
		}
		h.BaseFee = pick(w.dice, nil, plus(h.BaseFee, 1))
		return "a wrong or missing base fee"
	case 8:
		h.Number = plus(h.Number, 1)
		return "a number that skips one"
	}
	return ""
}

func (w *world) spoilOmmers(b *builder) (string, []byte) {
	fault, ommers := w.badOmmers(b)
	if fault == "" {
		return "", nil
	}
	for _, ommer := range ommers {
		if ommer == nil {
			return "", nil
		}
	}
	b.ommers = ommers
	return fault, encode(b.finish())
}

// badOmmers may give a nil among them, where the chain is too short for the fault.
func (w *world) badOmmers(b *builder) (string, []*types.Header) {
	at := func(generations uint64) *types.Header {
		h, _ := w.ommer(b.chain, generations)
		return h
	}
	head := b.chain.CurrentBlock().Number.Uint64()
	recent := b.chain.GetBlockByNumber(head - min(head, uint64(w.Intn(6))))
	switch w.Intn(10) {
	case 0:
		return "three ommers", []*types.Header{at(1), at(1), at(1)}
	case 1:
		twice := at(1)
		return "one ommer twice", []*types.Header{twice, twice}
	case 2:
		return "its own sibling as an ommer", []*types.Header{at(0)}
	case 3:
		return "an ommer that is too old", []*types.Header{at(7)}
	case 4:
		return "an ancestor as an ommer", []*types.Header{recent.Header()}
	case 5, 6:
		if included := recent.Uncles(); len(included) > 0 {
			return "an ommer that an ancestor has", included[:1]
		}
	default:
		if h, parent := w.ommer(b.chain, 1+uint64(w.Intn(3))); h != nil {
			if fault := w.breakHeader(h, parent); fault != "" {
				return "an ommer with " + fault, []*types.Header{h}
			}
		}
	}
	return "", nil
}
