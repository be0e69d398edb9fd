package main

import (
	"github.com/ethereum/go-ethereum/core/vm"
)

func (p *program) call() {
	p.span()
	p.span()
	callee := p.callee()
	p.finishCall(func() { p.pushAddress(callee) })
}

func (p *program) callPrecompile() {
	address, input := p.precompileCall()
	p.write(input)
	p.push(pick(p.dice, 0, 20, 32, 64, 64), 0, len(input), 0)
	p.finishCall(func() { p.pushWord(address.Big()) })
	p.logMemory()
}

// finishCall makes a call of any kind, whose two spans of memory are on the stack.
func (p *program) finishCall(pushCallee func()) {
	code := pick(p.dice, vm.CALL, vm.CALL, vm.CALL, vm.CALLCODE, vm.DELEGATECALL, vm.STATICCALL)
	if code == vm.DELEGATECALL && !p.may(p.rules.IsHomestead) || code == vm.STATICCALL && !p.may(p.rules.IsByzantium) {
		code = vm.CALL
	}
	if code == vm.CALL || code == vm.CALLCODE {
		p.value()
	}
	pushCallee()
	p.gas()
	p.op(code)
	p.observe()
	p.readReturnData()
}

func (p *program) value() {
	switch roll := p.Intn(100); {
	case roll < 55:
		p.push(0)
	case roll < 80:
		p.push(1)
	case roll < 95:
		// All that the contract has, or one wei more.
		p.push(pick(p.dice, 0, 0, 1))
		p.op(vm.ADDRESS, vm.BALANCE, vm.ADD)
	default:
		p.pushWord(p.word())
	}
}

func (p *program) gas() {
	switch roll := p.Intn(100); {
	case roll < 30:
		// At the prices of the cheaper precompiles, and at the stipend.
		p.push(pick(p.dice, 0, 0, 1, 15, 18, 60, 150, 200, 500, 599, 600, 720, 2300, 2301, 2999, 3000, 6000))
	case roll < 50:
		p.push(pick(p.dice, 10_000, 25_000, 40_000, 100_000))
	case roll < 65 && p.may(p.rules.IsEIP150):
		p.pushWord(pick(p.dice, pow2(32), pow2(64), plus(pow2(256), -1)))
	default:
		p.push(pick(p.dice, 2, 3))
		p.op(vm.GAS, vm.DIV)
	}
}

func (p *program) readReturnData() {
	if !p.percent(25) || !p.may(p.rules.IsByzantium) {
		return
	}
	p.op(vm.RETURNDATASIZE)
	// From an offset of 1 this reads past the end.
	p.push(pick(p.dice, 0, 0, 0, 0, 0, 0, 1), 0)
	p.op(vm.RETURNDATACOPY, vm.RETURNDATASIZE)
	p.observe()
}

func (p *program) create() {
	var code []byte
	if len(p.recipes) > 0 && p.percent(60) {
		code = pick(p.dice, p.recipes[0], pick(p.dice, p.recipes...))
	} else {
		code = p.creationCode(p.rules, p.nesting+1)
	}
	p.write(code)
	kind := vm.CREATE
	if p.percent(60) && p.may(p.rules.IsConstantinople) {
		kind = vm.CREATE2
		p.push(pick(p.dice, 0, 0, 0, 1))
	}
	size := len(code)
	if p.percent(3) {
		// Over the limit that Shanghai sets.
		size = 50_000
	}
	p.push(size, 0)
	p.value()
	p.op(kind)
	p.readReturnData()
	if p.percent(50) {
		p.push(0, 0, p.Intn(2), 0)
		// A call to the new contract.
		p.value()
		p.op(vm.DUP6)
		p.gas()
		p.op(vm.CALL)
		p.observe()
	}
	p.observe()
}
