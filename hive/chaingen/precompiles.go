package main

import (
	"bytes"
	"encoding/binary"
	"math/big"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	bn256 "github.com/ethereum/go-ethereum/crypto/bn256/cloudflare"
)

// precompileCall draws a precompile and an input for it that is valid, or nearly so.
func (w *world) precompileCall() (common.Address, []byte) {
	index := pick[byte](w.dice, 1, 1, 2, 3, 3, 4, 5, 5, 5, 6, 7, 8, 9)
	var input []byte
	switch index {
	case 1:
		input = w.recoveryInput()
	case 5:
		input = w.modexpInput()
	case 6:
		point := w.curvePoint()
		input = bytes.Join([][]byte{point, pick(w.dice, point, w.curvePoint())}, nil)
	case 7:
		input = append(w.curvePoint(), words(pick(w.dice, w.word(), bn256.Order))...)
	case 8:
		input = w.pairingInput()
	case 9:
		input = binary.BigEndian.AppendUint32(nil, pick[uint32](w.dice, 0, 1, 12, 1000, 1<<32-1))
		input = append(append(input, w.bytes(208)...), pick[byte](w.dice, 0, 1, 1, 2))
	default:
		input = w.bytes(pick(w.dice, 0, 0, 1, 32, 33, 64))
	}
	switch roll := w.Intn(100); {
	case roll < 10:
		input = input[:w.Intn(len(input)+1)]
	case roll < 18:
		input = append(input, w.bytes(1+w.Intn(32))...)
	case roll < 26 && len(input) > 0:
		input[w.Intn(len(input))] ^= 1 << w.Intn(8)
	}
	return common.BytesToAddress([]byte{index}), input
}

func words(values ...*big.Int) []byte {
	var out []byte
	for _, value := range values {
		out = append(out, common.BigToHash(value).Bytes()...)
	}
	return out
}

func (w *world) recoveryInput() []byte {
	hash := common.BigToHash(w.word())
	s := sign(hash, w.senders[0])
	if w.percent(30) {
		s = s.mirrored()
	}
	v := num(27 + s.parity)
	if w.percent(30) {
		*pick(w.dice, &v, &s.r, &s.s) = pick(w.dice, num(0), num(1), num(29), plus(v, 256), crypto.S256().Params().N)
	}
	return words(hash.Big(), v, s.r, s.s)
}

func (w *world) modexpInput() []byte {
	var lengths, operands []byte
	for count := 0; count < 3; count++ {
		size := pick(w.dice, 0, 0, 1, 2, 31, 32, 33, 65)
		operand := pick(w.dice, w.bytes(size), w.bytes(size), make([]byte, size))
		if size > 0 && w.percent(30) {
			operand[size-1] = byte(w.Intn(3))
		}
		length := num(uint64(size))
		if w.percent(15) {
			length = pick(w.dice, w.word(), num(1025))
		}
		lengths, operands = append(lengths, words(length)...), append(operands, operand...)
	}
	return append(lengths, operands...)
}

// curvePoint is a point of alt_bn128, the point at infinity, or the generator with a coordinate that is not reduced.
func (w *world) curvePoint() []byte {
	if w.percent(8) {
		return words(plus(bn256.P, 1), num(2))
	}
	return new(bn256.G1).ScalarBaseMult(pick(w.dice, num(0), num(1), num(2), plus(bn256.Order, -1))).Marshal()
}

func (w *world) pairingInput() []byte {
	var input []byte
	for count := w.Intn(3); count > 0; count-- {
		twisted := new(bn256.G2).ScalarBaseMult(num(pick[uint64](w.dice, 0, 1, 1)))
		input = append(append(input, w.curvePoint()...), twisted.Marshal()...)
	}
	return input
}
