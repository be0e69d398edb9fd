package main

import (
	"crypto/ecdsa"
	"math"
	"math/big"
	"math/rand"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/params"
)

var (
	// These two end on any amount of gas: one burns it all, and one calls itself until the stack is full.
	burner = common.HexToAddress("0xdead")
	diver  = common.HexToAddress("0xdeeb")
	ripemd = common.BytesToAddress([]byte{3})
)

// world is what a seed fixes before the first block. It has few addresses, so that they meet in many roles.
type world struct {
	dice
	config *params.ChainConfig
	// The blocks before first are empty, and only make the chain long.
	first, last uint64
	senders     []*ecdsa.PrivateKey
	// The key of an account with code, which may send nothing.
	barred    *ecdsa.PrivateKey
	contracts []common.Address
	// Every address that may be named, and the few that are named most.
	cast, favourites []common.Address
	// Creation code that is used again and again, so that CREATE2 collides and revives.
	recipes [][]byte
	// The percentage of transactions that create a contract.
	creations int
	genesis   *core.Genesis
}

func drawWorld(seed int64) *world {
	w := &world{dice: dice{rand.New(rand.NewSource(seed))}, first: 1}
	if w.percent(3) {
		// BLOCKHASH reaches 256 blocks back.
		w.first = 253
	}
	w.last = w.first + 3 + uint64(w.Intn(14))
	w.creations = pick(w.dice, 5, 10, 40)
	w.config = drawForks(w.dice, w.first, w.last)
	alloc := w.drawAlloc()
	w.genesis = &core.Genesis{
		Config:     w.config,
		Alloc:      alloc,
		Nonce:      pick(w.dice, 0, w.Uint64()),
		Timestamp:  pick[uint64](w.dice, 0, 1, 1_500_000_000),
		ExtraData:  w.bytes(pick(w.dice, 0, 32, 97)),
		GasLimit:   pick[uint64](w.dice, 0, 3_141_592, 8_000_000, 30_000_001, 1<<32, 1<<53),
		Difficulty: pick(w.dice, num(0), num(1), num(131_072), num(131_200), num(1<<34), pow2(64), pow2(200)),
		Mixhash:    pick(w.dice, common.Hash{}, w.hash()),
		ParentHash: pick(w.dice, common.Hash{}, common.Hash{}, w.hash()),
		Coinbase:   w.address(),
	}
	// This avoids a known difference: before London, Geth puts a given base fee into block 0 and nimble does not.
	if w.config.IsLondon(num(0)) {
		w.genesis.BaseFee = pick(w.dice, nil, num(0), num(1), num(7), num(8), num(1000), pow2(60), num(math.MaxUint64))
	}
	if w.percent(10) {
		w.genesis.GasLimit = pick[uint64](w.dice, 5000, 5003, 21_000, 100_000, 1<<62-1, 1<<62, math.MaxInt64)
	}
	w.genesis.GasUsed = pick(w.dice, 0, 0, w.genesis.GasLimit/2, w.genesis.GasLimit)
	return w
}

func (w *world) address() common.Address {
	if w.percent(45) {
		return pick(w.dice, w.favourites...)
	}
	return pick(w.dice, w.cast...)
}

// callee is an address that likely has code.
func (w *world) callee() common.Address {
	if w.percent(55) {
		return pick(w.dice, w.contracts...)
	}
	return w.address()
}

// someRules are those of one of the blocks with transactions.
func (w *world) someRules() params.Rules {
	return w.config.Rules(num(w.first+uint64(w.Int63n(int64(w.last-w.first+1)))), false, 0)
}

func testKey(index byte) *ecdsa.PrivateKey {
	return crypto.ToECDSAUnsafe(crypto.Keccak256([]byte{index}))
}

func owner(key *ecdsa.PrivateKey) common.Address { return crypto.PubkeyToAddress(key.PublicKey) }

func slot(value *big.Int) common.Hash { return common.BigToHash(value) }
