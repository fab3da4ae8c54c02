/* A small generator that gives the same numbers everywhere, at a steady cost. */
#ifndef XORSHIFT_H
#define XORSHIFT_H

#include <stdint.h>

/* The successor of `state`, which must not be zero. */
static inline uint64_t xorshift(uint64_t state) {
    state ^= state << 13;
    state ^= state >> 7;
    return state ^ state << 17;
}

/* Uses CPU time in proportion to `steps`, and makes no call: only preemption interrupts it. */
static inline void burn(uint64_t steps) {
    uint64_t state = 1;
    while (steps--) {
        state = xorshift(state);
        __asm__ volatile("" : "+r"(state));
    }
}

#endif
