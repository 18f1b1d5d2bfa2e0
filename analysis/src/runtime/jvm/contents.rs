//! Strings, numbers, enum constants, records and primitive arrays.

use bigdecimal::BigDecimal;
use bigdecimal::num_bigint::{BigInt, Sign};
use heapdom_graph::NodeId;
use heapdom_parsers::{Kind, Text, TypeId, Value};
use uuid::Uuid;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::{Jvm, addresses, times};
use crate::runtime::Bitmap;
use crate::runtime::Contents;

/// Turning a longer number into digits would take too long.
const MAX_NUMBER_BYTES: usize = 4096;
/// So many strings tell whether a dump's arrays were blanked.
const SAMPLED_STRINGS: usize = 2000;

impl Contents for Jvm {
    fn built_in_value(&self, node: NodeId, limit: usize) -> Option<Text> {
        let heap = &self.index.heap;
        if let Some(text) = heap.text(node, limit) {
            return Some(text);
        }
        let word = |name| Some(heap.value(node, name)?.integer()? as u64);
        // A constant with a body of its own is a subclass of its enum.
        let text = heap.lineage(heap.type_id(node)).take(3).find_map(|id| match &*heap.type_info(id).name {
            "java.lang.Enum" => self.enum_name(node, id),
            "java.math.BigInteger" => Some(self.big_integer(node)?.to_string()),
            "java.math.BigDecimal" => Some(self.big_decimal(node)?.to_string()),
            "java.util.UUID" => Some(Uuid::from_u64_pair(word("mostSigBits")?, word("leastSigBits")?).to_string()),
            class => times::read(heap, node, class).or_else(|| addresses::read(heap, node, class)),
        });
        Some(Text::whole(text.or_else(|| self.wrapped(node)?.scalar_text())?).limited(limit))
    }

    fn scalar(&self, node: NodeId) -> Option<Value> {
        let number = match &*self.index.heap.type_of(node).name {
            "java.math.BigInteger" => return Some(Value::Integer(self.big_integer(node)?.try_into().ok()?)),
            "java.math.BigDecimal" => self.big_decimal(node)?,
            _ => return self.wrapped(node),
        };
        let rounded: f64 = number.to_scientific_notation().parse().ok()?;
        (number.normalized().digits() <= f64::DIGITS.into() && (rounded.is_normal() || number.sign() == Sign::NoSign))
            .then_some(Value::Float(rounded))
    }

    fn bitmaps(&self) -> Vec<Bitmap> {
        self.live_bitmaps()
    }

    /// A string is compared by its array.
    fn content_hash(&self, node: NodeId) -> Option<u64> {
        let heap = &self.index.heap;
        if heap.type_of(node).kind != Kind::PrimitiveArray || self.are_contents_blanked() {
            return None;
        }
        // An array that Android's dumper invents for a class has an id that no object could have.
        if heap.facts().is_android && !heap.id(node).is_multiple_of(2) {
            return None;
        }
        // Android may leave the elements out.
        let array = heap.array(node).filter(|array| array.bytes.len() >= array.length)?;
        Some(xxh3_64_with_seed(array.bytes, heap.type_id(node).0.into()))
    }

    /// The strings of a real program are hardly ever one character over and over.
    fn are_contents_blanked(&self) -> bool {
        *self.is_blanked.get_or_init(|| {
            let heap = &self.index.heap;
            let stride = (heap.graph().nodes() / (20 * SAMPLED_STRINGS)).max(1);
            let texts = heap.objects().step_by(stride).filter_map(|node| heap.text(node, 16));
            let mut sampled = 0;
            let mut blank = 0;
            for text in texts.filter(|text| text.content.len() >= 4).take(SAMPLED_STRINGS) {
                sampled += 1;
                blank += usize::from(text.content.chars().all(|it| matches!(it, '\0' | '?' | '*')));
            }
            blank > sampled / 2
        })
    }

    fn is_null(&self, _node: NodeId) -> bool {
        false
    }

    fn is_inner_piece(&self, _node: NodeId) -> bool {
        false
    }

    fn why_numbers_are_missing(&self) -> Option<&'static str> {
        None
    }
}

impl Jvm {
    /// The primitive in a box, an atomic or an adder.
    fn wrapped(&self, node: NodeId) -> Option<Value> {
        let heap = &self.index.heap;
        let value = || self.index.heap.value(node, "value");
        let atomic = |id| heap.type_info(id).name.strip_prefix("java.util.concurrent.atomic.Atomic");
        match heap.lineage(heap.type_id(node)).take(3).find_map(atomic) {
            Some("Boolean") => Some(Value::Boolean(value()?.integer()? != 0)),
            Some("Integer" | "Long") => value(),
            _ if self.types.is_box(node) => value(),
            _ => self.sum_of_adder(node),
        }
    }

    /// An adder has a base, and under contention cells too. An accumulator joins those by a function of the user's, so it
    /// can be read only while it has none.
    fn sum_of_adder(&self, node: NodeId) -> Option<Value> {
        let heap = &self.index.heap;
        let is_adder = |name: &&str| name.ends_with("Adder") || name.ends_with("Accumulator");
        let in_package = |id| heap.type_info(id).name.strip_prefix("java.util.concurrent.atomic.").filter(is_adder);
        let class = heap.lineage(heap.type_id(node)).take(3).find_map(in_package)?;
        let mut parts = vec![heap.value(node, "base")?.integer()?];
        if let Some(cells) = heap.follow(node, "cells") {
            parts.extend(heap.graph().row(cells).iter().filter_map(|&cell| heap.value(cell, "value")?.integer()));
        }
        if class.ends_with("Accumulator") && parts.len() > 1 {
            None
        } else if class.starts_with("Double") {
            Some(Value::Float(parts.into_iter().map(|bits| f64::from_bits(bits.cast_unsigned())).sum()))
        } else {
            Some(Value::Integer(parts.into_iter().fold(0, i64::wrapping_add)))
        }
    }

    /// An enum may declare a `name` of its own, so the one that `Enum` declares is asked for.
    fn enum_name(&self, constant: NodeId, enum_class: TypeId) -> Option<String> {
        let heap = &self.index.heap;
        let slot = heapdom_parsers::Slot::Field(enum_class, "name".into());
        let name = heap.find_field(constant, |field| if field.slot == slot { field.value.object() } else { None })?;
        Some(heap.text(name, usize::MAX)?.content)
    }

    fn big_integer(&self, node: NodeId) -> Option<BigInt> {
        let heap = &self.index.heap;
        let magnitude = heap.array(heap.follow(node, "mag")?).filter(|it| it.bytes.len() == 4 * it.length)?.bytes;
        let sign = if heap.value(node, "signum")?.integer()? < 0 { Sign::Minus } else { Sign::Plus };
        (magnitude.len() <= MAX_NUMBER_BYTES).then(|| BigInt::from_bytes_be(sign, magnitude))
    }

    fn big_decimal(&self, node: NodeId) -> Option<BigDecimal> {
        let heap = &self.index.heap;
        let digits = match heap.value(node, "intCompact")?.integer()? {
            i64::MIN => self.big_integer(heap.follow(node, "intVal")?)?,
            compact => compact.into(),
        };
        Some(BigDecimal::new(digits, i32::try_from(heap.value(node, "scale")?.integer()?).ok()?.into()))
    }
}
