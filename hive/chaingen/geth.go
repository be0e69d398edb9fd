package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"time"

	"github.com/ethereum/go-ethereum/consensus/ethash"
	"github.com/ethereum/go-ethereum/core"
	"github.com/ethereum/go-ethereum/core/rawdb"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/core/vm"
	"github.com/ethereum/go-ethereum/rlp"
)

// startGeth gives Geth's own chain, in memory. It checks everything but seals, as with --fakepow.
func startGeth(genesis *core.Genesis) (*core.BlockChain, error) {
	// No snapshots and no cache of clean nodes, whose memory would cost more time than the blocks do.
	cache := &core.CacheConfig{TrieDirtyLimit: 16, TrieTimeLimit: time.Hour, TrieCleanNoPrefetch: true}
	return core.NewBlockChain(rawdb.NewMemoryDatabase(), cache, genesis, nil, ethash.NewFaker(), vm.Config{}, nil, nil)
}

// importBlock starts from the bytes, so that Geth's decoder has its say too.
func importBlock(chain *core.BlockChain, encoded []byte) error {
	block := new(types.Block)
	if err := rlp.DecodeBytes(encoded, block); err != nil {
		return err
	}
	if _, err := chain.InsertChain(types.Blocks{block}); err != nil {
		return err
	}
	if chain.CurrentBlock().Hash() != block.Hash() {
		return errors.New("it did not become the head")
	}
	return nil
}

// replay imports a file's blocks up to a height, and gives the next one if there is one.
func replay(genesisFile, chainFile string, height uint64) (*core.BlockChain, *types.Block, error) {
	text, err := os.ReadFile(genesisFile)
	if err != nil {
		return nil, nil, err
	}
	genesis := new(core.Genesis)
	if err := json.Unmarshal(text, genesis); err != nil {
		return nil, nil, err
	}
	chain, err := startGeth(genesis)
	if err != nil {
		return nil, nil, err
	}
	rest, err := os.ReadFile(chainFile)
	for number := uint64(1); err == nil && len(rest) > 0; number++ {
		whole := rest
		if _, rest, err = rlp.SplitList(whole); err != nil {
			break
		}
		encoded := whole[:len(whole)-len(rest)]
		if number > height {
			next := new(types.Block)
			return chain, next, rlp.DecodeBytes(encoded, next)
		}
		if err = importBlock(chain, encoded); err != nil {
			err = fmt.Errorf("Geth refuses block %d: %w", number, err)
		}
	}
	return chain, nil, err
}

func verify(genesisFile, chainFile string) error {
	chain, _, err := replay(genesisFile, chainFile, math.MaxUint64)
	if err == nil {
		fmt.Println(chain.CurrentBlock().Hash())
	}
	return err
}

// narrow writes a block again with each beginning of its transactions, to show which one a client gets wrong.
func narrow(genesisFile, chainFile string, number uint64, folder string) error {
	chain, block, err := replay(genesisFile, chainFile, number-1)
	if err != nil {
		return err
	}
	if block == nil {
		return fmt.Errorf("%s has no block %d", chainFile, number)
	}
	for count := 0; count <= len(block.Transactions()); count++ {
		header := block.Header()
		header.GasUsed, header.Bloom = 0, types.Bloom{}
		b := newBuilder(chain, header)
		b.ommers = block.Uncles()
		for _, tx := range block.Transactions()[:count] {
			b.add(tx)
		}
		file := filepath.Join(folder, fmt.Sprintf("first-%d.rlp", count))
		if err := os.WriteFile(file, encode(b.finish()), 0o644); err != nil {
			return err
		}
	}
	return nil
}
