// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.24;

import {Ownable} from "openzeppelin-4/access/Ownable.sol";
import {ERC20} from "openzeppelin-4/token/ERC20/ERC20.sol";
import {ERC20Burnable} from "openzeppelin-4/token/ERC20/extensions/ERC20Burnable.sol";
import {SUPPLY} from "../Bases.sol";

contract Plain4 is ERC20("Token", "TOK") {
    constructor() {
        _mint(msg.sender, SUPPLY);
    }
}

contract Burnable4 is Plain4, ERC20Burnable {}

contract Mintable4 is Plain4, Ownable {
    function mint(address to, uint256 value) external onlyOwner {
        _mint(to, value);
    }
}

contract MintableBurnable4 is Mintable4, ERC20Burnable {}
