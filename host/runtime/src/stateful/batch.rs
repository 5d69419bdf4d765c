//! Writes a window of steps as a batch. docs/boundary.md defines its columns.

use std::ops::Range;

use super::{Action, Step};
use crate::Argument;
use crate::call::MAX_WINDOW_BYTES;
use crate::cursor::Cursor;
use crate::encode::{OMITTED, encode_batch, encoded_size};

/// Added to an action, it asks for the key's state afterwards.
const SAVE: u8 = 16;
const NO_NULLS: u8 = 0;

/// Keeps its buffers from one window to the next.
#[derive(Default)]
pub(super) struct Batch {
    /// For each step.
    actions: Vec<u8>,
    slots_of_steps: Vec<i32>,
    /// Whether it brings its key's stored state.
    loads: Vec<bool>,
    /// The states that the guest will hold.
    slots: Vec<Slot>,
    /// By key. It counts only if that slot has the key.
    slots_of_keys: Vec<u32>,
}

struct Slot {
    key: usize,
    /// The last step that changes it.
    changed_by: Option<usize>,
    is_reset: bool,
}

pub(super) fn fits(arguments: &[Argument], rows: Range<usize>) -> bool {
    encoded_size(arguments, rows) <= MAX_WINDOW_BYTES
}

impl Batch {
    /// Takes as many of the first steps as can run together, and gives those.
    pub fn plan<'s, 'a>(
        &mut self,
        steps: &'s [Step<'a>],
        stored: &mut Vec<Vec<u8>>,
    ) -> &'s [Step<'a>] {
        let Self { actions, slots_of_steps, loads, slots, slots_of_keys } = self;
        actions.clear();
        slots_of_steps.clear();
        loads.clear();
        slots.clear();
        let mut bytes = 0;
        for (position, &Step { key, action }) in steps.iter().enumerate() {
            let other = if let Action::Merge(other) = action { Some(other) } else { None };
            let keys = key.max(other.unwrap_or(0)) + 1;
            if keys > slots_of_keys.len() {
                stored.resize_with(keys.max(stored.len()), Vec::new);
                slots_of_keys.resize(keys, u32::MAX);
            }
            let find = |key: usize| {
                Some(slots_of_keys[key] as usize)
                    .filter(|&at| slots.get(at).is_some_and(|it| it.key == key))
            };
            let found = find(key);
            let is_load = found.is_none() && !matches!(action, Action::Skip | Action::Reset);
            let added = other.map_or(0, |other| stored[other].len())
                + if is_load { stored[key].len() } else { 0 };
            bytes += added;
            // The other state of a merge comes from the host, which must have its latest changes.
            let is_outdated = |slot: &Slot| slot.changed_by.is_some() || slot.is_reset;
            if position > 0 && added > 0 && bytes > MAX_WINDOW_BYTES
                || other.and_then(find).is_some_and(|at| is_outdated(&slots[at]))
            {
                break;
            }
            let slot = match (action, found) {
                (Action::Skip, _) => None,
                (Action::Reset, _) | (_, None) => {
                    slots_of_keys[key] = slots.len() as u32;
                    slots.push(Slot { key, changed_by: None, is_reset: !is_load });
                    Some(slots.len() - 1)
                }
                (_, found) => found,
            };
            if let Some(slot) = slot.filter(|_| action.changes_state()) {
                slots[slot].changed_by = Some(position);
            }
            actions.push(action.code());
            slots_of_steps.push(slot.map_or(-1, |slot| slot as i32));
            loads.push(is_load);
        }
        slots.iter().filter_map(|slot| slot.changed_by).for_each(|step| actions[step] |= SAVE);
        &steps[..actions.len()]
    }

    /// `steps` are what [`Self::plan`] gave, and their arguments start at the row `first`.
    pub fn encode(
        &self,
        steps: &[Step<'_>],
        (arguments, first): (&[Argument], usize),
        parameters: usize,
        stored: &[Vec<u8>],
        out: &mut Cursor<'_>,
    ) {
        encode_batch(arguments, first..first + steps.len(), out);
        (arguments.len()..parameters).for_each(|_| out.put(&[OMITTED]));
        numbers(self.actions.iter().map(|action| [*action]), out);
        numbers(self.slots_of_steps.iter().map(|slot| slot.to_le_bytes()), out);
        let state =
            |(step, loads): (&Step<'_>, &bool)| if *loads { &stored[step.key][..] } else { &[] };
        byte_strings(steps.iter().zip(&self.loads).map(state), out);
        let operands = steps.iter().map(|step| match step.action {
            Action::Merge(other) => &stored[other][..],
            Action::OnTimer { name, .. } => name.as_bytes(),
            _ => &[],
        });
        byte_strings(operands, out);
        for which in [0, 1] {
            numbers(steps.iter().map(|step| step.action.times()[which].to_le_bytes()), out);
        }
    }
}

impl Action<'_> {
    fn code(self) -> u8 {
        match self {
            Self::Skip | Self::Reset | Self::Load => 0,
            Self::Accumulate => 1,
            Self::Retract => 2,
            Self::Merge(_) => 3,
            Self::Value => 4,
            Self::Eval { .. } => 5,
            Self::OnTimer { .. } => 6,
        }
    }

    fn changes_state(self) -> bool {
        !matches!(self, Self::Skip | Self::Reset | Self::Load | Self::Value)
    }

    /// The time and the watermark.
    fn times(self) -> [i64; 2] {
        match self {
            Self::Eval { time, watermark } | Self::OnTimer { time, watermark, .. } => {
                [time, watermark]
            }
            _ => [i64::MIN; 2],
        }
    }
}

fn numbers<const WIDTH: usize>(
    values: impl ExactSizeIterator<Item = [u8; WIDTH]>,
    out: &mut Cursor<'_>,
) {
    out.put(&[NO_NULLS]);
    let room = out.next(values.len() * WIDTH).unwrap_or_default().as_chunks_mut().0;
    room.iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
}

fn byte_strings<'b>(values: impl Iterator<Item = &'b [u8]> + Clone, out: &mut Cursor<'_>) {
    out.put(&[NO_NULLS, 0, 0, 0, 0]);
    let mut end = 0;
    for value in values.clone() {
        end += value.len() as u32;
        out.put(&end.to_le_bytes());
    }
    values.filter(|value| !value.is_empty()).for_each(|value| out.put(value));
}
