// SPDX-License-Identifier: GPL-2.0
/* Making, starting, stopping and freeing an array, and offering it devices. */
#include "base/host.h"
#include "engine.h"
#include "store/ring_index.h"

#define refuse(...) ecr_explain(-EINVAL, why, why_size, __VA_ARGS__)

/* Forgets all work in progress, which is how a halted array starts again. */
static void reset(struct ecr_array *array)
{
	array->serving = false;
	array->draining = false;
	ecr_runtime_reset(array);
	ecr_pool_reset(&array->pool);
	ecr_members_reset(array);
	ecr_membership_reset(array);
	ecr_maps_reset(array);
	ecr_cache_reset(&array->cache);
	ecr_fetches_reset(array);
	ecr_reads_reset(array);
	ecr_epochs_reset(array);
	ecr_writes_reset(array);
	ecr_prepare_reset(array);
	ecr_log_reset(array);
	ecr_home_reset(array);
	ecr_checkpoint_reset(array);
	ecr_trim_reset(array);
	ecr_jobs_reset(array);
}

static int create_parts(struct ecr_array *array)
{
	/* A hung member keeps the batch of map blocks that it was sent. */
	u32 metadata = ecr_log_metadata_blocks(array) +
		       (array->m + 1) * ECR_MAP_BATCH_BLOCKS;

	if (ecr_runtime_create(array) || ecr_pool_create(array, metadata) ||
	    ecr_members_create(array) || ecr_maps_create(array) ||
	    ecr_cache_create(array) || ecr_reads_create(array) ||
	    ecr_epochs_create(array) || ecr_writes_create(array) ||
	    ecr_prepare_create(array) || ecr_log_create(array) ||
	    ecr_jobs_create(array))
		return -ENOMEM;
	ecr_list_init(&array->requests.active);
	ecr_list_init(&array->requests.finished);
	reset(array);
	return 0;
}

static int check_config(const struct ecr_config *config, char *why,
			size_t why_size)
{
	if (!config->nr_devices || config->nr_devices > ECR_MAX_DEVICES)
		return refuse("an array takes from 1 to %u devices",
			      ECR_MAX_DEVICES);
	if (config->nr_workers > ECR_MAX_WORKERS)
		return refuse("an array takes at most %u threads",
			      ECR_MAX_WORKERS);
	if (config->cache_bytes > ECR_MAX_CACHE)
		return refuse(
			"a cache of %llu bytes is larger than the limit of 16G",
			config->cache_bytes);
	return ecr_geometry_check(&config->geometry, why, why_size);
}

static int create_codec(struct ecr_array *array, char *why, size_t why_size)
{
	const struct ecr_geometry *geometry = &array->config.geometry;
	const char *simd = array->config.simd;
	size_t unit;
	int error;

	if (!simd)
		simd = ecr_host_simd_choice();
	error = ecr_codec_create_simd(geometry->code, geometry->k, geometry->m,
				      simd, &array->codec);
	if (error == -EOPNOTSUPP)
		return ecr_explain(error, why, why_size,
				   "this CPU cannot run the SIMD kernel '%s'",
				   simd);
	if (error) {
		ecr_explain(error, why, why_size, "not enough memory");
		ecr_codec_check(geometry->code, geometry->k, geometry->m, why,
				why_size);
		return error;
	}
	unit = ecr_codec_unit(array->codec);
	if (unit != 1 && unit != ECR_BLOCK)
		return refuse(
			"the layout of %s has %zu bytes, and an array needs exactly 4096",
			geometry->code, unit);
	return 0;
}

static void configure(struct ecr_array *array, const struct ecr_config *config)
{
	const struct ecr_geometry *geometry = &config->geometry;

	array->config = *config;
	if (!config->nr_workers)
		array->config.nr_workers = 1;
	if (!config->cache_bytes)
		array->config.cache_bytes = ECR_DEFAULT_CACHE;
	if (!config->timeout_ms)
		array->config.timeout_ms = ECR_DEFAULT_TIMEOUT_MS;
	array->config.timeout_ms =
		ecr_min(array->config.timeout_ms, ECR_MAX_TIMEOUT_MS);

	array->layout.geometry = *geometry;
	array->k = geometry->k;
	array->m = geometry->m;
	array->n = geometry->k + geometry->m;
	array->chunk_rows = geometry->chunk / ECR_BLOCK;
	array->stripe_blocks = array->k * array->chunk_rows;
	array->stripes = geometry->stripes;
	array->crc_seed = ecr_crc_seed(&geometry->uuid);
}

