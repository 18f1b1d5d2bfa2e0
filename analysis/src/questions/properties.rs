//! How was this process started? Its arguments and its properties.

use std::collections::BTreeMap;

use heapdom_graph::NodeId;
use schemars::JsonSchema;
use serde::Serialize;

use super::Question;
use crate::common::Error;
use crate::names::unknown;
use crate::retention::View;

/// This question is about values, so its answer has them even if the view hides them elsewhere.
pub struct PropertiesRequest {
    /// Text that a property's name must contain.
    pub filter: Option<String>,
}

/// A value that the dump has only a part of ends in `…`.
#[derive(Serialize, JsonSchema)]
pub struct Properties {
    /// The program and its arguments.
    pub command: Option<String>,
    /// The options that the JVM or Node itself was given. Absent if the dump does not have them.
    pub arguments: Option<Vec<String>>,
    /// For people: why they are absent.
    pub note: Option<&'static str>,
    /// A JVM's system properties, or the texts in Node's `process`.
    pub properties: BTreeMap<String, String>,
}

impl Question for PropertiesRequest {
    type Answer = Properties;

    fn answer(self, view: &View<'_>) -> Result<Properties, Error> {
        view.names.require_values()?;
        let runtime = view.runtime;
        let text = |node: NodeId| {
            runtime.readable(node, usize::MAX).map_or_else(|| view.names.id(node).name, |it| it.marked())
        };
        let texts = |nodes: Vec<NodeId>| Vec::from_iter(nodes.into_iter().map(text));
        // Of two with one name, the first counts.
        let mut properties = BTreeMap::from_iter(
            runtime.process.properties().into_iter().rev().map(|(name, value)| (name, text(value))),
        );
        if let Some(filter) = &self.filter {
            let names = Vec::from_iter(properties.keys().cloned());
            properties.retain(|name, _| name.to_lowercase().contains(&filter.to_lowercase()));
            if properties.is_empty() {
                return Err(unknown("property", filter, names));
            }
        }
        let command = texts(runtime.process.command());
        let arguments = runtime.process.runtime_arguments();
        Ok(Properties {
            command: (!command.is_empty()).then(|| command.join(" ")),
            note: arguments.as_ref().err().copied(),
            arguments: arguments.ok().map(texts),
            properties,
        })
    }
}
