GOLANGCI_LINT_VERSION := v2.12.2
GOLANGCI_LINT ?= bin/golangci-lint-$(GOLANGCI_LINT_VERSION)
VERSION ?= 1.0.0
PREFIX ?= /usr/local
FUZZTIME ?= 10s
BENCH_DIR ?= build/bench
NODES ?= 3
PACKAGES ?= ./...
SEED ?= 1

.PHONY: build install check check-libzstd test lint generate dist test-dist fuzz bench cluster cluster-stop hdfs hdfs-stop minio minio-stop test-s3 sshd sshd-stop test-sftp test-ring test-rack test-production test-cassandra-4 test-safety test-released bench-cassandra bench-parity

build:
	. scripts/build-env && go build -trimpath -tags "$$tags" -ldflags "$$link_flags" -o bin/casstor ./cmd/casstor

install: build
	install -d $(DESTDIR)$(PREFIX)/bin
	install bin/casstor $(DESTDIR)$(PREFIX)/bin/casstor

test:
	go test $(TESTFLAGS) $(PACKAGES)

# With no server named, the tests that need one skip. Under CI=true they would fail.
check: lint
	CI= CASSTOR_TEST_CASSANDRA= CASSTOR_TEST_HDFS= CASSTOR_TEST_S3= CASSTOR_TEST_SFTP= go test -short -count=1 -vet=off $(TESTFLAGS) $(PACKAGES)

# The linter's cache holds paths. Under -trimpath it would replay the findings of another checkout,
# or of this one before it was moved.
lint check-libzstd: export GOLANGCI_LINT_CACHE = $(CURDIR)/build/lint-cache/$(shell pwd | cksum | cut -d' ' -f1)
lint: $(GOLANGCI_LINT)
	go vet ./...
	$(GOLANGCI_LINT) run
	for dir in tools/gen/*; do (cd $$dir && $(abspath $(GOLANGCI_LINT)) run) || exit 1; done

# The one package that differs in a build with libzstd.
check-libzstd: $(GOLANGCI_LINT)
	. scripts/build-env && tags=$${tags:?no C compiler works} && \
		go test -count=1 -tags "$$tags" -ldflags "$$link_flags" ./internal/format/seal && \
		$(GOLANGCI_LINT) run --build-tags "$$tags" ./internal/format/seal

bin/golangci-lint-$(GOLANGCI_LINT_VERSION):
	GOBIN=$(abspath bin) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)
	mv bin/golangci-lint $@

generate:
	go generate ./...
	go test ./internal/cli -count=1 -run '^(TestCommandsPageIsTheHelp|TestInterfaceOnlyGrows)$$' -update

dist:
	scripts/dist $(VERSION) build/dist $(TARGETS)

test-dist: dist
	scripts/test-dist build/dist

fuzz:
	scripts/fuzz $(FUZZTIME)

bench: build
	scripts/corpus $(BENCH_DIR)
	scripts/nights $(BENCH_DIR)
	go run ./tools/bench -casstor bin/casstor -dir $(BENCH_DIR) $(BENCHFLAGS)

cluster:
	@scripts/cluster start $(NODES)

cluster-stop:
	@scripts/cluster stop

hdfs:
	@scripts/hdfs start

hdfs-stop:
	@scripts/hdfs stop

minio:
	@scripts/minio start

minio-stop:
	@scripts/minio stop

# It needs CASSTOR_TEST_S3, and adds the tests that take minutes.
test-s3:
	CI=true go test ./internal/backend/s3 -count=1 -timeout=30m -long
	CI=true go test ./cmd/casstor -count=1 -timeout=30m -run '^TestS3' -s3-long

sshd:
	@scripts/sshd start

sshd-stop:
	@scripts/sshd stop

# With CASSTOR_TEST_CASSANDRA set, it takes in the cluster.
test-safety:
	go test ./internal/safety -v -count=1 -timeout=6h -long -seed $(SEED) $(TESTFLAGS)

# It needs CASSTOR_TEST_SFTP, as "make sshd" prints it.
test-sftp:
	CI=true go test ./internal/backend/sftp ./cmd/casstor -count=1 -timeout=30m -run '^Test(SFTP|Contract|Backend)' -sftp $(TESTFLAGS)

test-released:
	scripts/test-released
	scripts/test-upgrade

test-ring:
	scripts/cluster with go test ./cmd/casstor -v -count=1 -timeout=30m -run '^TestCassandraRingChanges$$' -ring
	scripts/cluster with go test ./internal/backend/cassandra -v -count=1 -timeout=30m -run '^TestParityFollowsTheRing$$' -ring

test-rack:
	scripts/cluster racks go test ./internal/backend/cassandra -v -count=1 -timeout=30m -run '^TestParitySurvivesARack$$' -rack

# Each test starts a cluster of its own, in place of the one that is running.
test-production:
	CI=true go test ./cmd/casstor -v -count=1 -timeout=2h -run '^TestProduction' -production $(TESTFLAGS)

# The java on PATH has to be 11.
test-cassandra-4: export CASSTOR_CLUSTER_VERSION = 4.1.10
test-cassandra-4: cluster-stop
	CI=true scripts/cluster with go test ./internal/backend/cassandra -count=1 -timeout=1h $(TESTFLAGS)

bench-parity:
	scripts/cluster racks go test ./tools/bench/cluster -v -timeout=1h -bench '^BenchmarkParity$$' -benchtime=1x $(BENCHFLAGS)

bench-cassandra:
	scripts/corpus $(BENCH_DIR)
	scripts/nights $(BENCH_DIR)
	scripts/cluster with go test ./tools/bench/cluster -v -timeout=2h -bench . -benchtime=1x \
		-corpus $(abspath $(BENCH_DIR)) $(BENCHFLAGS)
