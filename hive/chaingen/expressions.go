package main

import (
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/vm"
)

// expression draws code that pushes one word.
func (p *program) expression(depth int) {
	switch roll := p.Intn(100); {
	case roll < 30 && depth > 0:
		p.arithmetic(depth - 1)
	case roll < 45:
		p.pushWord(p.word())
	case roll < 62:
		p.environment()
	case roll < 80:
		p.pushAddress(p.callee())
		if p.percent(40) && p.may(p.rules.IsConstantinople) {
			p.op(vm.EXTCODEHASH)
		} else {
			p.op(pick(p.dice, vm.BALANCE, vm.EXTCODESIZE))
		}
	case roll < 87:
		p.pushWord(p.key())
		p.op(vm.SLOAD)
	case roll < 93:
		p.pushWord(pick(p.dice, num(0), num(1), num(2), num(5), num(256), num(257), p.word()))
		p.op(vm.NUMBER, vm.SUB, vm.BLOCKHASH)
	case roll < 97:
		p.span()
		p.op(vm.KECCAK256)
	default:
		p.pushWord(p.word())
		p.op(pick(p.dice, vm.CALLDATALOAD, vm.MLOAD))
	}
}

func (p *program) arithmetic(depth int) {
	code, operands := pick(p.dice, vm.ADD, vm.MUL, vm.SUB, vm.DIV, vm.SDIV, vm.MOD, vm.SMOD, vm.EXP, vm.EXP,
		vm.SIGNEXTEND, vm.LT, vm.GT, vm.SLT, vm.SGT, vm.EQ, vm.AND, vm.OR, vm.XOR, vm.BYTE), 2
	switch roll := p.Intn(10); {
	case roll == 0:
		code, operands = pick(p.dice, vm.ISZERO, vm.NOT), 1
	case roll == 1:
		code, operands = pick(p.dice, vm.ADDMOD, vm.MULMOD), 3
	case roll == 2 && p.may(p.rules.IsConstantinople):
		code = pick(p.dice, vm.SHL, vm.SHR, vm.SAR)
	}
	for ; operands > 0; operands-- {
		p.expression(depth)
	}
	p.op(code)
}

func (p *program) environment() {
	codes := []vm.OpCode{vm.ADDRESS, vm.ORIGIN, vm.CALLER, vm.CALLVALUE, vm.CALLDATASIZE, vm.CODESIZE, vm.GASPRICE,
		vm.COINBASE, vm.TIMESTAMP, vm.NUMBER, vm.DIFFICULTY, vm.GASLIMIT, vm.PC, vm.MSIZE, vm.GAS}
	if p.may(p.rules.IsIstanbul) {
		codes = append(codes, vm.CHAINID, vm.SELFBALANCE)
	}
	if p.may(p.rules.IsLondon) {
		codes = append(codes, vm.BASEFEE)
	}
	p.op(pick(p.dice, codes...))
}

// condition pushes a word that is zero in some calls and not in others.
func (p *program) condition() {
	switch p.Intn(5) {
	case 0:
		p.op(vm.CALLER, vm.ORIGIN, vm.EQ)
	case 1:
		p.push(1)
		p.op(vm.NUMBER, vm.AND)
	case 2:
		p.pushWord(p.key())
		p.op(vm.SLOAD)
	default:
		p.op(pick(p.dice, vm.CALLDATASIZE, vm.CALLVALUE))
	}
	if p.percent(50) {
		p.op(vm.ISZERO)
	}
}

// pushAddress pushes this address, or sometimes one that only the running code knows.
func (p *program) pushAddress(address common.Address) {
	switch roll := p.Intn(100); {
	case roll < 20:
		p.op(pick(p.dice, vm.ADDRESS, vm.ADDRESS, vm.CALLER, vm.ORIGIN, vm.COINBASE))
	case roll < 25:
		// The high bytes do not count.
		p.pushBytes(append(p.bytes(12), address[:]...))
	default:
		p.pushWord(address.Big())
	}
}
