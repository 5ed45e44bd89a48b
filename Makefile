# Builds and checks tierfs. `make help` lists the targets and the switches.

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
MAKEFLAGS += --no-builtin-rules -j$(shell nproc)
ifneq ($(filter clean format stop uninstall,$(MAKECMDGOALS)),)
.NOTPARALLEL: # goals such as `clean all` mean one after the other
endif

ifneq ($(filter test-fuzz,$(MAKECMDGOALS)),)
SANITIZE := fuzzer
endif

ifeq ($(SANITIZE),)
BUILD ?= build
else ifeq ($(SANITIZE),address)
BUILD ?= build/asan
SANITIZE_CFLAGS := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
# As shared libraries, gcc's two runtimes share one log setting, and UBSan ignores its log_path.
SANITIZE_LDFLAGS := -static-libasan -static-libubsan
else ifeq ($(SANITIZE),thread)
BUILD ?= build/tsan
SANITIZE_CFLAGS := -fsanitize=thread
else ifeq ($(SANITIZE),fuzzer)
BUILD ?= build/fuzz
CC := clang
CFLAGS ?= -O1 -g
SANITIZE_CFLAGS := -fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all
else
$(error SANITIZE is '$(SANITIZE)'; use 'address' or 'thread')
endif

PREFIX ?= /usr/local

# Sources

LAYER_DIRS := base meta tier tier/* tier/sim/* fs
MAIN_SOURCE := mount-tools/main.c
LIB_SOURCES := $(filter-out $(MAIN_SOURCE),$(sort $(wildcard $(LAYER_DIRS:=/*.c) mount-tools/*.c)))
UNIT_SOURCES := $(sort $(wildcard $(LAYER_DIRS:%=tests/%/*.c) tests/support/*.c))
TOOL_SOURCES := $(sort $(wildcard tests/tools/*.c tests/tools/*/*.c))
FUZZ_SOURCES := $(sort $(wildcard tests/fuzz/*.c))
SOURCES := $(MAIN_SOURCE) $(LIB_SOURCES) $(UNIT_SOURCES) $(TOOL_SOURCES) $(FUZZ_SOURCES) \
    $(sort $(wildcard tests/bench/*.c tests/mount/*.c))
HEADERS := $(sort $(wildcard $(addsuffix *.h,$(sort $(dir $(SOURCES))) $(LAYER_DIRS:=/))))

objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))
TOOL_NAMES := $(sort $(basename $(wildcard tests/tools/*.c)) \
                     $(patsubst %/,%,$(dir $(wildcard tests/tools/*/*.c))))
TOOLS := $(TOOL_NAMES:%=$(BUILD)/%)
FUZZERS := $(filter-out %/specimen,$(FUZZ_SOURCES:%.c=$(BUILD)/%))
BINARY := $(BUILD)/tierfs
ARCHIVE := $(BUILD)/libtierfs.a
UNIT_TESTS := $(BUILD)/unit-tests
FSX_VERSION := 0.3.2
FSX := $(BUILD)/fsx/$(FSX_VERSION)/bin/fsx

# Flags

LIBRARIES := fuse3 liburing libisal libzstd zlib rocksdb inih jansson libmicrohttpd

# pkg-config may not exist until `deps` has run, so each of these asks it on first use, in a recipe.
LIB_CFLAGS = $(eval LIB_CFLAGS := \
    $(patsubst -I%,-isystem %,$(shell pkg-config --cflags-only-I $(LIBRARIES))))$(LIB_CFLAGS)
LIB_LDLIBS = $(eval LIB_LDLIBS := $(shell pkg-config --libs $(LIBRARIES)) -lm)$(LIB_LDLIBS)

CFLAGS ?= -O2 -g
SOURCE_FLAGS = -std=gnu11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DFUSE_USE_VERSION=312 -I. \
    $(LIB_CFLAGS) $(CPPFLAGS) -pthread -Wall -Wextra -Wconversion
COMPILE = $(CC) $(SOURCE_FLAGS) $(if $(filter 1,$(WERROR)),-Werror) $(SANITIZE_CFLAGS) $(CFLAGS)
LINK = $(CC) -pthread $(SANITIZE_CFLAGS) $(SANITIZE_LDFLAGS) $(CFLAGS) -Wl,--as-needed $(LDFLAGS)

ifeq ($(V),1)
step =
else
step = @printf '  %-4s %s\n' $(1) $(2);
endif

as_root = $(if $(filter 0,$(shell id -u)),,sudo -E) \
    env TIERFS="$$(realpath $(BINARY))" TIERFS_TOOLS="$$(realpath $(BUILD)/tests/tools)"

# Targets

.PHONY: all help install uninstall deb run stop test test-unit test-mount test-model test-apps test-hadoop \
    test-power test-long test-fuzz test-monitoring test-install bench bench-policy bench-period lint \
    lint-format lint-layers lint-scripts lint-tidy format clean deps FORCE

all: $(BINARY) ## Build build/tierfs, first installing the Debian packages that are missing

