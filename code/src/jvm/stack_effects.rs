//! What the instructions that move no object of interest do to the stack.

use noak::reader::attributes::RawInstruction;

/// The slots that an instruction pops, and those that it pushes.
#[rustfmt::skip]
pub(super) fn of(instruction: &RawInstruction<'_>) -> (usize, usize) {
    use RawInstruction::*;
    match instruction {
        IConstM1 | IConst2 | IConst3 | IConst4 | IConst5 | FConst0 | FConst1 | FConst2 | JSr { .. } | JSrW { .. }
        | FLoad0 | FLoad1 | FLoad2 | FLoad3 | FLoad { .. } | FLoadW { .. } => (0, 1),
        LConst0 | LConst1 | LLoad0 | LLoad1 | LLoad2 | LLoad3 | LLoad { .. } | LLoadW { .. }
        | DConst0 | DConst1 | DLoad0 | DLoad1 | DLoad2 | DLoad3 | DLoad { .. } | DLoadW { .. } => (0, 2),
        FStore0 | FStore1 | FStore2 | FStore3 | FStore { .. } | FStoreW { .. }
        | Pop | MonitorEnter | MonitorExit | TableSwitch(_) | LookupSwitch(_) => (1, 0),
        INeg | FNeg | I2B | I2C | I2S | I2F | F2I
        | ArrayLength | InstanceOf { .. } | NewArray { .. } | ANewArray { .. } => (1, 1),
        I2L | I2D | F2L | F2D => (1, 2),
        LStore0 | LStore1 | LStore2 | LStore3 | LStore { .. } | LStoreW { .. }
        | DStore0 | DStore1 | DStore2 | DStore3 | DStore { .. } | DStoreW { .. } | Pop2 => (2, 0),
        IAdd | ISub | IMul | IDiv | IRem | IAnd | IOr | IXor | IShL | IShR | IUShR
        | FAdd | FSub | FMul | FDiv | FRem | FCmpG | FCmpL | L2I | L2F | D2I | D2F
        | BALoad | CALoad | SALoad | IALoad | FALoad => (2, 1),
        LNeg | DNeg | L2D | D2L | LALoad | DALoad => (2, 2),
        BAStore | CAStore | SAStore | IAStore | FAStore => (3, 0),
        LShL | LShR | LUShR => (3, 2),
        LAStore | DAStore => (4, 0),
        LCmp | DCmpG | DCmpL => (4, 1),
        LAdd | LSub | LMul | LDiv | LRem | LAnd | LOr | LXor | DAdd | DSub | DMul | DDiv | DRem => (4, 2),
        _ => (0, 0),
    }
}
