//! The tables of one potential, which grow by fixed parts of the relative speed.
//!
//! A part depends on those below it alone, and a table holds just the parts that it needs. So it is
//! the same whichever tables were made before it.

use super::super::Full;
use super::super::angles::{Angles, Survey};
use super::Potential;
use super::curve::Curve;
use super::panel::{Panel, Tools};
use super::search::{self, MOST_INTERVALS, Search};
use super::waves;
use crate::Stop;
use crate::collision::deflections::{Deflections, FURTHEST};
use crate::ensemble::Watch;
use crate::table::interval::Interval;
use crate::table::legendre::Rule;
use crate::table::octaves::Cubics;
use crate::table::store::Store;
use std::sync::Arc;

/// Every table reaches this relative speed, so the intervals up to there make one part.
const ALWAYS_REACHED: f64 = 9.0;
/// Halving ends once a table has this many tiles, of 512 bytes each.
const MOST_TILES: usize = 300_000;
/// Whatever the parts below it have used of the limits, each part may use one in this many.
const RESERVE: usize = 8;

struct Part {
    panels: Vec<Panel>,
    survey: Survey,
}

pub struct Parts {
    curve: Arc<Curve>,
    pub mass_ratio: f64,
    kernel: Cubics,
    parts: Store<usize, Part>,
    deflections: Arc<Deflections>,
}

fn count_tiles(panels: &[Panel]) -> usize {
    panels.iter().map(|panel| panel.tiles.len()).sum()
}

impl Parts {
    pub fn new(curve: Arc<Curve>, mass_ratio: f64) -> Self {
        let (parts, deflections) = Default::default();
        Self { curve, mass_ratio, kernel: waves::kernel(), parts, deflections }
    }

    /// The law for tracers no faster than `top_speed`, and the error of its thermal rates.
    pub fn law(&self, top_speed: f64, watch: &Watch) -> Result<(Full<Potential>, f64), Stop> {
        let surveyed = Angles::reach(top_speed);
        let (mut parts, mut panels, mut low) = (vec![], vec![], 0.0);
        while low < surveyed.max(top_speed + FURTHEST) {
            let part = self.parts.get(parts.len(), || self.part(low, &panels, watch))?;
            panels.extend_from_slice(&part.panels);
            low = panels[panels.len() - 1].speeds.high;
            parts.push(part);
        }
        let table = Potential::new(panels);
        let (error, angles) =
            (table.error(), Angles::new(parts.iter().map(|part| &part.survey), surveyed));
        let deflections = self.deflections.clone();
        Ok((Full::of_parts(self.mass_ratio, table, top_speed, angles, deflections), error))
    }

    /// The part that starts at the speed `low`, where the panels `below` end.
    fn part(&self, low: f64, below: &[Panel], watch: &Watch) -> Result<Part, Stop> {
        let (curve, kernel) = (&*self.curve, &self.kernel);
        let tools = Tools { curve, rule: Rule::default(), kernel, watch };
        let intervals = search::intervals()
            .skip_while(|speeds| speeds.low < low)
            .take_while(|speeds| speeds.low == low || speeds.low < ALWAYS_REACHED);
        let left = |most: usize, used: usize| most.saturating_sub(used).max(most / RESERVE);
        let is_full = |own: &[Panel], pending: usize| {
            own.len() + pending > left(MOST_INTERVALS, below.len())
                || count_tiles(own) > left(MOST_TILES, count_tiles(below))
        };
        let mut panels =
            Search::new(curve, watch).cover(intervals, |waves| tools.panel(waves), is_full)?;
        panels.sort_by(|a, b| a.speeds.low.total_cmp(&b.speeds.low));
        let speeds = Interval { low, high: panels[panels.len() - 1].speeds.high };
        let survey = Survey::new(&Potential::new([below, &panels].concat()), speeds, watch)?;
        Ok(Part { panels, survey })
    }
}
