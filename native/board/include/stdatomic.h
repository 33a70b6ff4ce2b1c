// QuickJS's Atomics, for a program of one thread. The compiler's 64-bit atomics would bring in a
// start-up check that refuses every kernel before 3.1.
#ifndef MMCSD_BOARD_STDATOMIC_H
#define MMCSD_BOARD_STDATOMIC_H

#define _Atomic(type) type

#define MMCSD_UPDATE(place, assign, value) \
  ({                                       \
    __typeof__(place) at = (place);        \
    __typeof__(*at) old = *at;             \
    *at assign(value);                     \
    old;                                   \
  })

#define atomic_load(place) (*(place))
#define atomic_store(place, value) (*(place) = (value))
#define atomic_exchange(place, value) MMCSD_UPDATE(place, =, value)
#define atomic_fetch_add(place, value) MMCSD_UPDATE(place, +=, value)
#define atomic_fetch_sub(place, value) MMCSD_UPDATE(place, -=, value)
#define atomic_fetch_and(place, value) MMCSD_UPDATE(place, &=, value)
#define atomic_fetch_or(place, value) MMCSD_UPDATE(place, |=, value)
#define atomic_fetch_xor(place, value) MMCSD_UPDATE(place, ^=, value)
#define atomic_compare_exchange_strong(place, expected, value) \
  (*(place) == *(expected) ? (*(place) = (value), 1) : (*(expected) = *(place), 0))

#endif
