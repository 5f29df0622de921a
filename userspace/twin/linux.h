/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's own interfaces: block ioctls and io_uring. */
#ifndef ECR_TWIN_LINUX_H
#define ECR_TWIN_LINUX_H

#include <sys/uio.h>

enum {
	ECR_WRITE_DURABLY = RWF_DSYNC,
};

/* The kernel's header spells these differently, to which sparse objects. */
#undef RWF_HIPRI
#undef RWF_DSYNC
#undef RWF_SYNC
#undef RWF_NOWAIT
#undef RWF_APPEND

#include <liburing.h>
#include <linux/fs.h>

#endif
