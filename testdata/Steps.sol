// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.30;

import {Token} from "./Token.sol";

/// The two of forge's cheat codes that the steps use.
interface Cheats {
    struct Log {
        address emitter;
        bytes32[] topics;
        bytes data;
        bytes32 blockHash;
        uint64 blockNumber;
        bytes32 transactionHash;
        uint64 transactionIndex;
        uint256 logIndex;
        bool removed;
    }

    function broadcast() external;
    function eth_getLogs(uint256 from, uint256 to, address emitter, bytes32[] calldata topics)
        external
        returns (Log[] memory);
}

/// Entry points for `forge script`.
contract Steps {
    Cheats private constant CHEATS = Cheats(address(uint160(uint256(keccak256("hevm cheat code")))));

    function pay(address to, uint256 value) external {
        CHEATS.broadcast();
        (bool paid,) = to.call{value: value}("");
        require(paid, "payment failed");
    }

    /// Forge sends a salted creation through the CREATE2 deployer.
    function deploySalted(uint256 supply) external returns (Token) {
        CHEATS.broadcast();
        return new Token{salt: "nimble"}(supply);
    }

    function transfer(Token token, address to, uint256 value) external {
        CHEATS.broadcast();
        require(token.transfer(to, value), "transfer failed");
    }

    /// The amount of each transfer so far, from the node's logs.
    function transferred(Token token) external returns (uint256[] memory amounts) {
        bytes32[] memory topics = new bytes32[](1);
        topics[0] = Token.Transfer.selector;
        Cheats.Log[] memory logs = CHEATS.eth_getLogs(0, block.number, address(token), topics);
        amounts = new uint256[](logs.length);
        for (uint256 i = 0; i < logs.length; i++) {
            amounts[i] = abi.decode(logs[i].data, (uint256));
        }
    }
}
