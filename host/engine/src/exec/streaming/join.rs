//! A regular join: it keeps both sides, and gives each change of the result at once.

use arrow::array::Array;
use serde::{Deserialize, Serialize};
use udfkit_connectors::stream::Change;
use udfkit_sql::Result;
use udfkit_sql::types::Value;

use super::driver::{Operator, Start};
use super::pairs::{Pairs, Sides, in_order};
use super::rows::{Output, Rows};
use super::state::{Encoded, Expiry, Map, entry};
use crate::exec::row_wise::Input;
use crate::plan::{Join, JoinKind};

pub fn run(start: Start<'_>, join: &Join) -> Result<Input> {
    let sides = Sides::new(start, join);
    let operator = RegularJoin {
        sides: Default::default(),
        has_ended: [false; 2],
        pairs: sides.pairs(start.step.zone)?,
        is_lookup: join.as_of.is_some(),
    };
    start.run(operator, |side| sides.arguments(side), sides.layout())
}

struct RegularJoin {
    sides: [Map<RowsOfKey>; 2],
    has_ended: [bool; 2],
    pairs: Pairs,
    /// A lookup keeps the kind of each left change.
    is_lookup: bool,
}

/// Most keys have one row, which needs no table of its own.
#[derive(Serialize, Deserialize)]
pub enum RowsOfKey {
    One(Encoded, Held),
    Many(Box<Map<Held>>),
}

/// What is known of a row that is kept.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Held {
    copies: u32,
    matches: Matches,
    written_at: i64,
}

/// How many rows of the other side match a row, and for how many that is unknown.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Matches {
    certain: u32,
    unknown: u32,
}

impl Matches {
    fn count(&mut self, verdict: Option<bool>, rows: i32) {
        let count = if verdict.is_some() { &mut self.certain } else { &mut self.unknown };
        *count = count.saturating_add_signed(rows);
    }

    fn any(self) -> Option<bool> {
        (self.certain > 0 || self.unknown == 0).then_some(self.certain > 0)
    }
}

impl RowsOfKey {
    fn live(&mut self, expiry: Expiry) -> impl Iterator<Item = (&Encoded, &mut Held)> {
        let (one, many) = match self {
            Self::One(row, held) => (Some((&*row, held)), None),
            Self::Many(rows) => (None, Some(rows.iter_mut())),
        };
        one.into_iter()
            .chain(many.into_iter().flatten())
            .filter(move |(_, held)| expiry.keeps(held.written_at))
    }

    fn entry(&mut self, row: &[u8]) -> &mut Held {
        if let Self::One(only, held) = self
            && **only != *row
        {
            *self = Self::Many(Box::new(Map::from_iter([(std::mem::take(only), *held)])));
        }
        match self {
            Self::One(_, held) => held,
            Self::Many(rows) => entry(rows, row, Held::default),
        }
    }

    /// Takes one copy of the row away, and says whether any rows are left.
    fn retract(&mut self, row: &[u8]) -> bool {
        let is_left = |held: &mut Held| {
            held.copies -= 1;
            held.copies > 0
        };
        match self {
            Self::One(only, held) => **only != *row || is_left(held),
            Self::Many(rows) => {
                if rows.get_mut(row).is_some_and(|held| !is_left(held)) {
                    rows.swap_remove(row);
                }
                !rows.is_empty()
            }
        }
    }
}

impl Operator for RegularJoin {
    type Saved = [Map<RowsOfKey>; 2];

    fn state(&self) -> impl Serialize {
        &self.sides
    }

    fn restore(&mut self, saved: Self::Saved) -> Result<()> {
        self.sides = saved;
        Ok(())
    }

    fn process(&mut self, rows: &Rows, out: &mut Output) -> Result<usize> {
        let (side, keys, values) = (rows.side, rows.encoded(0), rows.encoded(1));
        let key_of = |row: usize| keys.is_valid(row).then(|| keys.value(row));
        let of_other = rows.expiries[1 - side];

        // The other side stays as it is meanwhile, so the pairs of many rows are tested at once.
        let mut len = rows.len;
        for row in (0..rows.len).take(if self.pairs.needs_test() { rows.len } else { 0 }) {
            let others = key_of(row).and_then(|key| self.sides[1 - side].get_mut(key));
            for (other, _) in others.into_iter().flat_map(|others| others.live(of_other)) {
                self.pairs.offer(in_order(side, values.value(row), other));
            }
            if self.pairs.has_enough_to_test() {
                len = row + 1;
                break;
            }
        }
        let mut verdicts = self.pairs.test()?;

        for row in 0..len {
            self.advance(rows.watermark(row), out)?;
            let (change, own, mut matches) =
                (rows.change(row), values.value(row), Matches::default());
            let changed =
                Changed { pairs: &self.pairs, is_lookup: self.is_lookup, side, change, row: own };
            let others = key_of(row).and_then(|key| self.sides[1 - side].get_mut(key));
            for (other, held) in others.into_iter().flat_map(|others| others.live(of_other)) {
                let verdict = verdicts.take();
                if verdict != Some(false) {
                    let before = held.matches.any();
                    held.matches.count(verdict, if change.adds() { 1 } else { -1 });
                    matches.count(verdict, held.copies as i32);
                    (0..held.copies)
                        .for_each(|_| changed.meets(other, [before, held.matches.any()], out));
                }
            }
            changed.has_met_all(matches.any(), out);
            if let Some(key) = key_of(row).filter(|_| !self.has_ended[1 - side]) {
                self.keep(side, key, own, change.adds().then_some(matches), rows.expiries[side]);
            }
            if out.is_full() && !self.pairs.needs_test() {
                return Ok(row + 1);
            }
        }
        Ok(len)
    }

