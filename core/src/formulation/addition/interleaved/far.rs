//! The anchors of a city whose list does not reach to 2r, by a scan of the subtour. These are mostly
//! among the first few percent of cities inserted, and 16-bit coordinates make the scan short.

use std::arch::x86_64::__m256i;

use pulp::cast;
use pulp::x86::V3;

use super::arrays::Row;
use super::packed::{PackedInstance, Pair, square};
use super::surface::Surface;
use crate::numeric::simd::SetBits;

/// The scan takes this many cities at a time.
const BLOCK: usize = 64;
type Squares = [__m256i; BLOCK / 8];

/// One tour's.
#[derive(Default)]
pub(super) struct FarScan {
    /// The coarse points of its first cities, in the order of their insertion. The plane needs only the first part.
    points: [Vec<[Pair; BLOCK]>; 2],
    /// Each lane's least square in each block.
    least: Vec<__m256i>,
}

impl FarScan {
    pub(super) fn begin_tour(&mut self) {
        self.points.iter_mut().for_each(Vec::clear);
    }

    /// Writes the anchors of the city of `rank` to `found`, and counts them. `labels` has the label of each rank.
    #[inline(always)]
    pub(super) fn scan<S: Surface>(
        &mut self,
        simd: V3,
        packed: &PackedInstance<S>,
        labels: &[Row],
        tour: usize,
        rank: usize,
        found: &mut [u16],
    ) -> usize {
        let label = |rank: usize| labels[rank].0[tour];
        let avx2 = simd.avx2;
        let last = (rank - 1) / BLOCK;
        self.extend_to(last, packed, labels, tour);
        let origin = [0, S::PAIRS - 1].map(|pair| packed.coarse.pairs[pair].all()[usize::from(label(rank))]);
        let points = Blocks {
            first: &self.points[0][..=last],
            third: (S::PAIRS > 1).then(|| &self.points[1][..=last]),
        };
        let newest = only_first(simd, points.squares(simd, last, origin), rank - last * BLOCK);
        let mut overall = least(simd, newest);
        for (block, own) in self.least[..last].iter_mut().enumerate() {
            *own = least(simd, points.squares(simd, block, origin));
            overall = avx2._mm256_min_epi32(overall, *own);
        }
        let nearest = cast::<_, [i32; 8]>(overall).into_iter().fold(i32::MAX, i32::min);
        let [inner, outer] = packed.coarse.limits(simd, &packed.surface, simd.avx._mm256_set1_epi32(nearest));
        let (mut count, mut is_unsure) = (0, false);
        let mut collect = |block: usize, possible: u64, certain: u64| {
            is_unsure |= possible != certain;
            for place in SetBits(possible) {
                found[count] = label(block * BLOCK + place);
                count += 1;
            }
        };
        collect(last, below(simd, newest, outer), below(simd, newest, inner));
        for (word, least) in self.least[..last].chunks(64).enumerate() {
            for block in SetBits(any_below(simd, least, outer)).map(|block| 64 * word + block) {
                let squares = points.squares(simd, block, origin);
                collect(block, below(simd, squares, outer), below(simd, squares, inner));
            }
        }
        if is_unsure {
            let exact: Vec<_> =
                exact_anchors(&packed.surface, label(rank), found[..count].iter().copied()).collect();
            count = exact.len();
            found[..count].copy_from_slice(&exact);
        }
        count
    }

    #[inline(always)]
    fn extend_to<S: Surface>(
        &mut self,
        last: usize,
        packed: &PackedInstance<S>,
        labels: &[Row],
        tour: usize,
    ) {
        for block in self.points[0].len()..=last {
            for part in 0..S::PAIRS {
                let coarse = packed.coarse.pairs[part].all();
                self.points[part].push([[0; 2]; BLOCK]);
                for (point, row) in self.points[part][block].iter_mut().zip(&labels[block * BLOCK..]) {
                    *point = coarse[usize::from(row.0[tour])];
                }
            }
            self.least.resize(self.least.len().max(block), cast([0; 8]));
        }
    }
}

