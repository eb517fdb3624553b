# Both targets set up .venv first. Without make: python3 scripts/launch.py run
PYTHON ?= python3

.PHONY: run test
run test:
	@exec $(PYTHON) scripts/launch.py $@ $(ARGS)
