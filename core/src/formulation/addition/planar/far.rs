//! The anchors of a city whose list does not reach to 2r, by a scan of the subtour. These are mostly
//! among the first few percent of cities inserted, and 16-bit coordinates make the scan short.

use std::arch::x86_64::__m256i;

use pulp::cast;
use pulp::x86::V3;

use super::packed::PackedInstance;
use super::row::Row;
use crate::numeric::simd::SetBits;

/// The scan takes this many cities at a time.
const BLOCK: usize = 64;
type Squares = [__m256i; BLOCK / 8];

/// One tour's.
#[derive(Default)]
pub(super) struct FarScan {
    /// The coarse points of its first cities, in the order of their insertion.
    points: Vec<[[i16; 2]; BLOCK]>,
    /// Each lane's least square in each block.
    least: Vec<__m256i>,
}

impl FarScan {
    pub(super) fn begin_tour(&mut self) {
        self.points.clear();
    }

    /// Writes the anchors of the city of `rank` to `found`, and returns how many there are. `labels`
    /// has the label of each rank.
    #[inline(always)]
    pub(super) fn scan(
        &mut self,
        simd: V3,
        packed: &PackedInstance,
        labels: &[Row],
        tour: usize,
        rank: usize,
        found: &mut [u16],
    ) -> usize {
        let label = |rank: usize| labels[rank].0[tour];
        let V3 { avx, avx2, .. } = simd;
        let points = packed.coarse_points.all();
        let last = (rank - 1) / BLOCK;
        for block in self.points.len()..=last {
            self.points.push([[0; 2]; BLOCK]);
            for (point, row) in self.points[block].iter_mut().zip(&labels[block * BLOCK..]) {
                *point = points[usize::from(row.0[tour])];
            }
            self.least.resize(self.least.len().max(block), avx._mm256_setzero_si256());
        }
        let origin = avx._mm256_set1_epi32(cast(points[usize::from(label(rank))]));
        let mut newest = squares(simd, &self.points[last], origin);
        let inserted = avx._mm256_set1_epi32((rank - 1 - last * BLOCK) as i32);
        for (part, square) in (0..).zip(&mut newest) {
            let is_later =
                avx2._mm256_cmpgt_epi32(cast([0, 1, 2, 3, 4, 5, 6, 7].map(|lane| 8 * part + lane)), inserted);
            *square = avx2._mm256_or_si256(*square, avx2._mm256_srli_epi32::<1>(is_later));
        }
        let mut overall = least(simd, newest);
        for (own, points) in self.least[..last].iter_mut().zip(&self.points) {
            *own = least(simd, squares(simd, points, origin));
            overall = avx2._mm256_min_epi32(overall, *own);
        }
        let nearest = (cast::<_, [i32; 8]>(overall).into_iter().fold(i32::MAX, i32::min) as f32).sqrt();
        // r and each distance are off by at most the error. So a city is an anchor if it is nearer
        // than `inner`, and is none if it is farther than `outer`.
        let slack = 3.0 * packed.coarse_error;
        let (inner, outer) = ((2.0 * nearest - slack).max(0.0), 2.0 * nearest + slack);
        let inner = avx._mm256_set1_epi32((inner * inner) as i32);
        let outer = avx._mm256_set1_epi32(((outer * outer) as i32).saturating_add(1));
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
            let mut near = 0;
            for &least in least.iter().rev() {
                near = near << 1
                    | u64::from(avx2._mm256_movemask_epi8(avx2._mm256_cmpgt_epi32(outer, least)) != 0);
            }
            for block in SetBits(near).map(|block| 64 * word + block) {
                let squares = squares(simd, &self.points[block], origin);
                collect(block, below(simd, squares, outer), below(simd, squares, inner));
            }
        }
        if is_unsure {
            let exact: Vec<_> = exact_anchors(packed, label(rank), found[..count].iter().copied()).collect();
            count = exact.len();
            found[..count].copy_from_slice(&exact);
        }
        count
    }
}

/// Those of `candidates` that are within 2r of `city`. They must include the nearest.
#[cold]
pub(super) fn exact_anchors(
    packed: &PackedInstance,
    city: u16,
    candidates: impl Iterator<Item = u16> + Clone,
) -> impl Iterator<Item = u16> {
    let away = move |anchor: u16| packed.distance(city, anchor);
    let reach = 2.0 * candidates.clone().map(away).fold(f64::INFINITY, f64::min);
    candidates.filter(move |&anchor| away(anchor) <= reach)
}

#[inline(always)]
fn squares(V3 { avx2, .. }: V3, points: &[[i16; 2]; BLOCK], origin: __m256i) -> Squares {
    let mut squares: Squares = cast(*points);
    for square in &mut squares {
        let difference = avx2._mm256_sub_epi16(*square, origin);
        *square = avx2._mm256_madd_epi16(difference, difference);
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
