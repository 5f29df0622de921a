/* SPDX-License-Identifier: GPL-2.0 */
/* What differs between the kernels that the module builds against. */
#ifndef ECR_KMOD_COMPAT_H
#define ECR_KMOD_COMPAT_H

#include <linux/blkdev.h>

#ifndef BLK_OPEN_WRITE /* before Linux 6.5 */
#define BLK_OPEN_WRITE FMODE_WRITE
#endif

#endif
