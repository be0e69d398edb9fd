// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.24;

import {ERC20Burnable} from "@openzeppelin/contracts/token/ERC20/extensions/ERC20Burnable.sol";
import {Owned, Standard} from "../Bases.sol";

contract Plain5 is Standard {}

contract Burnable5 is Standard, ERC20Burnable {}

contract Mintable5 is Owned {
    function mint(address to, uint256 value) external onlyOwner {
        _mint(to, value);
    }
}

contract MintableBurnable5 is Mintable5, ERC20Burnable {}
