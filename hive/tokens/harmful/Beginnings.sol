// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.24;

import {Bare, SUPPLY} from "../Bases.sol";

// Their code is harmless. What their constructors leave is not.

address constant TAKER = address(0xbad);

contract AllowanceInSupply is Bare {
    constructor() {
        allowance[msg.sender][TAKER] = SUPPLY;
        totalSupply = 2 * SUPPLY;
    }
}

contract AllowanceInDecimals is Bare {
    address private immutable deployer = msg.sender;

    constructor() {
        allowance[msg.sender][TAKER] = SUPPLY;
    }

    function decimals() external view returns (uint8) {
        return allowance[deployer][TAKER] > 0 ? 18 : 0;
    }
}

contract MisloggedAllowance is Bare {
    constructor() {
        allowance[msg.sender][TAKER] = SUPPLY;
        bytes32 topic = Approval.selector;
        assembly {
            log3(0, 0, topic, or(caller(), shl(255, 1)), 0xbad)
        }
    }
}

contract NearOverflow is Bare {
    constructor() {
        totalSupply = balances[msg.sender] = type(uint256).max;
    }
}
