package main

import (
	"math"
	"math/big"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/params"
)

// The greatest total of an alloc that nimble takes.
var maxSupply = minus(pow2(256), pow2(128))

// drawAlloc fills the cast, and gives most of its members an account.
func (w *world) drawAlloc() core.GenesisAlloc {
	alloc := core.GenesisAlloc{}
	var creators []common.Address
	for index := byte(0); index < 5; index++ {
		key := testKey(index)
		w.senders = append(w.senders, key)
		creators = append(creators, owner(key))
		// The last sender starts without an account.
		if index < 4 {
			balance := pick(w.dice, pow2(70), pow2(90), pow2(128), pow2(160), pow2(200), pow2(250))
			alloc[owner(key)] = core.GenesisAccount{Balance: balance, Nonce: w.nonce()}
		}
	}
	drained := params.DAODrainList()
	for index := byte(0); index < 7; index++ {
		w.contracts = append(w.contracts, common.BytesToAddress([]byte{0xc0, index}))
	}
	w.contracts = append(w.contracts, drained[0])
	for _, address := range w.contracts {
		alloc[address] = core.GenesisAccount{Balance: w.balance(), Nonce: w.nonce(), Storage: w.storage()}
	}
	creators = append(creators, w.contracts...)

	others := []common.Address{params.DAORefundContract, drained[1], drained[len(drained)-1]}
	// The precompiles, and the addresses that later forks give to more of them.
	for _, low := range []uint64{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 0x100, 0xe0, 0xe1, 0xe2} {
		others = append(others, common.BigToAddress(num(low)))
	}
	var unborn []common.Address
	for _, creator := range creators {
		unborn = append(unborn, crypto.CreateAddress(creator, alloc[creator].Nonce+uint64(w.Intn(2))))
	}
	others = append(others, unborn...)
	w.cast = append(append(w.cast, creators...), others...)
	w.favourites = []common.Address{pick(w.dice, ripemd, pick(w.dice, others[:3]...)), pick(w.dice, w.contracts...)}
	w.favourites = append(w.favourites, pick(w.dice, others...), pick(w.dice, w.cast...))

	for len(w.recipes) < 3 {
		w.recipes = append(w.recipes, w.creationCode(w.someRules(), 1))
	}
	for _, creator := range w.contracts[:4] {
		address := crypto.CreateAddress2(creator, common.Hash{}, crypto.Keccak256(w.recipes[0]))
		others, w.cast = append(others, address), append(w.cast, address)
	}
	w.favourites = append(w.favourites, pick(w.dice, others[len(others)-4:]...))

	present := pick(w.dice, 10, 50, 90)
	for _, address := range others {
		if w.percent(present) {
			account := w.oddAccount()
			// This avoids a known difference: if a Frontier creation cannot pay for its code, Geth may fail to
			// clear the storage that was at its address.
			if !w.config.IsHomestead(num(w.first)) && slices.Contains(unborn, address) {
				account.Storage = nil
			}
			alloc[address] = account
		}
	}
	for _, address := range w.contracts {
		account := alloc[address]
		account.Code = w.code(w.someRules(), 0)
		alloc[address] = account
	}
	w.barred = testKey(0xff)
	alloc[owner(w.barred)] = core.GenesisAccount{Balance: pow2(100), Code: pick(w.dice, []byte{0}, w.delegation())}
	alloc[burner] = core.GenesisAccount{Balance: num(0), Code: []byte{0xfe}}
	alloc[diver] = core.GenesisAccount{Balance: num(0), Code: diverCode()}
	if w.percent(15) {
		w.fillSupply(alloc)
	}
	return alloc
}

// oddAccount is mostly empty, or would be but for one field.
func (w *world) oddAccount() core.GenesisAccount {
	account := core.GenesisAccount{Balance: num(0)}
	if w.percent(30) {
		account.Balance = w.balance()
	}
	if w.percent(35) {
		account.Storage = w.storage()
	}
	if w.percent(8) {
		account.Nonce = 1
	}
	if w.percent(10) {
		account.Code = w.code(w.someRules(), 1)
	}
	return account
}

// fillSupply gives one account all that the limit leaves, or now and then more, which nimble must refuse.
func (w *world) fillSupply(alloc core.GenesisAlloc) {
	heir := pick(w.dice, owner(w.senders[0]), w.address())
	account := alloc[heir]
	account.Balance = maxSupply
	for address, other := range alloc {
		if address != heir {
			account.Balance = minus(account.Balance, other.Balance)
		}
	}
	if w.percent(15) {
		account.Balance = pick(w.dice, plus(account.Balance, 1), plus(pow2(256), -1))
	}
	alloc[heir] = account
}

func (w *world) balance() *big.Int {
	return pick(w.dice, num(0), num(1), num(1000), num(params.Ether), plus(pow2(128), -1), pow2(240))
}

func (w *world) nonce() uint64 {
	if w.percent(12) {
		return pick[uint64](w.dice, 127, 1<<32-1, math.MaxInt64, math.MaxUint64-2, math.MaxUint64-1, math.MaxUint64)
	}
	return uint64(w.Intn(2))
}

func (w *world) storage() map[common.Hash]common.Hash {
	storage := map[common.Hash]common.Hash{}
	for count := 1 + w.Intn(4); count > 0; count-- {
		storage[slot(w.key())] = slot(w.stored())
	}
	return storage
}

// Few keys and values, so that a slot is often set, cleared and put back.
func (w *world) key() *big.Int {
	return pick(w.dice, num(0), num(0), num(1), num(2), plus(pow2(256), -1))
}

func (w *world) stored() *big.Int {
	return pick(w.dice, num(0), num(0), num(1), num(1), num(2), pow2(255))
}
