package main

import (
	"fmt"

	"github.com/ethereum/go-ethereum/core"
	"github.com/ethereum/go-ethereum/core/types"
)

// drawn is all that a seed gives.
type drawn struct {
	genesis *core.Genesis
	blocks  []*types.Block
	spoiled []spoiled
}

// drawChain draws blocks, each of which Geth's importer must take, and spoiled rivals that it must refuse.
func drawChain(seed int64) (*drawn, error) {
	w := drawWorld(seed)
	chain, err := startGeth(w.genesis)
	if err != nil {
		return nil, err
	}
	defer chain.Stop()
	out := &drawn{genesis: w.genesis}
	for number := uint64(1); number <= w.last; number++ {
		header := w.child(chain.CurrentBlock())
		if header == nil {
			break
		}
		b := newBuilder(chain, header)
		if number >= w.first {
			rival, err := w.spoil(chain)
			if err != nil {
				return nil, fmt.Errorf("block %d: %w", number, err)
			}
			if rival != nil {
				out.spoiled = append(out.spoiled, *rival)
			}
			w.fill(b, pick(w.dice, 0, 1, 3, 6, 10, 14))
		}
		block := b.finish()
		if err := importBlock(chain, encode(block)); err != nil {
			return nil, fmt.Errorf("Geth refuses block %d: %w", number, err)
		}
		out.blocks = append(out.blocks, block)
	}
	return out, nil
}

func (w *world) fill(b *builder, transactions int) {
	w.addOmmers(b, pick(w.dice, 0, 0, 0, 1, 2))
	for ; transactions > 0; transactions-- {
		w.addTransaction(b)
	}
}
