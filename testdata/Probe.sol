// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.30;

/// Writes a storage slot, and logs all that a cheat can change about a call.
contract Probe {
    event Seen(address sender, uint256 balance, uint256 old, uint256[4] numbers, address coinbase);

    function store(uint256 slot, uint256 value) external payable {
        require(value != 0, "zero");
        uint256 old;
        assembly {
            old := sload(slot)
            sstore(slot, value)
        }
        uint256[4] memory numbers = [block.number, block.timestamp, block.basefee, block.gaslimit];
        emit Seen(msg.sender, address(this).balance, old, numbers, block.coinbase);
    }
}