int ecr_array_create(const struct ecr_config *config, struct ecr_array **result,
		     char *why, size_t why_size)
{
	struct ecr_array *array;
	int error = check_config(config, why, why_size);

	if (error)
		return error;
	array = ecr_host_alloc(sizeof(*array));
	if (!array)
		return ecr_explain(-ENOMEM, why, why_size, "not enough memory");
	configure(array, config);
	error = create_codec(array, why, why_size);
	if (!error && create_parts(array))
		error = ecr_explain(
			-ENOMEM, why, why_size,
			"not enough memory for the maps and a cache of %llu bytes",
			(u64)array->pool.nr_blocks * ECR_BLOCK);
	if (error) {
		ecr_array_destroy(array);
		return error;
	}
	*result = array;
	return 0;
}

void ecr_array_destroy(struct ecr_array *array)
{
	struct ecr_member *member;

	if (array->members.all)
		ecr_for_each_member(member, array)
			ecr_ring_index_destroy(member);
	ecr_members_destroy(array);
	ecr_pool_destroy(&array->pool);
	ecr_runtime_destroy(array);
	if (array->codec)
		ecr_codec_destroy(array->codec);
	ecr_host_free(array);
}

void *ecr_array_buffers(struct ecr_array *array, size_t *bytes)
{
	*bytes = ((size_t)array->pool.nr_blocks + 1) * ECR_BLOCK;
	return array->pool.memory;
}

static void take_offer(struct ecr_member *member,
		       const struct ecr_device *offer)
{
	member->attached = true;
	ecr_string_copy(member->name, sizeof(member->name),
			offer->name ? offer->name : "");
	ecr_description_set(&member->description, offer->serial, offer->path);
	member->bytes = offer->bytes;
	member->replaces = offer->replaces ? offer->position : ECR_NONE;
	member->identified = false;
	member->unused = ECR_UNUSED_NONE;
	member->broken = false;
	member->strikes = 0;
	member->bytes_read = 0;
	member->bytes_written = 0;
	member->nr_flushes = 0;
}

int ecr_array_attach(struct ecr_array *array, unsigned int device,
		     const struct ecr_device *offer)
{
	int error = -EBUSY;

	if (device >= array->config.nr_devices)
		return -EINVAL;
	ecr_engine_enter(array);
	if (!array->members.all[device].attached) {
		take_offer(&array->members.all[device], offer);
		error = 0;
	}
	ecr_engine_leave(array);
	return error;
}

static bool in_use(const struct ecr_array *array,
		   const struct ecr_member *member)
{
	if (member->ios_out)
		return true;
	if (array->phase == ECR_PHASE_STOPPED || ecr_halted(array))
		return false;
	return !array->serving || member->leaving || member->probing ||
	       (member->entry && ecr_entry_live(member->entry));
}

int ecr_array_detach(struct ecr_array *array, unsigned int device)
{
	struct ecr_member *member;
	int error = -EBUSY;

	if (device >= array->config.nr_devices)
		return -EINVAL;
	member = &array->members.all[device];
	ecr_engine_enter(array);
	if (!in_use(array, member)) {
		member->attached = false;
		member->identified = false;
		member->present = false;
		member->entry = NULL;
		array->runtime.changed = true;
		error = 0;
	}
	ecr_engine_leave(array);
	return error;
}

int ecr_engine_start(struct ecr_array *array, unsigned int flags,
		     struct ecr_request *request)
{
	struct ecr_member *member;

	if (ecr_halted(array)) {
		if (array->members.ios_out || array->runtime.working ||
		    !ecr_list_empty(&array->requests.active) ||
		    array->lifecycle.starter || array->lifecycle.stopper)
			return -EBUSY;
		/* Those failures were never recorded. */
		ecr_for_each_member(member, array) {
			member->broken = false;
			member->strikes = 0;
		}
		reset(array);
	} else if (array->phase != ECR_PHASE_STOPPED) {
		return -EBUSY;
	}
	if (flags & ECR_START_WRITES_DROPPED)
		array->requests.writes_dropped = true;
	ecr_lifecycle_start(array, flags, request);
	return 0;
}

void ecr_array_start(struct ecr_array *array, unsigned int flags,
		     struct ecr_request *request)
{
	int error;

	ecr_list_init(&request->engine.link);
	ecr_engine_enter(array);
	error = ecr_engine_start(array, flags, request);
	if (error)
		ecr_request_finish(array, request, error);
	ecr_engine_leave(array);
}

void ecr_array_stop(struct ecr_array *array, struct ecr_request *request)
{
	ecr_list_init(&request->engine.link);
	ecr_engine_enter(array);
	ecr_lifecycle_stop(array, request);
	ecr_engine_leave(array);
}
