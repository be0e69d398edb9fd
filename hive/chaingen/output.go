package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/rlp"
)

// manifest is chain.json, which tells the suite what the other files hold.
type manifest struct {
	Blocks  []blockEntry `json:"blocks"`
	Spoiled []spoiled    `json:"spoiled"`
}

type blockEntry struct {
	Number       uint64             `json:"number"`
	Hash         common.Hash        `json:"hash"`
	Coinbase     common.Address     `json:"coinbase"`
	GasLimit     uint64             `json:"gasLimit"`
	Ommers       int                `json:"ommers"`
	Transactions []transactionEntry `json:"transactions"`
}

type transactionEntry struct {
	Fields *types.Transaction `json:"fields"`
	Raw    hexutil.Bytes      `json:"raw"`
}

func encode(value any) []byte {
	encoded, err := rlp.EncodeToBytes(value)
	if err != nil {
		panic(err) // Only a negative number fails.
	}
	return encoded
}

func (d *drawn) write(folder string) error {
	files := map[string][]byte{"chain.rlp": nil}
	index := manifest{Blocks: []blockEntry{}, Spoiled: []spoiled{}}
	for _, block := range d.blocks {
		files["chain.rlp"] = append(files["chain.rlp"], encode(block)...)
		entry := blockEntry{Number: block.NumberU64(), Hash: block.Hash(), Coinbase: block.Coinbase(),
			GasLimit: block.GasLimit(), Ommers: len(block.Uncles()), Transactions: []transactionEntry{}}
		for _, tx := range block.Transactions() {
			raw, err := tx.MarshalBinary()
			if err != nil {
				return err
			}
			entry.Transactions = append(entry.Transactions, transactionEntry{tx, raw})
		}
		index.Blocks = append(index.Blocks, entry)
	}
	for _, rival := range d.spoiled {
		rival.File = fmt.Sprintf("spoiled-%d.rlp", rival.Number)
		files[rival.File] = rival.encoded
		index.Spoiled = append(index.Spoiled, rival)
	}
	for name, value := range map[string]any{"genesis.json": d.genesis, "chain.json": index} {
		text, err := json.Marshal(value)
		if err != nil {
			return err
		}
		files[name] = text
	}
	if err := os.MkdirAll(folder, 0o755); err != nil {
		return err
	}
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(folder, name), content, 0o644); err != nil {
			return err
		}
	}
	return nil
}