    fn expire(&mut self, side: usize, expiry: Expiry) {
        self.sides[side].retain(|_, rows| match rows {
            RowsOfKey::One(_, held) => expiry.keeps_in_sweep(&mut held.written_at),
            RowsOfKey::Many(rows) => {
                rows.retain(|_, held| expiry.keeps_in_sweep(&mut held.written_at));
                !rows.is_empty()
            }
        });
    }

    /// Nothing more can come for the rows of the other side.
    fn end(&mut self, side: usize) {
        (self.has_ended[side], self.sides[1 - side]) = (true, Map::default());
    }
}

impl RegularJoin {
    /// Adds a row with its matches, or without them retracts it.
    fn keep(
        &mut self,
        side: usize,
        key: &[u8],
        row: &[u8],
        matches: Option<Matches>,
        expiry: Expiry,
    ) {
        let rows = &mut self.sides[side];
        if let Some(matches) = matches {
            let held = entry(rows, key, || RowsOfKey::One(row.into(), Held::default())).entry(row);
            let copies = if expiry.keeps(held.written_at) { held.copies + 1 } else { 1 };
            *held = Held { copies, matches, written_at: expiry.now };
        } else if rows.get_mut(key).is_some_and(|rows| !rows.retract(row)) {
            rows.swap_remove(key);
        }
    }
}

/// A row that comes or goes, and the changes that this makes to the result.
#[derive(Clone, Copy)]
struct Changed<'a> {
    pairs: &'a Pairs,
    is_lookup: bool,
    side: usize,
    change: Change,
    row: &'a [u8],
}

impl Changed<'_> {
    /// `before` and `after` say whether the other row has any match.
    #[inline]
    fn meets(&self, other: &[u8], [before, after]: [Option<bool>; 2], out: &mut Output) {
        let (Self { pairs, side, change, .. }, is_news) = (*self, before != after);
        match pairs.kind {
            _ if pairs.kind.gives_pairs() => {
                let pads_other = pairs.kind.keeps_unmatched(1 - side);
                if is_news && pads_other && change.adds() {
                    pairs.pad(Change::Delete, 1 - side, other, out);
                }
                let is_plain = pairs.kind.keeps_unmatched(side) || pads_other && change.adds();
                out.push(
                    if is_plain { self.plain_change() } else { change },
                    &in_order(side, self.row, other),
                    &[],
                );
                if is_news && pads_other && !change.adds() {
                    pairs.pad(Change::Insert, 1 - side, other, out);
                }
            }
            _ if side == 0 || !is_news => {}
            JoinKind::Semi => out.push(change, &[other], &[]),
            JoinKind::Anti => {
                out.push(if change.adds() { Change::Delete } else { Change::Insert }, &[other], &[])
            }
            _ => {
                out.push(Change::UpdateBefore, &[other], &[before.map(Value::Bool).into()]);
                out.push(Change::UpdateAfter, &[other], &[after.map(Value::Bool).into()]);
            }
        }
    }

    #[inline]
    fn has_met_all(&self, has_match: Option<bool>, out: &mut Output) {
        let Self { pairs, side, change, row, .. } = *self;
        match (pairs.kind, side, has_match) {
            (JoinKind::Mark, 0, _) => {
                out.push(change, &[row], &[has_match.map(Value::Bool).into()])
            }
            (JoinKind::Semi, 0, Some(true)) | (JoinKind::Anti, 0, Some(false)) => {
                out.push(change, &[row], &[])
            }
            (kind, _, Some(false)) if kind.keeps_unmatched(side) => {
                pairs.pad(self.plain_change(), side, row, out)
            }
            _ => {}
        }
    }

    /// Flink's outer joins make a delete and an insert of an update.
    fn plain_change(&self) -> Change {
        match self.change {
            change if self.is_lookup => change,
            change if change.adds() => Change::Insert,
            _ => Change::Delete,
        }
    }
}
