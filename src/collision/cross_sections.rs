//! Integrals of amplitudes over the angle of scattering, refined to a tolerance.

use super::amplitude::Amplitude;
use crate::Stop;
use crate::table::adaptive::{Adaptive, Estimate, ladder};
use crate::table::gauss::edges;
use num_complex::Complex64;

/// The integral over s² = sin²(θ/2) of a function of s² and of the amplitudes at one speed.
pub fn over_angles<const N: usize>(
    laws: [&dyn Amplitude; N],
    speed: f64,
    tolerance: f64,
    function: impl Fn(f64, [Complex64; N]) -> Estimate,
) -> Result<Estimate, Stop> {
    let own = laws.iter().flat_map(|law| law.sine_panels(speed));
    let usual = ladder(0.0, 1e-5 / speed.max(1.0), 0.2).chain([0.25, 0.5, 0.75]);
    Adaptive { tolerance, cuts: 4096 }.integral(&edges(0.0, 1.0, own.chain(usual)), &mut |sines| {
        let values = laws.map(|law| law.at(&vec![speed; sines.len()], sines));
        let term = |(i, &sine): (usize, &f64)| {
            let amplitudes = std::array::from_fn(|k| values[k][i]);
            function(sine * sine, amplitudes).times(2.0 * sine)
        };
        Ok(sines.iter().enumerate().map(term).collect())
    })
}

/// The total and the momentum-transfer cross section, over 4πσ.
pub fn cross_sections(law: &dyn Amplitude, speed: f64, tolerance: f64) -> Result<Estimate, Stop> {
    over_angles([law], speed, tolerance, |square, [f]| {
        Estimate::exact([1.0, 2.0 * square].map(|w| w * f.norm_sqr()))
    })
}
