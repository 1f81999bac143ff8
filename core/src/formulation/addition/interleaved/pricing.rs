//! Prices the places beside each anchor in `f32`, to within the [margin](super::scaled).

use pulp::x86::V3;

use super::insertion::Insertion;
use super::surface::Pricer;

/// Makes the offers of the next group of each of `groups`.
#[inline(always)]
pub(super) fn price(simd: V3, pricer: impl Pricer, groups: &[&Insertion]) {
    let (&[first, second, ..], &[.., last_but_one, last]) = (groups, groups) else {
        if let &[only] = groups {
            only.take(simd, pricer.offers(pricer.square(pricer.gather(only.next_group()), only.city.get())));
        }
        return;
    };
    // Three groups are under way at once. One alone is a chain too long for the CPU to see past.
    let mut squares = pricer.square(pricer.gather(first.next_group()), first.city.get());
    let mut points = pricer.gather(second.next_group());
    for [oldest, middle, newest] in groups.array_windows() {
        oldest.take(simd, pricer.offers(squares));
        squares = pricer.square(points, middle.city.get());
        points = pricer.gather(newest.next_group());
    }
    last_but_one.take(simd, pricer.offers(squares));
    last.take(simd, pricer.offers(pricer.square(points, last.city.get())));
}
