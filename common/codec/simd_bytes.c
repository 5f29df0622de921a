// SPDX-License-Identifier: GPL-2.0
/* For the last bytes of a packet whose width is not a multiple of a word. */
#define VEC u8
#define RING_LOOPS ecr_ring_bytes
#define RING_NARROWER NULL
#define RING_FUSED 0

#include "codec/vector.h"
#include "codec/ring_loops.h"
