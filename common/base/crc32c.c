// SPDX-License-Identifier: GPL-2.0
/*
 * crc32c. The CPU's instruction works on general registers, so it needs no
 * ecr_host_simd_begin() and may be used in any context.
 */
#include "base/crc32c.h"
#include "base/host.h"

/* A crc is linear: each table is every sum of the entries for single bits. */
#define SPAN1(s, a) (s), (s) ^ (a)
#define SPAN2(s, a, b) SPAN1(s, a), SPAN1((s) ^ (b), a)
#define SPAN3(s, a, b, c) SPAN2(s, a, b), SPAN2((s) ^ (c), a, b)
#define SPAN4(s, a, b, c, d) SPAN3(s, a, b, c), SPAN3((s) ^ (d), a, b, c)
#define SPAN5(s, a, b, c, d, e) \
	SPAN4(s, a, b, c, d), SPAN4((s) ^ (e), a, b, c, d)
#define SPAN6(s, a, b, c, d, e, f) \
	SPAN5(s, a, b, c, d, e), SPAN5((s) ^ (f), a, b, c, d, e)
#define SPAN7(s, a, b, c, d, e, f, g) \
	SPAN6(s, a, b, c, d, e, f), SPAN6((s) ^ (g), a, b, c, d, e, f)
#define SPAN8(s, a, b, c, d, e, f, g, h) \
	SPAN7(s, a, b, c, d, e, f, g), SPAN7((s) ^ (h), a, b, c, d, e, f, g)

/* [n][byte]: what @byte adds to the crc when n more bytes follow it. */
static const u32 byte_effect[8][256] = {
	{ SPAN8(0, 0xf26b8303, 0xe13b70f7, 0xc79a971f, 0x8ad958cf, 0x105ec76f,
		0x20bd8ede, 0x417b1dbc, 0x82f63b78) },
	{ SPAN8(0, 0x13a29877, 0x274530ee, 0x4e8a61dc, 0x9d14c3b8, 0x3fc5f181,
		0x7f8be302, 0xff17c604, 0xfbc3faf9) },
	{ SPAN8(0, 0xa541927e, 0x4f6f520d, 0x9edea41a, 0x38513ec5, 0x70a27d8a,
		0xe144fb14, 0xc76580d9, 0x8b277743) },
	{ SPAN8(0, 0xdd45aab8, 0xbf672381, 0x7b2231f3, 0xf64463e6, 0xe964b13d,
		0xd725148b, 0xaba65fe7, 0x52a0c93f) },
	{ SPAN8(0, 0x38116fac, 0x7022df58, 0xe045beb0, 0xc5670b91, 0x8f2261d3,
		0x1ba8b557, 0x37516aae, 0x6ea2d55c) },
	{ SPAN8(0, 0xef306b19, 0xdb8ca0c3, 0xb2f53777, 0x6006181f, 0xc00c303e,
		0x85f4168d, 0x0e045beb, 0x1c08b7d6) },
	{ SPAN8(0, 0x68032cc8, 0xd0065990, 0xa5e0c5d1, 0x4e2dfd53, 0x9c5bfaa6,
		0x3d5b83bd, 0x7ab7077a, 0xf56e0ef4) },
	{ SPAN8(0, 0x493c7d27, 0x9278fa4e, 0x211d826d, 0x423b04da, 0x847609b4,
		0x0d006599, 0x1a00cb32, 0x34019664) },
};

u32 ecr_crc32c_portable(u32 crc, const void *data, size_t len)
{
	const u8 *at = data;

	crc = ~crc;
	for (; len >= 8; len -= 8, at += 8)
		crc = byte_effect[7][at[0] ^ (u8)crc] ^
		      byte_effect[6][at[1] ^ (u8)(crc >> 8)] ^
		      byte_effect[5][at[2] ^ (u8)(crc >> 16)] ^
		      byte_effect[4][at[3] ^ (crc >> 24)] ^
		      byte_effect[3][at[4]] ^ byte_effect[2][at[5]] ^
		      byte_effect[1][at[6]] ^ byte_effect[0][at[7]];
	for (; len; len--, at++)
		crc = byte_effect[0][*at ^ (u8)crc] ^ (crc >> 8);
	return ~crc;
}

