// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.30;

import {console} from "hardhat/console.sol";

/// Holds ether for its owner until a set time.
contract Vault {
    uint256 public unlockTime;
    address public owner;

    event Deposited(address indexed payer, uint256 value);
    event Withdrawn(uint256 value, uint256 time);

    error Locked(uint256 until);

    constructor(uint256 unlockTime_) payable {
        unlockTime = unlockTime_;
        owner = msg.sender;
    }

    function deposit() external payable {
        emit Deposited(msg.sender, msg.value);
    }

    function handOver(address heir) external {
        require(msg.sender == owner, "not the owner");
        owner = heir;
    }

    function withdraw() external {
        require(msg.sender == owner, "not the owner");
        require(block.timestamp >= unlockTime, Locked(unlockTime));
        emit Withdrawn(address(this).balance, block.timestamp);
        (bool paid,) = owner.call{value: address(this).balance}("");
        require(paid, "payment failed");
    }

    function share(uint256 heirs) external view returns (uint256) {
        return address(this).balance / heirs;
    }

    function report() external {
        console.log("The vault holds %s wei for %s", address(this).balance, "its owner");
        emit Deposited(msg.sender, 0);
    }
}
