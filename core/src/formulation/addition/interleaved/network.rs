//! Batcher's bitonic network, which sorts eight columns of keys at once and without branches.

use std::arch::x86_64::__m256i;
use std::array::from_fn;

use pulp::x86::V3;

/// Sorts each column in ascending order. The number of rows is a power of two, at least 8, and those
/// from `used` on hold the largest key. No comparison moves these, so most are left out.
#[inline(always)]
pub(super) fn sort_columns(simd: V3, rows: &mut [__m256i], used: usize) {
    for block in rows[..used.next_multiple_of(8)].as_chunks_mut::<8>().0 {
        *block = sort_eight(simd, *block);
    }
    let mut size = 16;
    while size <= rows.len() {
        for (index, block) in rows.chunks_exact_mut(size).enumerate() {
            let used = used.saturating_sub(index * size).min(size);
            if used > size / 2 {
                merge(simd, block, used);
            }
        }
        size *= 2;
    }
}

#[inline(always)]
fn compare<const N: usize>(simd: V3, rows: &mut [__m256i; N], low: usize, high: usize) {
    let (a, b) = (rows[low], rows[high]);
    rows[low] = simd.avx2._mm256_min_epu32(a, b);
    rows[high] = simd.avx2._mm256_max_epu32(a, b);
}

/// Compares each row with the one `distance` below it, within runs of twice that many rows.
#[inline(always)]
fn compare_at<const N: usize>(simd: V3, rows: &mut [__m256i; N], distance: usize) {
    for low in 0..N {
        if low & distance == 0 && low + distance < N {
            compare(simd, rows, low, low + distance);
        }
    }
}

/// Compares each row with its mirror image, within runs of `size` rows.
#[inline(always)]
fn compare_mirrored(simd: V3, rows: &mut [__m256i; 8], size: usize) {
    for low in 0..8 {
        if low & (size / 2) == 0 {
            compare(simd, rows, low, low ^ (size - 1));
        }
    }
}

#[inline(always)]
fn sort_eight(simd: V3, mut rows: [__m256i; 8]) -> [__m256i; 8] {
    compare_at(simd, &mut rows, 1);
    compare_mirrored(simd, &mut rows, 4);
    compare_at(simd, &mut rows, 1);
    compare_mirrored(simd, &mut rows, 8);
    compare_at(simd, &mut rows, 2);
    compare_at(simd, &mut rows, 1);
    rows
}

#[inline(always)]
fn split<const N: usize>(mut rows: &mut [__m256i]) -> [&mut [__m256i]; N] {
    let length = rows.len() / N;
    from_fn(
        #[inline(always)]
        |_| {
            let part;
            (part, rows) = std::mem::take(&mut rows).split_at_mut(length);
            part
        },
    )
}

/// Merges two sorted halves. Each pass over memory does up to three levels of the network.
#[inline(always)]
fn merge(simd: V3, block: &mut [__m256i], used: usize) {
    let mut size = block.len() / 8;
    let parts = split::<8>(block).map(|part| &mut part[..size]);
    for down in 0..size {
        let place = |part: usize| if part < 4 { down } else { size - 1 - down };
        let mut rows: [__m256i; 8] = from_fn(|part| parts[part][place(part)]);
        compare_mirrored(simd, &mut rows, 8);
        compare_at(simd, &mut rows, 2);
        compare_at(simd, &mut rows, 1);
        for part in 0..8 {
            parts[part][place(part)] = rows[part];
        }
    }
    while size > 8 {
        block[..used.next_multiple_of(size)].chunks_exact_mut(size).for_each(
            #[inline(always)]
            |run| separate::<8>(simd, run),
        );
        size /= 8;
    }
    let block = &mut block[..used.next_multiple_of(size)];
    match size {
        8 => separate_runs::<8>(simd, block),
        4 => separate_runs::<4>(simd, block),
        _ => separate_runs::<2>(simd, block),
    }
}

#[inline(always)]
fn separate_runs<const N: usize>(simd: V3, rows: &mut [__m256i]) {
    for run in rows.as_chunks_mut::<N>().0 {
        separate::<N>(simd, run);
    }
}

/// Turns a bitonic run into `N` bitonic runs, each of them no greater than the next.
#[inline(always)]
fn separate<const N: usize>(simd: V3, run: &mut [__m256i]) {
    let size = run.len() / N;
    let parts = split::<N>(run);
    #[allow(clippy::needless_range_loop, reason = "it indexes each part, not `parts`")]
    for place in 0..size {
        let mut rows: [__m256i; N] = from_fn(|part| parts[part][place]);
        compare_at(simd, &mut rows, 4);
        compare_at(simd, &mut rows, 2);
        compare_at(simd, &mut rows, 1);
        for part in 0..N {
            parts[part][place] = rows[part];
        }
    }
}
