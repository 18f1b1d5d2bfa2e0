//! Runs through a method once, with a stack of symbols in the place of values, and notes what it does with them.
//!
//! Where two branches meet, a value is whichever of the two is known. That is enough to see what a call's receiver is.

use noak::reader::attributes::{Code, RawInstruction};
use noak::reader::cpool::{self, ConstantPool, Index, Item};
use rustc_hash::FxHashMap;

use super::class::{Member, Method, Name, member, text};

/// No compiler fills the stack further. A damaged method could, and a copy of it is kept for each jump.
const MAX_STACK: usize = 256;

#[derive(Clone, Default, PartialEq)]
pub(super) struct Value {
    pub(super) origin: Origin,
    /// As the code declares it.
    pub(super) class: Option<Name>,
}

#[derive(Clone, Default, PartialEq)]
pub(super) enum Origin {
    #[default]
    Unknown,
    Null,
    Number(i64),
    This,
    /// With its position among the arguments.
    Parameter(usize),
    Field(Member),
    /// An element of the array in this field.
    Element(Member),
    New,
    /// With the number of the call among the method's operations.
    ResultOf(usize),
}

pub(super) struct Operation {
    /// The position of its instruction.
    pub(super) at: u32,
    /// Zero if the class has no line numbers.
    pub(super) line: u32,
    pub(super) action: Action,
}

pub(super) enum Action {
    /// Making a lambda counts as a call of its body.
    Call(Call),
    Store {
        field: Member,
        value: Value,
    },
    StoreElement {
        array: Value,
        value: Value,
    },
    /// It returns or throws.
    Leave(Value),
    /// `compared` is there if the jump depends on which of two numbers is greater.
    Jump {
        to: u32,
        compared: Option<[Value; 2]>,
    },
}

pub(super) struct Call {
    pub(super) target: Member,
    pub(super) receiver: Value,
    pub(super) arguments: Vec<Value>,
}

pub(super) struct Context<'p, 'c> {
    pub(super) pool: &'p ConstantPool<'c>,
    pub(super) lambdas: Vec<Option<Member>>,
    pub(super) class: &'p Name,
}

/// As in the JVM, a `long` or a `double` takes two slots. The first of them has the symbol.
struct Machine<'m, 'p, 'c> {
    context: &'m Context<'p, 'c>,
    stack: Vec<Value>,
    locals: FxHashMap<u16, Value>,
    /// The stack at each position that a jump leads forward to.
    stacks_ahead: FxHashMap<u32, Vec<Value>>,
    at: u32,
    operations: Vec<Operation>,
}

/// `None` if the code is damaged.
pub(super) fn operations<'c>(context: &Context<'_, 'c>, method: &Method, code: &Code<'c>) -> Option<Vec<Operation>> {
    let mut machine = Machine {
        context,
        stack: Vec::new(),
        locals: parameters(context.class, method),
        stacks_ahead: FxHashMap::default(),
        at: 0,
        operations: Vec::new(),
    };
    for instruction in code.raw_instructions() {
        let (at, instruction) = instruction.ok()?;
        machine.arrive_at(at.as_u32());
        machine.run(instruction)?;
        if machine.stack.len() > MAX_STACK {
            return None;
        }
    }
    Some(machine.operations)
}

fn parameters(class: &Name, method: &Method) -> FxHashMap<u16, Value> {
    let mut locals = FxHashMap::default();
    if !method.is_static {
        locals.insert(0, Value { origin: Origin::This, class: Some(class.clone()) });
    }
    let mut slot = u16::from(!method.is_static);
    for (position, descriptor) in parameter_types(&method.descriptor).into_iter().enumerate() {
        locals.insert(slot, Value::of(Origin::Parameter(position), descriptor));
        slot = slot.saturating_add(slots(descriptor) as u16);
    }
    locals
}

impl Value {
    fn of(origin: Origin, descriptor: &str) -> Self {
        Self { origin, class: class_in(descriptor).map(Name::from) }
    }

    fn is_known(&self) -> bool {
        !matches!(self.origin, Origin::Unknown | Origin::Null)
    }
}

/// `com/shop/Cart` in `Lcom/shop/Cart;`
fn class_in(descriptor: &str) -> Option<&str> {
    descriptor.strip_prefix('L')?.strip_suffix(';')
}

pub(super) fn returned_class(descriptor: &str) -> Option<&str> {
    class_in(descriptor.rsplit_once(')')?.1)
}

/// `I` and `[Ljava/lang/String;` in `(I[Ljava/lang/String;)V`
fn parameter_types(descriptor: &str) -> Vec<&str> {
    let mut rest = descriptor.trim_start_matches('(').split(')').next().unwrap_or_default();
    let mut types = Vec::new();
    while !rest.is_empty() {
        let element = rest.trim_start_matches('[');
        let length = if element.starts_with('L') { element.find(';').map_or(element.len(), |end| end + 1) } else { 1 };
        let Some((one, others)) = rest.split_at_checked(rest.len() - element.len() + length) else { break };
        types.push(one);
        rest = others;
    }
    types
}

