package main

import (
	"encoding/binary"
	"math/big"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/vm"
)

// assembler collects bytecode.
type assembler struct{ out []byte }

func (a *assembler) op(codes ...vm.OpCode) {
	for _, code := range codes {
		a.out = append(a.out, byte(code))
	}
}

// pushBytes pushes up to 32 bytes. It never uses PUSH0, which no proof-of-work fork has.
func (a *assembler) pushBytes(value []byte) {
	if len(value) == 0 {
		value = []byte{0}
	}
	a.op(vm.PUSH1 + vm.OpCode(len(value)-1))
	a.out = append(a.out, value...)
}

func (a *assembler) pushWord(value *big.Int) { a.pushBytes(value.Bytes()) }

func (a *assembler) push(values ...int) {
	for _, value := range values {
		a.pushWord(num(uint64(value)))
	}
}

// write puts data at the start of memory.
func (a *assembler) write(data []byte) {
	for at := 0; at < len(data); at += 32 {
		a.pushBytes(common.RightPadBytes(data[at:min(at+32, len(data))], 32))
		a.push(at)
		a.op(vm.MSTORE)
	}
}

// unless jumps over body if the top of the stack is not zero.
func (a *assembler) unless(body func()) {
	a.pushBytes([]byte{0, 0})
	target := len(a.out) - 2
	a.op(vm.JUMPI)
	body()
	binary.BigEndian.PutUint16(a.out[target:], uint16(len(a.out)))
	a.op(vm.JUMPDEST)
}

// repeat runs body, which must leave the stack as it was, count times.
func (a *assembler) repeat(count int, body func()) {
	a.push(count)
	start := len(a.out)
	a.op(vm.JUMPDEST)
	body()
	a.push(1)
	a.op(vm.SWAP1, vm.SUB, vm.DUP1)
	a.push(start)
	a.op(vm.JUMPI, vm.POP)
}

// diverCode calls itself once with nearly all its gas, and then logs whether that worked and what gas is left.
func diverCode() []byte {
	var a assembler
	a.push(0, 0, 0, 0, 0)
	a.op(vm.ADDRESS)
	a.push(2000)
	a.op(vm.GAS, vm.SUB, vm.CALL)
	a.unless(func() {
		a.op(vm.GAS)
		a.push(0, 0)
		a.op(vm.LOG1)
	})
	return a.out
}
