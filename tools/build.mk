# SPDX-License-Identifier: GPL-2.0
#
# flowctl, and the archive of its parts that tests and benchmarks link. Each
# flavour has a directory: $(B)/obj is plain, $(B)/asan has ASan, UBSan and RCU.

CFLAGS ?= -O2 -g
TOOL_LIBS := libmnl libpcap zlib yajl libfixbuf ncursesw openssl
TOOL_CPPFLAGS = -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -Itools/include -Itools/flowctl -Ikmod \
	-Iuapi -Itools $(patsubst -I%,-isystem %,$(shell pkg-config --cflags $(TOOL_LIBS)))
TOOL_CFLAGS := -std=gnu11 -fno-strict-aliasing -Wall -Wextra -Wmissing-prototypes \
	-Wno-unused-parameter -Wno-missing-field-initializers -Wno-sign-compare
TOOL_LDLIBS = -Wl,--as-needed $(shell pkg-config --libs $(TOOL_LIBS)) -lm -pthread
ASAN_FLAGS := -fsanitize=address,undefined -fno-sanitize-recover=all -DCF_THREADS -DCF_STEPS
ASAN_LDLIBS := -lurcu-memb

CORE_SOURCES := $(wildcard kmod/core/*.c kmod/core/*/*.c) tools/include/shim.c
CLI_SOURCES := tools/flowctl/main.c $(wildcard tools/flowctl/cmd/*.c)
PART_SOURCES := $(CORE_SOURCES) $(filter-out $(CLI_SOURCES), \
	$(wildcard tools/flowctl/*/*.c tools/flowctl/*/*/*.c tools/lab/*.c tools/lab/*/*.c))

# flavour NAME, FLAGS[, DEPENDS]: how to build $(B)/NAME/libflowctl.a and any object beside it
define flavour
$(B)/$(1)/%.o: %.c | depends-build $(3)
	@mkdir -p $$(@D)
	@echo "  CC      $$@"
	@$$(CC) $$(TOOL_CPPFLAGS) $$(CPPFLAGS) $$(TOOL_CFLAGS) $$(CFLAGS) $(2) -MMD -MP -c -o $$@ $$<

$(B)/$(1)/libflowctl.a: $(PART_SOURCES:%.c=$(B)/$(1)/%.o)
	@rm -f $$@
	@$$(AR) qcs $$@ $$^

-include $(shell find $(B)/$(1) -name '*.d' 2>/dev/null)
endef

$(eval $(call flavour,obj,))
$(eval $(call flavour,asan,$(ASAN_FLAGS),depends-asan))

# link [FLAGS]: the recipe for a program
define link
@mkdir -p $(@D)
@echo "  LD      $@"
@$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(1) $(TOOL_LDLIBS)
endef

flowctl: $(B)/flowctl

$(B)/flowctl: $(CLI_SOURCES:%.c=$(B)/obj/%.o) $(B)/obj/libflowctl.a
	$(link)

$(B)/asan/flowctl: $(CLI_SOURCES:%.c=$(B)/asan/%.o) $(B)/asan/libflowctl.a
	$(call link,$(ASAN_FLAGS) $(ASAN_LDLIBS))
