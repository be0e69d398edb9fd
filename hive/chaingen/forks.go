package main

import (
	"math"
	"math/big"

	"github.com/ethereum/go-ethereum/params"
)

// drawForks schedules the forks in Geth's order, so that several of them fall into the blocks from first to last.
func drawForks(d dice, first, last uint64) *params.ChainConfig {
	c := &params.ChainConfig{
		ChainID:        num(pick[uint64](d, 1, 1, 7, 1337, 0, 109, 110, 111, 1<<32, math.MaxInt64-17, math.MaxUint64)),
		DAOForkSupport: d.percent(75),
		Ethash:         new(params.EthashConfig),
	}
	forks := []struct {
		start    **big.Int
		optional bool
	}{
		{&c.HomesteadBlock, false}, {&c.DAOForkBlock, true}, {&c.EIP150Block, false},
		{&c.EIP155Block, false}, {&c.EIP158Block, false}, {&c.ByzantiumBlock, false},
		{&c.ConstantinopleBlock, false}, {&c.PetersburgBlock, false}, {&c.IstanbulBlock, false},
		{&c.MuirGlacierBlock, true}, {&c.BerlinBlock, false}, {&c.LondonBlock, false},
		{&c.ArrowGlacierBlock, true}, {&c.GrayGlacierBlock, true}, {&c.MergeNetsplitBlock, true},
	}
	atGenesis := pick(d, 0, 0, 1, 1, d.Intn(len(forks)), d.Intn(len(forks)), d.Intn(len(forks)), 12)
	scheduled := pick(d, len(forks), len(forks), atGenesis+d.Intn(len(forks)-atGenesis+1))
	shared := pick(d, 20, 60, 90)
	height := uint64(0)
	for index, fork := range forks[:scheduled] {
		if index == atGenesis {
			height = first - 1 + uint64(d.Intn(4))
		} else if index > atGenesis && !d.percent(shared) {
			height += 1 + uint64(d.Int63n(int64(last-first)/3+1))
		}
		if !fork.optional || d.percent(65) {
			*fork.start = num(height)
		}
	}
	if c.LondonBlock != nil && d.percent(8) {
		// Out of reach, so the chain stays with proof of work.
		c.TerminalTotalDifficulty = pow2(250)
	}
	return c
}