#if defined(__x86_64__)

#define CRC_FEATURE ECR_CPU_SSE42

static __always_inline u64 add_word(u64 crc, u64 word)
{
	asm("crc32q %1, %0" : "+r"(crc) : "r"(word));
	return crc;
}

static __always_inline u32 add_byte(u32 crc, u8 byte)
{
	asm("crc32b %1, %0" : "+r"(crc) : "r"(byte));
	return crc;
}

#elif defined(__AARCH64EL__)

#define CRC_FEATURE ECR_CPU_ARM_CRC

static __always_inline u64 add_word(u64 crc, u64 word)
{
	asm(".arch_extension crc; crc32cx %w0, %w0, %1"
	    : "+r"(crc)
	    : "r"(word));
	return crc;
}

static __always_inline u32 add_byte(u32 crc, u8 byte)
{
	asm(".arch_extension crc; crc32cb %w0, %w0, %w1"
	    : "+r"(crc)
	    : "r"(byte));
	return crc;
}

#endif

#ifdef CRC_FEATURE

/*
 * The instruction takes three cycles and can start one in each, so a block
 * is cut into three lanes. To move a crc past n bytes, multiply it by
 * x^(8n - 33) and let the instruction reduce the product.
 */
#define LANE_BYTES 1360UL
#define PAST_ONE_LANE 0x3f70cc6f
#define PAST_TWO_LANES 0x5aa1f3cf

static __always_inline u64 word_at(const u8 *at)
{
	u64 word;

	__builtin_memcpy(&word, at, sizeof(word));
	return word;
}

/* Taking every fourth bit leaves room for the carries, which are dropped. */
static __always_inline u64 carryless_product(u32 a, u32 b)
{
	const u64 comb = 0x1111111111111111ULL;
	u64 product = 0;

#pragma GCC unroll 4
	for (int i = 0; i < 4; i++) {
		u64 sum = 0;

#pragma GCC unroll 4
		for (int j = 0; j < 4; j++)
			sum ^= (a & comb << j) * (b & comb << ((i - j) & 3));
		product |= sum & comb << i;
	}
	return product;
}

static u32 add_three_lanes(u32 crc, const u8 *at)
{
	u64 first = crc, second = 0, third = 0;

#pragma GCC unroll 2
	for (size_t i = 0; i < LANE_BYTES; i += 8) {
		first = add_word(first, word_at(at + i));
		second = add_word(second, word_at(at + LANE_BYTES + i));
		third = add_word(third, word_at(at + 2 * LANE_BYTES + i));
	}
	return third ^
	       add_word(0, carryless_product(first, PAST_TWO_LANES) ^
				   carryless_product(second, PAST_ONE_LANE));
}

static bool cpu_has_crc(void)
{
	enum {
		UNKNOWN,
		ABSENT,
		PRESENT
	};
	static int cached;
	int state = __atomic_load_n(&cached, __ATOMIC_RELAXED);

	if (state == UNKNOWN) {
		state = ecr_host_cpu_features() & CRC_FEATURE ? PRESENT :
								ABSENT;
		__atomic_store_n(&cached, state, __ATOMIC_RELAXED);
	}
	return state == PRESENT;
}

u32 ecr_crc32c(u32 crc, const void *data, size_t len)
{
	const u8 *at = data;

	if (!cpu_has_crc())
		return ecr_crc32c_portable(crc, data, len);
	crc = ~crc;
	for (; len >= 3 * LANE_BYTES; len -= 3 * LANE_BYTES) {
		crc = add_three_lanes(crc, at);
		at += 3 * LANE_BYTES;
	}
	for (; len >= 8; len -= 8, at += 8)
		crc = add_word(crc, word_at(at));
	for (; len; len--, at++)
		crc = add_byte(crc, *at);
	return ~crc;
}

#else

u32 ecr_crc32c(u32 crc, const void *data, size_t len)
{
	return ecr_crc32c_portable(crc, data, len);
}

#endif
