// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.24;

import {AccessControl} from "@openzeppelin/contracts/access/AccessControl.sol";
import {Ownable, Ownable2Step} from "@openzeppelin/contracts/access/Ownable2Step.sol";
import {ERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";
import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {ERC20Capped} from "@openzeppelin/contracts/token/ERC20/extensions/ERC20Capped.sol";
import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {Ownable as SoladyOwnable} from "solady/src/auth/Ownable.sol";
import {Bare, Owned, SoladyWithoutPermit, Standard, SUPPLY} from "../Bases.sol";

contract Minimal is Bare {}

contract MintByRole is Standard, AccessControl {
    function mint(address to, uint256 value) external onlyRole(keccak256("MINTER")) {
        _mint(to, value);
    }
}

contract CappedSupply is ERC20("Token", "TOK"), ERC20Capped(2 * SUPPLY), Ownable(msg.sender), Ownable2Step {
    constructor() {
        _mint(msg.sender, SUPPLY);
    }

    function mint(address to, uint256 value) external onlyOwner {
        _mint(to, value);
    }

    function transferOwnership(address to) public override(Ownable, Ownable2Step) {
        super.transferOwnership(to);
    }

    function _transferOwnership(address to) internal override(Ownable, Ownable2Step) {
        super._transferOwnership(to);
    }

    function _update(address from, address to, uint256 value) internal override(ERC20, ERC20Capped) {
        super._update(from, to, value);
    }
}

contract DailyFaucet is Standard {
    mapping(address => uint256) private next;

    function drip() external {
        require(block.timestamp >= next[msg.sender], "too soon");
        next[msg.sender] = block.timestamp + 1 days;
        _mint(msg.sender, 100);
    }
}

contract RescuesOtherTokens is Owned {
    function rescue(IERC20 token, uint256 value) external onlyOwner {
        SafeERC20.safeTransfer(token, msg.sender, value);
    }
}

contract NotToItself is Standard {
    function transfer(address to, uint256 value) public override returns (bool) {
        require(to != address(this), "would be lost");
        return super.transfer(to, value);
    }
}

contract BatchTransfer is Standard {
    function transferToEach(address[] calldata payees, uint256 value) external {
        for (uint256 i; i < payees.length; i++) {
            transfer(payees[i], value);
        }
    }
}

contract SoladyPlain is SoladyWithoutPermit {
    function _givePermit2InfiniteAllowance() internal pure override returns (bool) {
        return false;
    }
}

contract SoladyMintable is SoladyPlain, SoladyOwnable {
    constructor() {
        _initializeOwner(msg.sender);
    }

    function mint(address to, uint256 value) external onlyOwner {
        _mint(to, value);
    }

    function burn(uint256 value) external {
        _burn(msg.sender, value);
    }
}
