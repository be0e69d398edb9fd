package main

import (
	"math/big"
	"math/rand"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/math"
)

// dice is the only source of chance, so a seed always gives the same chain.
type dice struct{ *rand.Rand }

func (d dice) percent(chance int) bool { return d.Intn(100) < chance }

func pick[T any](d dice, choices ...T) T { return choices[d.Intn(len(choices))] }

func (d dice) bytes(count int) []byte {
	out := make([]byte, count)
	d.Read(out)
	return out
}

func (d dice) hash() common.Hash { return common.BytesToHash(d.bytes(32)) }

// upTo is a number from 0 to most.
func (d dice) upTo(most *big.Int) *big.Int { return new(big.Int).Rand(d.Rand, plus(most, 1)) }

// word is an EVM word, mostly a small one or one next to a power of two.
func (d dice) word() *big.Int {
	switch d.Intn(5) {
	case 0, 1:
		return num(pick[uint64](d, 0, 0, 1, 1, 2, 3, 30, 31, 32, 33, 255, 256, 257))
	case 2, 3:
		return math.U256(plus(pow2(pick[uint](d, 8, 31, 32, 63, 64, 128, 160, 255, 256)), d.Int63n(3)-1))
	}
	return new(big.Int).SetBytes(d.bytes(1 + d.Intn(32)))
}

func num(value uint64) *big.Int { return new(big.Int).SetUint64(value) }

func pow2(power uint) *big.Int { return new(big.Int).Lsh(common.Big1, power) }

func plus(value *big.Int, step int64) *big.Int { return new(big.Int).Add(value, big.NewInt(step)) }

func minus(a, b *big.Int) *big.Int { return new(big.Int).Sub(a, b) }

func times(value *big.Int, factor uint64) *big.Int { return new(big.Int).Mul(value, num(factor)) }

func over(value *big.Int, divisor uint64) *big.Int { return new(big.Int).Div(value, num(divisor)) }
