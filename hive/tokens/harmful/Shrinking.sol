// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.24;

// Tokens in which less may arrive than was sent.

import {Bare, Owned, Standard} from "../Bases.sol";

contract FixedFee is Standard {
    function transfer(address to, uint256 value) public override returns (bool) {
        _transfer(msg.sender, address(this), value / 100);
        return super.transfer(to, value - value / 100);
    }
}

contract FeeThatStartsAtZero is Owned {
    uint256 private fee;

    function setFee(uint256 value) external onlyOwner {
        fee = value;
    }

    function transfer(address to, uint256 value) public override returns (bool) {
        if (fee > 0) _burn(msg.sender, fee);
        return super.transfer(to, value - fee);
    }
}

contract ChargesTheSender is Standard {
    function transfer(address to, uint256 value) public override returns (bool) {
        _burn(msg.sender, 1);
        return super.transfer(to, value);
    }
}

contract Rebases is Bare {
    uint256 private percent = 100;

    function rebase(uint256 value) external {
        percent = value;
    }

    function balanceOf(address owner) public view override returns (uint256) {
        return balances[owner] * percent / 100;
    }
}

contract LogsWithoutMoving is Bare {
    function transfer(address to, uint256 value) public override returns (bool) {
        if (balances[msg.sender] >= value) return move(msg.sender, to, value);
        emit Transfer(msg.sender, to, value);
        return true;
    }
}

contract DoublesOnSelfTransfer is Bare {
    function transfer(address to, uint256 value) public override returns (bool) {
        (uint256 left, uint256 received) = (balances[msg.sender] - value, balances[to] + value);
        balances[msg.sender] = left;
        balances[to] = received;
        return true;
    }
}
