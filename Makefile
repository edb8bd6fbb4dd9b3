# Each target sets up what it needs under .workspace/; docs/install.md has the details.

RUN := scripts/with-ros
BOARD := uno
CORES := $(shell nproc)
# Each worker takes whole files, since the tests of a file share their nodes. src/conftest.py puts
# the slowest files first.
PYTEST := $(RUN) pytest --dist loadfile --no-loadscope-reorder --maxprocesses 12
argument = $(if $(2),$(1):="$(2)")
ARM = $(call argument,robot,$(ROBOT)) $(call argument,base,$(BASE)) $(call argument,tip,$(TIP))

ifdef WHEELS
ifdef ROS_DISTRO
$(error WHEELS needs a terminal with no ROS 2 sourced, and this one has $(ROS_DISTRO))
endif
export ULNA_ROS := $(if $(filter jazzy,$(WHEELS)),wheels,wheels-$(WHEELS))
endif

.PHONY: demo up build lint check test sanitize bench soak million firmware flash clean

demo: build
	@$(RUN) python -m ulna_bringup.demo $(ARM) $(ARGS)

up:
	@scripts/setup web
	@$(RUN) python -m ulna_bringup web:=auto $(ARM) $(ARGS)

build:
	@scripts/setup

lint:
	@scripts/setup --werror test web
	$(RUN) ruff check
	$(RUN) ruff format --check
	$(RUN) mypy

check: lint
	$(PYTEST) -n $(CORES) -q -m 'not slow' $(ARGS)

# Two workers for each core, because many tests wait for an arm that moves in real time.
test: lint
	@scripts/firmware simulator
	@scripts/browser
	$(PYTEST) -n $$((2 * $(CORES))) $(ARGS)

sanitize:
	@scripts/setup test
	scripts/sanitize $(ARGS)

bench:
	@scripts/setup test bench
	@scripts/placo
	$(RUN) python bench $(ARGS)

soak: build
	$(RUN) python bench/soak.py $(ARGS)

million:
	@scripts/setup test
	$(RUN) python bench/million.py

firmware:
	@scripts/firmware build "$(BOARD)"

flash:
	@scripts/firmware flash "$(BOARD)" "$(PORT)"

.PHONY: docs pictures

docs:
	@scripts/setup docs
	$(RUN) sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs/site docs .workspace/site
	@echo "Open .workspace/site/index.html"

pictures:
	@scripts/setup test web
	@scripts/firmware simulator
	@scripts/browser
	MPLBACKEND=agg $(RUN) python docs/site/diagrams.py
	$(RUN) python docs/site/screenshots.py

clean:
	rm -rf .workspace docs/api
