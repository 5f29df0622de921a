// SPDX-License-Identifier: GPL-2.0
/*
 * crc32c. The CPU's instruction works on general registers, so it needs no
 * ecr_host_simd_begin() and may be used in any context.
 */
#include "base/crc32c.h"
#include "base/host.h"

/* [n][value]: what nibble n of an 8-byte word adds to the crc. */
static const u32 nibble_effect[16][16] = {
	{ 0x00000000, 0x493c7d27, 0x9278fa4e, 0xdb448769, 0x211d826d,
	  0x6821ff4a, 0xb3657823, 0xfa590504, 0x423b04da, 0x0b0779fd,
	  0xd043fe94, 0x997f83b3, 0x632686b7, 0x2a1afb90, 0xf15e7cf9,
	  0xb86201de },
	{ 0x00000000, 0x847609b4, 0x0d006599, 0x89766c2d, 0x1a00cb32,
	  0x9e76c286, 0x1700aeab, 0x9376a71f, 0x34019664, 0xb0779fd0,
	  0x3901f3fd, 0xbd77fa49, 0x2e015d56, 0xaa7754e2, 0x230138cf,
	  0xa777317b },
	{ 0x00000000, 0x68032cc8, 0xd0065990, 0xb8057558, 0xa5e0c5d1,
	  0xcde3e919, 0x75e69c41, 0x1de5b089, 0x4e2dfd53, 0x262ed19b,
	  0x9e2ba4c3, 0xf628880b, 0xebcd3882, 0x83ce144a, 0x3bcb6112,
	  0x53c84dda },
	{ 0x00000000, 0x9c5bfaa6, 0x3d5b83bd, 0xa100791b, 0x7ab7077a,
	  0xe6ecfddc, 0x47ec84c7, 0xdbb77e61, 0xf56e0ef4, 0x6935f452,
	  0xc8358d49, 0x546e77ef, 0x8fd9098e, 0x1382f328, 0xb2828a33,
	  0x2ed97095 },
	{ 0x00000000, 0xef306b19, 0xdb8ca0c3, 0x34bccbda, 0xb2f53777,
	  0x5dc55c6e, 0x697997b4, 0x8649fcad, 0x6006181f, 0x8f367306,
	  0xbb8ab8dc, 0x54bad3c5, 0xd2f32f68, 0x3dc34471, 0x097f8fab,
	  0xe64fe4b2 },
	{ 0x00000000, 0xc00c303e, 0x85f4168d, 0x45f826b3, 0x0e045beb,
	  0xce086bd5, 0x8bf04d66, 0x4bfc7d58, 0x1c08b7d6, 0xdc0487e8,
	  0x99fca15b, 0x59f09165, 0x120cec3d, 0xd200dc03, 0x97f8fab0,
	  0x57f4ca8e },
	{ 0x00000000, 0x38116fac, 0x7022df58, 0x4833b0f4, 0xe045beb0,
	  0xd854d11c, 0x906761e8, 0xa8760e44, 0xc5670b91, 0xfd76643d,
	  0xb545d4c9, 0x8d54bb65, 0x2522b521, 0x1d33da8d, 0x55006a79,
	  0x6d1105d5 },
	{ 0x00000000, 0x8f2261d3, 0x1ba8b557, 0x948ad484, 0x37516aae,
	  0xb8730b7d, 0x2cf9dff9, 0xa3dbbe2a, 0x6ea2d55c, 0xe180b48f,
	  0x750a600b, 0xfa2801d8, 0x59f3bff2, 0xd6d1de21, 0x425b0aa5,
	  0xcd796b76 },
	{ 0x00000000, 0xdd45aab8, 0xbf672381, 0x62228939, 0x7b2231f3,
	  0xa6679b4b, 0xc4451272, 0x1900b8ca, 0xf64463e6, 0x2b01c95e,
	  0x49234067, 0x9466eadf, 0x8d665215, 0x5023f8ad, 0x32017194,
	  0xef44db2c },
	{ 0x00000000, 0xe964b13d, 0xd725148b, 0x3e41a5b6, 0xaba65fe7,
	  0x42c2eeda, 0x7c834b6c, 0x95e7fa51, 0x52a0c93f, 0xbbc47802,
	  0x8585ddb4, 0x6ce16c89, 0xf90696d8, 0x106227e5, 0x2e238253,
	  0xc747336e },
	{ 0x00000000, 0xa541927e, 0x4f6f520d, 0xea2ec073, 0x9edea41a,
	  0x3b9f3664, 0xd1b1f617, 0x74f06469, 0x38513ec5, 0x9d10acbb,
	  0x773e6cc8, 0xd27ffeb6, 0xa68f9adf, 0x03ce08a1, 0xe9e0c8d2,
	  0x4ca15aac },
	{ 0x00000000, 0x70a27d8a, 0xe144fb14, 0x91e6869e, 0xc76580d9,
	  0xb7c7fd53, 0x26217bcd, 0x56830647, 0x8b277743, 0xfb850ac9,
	  0x6a638c57, 0x1ac1f1dd, 0x4c42f79a, 0x3ce08a10, 0xad060c8e,
	  0xdda47104 },
	{ 0x00000000, 0x13a29877, 0x274530ee, 0x34e7a899, 0x4e8a61dc,
	  0x5d28f9ab, 0x69cf5132, 0x7a6dc945, 0x9d14c3b8, 0x8eb65bcf,
	  0xba51f356, 0xa9f36b21, 0xd39ea264, 0xc03c3a13, 0xf4db928a,
	  0xe7790afd },
	{ 0x00000000, 0x3fc5f181, 0x7f8be302, 0x404e1283, 0xff17c604,
	  0xc0d23785, 0x809c2506, 0xbf59d487, 0xfbc3faf9, 0xc4060b78,
	  0x844819fb, 0xbb8de87a, 0x04d43cfd, 0x3b11cd7c, 0x7b5fdfff,
	  0x449a2e7e },
	{ 0x00000000, 0xf26b8303, 0xe13b70f7, 0x1350f3f4, 0xc79a971f,
	  0x35f1141c, 0x26a1e7e8, 0xd4ca64eb, 0x8ad958cf, 0x78b2dbcc,
	  0x6be22838, 0x9989ab3b, 0x4d43cfd0, 0xbf284cd3, 0xac78bf27,
	  0x5e133c24 },
	{ 0x00000000, 0x105ec76f, 0x20bd8ede, 0x30e349b1, 0x417b1dbc,
	  0x5125dad3, 0x61c69362, 0x7198540d, 0x82f63b78, 0x92a8fc17,
	  0xa24bb5a6, 0xb21572c9, 0xc38d26c4, 0xd3d3e1ab, 0xe330a81a,
	  0xf36e6f75 },
};

u32 ecr_crc32c_portable(u32 crc, const void *data, size_t len)
{
	const u8 *at = data;

	crc = ~crc;
	for (; len >= 8; len -= 8, at += 8) {
		u64 before = crc;

		crc = 0;
#pragma GCC unroll 8
		for (size_t n = 0; n < 8; n++) {
			u8 byte = at[n] ^ before >> 8 * n;

			crc ^= nibble_effect[2 * n][byte & 15] ^
			       nibble_effect[2 * n + 1][byte >> 4];
		}
	}
	for (; len; len--, at++) {
		u8 byte = *at ^ crc;

		crc = crc >> 8 ^ nibble_effect[14][byte & 15] ^
		      nibble_effect[15][byte >> 4];
	}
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