help: ## List the targets and the switches
	@awk -F ':.*## ' '/^[a-z][a-z_.-]*:.*## / { printf "  %-23s %s\n", $$1, $$2 }' Makefile
	@echo
	@sed -n 's/^## /  /p' Makefile

## SANITIZE=address        ASan and UBSan, in build/asan
## SANITIZE=thread         TSan, in build/tsan; not for test-unit, as Criterion cannot start under it
## WERROR=1                Treat warnings as errors
## BUILD=DIR               Build in DIR
## PREFIX=DIR              Install under DIR instead of /usr/local
## DESTDIR=DIR             Stage the installation under DIR
## DEMO=DIR                Keep the demo volume in DIR instead of ./demo
## TRACE=FILE              The SWIM trace that bench-policy replays, instead of a generated one
## TEST_JOBS=N             Run N files of tests at once, instead of 3
## SKIP_DEPS=1             Install no packages
## V=1                     Show the full commands

installer = PREFIX='$(PREFIX)' DESTDIR='$(DESTDIR)' scripts/install.sh

install: $(BINARY) ## Install the command, the fstab helper, the unit, man pages and completion
	@$(installer) install $(BINARY)

uninstall: ## Remove what `make install` put in place; volumes stay
	@$(installer) uninstall

# Our own switches, such as PREFIX and SANITIZE, must not reach the package's build.
deb: | deps ## Build the Debian package, build/tierfs_*.deb
	@dh_clean
	@env -u MAKEFLAGS -u SANITIZE DEB_RULES_REQUIRES_ROOT=no PACKAGE_DIR=build debian/rules binary
	@dh_clean

run: $(BINARY) ## Mount a demo volume, creating it the first time
	@TIERFS=$(BINARY) scripts/demo.sh start

stop: ## Unmount the demo volume; its data stays
	@TIERFS=$(BINARY) scripts/demo.sh stop

test: $(UNIT_TESTS) $(BINARY) $(TOOLS) ## Run the unit tests and the tests on a real mount
	@scripts/test.sh $(BUILD) unit mount

test-unit: $(UNIT_TESTS) ## Run the unit tests
	@scripts/test.sh $(BUILD) unit

test-mount: $(BINARY) $(TOOLS) ## Run the tests on a real mount
	@scripts/test.sh $(BUILD) mount

test-model: $(BINARY) $(BUILD)/tests/tools/model ## Run only the model test; takes MODEL_SEED and MODEL_ROUNDS
	@scripts/test.sh $(BUILD) model

test-power: $(BINARY) $(TOOLS) ## Cut the power 20 times, on ext4 in loop devices
	@scripts/test.sh $(BUILD) power

test-long: $(BINARY) $(TOOLS) ## The same 1,000 times
	@POWER_CUTS=1000 BATS_TEST_TIMEOUT=20000 scripts/test.sh $(BUILD) power

test-fuzz: $(FUZZERS) ## Run each libFuzzer target briefly; FUZZ_RUNS=N for longer
	@scripts/test.sh $(BUILD) fuzz

test-apps: $(BINARY) $(TOOLS) $(FSX) ## Run fsx, fio, git, SQLite and more on a real mount
	@FSX="$$(realpath $(FSX))" scripts/test.sh $(BUILD) apps

test-monitoring: $(BINARY) ## Check the metrics, alert rules and status page with Prometheus and Chromium
	@scripts/test.sh $(BUILD) monitoring

test-install: $(BUILD)/tests/tools/datagrams ## Try the package, `make install` and the image in a clean Debian root
	@$(as_root) BATS_TEST_TIMEOUT=3000 TEST_JOBS=1 scripts/test.sh $(BUILD) install

test-hadoop: $(BINARY) ## Run Hadoop's tests on a real mount
	@scripts/fuse-device.sh
	@TIERFS="$$(realpath $(BINARY))" tests/hadoop/run.sh

bench: $(BINARY) $(TOOLS) ## Measure tierfs beside its peers; takes BENCH_PARTS and BENCH_ROUNDS
	@$(as_root) tests/bench/run.sh $(BENCH_PARTS)

bench-policy: $(BINARY) $(TOOLS) ## Measure placement and replication on throttled disks
	@$(as_root) tests/bench/policy.sh
	@$(as_root) tests/bench/replay.sh $(TRACE)

bench-period: $(BUILD)/tests/bench/period ## Time a period's decisions on a million files
	@dir=$$(mktemp -d) && trap 'rm -rf "$$dir"' EXIT && cd "$$dir" && "$(abspath $<)"

lint: lint-format lint-layers lint-scripts lint-tidy ## Check formatting, layering, scripts and C

lint-format: | deps
	$(call step,LINT,format)clang-format --dry-run --Werror $(SOURCES) $(HEADERS)

lint-layers:
	$(call step,LINT,layers)scripts/lint-layers.sh \
	    $$(find $(filter-out tests/ build/ demo/ $(BUILD)/,$(wildcard */)) -name '*.[ch]')

lint-scripts: | deps
	$(call step,LINT,scripts)scripts/lint-scripts.sh

lint-tidy: $(SOURCES:%.c=$(BUILD)/tidy/%.ok)

