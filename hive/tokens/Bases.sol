// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.24;

import {ERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";
import {Ownable} from "@openzeppelin/contracts/access/Ownable.sol";
import {ERC20 as SoladyERC20} from "solady/src/tokens/ERC20.sol";

// Every token gives its deployer some, or sells them for ether.
uint256 constant SUPPLY = 1_000_000;

abstract contract Standard is ERC20("Token", "TOK") {
    constructor() {
        _mint(msg.sender, SUPPLY);
    }
}

abstract contract Owned is Standard, Ownable(msg.sender) {}

abstract contract SoladyBase is SoladyERC20 {
    constructor() {
        _mint(msg.sender, SUPPLY);
    }

    function name() public pure override returns (string memory) {
        return "Token";
    }

    function symbol() public pure override returns (string memory) {
        return "TOK";
    }
}

abstract contract SoladyWithoutPermit is SoladyBase {
    function permit(address, address, uint256, uint256, uint8, bytes32, bytes32) public pure override {
        revert InvalidPermit();
    }
}

/// With its storage in the open, for variants that OpenZeppelin's private fields rule out.
abstract contract Bare {
    uint256 public totalSupply = SUPPLY;
    mapping(address => uint256) internal balances;
    mapping(address => mapping(address => uint256)) public allowance;

    event Transfer(address indexed from, address indexed to, uint256 value);
    event Approval(address indexed owner, address indexed spender, uint256 value);

    constructor() {
        balances[msg.sender] = SUPPLY;
    }

    function balanceOf(address owner) public view virtual returns (uint256) {
        return balances[owner];
    }

    function approve(address spender, uint256 value) public virtual returns (bool) {
        allowance[msg.sender][spender] = value;
        emit Approval(msg.sender, spender, value);
        return true;
    }

    function transfer(address to, uint256 value) public virtual returns (bool) {
        return move(msg.sender, to, value);
    }

    function transferFrom(address from, address to, uint256 value) public virtual returns (bool) {
        uint256 allowed = allowance[from][msg.sender];
        if (allowed != type(uint256).max) allowance[from][msg.sender] = allowed - value;
        return move(from, to, value);
    }

    function move(address from, address to, uint256 value) internal returns (bool) {
        balances[from] -= value;
        unchecked {
            balances[to] += value;
        }
        emit Transfer(from, to, value);
        return true;
    }
}
