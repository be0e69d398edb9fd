"""The same random cheats and transactions, played on anvil and on another node."""
