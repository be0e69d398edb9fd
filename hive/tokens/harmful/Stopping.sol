// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.24;

// Tokens in which another party, or time, can make a transfer fail.

import {Pausable} from "@openzeppelin/contracts/utils/Pausable.sol";
import {Bare, Owned, Standard, SUPPLY} from "../Bases.sol";

contract Pauses is Owned, Pausable {
    function pause() external onlyOwner {
        _pause();
    }

    function _update(address from, address to, uint256 value) internal override whenNotPaused {
        super._update(from, to, value);
    }
}

contract PausesLargeAmounts is Owned {
    bool private strict;

    function tidy() external onlyOwner {
        strict = true;
    }

    function transfer(address to, uint256 value) public override returns (bool) {
        require(value < SUPPLY / 2 || !strict);
        return super.transfer(to, value);
    }
}

/// The switch is an account's balance, so a transfer reads nothing but balances.
contract PausesByBalance is Standard {
    function transfer(address to, uint256 value) public override returns (bool) {
        require(balanceOf(address(uint160(to) ^ 1)) == 0);
        return super.transfer(to, value);
    }
}

contract PausesByEther is Standard {
    function transfer(address to, uint256 value) public override returns (bool) {
        require(address(0xbad).balance == 0);
        return super.transfer(to, value);
    }
}

contract BlockList is Owned {
    mapping(address => bool) private blocked;

    function setBlocked(address account) external onlyOwner {
        blocked[account] = true;
    }

    function transfer(address to, uint256 value) public override returns (bool) {
        require(!blocked[msg.sender] && !blocked[to], "blocked");
        return super.transfer(to, value);
    }
}

contract Expires is Standard {
    uint256 private immutable end = block.timestamp + 365 days;

    function transfer(address to, uint256 value) public override returns (bool) {
        require(block.timestamp < end, "expired");
        return super.transfer(to, value);
    }
}

contract Cooldown is Standard {
    mapping(address => uint256) private lastPaid;

    function transfer(address to, uint256 value) public override returns (bool) {
        require(block.number > lastPaid[msg.sender], "too soon");
        lastPaid[to] = block.number;
        return super.transfer(to, value);
    }
}

contract WalletCap is Standard {
    function transfer(address to, uint256 value) public override returns (bool) {
        require(balanceOf(to) + value <= SUPPLY / 50, "too rich");
        return super.transfer(to, value);
    }
}

contract GasByBalance is Standard {
    function transfer(address to, uint256 value) public override returns (bool) {
        for (uint256 i = balanceOf(to); i > 0; i--) {
            emit Transfer(to, to, 0);
        }
        return super.transfer(to, value);
    }
}

/// A mint outside the supply can bring a payee's balance to the brink of overflow.
contract MintsPastSupply is Bare {
    function mint(address to, uint256 value) external {
        balances[to] += value;
    }
}

contract ResetsSupply is Bare {
    function mint(address to, uint256 value) external {
        totalSupply += value;
        balances[to] += value;
    }

    function recount() external {
        totalSupply = 0;
    }
}
