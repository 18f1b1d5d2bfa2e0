//! The account of the process that may lie beside a dump. It is no part of the index, and is read on each run.

use std::path::Path;

use heapdom_parsers::Account;
use heapdom_storage::os;

use super::OpenOptions;
use crate::common::Notice;

#[derive(Default)]
pub(crate) struct FoundAccount {
    pub(crate) account: Option<Account>,
    /// Why one that is there cannot be used.
    pub(crate) warning: Option<String>,
}

impl FoundAccount {
    pub(crate) fn beside(dump: &Path, options: &OpenOptions) -> Self {
        let may_be_read = |folders: &Vec<_>| os::is_under(&Account::path_beside(dump), folders);
        if !options.readable_folders.as_ref().is_none_or(may_be_read) {
            return Self::default();
        }
        match Account::read_beside(dump) {
            Some(Ok(account)) => Self { account: Some(account), warning: None },
            Some(Err(problem)) => Self { account: None, warning: Some(options.wording.of(&Notice::Account(problem))) },
            None => Self::default(),
        }
    }
}
