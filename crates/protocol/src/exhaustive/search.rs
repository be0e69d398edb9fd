//! Breadth first, one tick at a time. No step leads to an earlier tick, so only one tick's states are kept.

use super::{
    bound::Bound,
    properties::{Property, Situation},
    state::State,
    steps::{Model, Step},
};
use alloy_primitives::map::HashSet;
use std::collections::VecDeque;

/// A search that met no fault.
#[derive(Debug, Default)]
pub(super) struct Summary {
    pub(super) states: usize,
    pub(super) dropped_copies: bool,
    pub(super) met: Vec<Situation>,
}

/// Of the faults in the earliest tick that has any, one with the fewest steps.
#[derive(Debug)]
pub(super) struct Fault {
    pub(super) bound: Bound,
    /// `None` if a pool fails its own check.
    pub(super) property: Option<Property>,
    pub(super) path: Vec<Choice>,
}

/// Which of the starts or of a state's steps was taken, and how the state that it led to was then turned.
#[derive(Clone, Copy, Debug)]
pub(super) struct Choice {
    pub(super) index: u8,
    pub(super) first: u8,
}

/// How a state was reached, and from which earlier one.
#[derive(Clone, Copy)]
struct Way {
    from: Option<u32>,
    choice: Choice,
}

/// The states that begin a tick, each with its way and the length of that, shortest first.
type Entrants = VecDeque<(State, Way, u32)>;

struct Search<'a> {
    model: Model,
    properties: &'a [Property],
    visit: &'a mut dyn FnMut(&Model, &State),
    /// Of every state so far.
    ways: Vec<Way>,
    unmet: Vec<Situation>,
}

/// Checks these properties in every state, and shows each state to `visit`.
pub(super) fn search(
    bound: &Bound,
    properties: &[Property],
    visit: &mut dyn FnMut(&Model, &State),
) -> Result<Summary, Box<Fault>> {
    let mut model = Model::new(bound);
    let starts = model.starts().into_iter().zip(0..);
    let start = |index| Way { from: None, choice: Choice { index, first: 0 } };
    let mut entrants: Entrants = starts.map(|(state, index)| (state, start(index), 0)).collect();
    let mut search = Search { model, properties, visit, ways: Vec::new(), unmet: Situation::ALL.into() };
    for tick in 0..=bound.last_tick() {
        entrants = search.tick(entrants)?;
        if search.model.dropped_too_much {
            return self::search(&Bound { drops_copies: false, ..bound.clone() }, properties, search.visit);
        }
        search.model.nodes.forget(tick);
    }
    let met = Situation::ALL.into_iter().filter(|situation| !search.unmet.contains(situation)).collect();
    Ok(Summary { states: search.ways.len(), dropped_copies: bound.drops_copies, met })
}

impl Search<'_> {
    fn tick(&mut self, mut entrants: Entrants) -> Result<Entrants, Box<Fault>> {
        let (mut seen, mut later) = (HashSet::default(), Entrants::new());
        let (mut level, mut steps, mut length) = (Vec::new(), Vec::new(), 0);
        while !level.is_empty() || !entrants.is_empty() {
            while let Some((state, way, _)) = entrants.pop_front_if(|(.., its_length)| *its_length == length) {
                level.extend(self.reach(&mut seen, state, way)?);
            }
            length += 1;
            for (state, number) in std::mem::take(&mut level) {
                self.model.steps(&state, &mut steps);
                if self.model.dropped_too_much {
                    return Ok(later);
                }
                for (index, &(step, next)) in steps.iter().enumerate() {
                    let first = if self.model.bound().merges_alike { next.least_node() } else { 0 };
                    let choice = Choice { index: index.try_into().expect("a state has few steps"), first };
                    let (next, way) = (next.turned(first), Way { from: Some(number), choice });
                    match step {
                        Step::Tick => later.push_back((next, way, length)),
                        _ => level.extend(self.reach(&mut seen, next, way)?),
                    }
                }
            }
        }
        Ok(later)
    }

    /// Checks and numbers a state, if it is new.
    fn reach(&mut self, seen: &mut HashSet<State>, state: State, way: Way) -> Result<Option<(State, u32)>, Box<Fault>> {
        if !seen.insert(state) {
            return Ok(None);
        }
        let (bound, sights) = (self.model.bound(), self.model.sights(&state));
        let property = self.properties.iter().copied().find(|it| it.fault(bound, &state, sights).is_some());
        if property.is_some() || sights.iter().any(|sight| sight.inconsistent) {
            let ways = std::iter::successors(Some(way), |way| Some(self.ways[way.from? as usize]));
            let mut path: Vec<Choice> = ways.map(|way| way.choice).collect();
            path.reverse();
            return Err(Box::new(Fault { bound: bound.clone(), property, path }));
        }
        self.unmet.retain(|situation| !situation.holds(bound, sights));
        (self.visit)(&self.model, &state);
        self.ways.push(way);
        Ok(Some((state, self.ways.len() as u32 - 1)))
    }
}
