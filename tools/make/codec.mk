# SPDX-License-Identifier: GPL-2.0
# libecraid: the codec on its own.

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include

LIBRARY_SONAME := libecraid.so.1
LIBRARY_EXPORTS := userspace/lib/libecraid.map

ifneq ($(filter x86_64-%,$(shell $(CC) -dumpmachine)),)
AVX512_FLAGS := -mavx512f -mavx512bw -mavx512vl
$(BUILD)/common/codec/simd_ssse3.o: FILE_FLAGS += -mssse3
$(BUILD)/common/codec/simd_avx2.o: FILE_FLAGS += -mavx2
$(BUILD)/common/codec/simd_avx512.o: FILE_FLAGS += $(AVX512_FLAGS)
$(BUILD)/common/codec/simd_gfni_avx2.o: FILE_FLAGS += -mavx2 -mgfni
$(BUILD)/common/codec/simd_gfni_avx512.o: FILE_FLAGS += $(AVX512_FLAGS) -mgfni
endif
# gcc's last rearrangement of expressions undoes the order of the unrolled
# loops, and tracking their variables doubles the time to compile them.
LOOP_FLAGS := -falign-loops=32 $(if $(filter -g,$(CFLAGS)),-g1) \
	$(if $(findstring clang,$(shell $(CC) --version)),,-fno-tree-ter)
# Checks on every index would keep the loops' arrays out of registers, and take
# a minute to compile. Their loads and stores are still checked.
LOOP_FLAGS += $(if $(SANITIZE),-fno-sanitize=undefined \
	-fno-sanitize-address-use-after-scope)
$(BUILD)/common/codec/simd_%.o: FILE_FLAGS += $(LOOP_FLAGS)

$(BUILD)/libecraid.a: $(CODEC_OBJS)
	rm -f $@
	$(AR) rcs $@ $^

$(BUILD)/$(LIBRARY_SONAME): $(CODEC_OBJS) $(LIBRARY_EXPORTS)
	$(CC) -shared $(ECR_LDFLAGS) -Wl,-soname,$(LIBRARY_SONAME) \
		-Wl,--version-script,$(LIBRARY_EXPORTS) -Wl,-Bsymbolic-functions \
		$(CODEC_OBJS) -o $@

$(BUILD)/libecraid.so: $(BUILD)/$(LIBRARY_SONAME)
	ln -sf $(LIBRARY_SONAME) $@

library: $(BUILD)/libecraid.a $(BUILD)/libecraid.so
all: library

# ecraid.pc is written here because PREFIX may differ from that of the build.
install-library: library
	install -d "$(DESTDIR)$(LIBDIR)/pkgconfig" "$(DESTDIR)$(INCLUDEDIR)/ecraid"
	install -m 644 common/include/ecraid/codec.h "$(DESTDIR)$(INCLUDEDIR)/ecraid"
	install -m 644 $(BUILD)/libecraid.a "$(DESTDIR)$(LIBDIR)"
	install -m 644 $(BUILD)/$(LIBRARY_SONAME) "$(DESTDIR)$(LIBDIR)/libecraid.so.$(VERSION)"
	ln -sf libecraid.so.$(VERSION) "$(DESTDIR)$(LIBDIR)/$(LIBRARY_SONAME)"
	ln -sf $(LIBRARY_SONAME) "$(DESTDIR)$(LIBDIR)/libecraid.so"
	printf '%s\n' 'prefix=$(PREFIX)' \
		'libdir=$(patsubst $(PREFIX)/%,$${prefix}/%,$(LIBDIR))' \
		'includedir=$(patsubst $(PREFIX)/%,$${prefix}/%,$(INCLUDEDIR))' '' \
		'Name: ecraid' 'Description: Erasure codes of ecraid' \
		'Version: $(VERSION)' 'Cflags: -I$${includedir}' \
		'Libs: -L$${libdir} -lecraid' >"$(DESTDIR)$(LIBDIR)/pkgconfig/ecraid.pc"
	chmod 644 "$(DESTDIR)$(LIBDIR)/pkgconfig/ecraid.pc"

.PHONY: library install-library
