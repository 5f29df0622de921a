# SPDX-License-Identifier: GPL-2.0
# make -C KERNEL_HEADERS M=$PWD modules

obj-m := dm-ecraid.o

ecr-sources := $(wildcard $(addprefix $(src)/,common/*.c common/*/*.c kmod/*.c))
dm-ecraid-y := $(sort $(patsubst $(src)/%.c,%.o,$(ecr-sources)))

ccflags-y := -I$(src)/common -I$(src)/common/include
# KASAN pads every vector on the stack, and doubles the stack to match.
ccflags-$(CONFIG_KASAN) += -Wframe-larger-than=4096

include $(src)/common/codec/Kbuild.flags
