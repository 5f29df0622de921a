# SPDX-License-Identifier: GPL-2.0
# One cmocka program for each file of tests/unit/.

UNIT_TESTS := $(patsubst %.c,$(BUILD)/%,$(sort $(wildcard tests/unit/*.c)))

$(UNIT_TESTS): %: %.o $(CODEC_OBJS) $(ENGINE_OBJS)
	$(CC) $(ECR_LDFLAGS) $^ -lcmocka -o $@

CHECK_NEEDS += $(UNIT_TESTS)
CHECK_PROGRAMS += $(UNIT_TESTS)
