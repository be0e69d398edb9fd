// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.30;

import {Cheats} from "./Steps.sol";
import {Token} from "./Token.sol";

/// Deploys a token and says so, with the call that forge-std's `console.log(string, uint256)` makes.
contract Factory {
    address private constant CONSOLE = address(uint160(uint88(bytes11("console.log"))));

    function launch(address holder, uint256 supply) external returns (Token token) {
        token = new Token{salt: "nimble"}(supply);
        require(token.transfer(holder, supply), "transfer failed");
        bytes memory message = abi.encodeWithSignature("log(string,uint256)", "Launched %d tokens", supply);
        (bool logged,) = CONSOLE.staticcall(message);
        require(logged, "log failed");
    }
}

/// A `forge script` of three transactions, each of which needs the one before it.
contract Launch {
    Cheats private constant CHEATS = Cheats(address(uint160(uint256(keccak256("hevm cheat code")))));

    function run(address holder, address payee, uint256 supply) external returns (Factory factory, Token token) {
        CHEATS.broadcast();
        factory = new Factory{salt: "nimble"}();
        CHEATS.broadcast();
        token = factory.launch(holder, supply);
        CHEATS.broadcast();
        require(token.transfer(payee, 7), "transfer failed");
    }
}
