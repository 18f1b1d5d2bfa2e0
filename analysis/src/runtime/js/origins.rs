//! Any object that is not of a built-in type is taken to be the user's.

use std::sync::LazyLock;

use heapdom_parsers::TypeId;

use super::JavaScript;
use crate::runtime::{Origin, Origins, Owner, Role, Roles};

static OWN: LazyLock<Origin> = LazyLock::new(|| Origin { owner: Owner::Own, name: "scripts".to_owned() });
static ENGINE: LazyLock<Origin> = LazyLock::new(|| Origin { owner: Owner::Runtime, name: "the runtime".to_owned() });

impl Origins for JavaScript {
    fn origin(&self, id: TypeId) -> &Origin {
        if matches!(self.type_role(id), Role::Class | Role::Plain) { &OWN } else { &ENGINE }
    }
}
