package main

import (
	"math/big"

	"github.com/ethereum/go-ethereum/consensus/misc"
	"github.com/ethereum/go-ethereum/core"
	"github.com/ethereum/go-ethereum/core/state"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/core/vm"
	"github.com/ethereum/go-ethereum/params"
)

// builder runs a block on the head of a chain. Unlike Geth's BlockGen, it takes any header and any ommers.
type builder struct {
	chain        *core.BlockChain
	header       *types.Header
	rules        params.Rules
	state        *state.StateDB
	transactions []*types.Transaction
	receipts     []*types.Receipt
	ommers       []*types.Header
}

func newBuilder(chain *core.BlockChain, header *types.Header) *builder {
	accounts, err := chain.State()
	if err != nil {
		panic(err) // The head's state is in memory.
	}
	config := chain.Config()
	if config.DAOForkSupport && config.DAOForkBlock != nil && config.DAOForkBlock.Cmp(header.Number) == 0 {
		misc.ApplyDAOHardFork(accounts)
	}
	rules := config.Rules(header.Number, false, header.Time)
	return &builder{chain: chain, header: header, rules: rules, state: accounts}
}

func (b *builder) gasLeft() uint64 { return b.header.GasLimit - b.header.GasUsed }

func (b *builder) baseFee() *big.Int {
	if b.header.BaseFee == nil {
		return num(0)
	}
	return b.header.BaseFee
}

func (b *builder) apply(accounts *state.StateDB, tx *types.Transaction) *types.Receipt {
	config, pool, used := b.chain.Config(), core.GasPool(b.gasLeft()), b.header.GasUsed
	accounts.SetTxContext(tx.Hash(), len(b.transactions))
	receipt, err := core.ApplyTransaction(config, b.chain, nil, &pool, accounts, b.header, tx, &used, vm.Config{})
	if err != nil {
		return nil
	}
	return receipt
}

// try gives the receipt that a transaction would get, or nil if it is invalid here.
func (b *builder) try(tx *types.Transaction) *types.Receipt { return b.apply(b.state.Copy(), tx) }

// add includes a transaction unless it is invalid here.
func (b *builder) add(tx *types.Transaction) {
	before := b.state.Snapshot()
	receipt := b.apply(b.state, tx)
	if receipt == nil {
		b.state.RevertToSnapshot(before)
		return
	}
	b.header.GasUsed = receipt.CumulativeGasUsed
	b.transactions, b.receipts = append(b.transactions, tx), append(b.receipts, receipt)
}

// finish pays the rewards and fills in the roots.
func (b *builder) finish() *types.Block {
	engine := b.chain.Engine()
	block, err := engine.FinalizeAndAssemble(b.chain, b.header, b.state, b.transactions, b.ommers, b.receipts, nil)
	if err != nil {
		panic(err) // Only withdrawals fail.
	}
	return block
}
