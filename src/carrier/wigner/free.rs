//! The terms of a state where the motion alone takes them. White noise is part of that closed form.

use super::grain::unkicked_grain;
use super::paths::flights_of;
use crate::engine::experiment::Experiment;
use crate::motion::Linear;
use crate::simd::math::exp;
use crate::state::shape::{Plane, Shape};
use crate::state::terms::Terms;
use num_complex::Complex64;

#[derive(Clone, Copy)]
pub struct FreeTerm {
    pub centre: Plane,
    pub shape: Shape,
    /// The term's weight, with the dimming of its shape in it.
    pub weight: Complex64,
    /// The grain of the tracers that nothing has hit. A cloud burns holes into them.
    pub(super) grain: Shape,
}

impl FreeTerm {
    pub fn at_first(terms: &Terms) -> Vec<Self> {
        let each = terms.each.iter().map(|term| {
            let shape = terms.shape(term);
            let weight = term.weight * exp(-shape.dimming);
            Self { centre: terms.centre(term), shape, weight, grain: shape }
        });
        each.collect()
    }
}

pub(super) fn moved(shape: Shape, (linear, axis): (&Linear, usize), from: f64, to: f64) -> Shape {
    linear.passages(axis, from, to).fold(shape, |shape, passage| {
        passage.noise.into_iter().fold(shape.mapped(passage.matrix), Shape::blurred)
    })
}

/// Each term at each stop of each flight, and whether that stop is an output time.
pub fn free_terms(experiment: Experiment, terms: &Terms, mut see: impl FnMut(&[FreeTerm], bool)) {
    let mut opening = FreeTerm::at_first(terms);
    let mut latest = opening.clone();
    for (flight, linear) in flights_of(experiment) {
        let along = (linear, terms.axis);
        for stop in 0..flight.stops.count() {
            let time = flight.stops.at(stop);
            for ((free, first), term) in latest.iter_mut().zip(&opening).zip(&terms.each) {
                let passages = linear.passages(terms.axis, 0.0, time);
                free.centre = passages.fold(first.centre, |centre, passage| passage.moves(centre));
                free.shape = moved(first.shape, along, 0.0, time);
                free.weight = term.weight * exp(-free.shape.dimming);
                free.grain = unkicked_grain(first.grain, along, 0.0, time);
            }
            see(&latest, stop < flight.outputs.len());
        }
        opening.copy_from_slice(&latest);
    }
}