/// The blocks of a subtour's first two coordinates, and of its third.
struct Blocks<'a> {
    first: &'a [[Pair; BLOCK]],
    third: Option<&'a [[Pair; BLOCK]]>,
}

impl Blocks<'_> {
    #[inline(always)]
    fn squares(&self, simd: V3, block: usize, origin: [Pair; 2]) -> Squares {
        let mut sums = squares(simd, &self.first[block], origin[0]);
        if let Some(third) = self.third {
            for (sum, square) in sums.iter_mut().zip(squares(simd, &third[block], origin[1])) {
                *sum = simd.avx2._mm256_add_epi32(*sum, square);
            }
        }
        sums
    }
}

/// Makes all squares past the first `count` as large as can be.
#[inline(always)]
fn only_first(V3 { avx, avx2, .. }: V3, mut squares: Squares, count: usize) -> Squares {
    let last = avx._mm256_set1_epi32(count as i32 - 1);
    for (part, square) in (0..).zip(&mut squares) {
        let is_later =
            avx2._mm256_cmpgt_epi32(cast([0, 1, 2, 3, 4, 5, 6, 7].map(|lane| 8 * part + lane)), last);
        *square = avx2._mm256_or_si256(*square, avx2._mm256_srli_epi32::<1>(is_later));
    }
    squares
}

/// A bit for each vector that has a lane below the limit.
#[inline(always)]
fn any_below(V3 { avx2, .. }: V3, vectors: &[__m256i], limit: __m256i) -> u64 {
    let mut bits = 0;
    for &vector in vectors.iter().rev() {
        bits = bits << 1 | u64::from(avx2._mm256_movemask_epi8(avx2._mm256_cmpgt_epi32(limit, vector)) != 0);
    }
    bits
}

/// Those of `candidates` that are within 2r of `city`. They must include the nearest.
#[cold]
pub(super) fn exact_anchors(
    surface: &impl Surface,
    city: u16,
    candidates: impl Iterator<Item = u16> + Clone,
) -> impl Iterator<Item = u16> {
    let away = move |anchor: u16| surface.distance(city, anchor);
    let reach = 2.0 * candidates.clone().map(away).fold(f64::INFINITY, f64::min);
    candidates.filter(move |&anchor| away(anchor) <= reach)
}

#[inline(always)]
fn squares(simd: V3, points: &[Pair; BLOCK], origin: Pair) -> Squares {
    let origin = simd.avx._mm256_set1_epi32(cast(origin));
    let mut squares: Squares = cast(*points);
    for eight in &mut squares {
        *eight = square(simd, origin, *eight);
    }
    squares
}

#[inline(always)]
fn least(V3 { avx2, .. }: V3, squares: Squares) -> __m256i {
    let mut least = squares[0];
    for &square in &squares[1..] {
        least = avx2._mm256_min_epi32(least, square);
    }
    least
}

/// A bit for each square that is below the limit.
#[inline(always)]
fn below(V3 { avx2, .. }: V3, mut squares: Squares, limit: __m256i) -> u64 {
    let mut bits = 0;
    for square in &mut squares {
        *square = avx2._mm256_cmpgt_epi32(limit, *square);
    }
    for &[a, b, c, d] in squares.as_chunks().0.iter().rev() {
        // Packing works within each half of a vector, and the permutation restores the order.
        let bytes = avx2._mm256_packs_epi16(avx2._mm256_packs_epi32(a, b), avx2._mm256_packs_epi32(c, d));
        let bytes = avx2._mm256_permutevar8x32_epi32(bytes, cast([0, 4, 1, 5, 2, 6, 3, 7]));
        bits = bits << 32 | u64::from(avx2._mm256_movemask_epi8(bytes) as u32);
    }
    bits
}
