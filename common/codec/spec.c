// SPDX-License-Identifier: GPL-2.0
/* Names come from users and from superblocks, so nothing here trusts one. */
#include "codec/spec.h"
#include "codec/ring_mds.h"

const struct ecr_code_info ecr_codes[ECR_CODE_COUNT] = {
	[ECR_CODE_RAID] = { "raid", 257, "RAID-5/6 P and Q, then Cauchy rows" },
	[ECR_CODE_VANDERMONDE] = { "vandermonde", 255,
				   "two Vandermonde matrices (Lacan-Fimes)" },
	[ECR_CODE_ZFEC] = { "zfec", 256, "the bytes of zfec (Rizzo)" },
	[ECR_CODE_CAUCHY] = { "cauchy", 256,
			      "the bytes of ISA-L's Cauchy matrix" },
	[ECR_CODE_HANKEL] = { "hankel", 255,
			      "Hankel matrix (Mattoussi-Roca-Sayadi)" },
	[ECR_CODE_QUASI_HANKEL] = { "quasi-hankel", 257,
				    "Hankel matrix bordered with ones" },
	[ECR_CODE_BBV] = { "bbv", 257, "XOR and rotation (Blaum-Bruck-Vardy)" },
	[ECR_CODE_BASIC] = { "basic", 257,
			     "XOR and rotation (Hou-Shum-Chen-Li)" },
	[ECR_CODE_NAIVE] = { "naive", 256,
			     "one Vandermonde matrix; not MDS, analysis only" },
};

/* 46 * 64 + 36 * 32 = 4096 */
static const struct ecr_segment default_layout[] = { { 47, 64 }, { 37, 32 } };

const char *ecr_code_name(unsigned int index)
{
	return index < ECR_CODE_NAIVE ? ecr_codes[index].name : NULL;
}

int ecr_refuse(struct ecr_why why, const char *format, ...)
{
	va_list arguments;

	if (!why.text || !why.size)
		return -EINVAL;
	va_start(arguments, format);
	vsnprintf(why.text, why.size, format, arguments);
	va_end(arguments);
	return -EINVAL;
}

bool ecr_is_odd_prime(unsigned int n)
{
	for (unsigned int d = 2; d <= n / d; d++)
		if (n % d == 0)
			return false;
	return n > 2;
}

static bool is_blank(char c)
{
	return c == ' ' || c == '\t' || c == '\r' || c == '\n';
}

/* Lower case, no blanks, and nothing that is unsafe to print. */
static bool tidy_name(char tidy[ECR_CODE_NAME_MAX], const char *name)
{
	size_t len = 0;

	for (size_t i = 0; name[i]; i++) {
		char c = name[i];

		if (i == ECR_CODE_NAME_MAX - 1)
			return false;
		/* Dropping a blank must not join two numbers into one. */
		if (is_blank(c) &&
		    !(len && tidy[len - 1] >= '0' && tidy[len - 1] <= '9' &&
		      name[i + 1] >= '0' && name[i + 1] <= '9'))
			continue;
		if (c >= 'A' && c <= 'Z')
			c += 'a' - 'A';
		else if (c == '_')
			c = '-';
		else if (c < ' ' || c > '~')
			c = '?';
		tidy[len++] = c;
	}
	tidy[len] = '\0';
	return true;
}

/* 0 if there is no number; one too large comes back as just too large. */
static unsigned int take_number(const char **text)
{
	unsigned int value = 0;

	for (; **text >= '0' && **text <= '9'; (*text)++)
		value = ecr_min(value * 10 + (**text - '0'),
				ECR_MAX_LAYOUT_BYTES + 1);
	return value;
}

static int parse_layout(struct ecr_spec *spec, const char *text,
			struct ecr_why why)
{
	do {
		struct ecr_segment segment = { .prime = take_number(&text) };

		if (*text == 'x') {
			text++;
			segment.width = take_number(&text);
		}
		if (!segment.width || (*text && *text != ','))
			return ecr_refuse(
				why,
				"a layout is PRIMExBYTES[,PRIMExBYTES...], as in basic:17x256");
		if (segment.prime > ECR_MAX_PRIME ||
		    !ecr_is_odd_prime(segment.prime))
			return ecr_refuse(
				why,
				"each segment of a layout needs an odd prime up to %u, as in basic:17x256",
				ECR_MAX_PRIME);
		if (spec->segment_count == ECR_RING_MAX_SEGMENTS)
			return ecr_refuse(why,
					  "a layout has at most %u segments",
					  ECR_RING_MAX_SEGMENTS);
		spec->segments[spec->segment_count++] = segment;
		if (ecr_spec_unit(spec) > ECR_MAX_LAYOUT_BYTES)
			return ecr_refuse(
				why,
				"a layout has at most %u bytes; use narrower packets",
				ECR_MAX_LAYOUT_BYTES);
	} while (*text++);
	return 0;
}