fn slots(descriptor: &str) -> usize {
    match descriptor {
        "V" => 0,
        "J" | "D" => 2,
        _ => 1,
    }
}

impl<'c> Machine<'_, '_, 'c> {
    fn arrive_at(&mut self, at: u32) {
        self.at = at;
        let Some(by_jump) = self.stacks_ahead.remove(&at) else { return };
        if self.stack.len() != by_jump.len() {
            self.stack = by_jump;
            return;
        }
        for (own, other) in self.stack.iter_mut().zip(by_jump).filter(|(own, _)| !own.is_known()) {
            *own = other;
        }
    }

    fn run(&mut self, instruction: RawInstruction<'c>) -> Option<()> {
        use RawInstruction::*;
        let pool = self.context.pool;
        match instruction {
            AConstNull => self.push(Value { origin: Origin::Null, class: None }, 1),
            IConst0 => self.push_number(0, 1),
            IConst1 => self.push_number(1, 1),
            BIPush { value } => self.push_number(value.into(), 1),
            SIPush { value } => self.push_number(value.into(), 1),
            LdC { index } | LdCW { index } | LdC2W { index } => match pool.get(index).ok()? {
                Item::Integer(constant) => self.push_number(constant.value.into(), 1),
                Item::Long(constant) => self.push_number(constant.value, 2),
                Item::Double(_) => self.replace(0, 2),
                _ => self.replace(0, 1),
            },

            ALoad0 | ILoad0 => self.load(0),
            ALoad1 | ILoad1 => self.load(1),
            ALoad2 | ILoad2 => self.load(2),
            ALoad3 | ILoad3 => self.load(3),
            ALoad { index } | ILoad { index } => self.load(index.into()),
            ALoadW { index } | ILoadW { index } => self.load(index),
            AStore0 | IStore0 => self.store(0),
            AStore1 | IStore1 => self.store(1),
            AStore2 | IStore2 => self.store(2),
            AStore3 | IStore3 => self.store(3),
            AStore { index } | IStore { index } => self.store(index.into()),
            AStoreW { index } | IStoreW { index } => self.store(index),

            GetField { index } => self.get_field(member(pool, index.as_u16())?, 1),
            GetStatic { index } => self.get_field(member(pool, index.as_u16())?, 0),
            PutField { index } => self.put_field(member(pool, index.as_u16())?, 1),
            PutStatic { index } => self.put_field(member(pool, index.as_u16())?, 0),
            AALoad => {
                let origin = if let Origin::Field(field) = self.pop(2).origin {
                    Origin::Element(field)
                } else {
                    Origin::Unknown
                };
                self.push(Value { origin, class: None }, 1);
            }
            AAStore => {
                let value = self.pop(1);
                let array = self.pop(2);
                self.note(Action::StoreElement { array, value });
            }

            InvokeVirtual { index } => self.call(member(pool, index.as_u16())?, true),
            InvokeInterface { index, .. } => self.call(member(pool, index.as_u16())?, true),
            InvokeSpecial { index } => self.call(member(pool, index.as_u16())?, true),
            InvokeStatic { index } => self.call(member(pool, index.as_u16())?, false),
            InvokeDynamic { index } => self.make_lambda(index)?,
            New { index } => {
                self.push(Value { origin: Origin::New, class: Some(text(pool.retrieve(index).ok()?.name)) }, 1)
            }
            CheckCast { index } => {
                let origin = self.pop(1).origin;
                self.push(Value { origin, class: Some(text(pool.retrieve(index).ok()?.name)) }, 1);
            }

            Dup => self.duplicate(1, 1),
            DupX1 => self.duplicate(1, 2),
            DupX2 => self.duplicate(1, 3),
            Dup2 => self.duplicate(2, 2),
            Dup2X1 => self.duplicate(2, 3),
            Dup2X2 => self.duplicate(2, 4),
            Swap => {
                let both = [self.pop(1), self.pop(1)];
                self.stack.extend(both);
            }

            IfICmpLt { offset }
            | IfICmpLe { offset }
            | IfICmpGt { offset }
            | IfICmpGe { offset }
            | IfICmpEq { offset }
            | IfICmpNe { offset } => {
                let compared = [self.pop(1), self.pop(1)];
                self.jump(offset.into(), 0, Some(compared));
            }
            IfACmpEq { offset } | IfACmpNe { offset } => self.jump(offset.into(), 2, None),
            IfEq { offset }
            | IfNe { offset }
            | IfLt { offset }
            | IfLe { offset }
            | IfGt { offset }
            | IfGe { offset }
            | IfNull { offset }
            | IfNonNull { offset } => self.jump(offset.into(), 1, None),
            Goto { offset } => self.go_to(offset.into()),
            GotoW { offset } => self.go_to(offset),
            AReturn | AThrow | IReturn | FReturn | LReturn | DReturn | Return => {
                let value = self.pop(1);
                self.note(Action::Leave(value));
                self.stack.clear();
            }
            MultiANewArray { dimensions, .. } => self.replace(dimensions.into(), 1),
            other => {
                let (popped, pushed) = super::stack_effects::of(&other);
                self.replace(popped, pushed);
            }
        }
        Some(())
    }

