//! Sets of CPUs, as the kernel's affinity masks: a bit for each.

/// The size of a `cpu_set_t`.
pub const MASK_SIZE: usize = 128;

fn has(mask: &[u8], cpu: usize) -> bool {
    mask.get(cpu / 8).is_some_and(|byte| byte >> (cpu % 8) & 1 != 0)
}

/// Leaves `count` CPUs in the mask, if it has room: its own lowest, and then the lowest others.
pub fn resize(mask: &mut [u8], count: usize) {
    let all = || 0..mask.len() * 8;
    let own_first = all().filter(|&cpu| has(mask, cpu)).chain(all().filter(|&cpu| !has(mask, cpu)));
    let mut resized = [0; MASK_SIZE];
    own_first
        .filter(|&cpu| cpu < MASK_SIZE * 8)
        .take(count)
        .for_each(|cpu| resized[cpu / 8] |= 1 << (cpu % 8));
    mask.iter_mut().zip(resized.into_iter().chain(std::iter::repeat(0))).for_each(|(old, new)| *old = new);
}

/// `preferred` if the mask has it, and else the mask's lowest.
pub fn choose(mask: &[u8], preferred: Option<usize>) -> usize {
    preferred.into_iter().chain(0..mask.len() * 8).find(|&cpu| has(mask, cpu)).unwrap_or(0)
}
