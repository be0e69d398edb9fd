package main

import (
	"fmt"
	"strings"

	"github.com/ethereum/go-ethereum/core"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/rlp"
	"github.com/ethereum/go-ethereum/trie"
)

// spoiled is a block with one fault. All else in it is right, so a client that misses the fault takes the block.
type spoiled struct {
	File   string `json:"file"`
	Number uint64 `json:"number"`
	Fault  string `json:"fault"`
	Reason string `json:"reason"`
	// Whether Geth got as far as comparing the block's outcome. An invalid transaction has no right outcome, so a
	// client that ran one would still refuse the block, but too late.
	Executed bool `json:"executed"`
	encoded  []byte
}

// spoil draws a child of the head that Geth refuses, or nil if the fault that it drew cannot occur here.
func (w *world) spoil(chain *core.BlockChain) (*spoiled, error) {
	header := w.child(chain.CurrentBlock())
	number := header.Number.Uint64()
	kinds := []func(*builder) (string, []byte){
		w.spoilHeader, w.spoilHeader, w.spoilOmmers, w.spoilOmmers,
		w.spoilTransaction, w.spoilTransaction, w.spoilTransaction, w.spoilOutcome, w.spoilEncoding,
	}
	fault, encoded := pick(w.dice, kinds...)(newBuilder(chain, header))
	if encoded == nil {
		return nil, nil
	}
	err := importBlock(chain, encoded)
	if err == nil {
		return nil, fmt.Errorf("Geth takes a block with %s", fault)
	}
	executed := strings.Contains(err.Error(), "(remote:")
	return &spoiled{Number: number, Fault: fault, Reason: err.Error(), Executed: executed, encoded: encoded}, nil
}

// spoilOutcome changes a field that follows from the body.
func (w *world) spoilOutcome(b *builder) (string, []byte) {
	w.fill(b, 2)
	block := b.finish()
	h := block.Header()
	fault := pick(w.dice, "stateRoot", "receiptsRoot", "transactionsRoot", "sha3Uncles", "logsBloom", "gasUsed")
	switch fault {
	case "stateRoot":
		h.Root[31] ^= 1
	case "receiptsRoot":
		h.ReceiptHash[31] ^= 1
	case "transactionsRoot":
		h.TxHash[31] ^= 1
	case "sha3Uncles":
		h.UncleHash[31] ^= 1
	case "logsBloom":
		h.Bloom[w.Intn(len(h.Bloom))] ^= 1
	case "gasUsed":
		h.GasUsed ^= 1
	}
	return "a wrong " + fault, encode(block.WithSeal(h))
}

// spoilEncoding writes a valid block in a way that Geth does not read.
func (w *world) spoilEncoding(b *builder) (string, []byte) {
	b.add(w.payment(b, w.senders[0]).signed())
	block := b.finish()
	if len(b.transactions) == 0 {
		return "", nil
	}
	tx := b.transactions[0]
	raw, _ := tx.MarshalBinary()
	holding := func(item any) []byte { return encode([]any{block.Header(), []any{item}, block.Uncles()}) }
	switch roll := w.Intn(4); {
	case roll == 0:
		return "a list of withdrawals", encode([]any{block.Header(), b.transactions, block.Uncles(), []any{}})
	case tx.Type() == types.LegacyTxType && roll == 1:
		return "a legacy transaction inside a string", holding(raw)
	case tx.Type() == types.LegacyTxType:
		return "a legacy transaction marked as type 0", holding(append([]byte{0}, raw...))
	case roll == 1:
		return "a byte after a typed transaction", holding(append(raw, 0x80))
	default:
		return "a typed transaction that is not inside a string", holding(rlp.RawValue(raw))
	}
}

// withTransaction appends a transaction to a block without running it.
func withTransaction(block *types.Block, tx *types.Transaction) *types.Block {
	all := append(block.Transactions(), tx)
	header := block.Header()
	header.TxHash = types.DeriveSha(all, trie.NewStackTrie(nil))
	return types.NewBlockWithHeader(header).WithBody(all, block.Uncles())
}
