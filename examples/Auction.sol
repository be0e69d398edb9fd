// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity ^0.8.30;

contract Auction {
    address public leader;
    uint256 public price;
    mapping(address bidder => uint256) public refunds;

    function bid() external payable {
        require(msg.value > price, "bid too low");
        refunds[leader] += price;
        (leader, price) = (msg.sender, msg.value);
    }

    function withdraw() external {
        uint256 refund = refunds[msg.sender];
        refunds[msg.sender] = 0;
        (bool paid,) = msg.sender.call{value: refund}("");
        require(paid, "refund failed");
    }
}
