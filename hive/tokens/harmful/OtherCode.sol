// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.24;

// Tokens that run other code, or can lose their own.

import {ERC1967Proxy} from "@openzeppelin/contracts/proxy/ERC1967/ERC1967Proxy.sol";
import {Bare, Owned, Standard, SUPPLY} from "../Bases.sol";
import {Minimal} from "../harmless/Variants.sol";

contract Proxied is ERC1967Proxy {
    constructor() ERC1967Proxy(address(new Minimal()), abi.encodeCall(Bare.balanceOf, (msg.sender))) {
        // The slots of the supply and of the deployer's balance.
        bytes32 entry = keccak256(abi.encode(msg.sender, 1));
        assembly {
            sstore(0, SUPPLY)
            sstore(entry, SUPPLY)
        }
    }
}

contract RunsAnyCode is Owned {
    function migrate(address code) external onlyOwner {
        (bool ok,) = code.delegatecall("");
        require(ok);
    }
}

contract NotifiesPayee is Standard {
    function transfer(address to, uint256 value) public override returns (bool) {
        super.transfer(to, value);
        (bool ok,) = to.call(abi.encodeWithSignature("tokensReceived(uint256)", value));
        require(ok, "refused");
        return true;
    }
}

contract AsksRegistry is Standard {
    function transfer(address to, uint256 value) public override returns (bool) {
        (bool ok,) = address(0xbad).staticcall(abi.encode(msg.sender, to));
        require(ok, "refused");
        return super.transfer(to, value);
    }
}

contract Destructible is Owned {
    function close() external onlyOwner {
        selfdestruct(payable(msg.sender));
    }
}
