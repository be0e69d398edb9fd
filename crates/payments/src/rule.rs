/// A rule that the simulator can take out, to show that it is needed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    /// The transaction is promised.
    PromisedTransaction,
    /// Ether goes to an account that has no code and is getting none.
    PlainPayee,
    /// The token's code is recognized.
    KnownToken,
    /// The sender's balance is the committed one, not the head's.
    CommittedBalance,
    /// Others may take what they are allowed.
    Allowances,
    /// The token may have been made with allowances that left no log.
    UnloggedAllowances,
    /// Earlier nonces' transfers are spent.
    EarlierTransfers,
    /// Earlier nonces' approvals may be taken.
    EarlierApprovals,
    /// An earlier nonce's other call of the token may do anything.
    EarlierCalls,
    /// Tokens from a declared dependency count only if that is a promised payment itself.
    PromisedIncome,
    /// The exact call succeeds in the worst state.
    WorstCase,
}
