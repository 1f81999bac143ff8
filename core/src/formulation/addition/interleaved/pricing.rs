//! Prices the places beside each anchor in `f32`, to within the [margin](super::scaled).

use std::arch::x86_64::__m256i;

use pulp::x86::V3;

use super::insertion::Insertion;
use super::list::Masks;
use super::packed::OwnLists;
use super::row::{Row, TOURS};
use super::surface::Pricer;

/// The insertions that have more anchors to price. Sixteen lists have fewer than 256 further groups.
pub(super) type Queue<'a, 'b> = [&'a Insertion<'b>; 256];

/// Makes the offers of all anchors in `masks`. Most insertions have a single group of them. One loop goes
/// over all further groups, since a loop for each insertion would end unpredictably.
///
/// The `next` cities are fetched meanwhile, one at a time, since sixteen at once would wait for each other.
#[inline(always)]
pub(super) fn price<'a, 'b, P: Pricer>(
    simd: V3,
    pricer: P,
    insertions: &'a [Insertion<'b>],
    masks: &Masks,
    next: Option<(OwnLists, &Row)>,
    queue: &mut Queue<'a, 'b>,
) {
    let (mut firsts, mut head, mut tail) = (insertions.iter().zip(&masks.0).enumerate(), 0, 0);
    overlap(
        pricer,
        #[inline(always)]
        || {
            let (tour, (insertion, &entries)) = firsts.next()?;
            if let Some((lists, Row(cities))) = next {
                insertion.prefetch(lists, cities[tour % TOURS]);
            }
            Some((insertion, gather(pricer, insertion, entries, queue, &mut tail)))
        },
        #[inline(always)]
        |insertion, offers| insertion.take_first(offers),
    );
    overlap(
        pricer,
        #[inline(always)]
        || {
            let insertion = (head != tail).then_some(queue[usize::from(head)])?;
            head += 1;
            Some((insertion, gather(pricer, insertion, insertion.entries.get(), queue, &mut tail)))
        },
        #[inline(always)]
        |insertion, offers| insertion.take(simd, offers),
    );
}

/// The points of the first group of `entries`. If there are more, the insertion joins the queue.
#[inline(always)]
fn gather<'a, 'b, P: Pricer>(
    pricer: P,
    insertion: &'a Insertion<'b>,
    entries: u64,
    queue: &mut Queue<'a, 'b>,
    tail: &mut u8,
) -> P::Points {
    let (anchors, has_more) = insertion.anchors(entries);
    queue[usize::from(*tail)] = insertion;
    *tail += u8::from(has_more);
    pricer.gather(insertion.group(anchors))
}

/// Three groups are under way at once. One alone is a chain too long for the CPU to see past.
#[inline(always)]
fn overlap<'a, 'b: 'a, P: Pricer>(
    pricer: P,
    mut next: impl FnMut() -> Option<(&'a Insertion<'b>, P::Points)>,
    take: impl Fn(&Insertion, __m256i),
) {
    let Some((mut oldest, points)) = next() else { return };
    let mut squares = pricer.square(points, oldest.city.get());
    if let Some((mut middle, mut points)) = next() {
        while let Some(newest) = next() {
            take(oldest, pricer.offers(squares));
            (oldest, squares) = (middle, pricer.square(points, middle.city.get()));
            (middle, points) = newest;
        }
        take(oldest, pricer.offers(squares));
        (oldest, squares) = (middle, pricer.square(points, middle.city.get()));
    }
    take(oldest, pricer.offers(squares));
}
