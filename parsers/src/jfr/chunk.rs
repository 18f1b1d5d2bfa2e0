//! One chunk of a recording: a header, and then events. Some events are pools of the values that others refer to.

use std::cell::Cell;

use rustc_hash::FxHashMap;

use super::input::{Input, Text};
use super::metadata::{Field, Type, TypeId, read_types};

const MAGIC: &[u8] = b"FLR\0";
const HEADER_BYTES: usize = 68;
const SIZE_AT: usize = 8;
const METADATA_AT: usize = 24;
const POOL_EVENT: TypeId = 1;
/// A damaged type may contain itself, or many fields that take no bytes.
const MAX_DEPTH: usize = 8;
const MAX_VALUES_PER_BYTE: usize = 2;

pub(super) enum Value {
    Number(u64),
    Text(String),
    /// With its key in the pool of that type.
    Pooled(TypeId, u64),
    Array(Vec<Value>),
    /// With a value for each field of that type.
    Object(TypeId, Vec<Value>),
}

pub(super) struct Chunk {
    types: FxHashMap<TypeId, Type>,
    pools: FxHashMap<(TypeId, u64), Value>,
    values_left: Cell<usize>,
    /// Those with the name that was asked for.
    pub(super) events: Vec<Value>,
}

impl Chunk {
    /// Takes one chunk off the start of a recording.
    pub(super) fn read(recording: &mut Input<'_>, event_name: &str) -> Option<Self> {
        let header = recording.0.get(..HEADER_BYTES).filter(|header| header.starts_with(MAGIC))?;
        let offset_at = |at: usize| usize::try_from(u64::from_be_bytes(*header[at..].first_chunk()?)).ok();
        let bytes = recording.bytes(offset_at(SIZE_AT)?)?;
        let (_, metadata) = next_event(&mut Input(bytes.get(offset_at(METADATA_AT)?..)?))?;
        let mut chunk = Self {
            types: read_types(metadata)?,
            pools: FxHashMap::default(),
            values_left: Cell::new(MAX_VALUES_PER_BYTE * bytes.len()),
            events: Vec::new(),
        };
        let mut rest = Input(bytes.get(HEADER_BYTES..)?);
        while !rest.0.is_empty() {
            let (type_id, mut event) = next_event(&mut rest)?;
            if type_id == POOL_EVENT {
                chunk.read_pools(event)?;
            } else if chunk.types.get(&type_id).is_some_and(|it| it.name == event_name) {
                chunk.events.push(chunk.read_value(&mut event, type_id, MAX_DEPTH)?);
            }
        }
        Some(chunk)
    }

    fn read_pools(&mut self, mut input: Input<'_>) -> Option<()> {
        let [_start, _duration, _distance_to_previous] = [input.number()?, input.number()?, input.number()?];
        let _kind = input.byte()?;
        for _ in 0..input.count()? {
            let type_id = input.number()?;
            for _ in 0..input.count()? {
                let key = input.number()?;
                let value = self.read_value(&mut input, type_id, MAX_DEPTH)?;
                self.pools.insert((type_id, key), value);
            }
        }
        Some(())
    }

    fn read_value(&self, input: &mut Input<'_>, type_id: TypeId, depth: usize) -> Option<Value> {
        self.values_left.set(self.values_left.get().checked_sub(1)?);
        let Type { name, fields } = self.types.get(&type_id)?;
        Some(match &**name {
            "boolean" | "byte" => Value::Number(input.byte()?.into()),
            "char" | "short" | "int" | "long" => Value::Number(input.number()?),
            // No fraction is of use here.
            "float" => input.bytes(4).map(|_| Value::Number(0))?,
            "double" => input.bytes(8).map(|_| Value::Number(0))?,
            "java.lang.String" => match input.text()? {
                Text::Inline(text) => Value::Text(text),
                Text::Pooled(key) => Value::Pooled(type_id, key),
            },
            _ => {
                let values = fields.iter().map(|field| self.read_field(input, field, depth.checked_sub(1)?));
                Value::Object(type_id, values.collect::<Option<_>>()?)
            }
        })
    }

    fn read_field(&self, input: &mut Input<'_>, field: &Field, depth: usize) -> Option<Value> {
        let read_one = |input: &mut Input<'_>| {
            if field.is_pooled {
                Some(Value::Pooled(field.type_id, input.number()?))
            } else {
                self.read_value(input, field.type_id, depth)
            }
        };
        if !field.is_array {
            return read_one(input);
        }
        (0..input.count()?).map(|_| read_one(input)).collect::<Option<_>>().map(Value::Array)
    }

    /// Follows fields by their names, as in `method.type.name`.
    pub(super) fn get<'c>(&'c self, start: &'c Value, path: &str) -> Option<&'c Value> {
        path.split('.').try_fold(start, |value, name| {
            let Value::Object(type_id, values) = value else { return None };
            let position = self.types.get(type_id)?.fields.iter().position(|field| field.name == name)?;
            match &values[position] {
                Value::Pooled(type_id, key) => self.pools.get(&(*type_id, *key)),
                inline => Some(inline),
            }
        })
    }
}

/// Its type and its fields. An event starts with its size, which counts itself.
fn next_event<'a>(input: &mut Input<'a>) -> Option<(TypeId, Input<'a>)> {
    let size = usize::try_from(Input(input.0).number()?).ok()?;
    let mut event = Input(input.bytes(size)?);
    let [_size, type_id] = [event.number()?, event.number()?];
    Some((type_id, event))
}
