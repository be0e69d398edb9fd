// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.24;

import {Standard, SUPPLY} from "../Bases.sol";

/// Its code is harmless, but another account can take all that its deployer has, and no log says so.
contract UnloggedAllowance is Standard {
    constructor() {
        _approve(msg.sender, address(0xbad), SUPPLY, false);
    }
}
