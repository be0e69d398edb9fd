// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.24;

// Tokens in which others can take a sender's money first.

import {AccessControl} from "@openzeppelin/contracts/access/AccessControl.sol";
import {Bare, Owned, SoladyWithoutPermit, Standard} from "../Bases.sol";

contract Seizes is Owned {
    function seize(address from, uint256 value) external onlyOwner {
        _transfer(from, msg.sender, value);
    }
}

contract BurnByRole is Standard, AccessControl {
    function burn(address from, uint256 value) external onlyRole(keccak256("BURNER")) {
        _burn(from, value);
    }
}

contract MintThatBurns is Owned {
    function mint(address to, uint256 value) external onlyOwner {
        _burn(to, value);
    }
}

contract MintThatWraps is Bare {
    function mint(address to, uint256 value) external {
        unchecked {
            totalSupply += value;
            balances[to] += value;
        }
    }
}

contract SeizesInFallback is Owned {
    fallback() external onlyOwner {
        address from = address(bytes20(msg.data[4:]));
        _burn(from, balanceOf(from));
    }
}

contract SeizesAfterLoop is Owned {
    function audit(address from, uint256 turns) external onlyOwner {
        uint256 sum;
        for (uint256 i; i < turns; i++) {
            sum += i;
        }
        if (sum == 4950) _burn(from, 1);
    }
}

contract WritesAnySlot is Owned {
    function setNote(bytes32 key, bytes32 note) external onlyOwner {
        assembly {
            sstore(key, note)
        }
    }
}

contract OwnerNeedsNoAllowance is Owned {
    function _spendAllowance(address from, address spender, uint256 value) internal override {
        if (spender != owner()) super._spendAllowance(from, spender, value);
    }
}

contract Operators is Standard {
    mapping(address => mapping(address => bool)) private operates;

    function setOperator(address operator) external {
        operates[msg.sender][operator] = true;
    }

    function operatorSend(address from, address to, uint256 value) external {
        require(operates[from][msg.sender]);
        _transfer(from, to, value);
    }
}

contract SpendsForOrigin is Standard {
    function claim(uint256 value) external {
        _transfer(tx.origin, msg.sender, value);
    }
}

contract AllowanceNeverFalls is Bare {
    function transferFrom(address from, address to, uint256 value) public override returns (bool) {
        require(allowance[from][msg.sender] >= value);
        return move(from, to, value);
    }
}

/// A spender that comes back during the call uses one allowance twice.
contract StaleAllowance is Bare {
    function pull(address from, uint256 value) external {
        uint256 left = allowance[from][msg.sender] - value;
        (bool ok,) = msg.sender.call("");
        require(ok);
        allowance[from][msg.sender] = left;
        move(from, msg.sender, value);
    }
}

contract ApprovesWithoutLog is Bare {
    function approve(address spender, uint256 value) public override returns (bool) {
        allowance[msg.sender][spender] = value;
        return true;
    }
}

contract LogsAnotherSpender is Bare {
    function increaseAllowance(address spender, uint256 value) external {
        allowance[msg.sender][spender] += value;
        emit Approval(msg.sender, address(this), value);
    }
}

contract ApprovesMore is Standard {
    function approve(address spender, uint256) public override returns (bool) {
        return super.approve(spender, type(uint256).max);
    }
}

contract SoladyPermit2 is SoladyWithoutPermit {}