    /// Returns the lowest of the slots. A handler starts with a stack that is not known, so it may be empty here.
    fn pop(&mut self, slots: usize) -> Value {
        let Some(rest) = self.stack.len().checked_sub(slots) else {
            self.stack.clear();
            return Value::default();
        };
        self.stack.drain(rest..).next().unwrap_or_default()
    }

    fn push(&mut self, value: Value, slots: usize) {
        self.stack.extend([value, Value::default()].into_iter().take(slots));
    }

    fn push_number(&mut self, number: i64, slots: usize) {
        self.push(Value { origin: Origin::Number(number), class: None }, slots);
    }

    fn replace(&mut self, popped: usize, pushed: usize) {
        self.pop(popped);
        self.push(Value::default(), pushed);
    }

    /// Copies the top slots to a place so many slots down.
    fn duplicate(&mut self, slots: usize, depth: usize) {
        let Some(place) = self.stack.len().checked_sub(depth) else { return };
        let copy = self.stack[self.stack.len() - slots..].to_vec();
        self.stack.splice(place..place, copy);
    }

    fn load(&mut self, local: u16) {
        self.push(self.locals.get(&local).cloned().unwrap_or_default(), 1);
    }

    /// `list = map.get(key); if (list == null) list = new ArrayList<>();` still means the map's list afterwards.
    fn store(&mut self, local: u16) {
        let value = self.pop(1);
        let is_in_branch = !self.stacks_ahead.is_empty();
        let has_lookup = self.locals.get(&local).is_some_and(|old| matches!(old.origin, Origin::ResultOf(_)));
        if !(value.origin == Origin::New && is_in_branch && has_lookup) {
            self.locals.insert(local, value);
        }
    }

    fn get_field(&mut self, field: Member, owner_slots: usize) {
        self.pop(owner_slots);
        let descriptor = field.descriptor.clone();
        self.push(Value::of(Origin::Field(field), &descriptor), slots(&descriptor));
    }

    fn put_field(&mut self, field: Member, owner_slots: usize) {
        let value = self.pop(slots(&field.descriptor));
        self.pop(owner_slots);
        self.note(Action::Store { field, value });
    }

    fn pop_arguments(&mut self, descriptor: &str) -> Vec<Value> {
        let mut arguments: Vec<Value> =
            parameter_types(descriptor).iter().rev().map(|it| self.pop(slots(it))).collect();
        arguments.reverse();
        arguments
    }

    fn call(&mut self, target: Member, has_receiver: bool) {
        let arguments = self.pop_arguments(&target.descriptor);
        let receiver = self.pop(usize::from(has_receiver));
        let returned = target.descriptor.rsplit(')').next().unwrap_or_default();
        self.push(Value::of(Origin::ResultOf(self.operations.len()), returned), slots(returned));
        self.note(Action::Call(Call { target, receiver, arguments }));
    }

    fn make_lambda(&mut self, index: Index<cpool::InvokeDynamic<'c>>) -> Option<()> {
        let site = self.context.pool.retrieve(index).ok()?;
        let descriptor = text(site.name_and_type.descriptor);
        let mut arguments = self.pop_arguments(&descriptor);
        let returned = descriptor.rsplit(')').next().unwrap_or_default();
        self.push(Value::of(Origin::ResultOf(self.operations.len()), returned), slots(returned));
        let Some(target) = self.context.lambdas.get(usize::from(site.bootstrap_method_attr)).cloned().flatten() else {
            self.replace(slots(returned), slots(returned));
            return Some(());
        };
        // `orders::add` and a lambda that uses `this` capture their receiver first.
        let is_body = target.name.contains("lambda") || target.name.contains("$anonfun$");
        let has_receiver = arguments.first().is_some_and(|first| !is_body || first.origin == Origin::This);
        let receiver = if has_receiver { arguments.remove(0) } else { Value::default() };
        self.note(Action::Call(Call { target, receiver, arguments }));
        Some(())
    }

    fn jump(&mut self, offset: i32, popped: usize, compared: Option<[Value; 2]>) {
        self.pop(popped);
        let to = self.at.saturating_add_signed(offset);
        if to > self.at {
            self.stacks_ahead.entry(to).or_insert_with(|| self.stack.clone());
        }
        self.note(Action::Jump { to, compared });
    }

    fn go_to(&mut self, offset: i32) {
        self.jump(offset, 0, None);
        self.stack.clear();
    }

    fn note(&mut self, action: Action) {
        self.operations.push(Operation { at: self.at, line: 0, action });
    }
}
