//! Why an announced block is still not stored.

use crate::{ImportFailure, fault::Fault};

#[derive(Debug)]
pub(super) enum Failure {
    /// The peer is to be dropped.
    Fault(Fault),
    /// The peer does not have what it named, or left.
    Unavailable,
    /// The node does not want it now.
    Declined(ImportFailure),
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

impl From<ImportFailure> for Failure {
    fn from(failure: ImportFailure) -> Self {
        match failure {
            ImportFailure::Invalid(cause) => Self::Fault(Fault::InvalidBlock(cause)),
            // We check the parent first, so the node must have let go of it since.
            ImportFailure::UnknownParent | ImportFailure::Declined(_) => Self::Declined(failure),
        }
    }
}
