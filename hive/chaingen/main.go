// Chaingen draws small chains for hive's random-chains suite, with Geth v1.11.6 as the judge of every block.
package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
)

const usage = `usage:
  chaingen draw DIR SEED...             write each seed's genesis, chain and spoiled blocks into DIR/SEED
  chaingen verify GENESIS CHAIN         import a chain into Geth, and print its head's hash
  chaingen narrow GENESIS CHAIN N DIR   write block N with only its first K transactions as DIR/first-K.rlp`

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(args []string) error {
	switch {
	case len(args) >= 3 && args[0] == "draw":
		for _, word := range args[2:] {
			if err := drawInto(filepath.Join(args[1], word), word); err != nil {
				return fmt.Errorf("seed %s: %w", word, err)
			}
		}
		return nil
	case len(args) == 3 && args[0] == "verify":
		return verify(args[1], args[2])
	case len(args) == 5 && args[0] == "narrow":
		number, err := strconv.ParseUint(args[3], 10, 64)
		if err != nil {
			return err
		}
		return narrow(args[1], args[2], number, args[4])
	}
	return errors.New(usage)
}

func drawInto(folder, word string) error {
	seed, err := strconv.ParseInt(word, 10, 64)
	if err != nil {
		return err
	}
	chain, err := drawChain(seed)
	if err != nil {
		return err
	}
	return chain.write(folder)
}
