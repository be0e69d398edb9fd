// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.30;

contract Guestbook {
    mapping(address guest => string) public entries;

    event Signed(address indexed guest, string text);

    function sign(string calldata text) external {
        entries[msg.sender] = text;
        emit Signed(msg.sender, text);
    }
}