static int use_default_layout(struct ecr_spec *spec, struct ecr_why why)
{
	if (spec->k > ECR_RING_MAX_DATA || spec->m > ECR_RING_MAX_PARITY)
		return ecr_refuse(
			why,
			"%s takes at most %u data and %u parity shards, not %u+%u; name another layout or use raid",
			ecr_codes[spec->code].name, ECR_RING_MAX_DATA,
			ECR_RING_MAX_PARITY, spec->k, spec->m);
	spec->segment_count = ARRAY_SIZE(default_layout);
	memcpy(spec->segments, default_layout, sizeof(default_layout));
	return 0;
}

static int check_geometry(const struct ecr_spec *spec, struct ecr_why why)
{
	const struct ecr_code_info *info = &ecr_codes[spec->code];
	unsigned int k = spec->k, m = spec->m;

	if (!k || !m)
		return ecr_refuse(
			why,
			"a code needs at least 1 data and 1 parity shard, not %u+%u",
			k, m);
	if (k > ECR_MAX_DATA || m > info->max_shards - k)
		return ecr_refuse(
			why,
			"%s takes at most %u shards, up to %u of them data, not %u+%u",
			info->name, info->max_shards,
			(unsigned int)ecr_min(ECR_MAX_DATA,
					      info->max_shards - 1),
			k, m);
	for (unsigned int s = 0; s < spec->segment_count; s++)
		if (ecr_max(k, m) > spec->segments[s].prime)
			return ecr_refuse(
				why,
				"the prime %u is too small for %u+%u; 'ecraid codec least-prime' finds one that works",
				spec->segments[s].prime, k, m);
	return 0;
}

int ecr_spec_parse(struct ecr_spec *spec, const char *name, unsigned int k,
		   unsigned int m, struct ecr_why why)
{
	char tidy[ECR_CODE_NAME_MAX];
	char *layout;
	int err = 0;

	*spec = (struct ecr_spec){ .k = k, .m = m };
	if (!name || !tidy_name(tidy, name))
		return ecr_refuse(
			why,
			"a code's name has 1 to %u characters; see 'ecraid codec list'",
			ECR_CODE_NAME_MAX - 1);
	layout = strchr(tidy, ':');
	if (layout)
		*layout++ = '\0';
	while (spec->code < ECR_CODE_COUNT &&
	       strcmp(tidy, ecr_codes[spec->code].name) != 0)
		spec->code++;
	if (spec->code == ECR_CODE_COUNT)
		return ecr_refuse(
			why,
			"unknown code '%.32s'; choose raid, vandermonde, zfec, cauchy, hankel, quasi-hankel, bbv or basic",
			tidy);

	if (spec->code == ECR_CODE_BBV || spec->code == ECR_CODE_BASIC)
		err = layout ? parse_layout(spec, layout, why) :
			       use_default_layout(spec, why);
	else if (layout)
		err = ecr_refuse(why,
				 "%s has no layout; only bbv and basic take one",
				 tidy);
	return err ? err : check_geometry(spec, why);
}

int ecr_spec_require_mds(const struct ecr_spec *spec, struct ecr_why why)
{
	/* The other codes over GF(2^8) are scaled Cauchy matrices. */
	if (spec->code == ECR_CODE_NAIVE)
		return ecr_refuse(
			why,
			"naive is not MDS (at 6+5 or 22+4 some losses are unrecoverable) and is only for analysis; use raid");

	for (unsigned int s = 0; s < spec->segment_count; s++) {
		unsigned int prime = spec->segments[s].prime;
		int found = ecr_ring_mds_quick(prime, spec->k, spec->m);

		if (found == ECR_NOT_MDS)
			return ecr_refuse(
				why,
				"with the prime %u, %u+%u is not MDS: some losses are unrecoverable; 'ecraid codec least-prime' finds one that works",
				prime, spec->k, spec->m);
		if (found == ECR_MDS_UNKNOWN)
			return ecr_refuse(
				why,
				"with the prime %u, %u+%u is not known to be MDS and has too many minors to check; use the default layout or raid",
				prime, spec->k, spec->m);
		if (found < 0) {
			ecr_refuse(why, "out of memory");
			return found;
		}
	}
	return 0;
}

void ecr_spec_name(const struct ecr_spec *spec, char name[ECR_CODE_NAME_MAX])
{
	int len = snprintf(name, ECR_CODE_NAME_MAX, "%s",
			   ecr_codes[spec->code].name);

	/* At most 5 + 8 * 11 characters, by the limits on a layout. */
	for (unsigned int s = 0; s < spec->segment_count; s++)
		len += snprintf(name + len, ECR_CODE_NAME_MAX - len, "%c%ux%u",
				s ? ',' : ':', spec->segments[s].prime,
				spec->segments[s].width);
}

size_t ecr_spec_unit(const struct ecr_spec *spec)
{
	size_t bytes = 0;

	for (unsigned int s = 0; s < spec->segment_count; s++)
		bytes += (size_t)(spec->segments[s].prime - 1) *
			 spec->segments[s].width;
	return bytes ? bytes : 1;
}
