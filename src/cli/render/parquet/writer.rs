//! One Parquet file, written a row at a time.

use std::io::{self, Write};
use std::sync::Arc;

use parquet::basic::{Compression, Encoding, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{BoolType, ByteArray, ByteArrayType, Int64Type};
use parquet::errors::ParquetError;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;

/// A row group ends at so many rows, or at so many bytes of text.
const MAX_GROUP_ROWS: usize = 1 << 20;
const MAX_GROUP_TEXT: usize = 128 << 20;

#[derive(Clone, Copy)]
pub(super) enum Column {
    /// A number that is mostly near the one before it. Spark has no unsigned type, so the top bit is a sign.
    Id(&'static str),
    Number(&'static str),
    Text(&'static str),
    Boolean(&'static str),
}

pub(super) enum Datum {
    Null,
    Number(u64),
    Text(ByteArray),
    Boolean(bool),
}

impl From<u64> for Datum {
    fn from(number: u64) -> Self {
        Self::Number(number)
    }
}

impl From<&str> for Datum {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl<T: Into<Self>> From<Option<T>> for Datum {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}

/// The cells of one column in the current row group. Only one of the lists of values is in use.
#[derive(Default)]
struct Chunk {
    /// 1 for each row with a value, and 0 for null.
    levels: Vec<i16>,
    numbers: Vec<i64>,
    texts: Vec<ByteArray>,
    booleans: Vec<bool>,
}

pub(super) struct ParquetWriter<'a> {
    out: &'a mut dyn Write,
    /// It needs a writer that can be sent to another thread, so each row group passes through memory.
    file: SerializedFileWriter<Vec<u8>>,
    chunks: Vec<(Column, Chunk)>,
    rows: usize,
    text_bytes: usize,
}

impl<'a> ParquetWriter<'a> {
    pub(super) fn new(out: &'a mut dyn Write, columns: &[Column]) -> io::Result<Self> {
        let mut properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_statistics_enabled(EnabledStatistics::Chunk);
        let mut fields = Vec::new();
        for &column in columns {
            let field = match column {
                Column::Id(name) | Column::Number(name) => Type::primitive_type_builder(name, Physical::INT64),
                Column::Text(name) => Type::primitive_type_builder(name, Physical::BYTE_ARRAY)
                    .with_logical_type(Some(LogicalType::String)),
                Column::Boolean(name) => Type::primitive_type_builder(name, Physical::BOOLEAN),
            };
            if let Column::Id(name) = column {
                properties = properties
                    .set_column_dictionary_enabled(name.into(), false)
                    .set_column_encoding(name.into(), Encoding::DELTA_BINARY_PACKED);
            }
            fields.push(Arc::new(field.with_repetition(Repetition::OPTIONAL).build()?));
        }
        let schema = Type::group_type_builder("heapdom").with_fields(fields).build()?;
        let file = SerializedFileWriter::new(Vec::new(), Arc::new(schema), Arc::new(properties.build()))?;
        Ok(Self {
            out,
            file,
            chunks: columns.iter().map(|&column| (column, Chunk::default())).collect(),
            rows: 0,
            text_bytes: 0,
        })
    }

    /// Each cell must be null or of its column's kind. Cells beyond the last column are left out.
    pub(super) fn row<const N: usize>(&mut self, cells: [Datum; N]) -> io::Result<()> {
        for (cell, (_, chunk)) in cells.into_iter().zip(&mut self.chunks) {
            chunk.levels.push(i16::from(!matches!(cell, Datum::Null)));
            match cell {
                Datum::Null => {}
                Datum::Number(number) => chunk.numbers.push(number as i64),
                Datum::Boolean(is_true) => chunk.booleans.push(is_true),
                Datum::Text(text) => {
                    self.text_bytes += text.len();
                    chunk.texts.push(text);
                }
            }
        }
        self.rows += 1;
        if self.rows >= MAX_GROUP_ROWS || self.text_bytes >= MAX_GROUP_TEXT { self.write_group() } else { Ok(()) }
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        if self.rows > 0 {
            self.write_group()?;
        }
        self.out.write_all(&self.file.into_inner()?)
    }

    fn write_group(&mut self) -> io::Result<()> {
        let mut group = self.file.next_row_group()?;
        for (column, Chunk { levels, numbers, texts, booleans }) in &mut self.chunks {
            let mut writer = group.next_column()?.ok_or(ParquetError::General("a column is missing".to_owned()))?;
            match column {
                Column::Id(_) | Column::Number(_) => {
                    writer.typed::<Int64Type>().write_batch(numbers, Some(levels), None)
                }
                Column::Text(_) => writer.typed::<ByteArrayType>().write_batch(texts, Some(levels), None),
                Column::Boolean(_) => writer.typed::<BoolType>().write_batch(booleans, Some(levels), None),
            }?;
            writer.close()?;
            levels.clear();
            numbers.clear();
            texts.clear();
            booleans.clear();
        }
        group.close()?;
        self.rows = 0;
        self.text_bytes = 0;
        self.out.write_all(&std::mem::take(self.file.inner_mut()))
    }
}
