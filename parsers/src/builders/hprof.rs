//! Writes real HPROF bytes. Objects get the addresses that a JVM with compressed references would give them.

/// A field's value, which also gives its type.
#[derive(Clone, Copy)]
pub enum Datum {
    Object(u64),
    Boolean(bool),
    Byte(i8),
    Int(i32),
    Long(i64),
}

impl Datum {
    pub const NULL: Self = Self::Object(0);

    fn code_and_width(self) -> (u8, u64) {
        match self {
            Self::Object(_) => (2, 4),
            Self::Boolean(_) => (4, 1),
            Self::Byte(_) => (8, 1),
            Self::Int(_) => (10, 4),
            Self::Long(_) => (11, 8),
        }
    }
}

/// The fields are open, so that a test can reorder or damage what has been written.
#[derive(Clone)]
pub struct Hprof {
    pub version: &'static str,
    pub id_size: usize,
    /// Whole top-level records, other than the heap's.
    pub records: Vec<Vec<u8>>,
    /// The heap's sub-records.
    pub heap: Vec<Vec<u8>>,
    /// The address of the next object.
    pub next: u64,
    /// The class `java.lang.Object`.
    pub object: u64,
    /// The loader and the protection domain of the classes that are added from now on.
    pub loader: u64,
    pub domain: u64,
}

impl Hprof {
    pub fn new(id_size: usize) -> Self {
        let mut dump = Self {
            version: "1.0.2",
            id_size,
            records: Vec::new(),
            heap: Vec::new(),
            next: 0x1000_0000,
            object: 0,
            loader: 0,
            domain: 0,
        };
        dump.object = dump.class("java/lang/Object", 0, &[], &[]);
        dump.class("java/lang/Class", dump.object, &[], &[]);
        dump
    }

    pub fn id(&self, id: u64) -> Vec<u8> {
        id.to_be_bytes()[8 - self.id_size..].to_vec()
    }

    /// A top-level record.
    pub fn record(tag: u8, body: &[u8]) -> Vec<u8> {
        [&[tag, 0, 0, 0, 0][..], &(body.len() as u32).to_be_bytes(), body].concat()
    }

    /// Of the instance fields' values, only the types are used.
    pub fn class(
        &mut self,
        name: impl AsRef<[u8]>,
        superclass: u64,
        fields: &[(&str, Datum)],
        statics: &[(&str, Datum)],
    ) -> u64 {
        let name = self.string(name.as_ref());
        let (id, mut body) = self.begin(0x20, 96);
        self.records.push(Self::record(0x02, &[&(id as u32).to_be_bytes()[..], &self.id(id), &[0; 4], &name].concat()));
        body.extend([superclass, self.loader, 0, self.domain, 0, 0].into_iter().flat_map(|id| self.id(id)));
        // The stated size, and an empty constant pool.
        body.extend([0; 6]);
        for (list, has_values) in [(statics, true), (fields, false)] {
            body.extend((list.len() as u16).to_be_bytes());
            for &(name, value) in list {
                body.extend(self.string(name.as_bytes()));
                body.push(value.code_and_width().0);
                body.extend(if has_values { self.datum(value) } else { Vec::new() });
            }
        }
        self.heap.push(body);
        id
    }

    /// The class's own fields come first, then its superclass's.
    pub fn instance(&mut self, class: u64, values: &[Datum]) -> u64 {
        let (id, head) = self.begin(0x21, 12 + values.iter().map(|value| value.code_and_width().1).sum::<u64>());
        let fields: Vec<u8> = values.iter().flat_map(|&value| self.datum(value)).collect();
        self.heap.push([&head[..], &self.id(class), &(fields.len() as u32).to_be_bytes(), &fields].concat());
        id
    }

    pub fn array(&mut self, class: u64, elements: &[u64]) -> u64 {
        let (id, head) = self.begin(0x22, 16 + 4 * elements.len() as u64);
        let ids: Vec<u8> = elements.iter().flat_map(|&element| self.id(element)).collect();
        self.heap.push([&head[..], &(elements.len() as u32).to_be_bytes(), &self.id(class), &ids].concat());
        id
    }

    pub fn bytes(&mut self, content: &[u8]) -> u64 {
        self.primitives(8, content.len(), content)
    }

    pub fn chars(&mut self, text: &str) -> u64 {
        self.primitives(
            5,
            text.encode_utf16().count(),
            &text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>(),
        )
    }

    /// `content` may be short of `length`, to leave the elements for the test to add.
    pub fn primitives(&mut self, code: u8, length: usize, content: &[u8]) -> u64 {
        let (id, head) = self.begin(0x23, 16 + ((length as u64) << (code & 3)));
        self.heap.push([&head[..], &(length as u32).to_be_bytes(), &[code], content].concat());
        id
    }

    /// A root of the unknown kind.
    pub fn root(&mut self, id: u64) {
        self.root_of_kind(0xFF, id, &[]);
    }

    /// `numbers` follow the id, such as a thread's serial and a frame's depth.
    pub fn root_of_kind(&mut self, tag: u8, id: u64, numbers: &[u32]) {
        self.heap.push(
            [tag]
                .into_iter()
                .chain(self.id(id))
                .chain(numbers.iter().flat_map(|number| number.to_be_bytes()))
                .collect(),
        );
    }

    /// The header and the records before the heap.
    pub fn prelude(&self) -> Vec<u8> {
        [
            format!("JAVA PROFILE {}\0", self.version).as_bytes(),
            &(self.id_size as u32).to_be_bytes(),
            &[0; 8],
            &self.records.concat(),
        ]
        .concat()
    }

    /// The whole file, with one segment.
    pub fn finish(&self) -> Vec<u8> {
        [self.prelude(), Self::record(0x1C, &self.heap.concat()), Self::record(0x2C, &[])].concat()
    }

    fn string(&mut self, text: &[u8]) -> Vec<u8> {
        let id = self.id(self.records.len() as u64 + 1);
        self.records.push(Self::record(0x01, &[&id, text].concat()));
        id
    }

    /// A new object's id, and the start of its record.
    fn begin(&mut self, tag: u8, size: u64) -> (u64, Vec<u8>) {
        let id = self.next;
        self.next = id.wrapping_add(size.next_multiple_of(8));
        (id, [&[tag][..], &self.id(id), &[0; 4]].concat())
    }

    fn datum(&self, value: Datum) -> Vec<u8> {
        match value {
            Datum::Object(id) => self.id(id),
            Datum::Boolean(value) => vec![value.into()],
            Datum::Byte(value) => value.to_be_bytes().to_vec(),
            Datum::Int(value) => value.to_be_bytes().to_vec(),
            Datum::Long(value) => value.to_be_bytes().to_vec(),
        }
    }
}
