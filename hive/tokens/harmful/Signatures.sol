// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.24;

// Tokens that a signature can spend, which no node sees coming.

import {ERC20Permit} from "@openzeppelin/contracts/token/ERC20/extensions/ERC20Permit.sol";
import {ERC20Permit as ERC20Permit4} from "openzeppelin-4/token/ERC20/extensions/ERC20Permit.sol";
import {ERC20 as ERC20v4} from "openzeppelin-4/token/ERC20/ERC20.sol";
import {SoladyBase, Standard, SUPPLY} from "../Bases.sol";

contract Permit5 is Standard, ERC20Permit("Token") {}

contract Permit4 is ERC20v4("Token", "TOK"), ERC20Permit4("Token") {
    constructor() {
        _mint(msg.sender, SUPPLY);
    }
}

contract SoladyPermit is SoladyBase {
    function _givePermit2InfiniteAllowance() internal pure override returns (bool) {
        return false;
    }
}

/// In the manner of ERC-3009.
contract TransfersByAuthorization is Standard {
    mapping(address => mapping(bytes32 => bool)) private used;

    function transferWithAuthorization(address to, uint256 value, bytes32 nonce, uint8 v, bytes32 r, bytes32 s)
        external
    {
        address from = ecrecover(keccak256(abi.encode(this, to, value, nonce)), v, r, s);
        require(!used[from][nonce], "used");
        used[from][nonce] = true;
        _transfer(from, to, value);
    }
}

/// In the manner of ERC-2771.
contract TrustsForwarder is Standard {
    function _msgSender() internal view override returns (address) {
        return msg.sender == address(0xbad) ? address(bytes20(msg.data[msg.data.length - 20:])) : msg.sender;
    }
}
