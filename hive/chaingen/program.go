package main

import (
	"github.com/ethereum/go-ethereum/core/vm"
	"github.com/ethereum/go-ethereum/params"
)

// program draws statements, each of which leaves the stack as it found it.
type program struct {
	assembler
	*world
	rules params.Rules
	// How deep this code lies in other code that creates it.
	nesting int
}

// code is what an account may hold: mostly a program, else something that only looks like one.
func (w *world) code(rules params.Rules, nesting int) []byte {
	switch w.Intn(24) {
	case 0:
		return w.bytes(1 + w.Intn(60))
	case 1, 2:
		return w.delegation()
	case 3:
		prefix := pick(w.dice, "\xef", "\xef\x00\x01", "\xef\x01", "\xef\x01\x00", "\xef\x01\x01")
		return append([]byte(prefix), w.bytes(pick(w.dice, 0, 19, 20, 21))...)
	}
	p := &program{world: w, rules: rules, nesting: nesting}
	p.statements(1 + w.Intn(9/(1+2*nesting)+1))
	p.ending()
	return p.out
}

// delegation is code that EIP-7702 would follow to another account.
func (w *world) delegation() []byte {
	return append([]byte{0xef, 1, 0}, pick(w.dice, w.callee(), w.callee(), [20]byte{}).Bytes()...)
}

// creationCode does a little, and then mostly returns code.
func (w *world) creationCode(rules params.Rules, nesting int) []byte {
	p := &program{world: w, rules: rules, nesting: nesting}
	p.statements(w.Intn(3))
	switch w.Intn(10) {
	case 0, 1:
		p.ending()
	case 2:
		// Too long for the gas, or at the limit of EIP-170.
		p.push(pick(w.dice, 0, 1000, params.MaxCodeSize, params.MaxCodeSize+1), 0)
		p.op(vm.RETURN)
	default:
		code := w.code(rules, nesting)
		p.write(code)
		p.push(len(code), 0)
		p.op(vm.RETURN)
	}
	return p.out
}

// may tells whether to use an opcode. Now and then one is used before its fork.
func (p *program) may(active bool) bool { return active || p.percent(3) }

func (p *program) statements(count int) {
	for ; count > 0; count-- {
		p.statement()
	}
}

func (p *program) statement() {
	switch roll := p.Intn(100); {
	case roll < 18:
		key := p.key()
		for count := 1 + p.Intn(3); count > 0; count-- {
			p.pushWord(p.stored())
			p.pushWord(key)
			p.op(vm.SSTORE)
		}
	case roll < 36:
		p.expression(2)
		p.observe()
	case roll < 60:
		p.call()
	case roll < 69:
		p.callPrecompile()
	case roll < 78 && p.nesting < 2:
		p.create()
	case roll < 85:
		p.copyToMemory()
		p.logMemory()
	case roll < 96:
		p.condition()
		p.unless(func() {
			p.statements(p.Intn(3))
			if p.percent(60) {
				p.ending()
			}
		})
	case roll < 99:
		p.repeat(2+p.Intn(2), p.statement)
	default:
		// Any opcode at all, with operands to spare.
		for count := 0; count < 7; count++ {
			p.pushWord(p.word())
		}
		p.op(vm.OpCode(p.Intn(256)))
	}
}

// observe takes the top of the stack, and mostly puts it where a root depends on it.
func (p *program) observe() {
	switch p.Intn(5) {
	case 0:
		p.op(vm.POP)
	case 1:
		p.pushWord(p.key())
		p.op(vm.SSTORE)
	default:
		p.push(0, 0)
		p.op(vm.LOG1)
	}
}

func (p *program) logMemory() {
	topics := pick(p.dice, 0, 0, 0, 1, 2, 3, 4)
	for count := 0; count < topics; count++ {
		p.pushWord(p.word())
	}
	p.push(pick(p.dice, 33, 64, 128), 0)
	p.op(vm.LOG0 + vm.OpCode(topics))
}

// span pushes the size and offset of some memory. A size of zero is free at any offset.
func (p *program) span() {
	switch p.Intn(40) {
	case 0:
		p.pushWord(p.word())
		p.pushWord(p.word())
	case 1, 2, 3:
		p.push(0)
		p.pushWord(p.word())
	default:
		p.push(pick(p.dice, 0, 1, 23, 32, 33, 64), pick(p.dice, 0, 0, 1, 31, 64, 1000))
	}
}

func (p *program) copyToMemory() {
	code := pick(p.dice, vm.CALLDATACOPY, vm.CODECOPY, vm.EXTCODECOPY, vm.EXTCODECOPY, vm.MSTORE, vm.MSTORE8)
	if code == vm.MSTORE || code == vm.MSTORE8 {
		p.expression(1)
	} else {
		p.push(pick(p.dice, 0, 2, 23, 32, 100))
		p.pushWord(pick(p.dice, num(0), p.word()))
	}
	p.push(pick(p.dice, 0, 0, 1, 31))
	if code == vm.EXTCODECOPY {
		p.pushAddress(p.callee())
	}
	p.op(code)
}

func (p *program) ending() {
	switch roll := p.Intn(100); {
	case roll < 35:
		p.op(vm.STOP)
	case roll < 58:
		p.span()
		p.op(vm.RETURN)
	case roll < 70:
		p.span()
		p.op(vm.REVERT)
	case roll < 88:
		p.pushAddress(p.address())
		p.op(vm.SELFDESTRUCT)
	case roll < 92:
		// A push that the end of the code cuts short.
		p.op(vm.PUSH32, vm.JUMPDEST)
	case roll < 95:
		// A jump to a JUMPDEST that is a push's data.
		p.pushBytes(num(uint64(len(p.out) + 5)).FillBytes(make([]byte, 2)))
		p.op(vm.JUMP, vm.PUSH1, vm.JUMPDEST)
	default:
		// INVALID, and the opcodes of Shanghai and later forks.
		p.push(0, 0, 0)
		p.op(pick[vm.OpCode](p.dice, 0xfe, 0x1e, 0x49, 0x4a, 0x4b, 0x5c, 0x5d, 0x5e, 0x5f, 0xb3, 0xb4))
	}
}