format: | deps ## Format the C sources
	$(call step,FMT,sources)clang-format -i $(SOURCES) $(HEADERS)

compile_commands.json: FORCE | deps ## Describe the build to editors
	$(call step,GEN,$@)jq -n --arg directory "$$PWD" --arg command '$(COMPILE)' \
	    '$$ARGS.positional | map({$$directory, file: ., command: "\($$command) -c \(.)"})' \
	    --args $(SOURCES) >$@

# Names what it deletes, so that a demo volume kept inside the build folder is safe too.
clean: ## Delete what was built; the demo volume stays
	@rm -f $(BUILD)/tierfs_*.deb
	@for dir in $(BUILD) $(BUILD)/asan $(BUILD)/tsan $(BUILD)/fuzz $(BUILD)/deb; do \
	    rm -rf $$dir/tests/fuzz $$dir/tests/bench $$dir/obj $$dir/tidy $$dir/fsx $$dir/tierfs $$dir/libtierfs.a $$dir/unit-tests; \
	    rm -f $(TOOL_NAMES:%=$$dir/%); \
	    rmdir $$dir/tests/tools $$dir/tests $$dir 2>/dev/null || true; \
	done; rmdir $(BUILD) 2>/dev/null || true
	@rm -f compile_commands.json

# One call covers every goal, because two runs of apt cannot overlap.
wanted = $(if $(filter $(1),$(MAKECMDGOALS)),$(2))
deps:
	@scripts/deps.sh build $(call wanted,test test-unit test-mount test-model %unit-tests %.json,test) \
	    $(call wanted,lint% format,test lint) $(call wanted,test-hadoop,hadoop) \
	    $(call wanted,test-apps,test apps) $(call wanted,test-fuzz,test fuzz) \
	    $(call wanted,test-power test-long,test power) $(call wanted,test-monitoring,test monitoring) \
	    $(call wanted,deb,deb) $(call wanted,test-install,test install) \
	    $(call wanted,bench,bench peers hadoop) $(call wanted,bench-policy,bench)

# Rules

# Rewrites the target only when the text differs, which makes the text a prerequisite.
remember = @mkdir -p $(@D); echo '$(1)' | cmp -s - $@ || echo '$(1)' >$@

$(BUILD)/obj/flags: FORCE | deps
	$(call remember,$(COMPILE) $(LINK) $(LIB_LDLIBS) $(LDLIBS))

$(BUILD)/obj/sources: FORCE
	$(call remember,$(SOURCES))

$(BUILD)/tidy/flags: FORCE | deps
	$(call remember,$(SOURCE_FLAGS))

$(BUILD)/obj/%.o: %.c $(BUILD)/obj/flags
	@mkdir -p $(@D)
	$(call step,CC,$<)$(COMPILE) -MMD -MP -c $< -o $@

# A thin archive (T) tells its members apart by path, so two folders may use one file name.
$(ARCHIVE): $(call objects,$(LIB_SOURCES)) $(BUILD)/obj/sources
	$(call step,AR,$@)rm -f $@ && $(AR) rcsT $@ $(filter %.o,$^)

link = $(call step,LD,$@)$(LINK) -o $@ $(filter %.o %.a,$^) $(LIB_LDLIBS) $(LDLIBS)

$(BINARY): $(call objects,$(MAIN_SOURCE)) $(ARCHIVE)
	$(link)

$(UNIT_TESTS): $(call objects,$(UNIT_SOURCES)) $(ARCHIVE)
	$(link) -lcriterion

$(BUILD)/tests/bench/period $(BUILD)/tests/bench/plot: $(BUILD)/%: $(call objects,%.c) $(ARCHIVE)
	@mkdir -p $(@D) $(BUILD)/tests/tools
	$(link)

$(FUZZERS): $(BUILD)/%: $(call objects,%.c tests/fuzz/specimen.c) $(ARCHIVE)
	@mkdir -p $(@D) $(BUILD)/tests/tools
	$(link) -fsanitize=fuzzer

.SECONDEXPANSION:
$(TOOLS): $(BUILD)/%: $$(call objects,$$(wildcard $$*.c $$*/*.c))
	@mkdir -p $(@D)
	$(link)

# Debian has no package of it.
$(FSX): | deps
	$(call step,GET,$@)MAKEFLAGS= cargo install --quiet --locked --root $(@D:/bin=) \
	    fsx@$(FSX_VERSION)

# clang-tidy counts even the warnings that it hides, so its output is shown only on failure.
$(BUILD)/tidy/%.ok: %.c $(wildcard .clang-tidy tests/.clang-tidy) $(BUILD)/tidy/flags
	@mkdir -p $(@D) && $(CC) $(SOURCE_FLAGS) -MM -MP -MT $@ -MF $(@:.ok=.d) $<
	$(call step,TIDY,$<)report=$$(clang-tidy --quiet $< -- $(SOURCE_FLAGS) 2>&1) || \
	    { printf '%s\n' "$$report" >&2; exit 1; }
	@touch $@

-include $(wildcard $(SOURCES:%.c=$(BUILD)/obj/%.d) $(SOURCES:%.c=$(BUILD)/tidy/%.d))
