version: "2"
linters:
  default: standard # errcheck, govet, ineffassign, staticcheck, unused
  enable:
    - depguard
    - errorlint
    - gochecknoinits
    - gocritic
    - misspell
    - nolintlint
    - unconvert
    - unparam
    - usetesting
  settings:
    # Imports point down the layers of docs/architecture.md.
    depguard:
      rules:
        commands:
          list-mode: lax
          files:
            - "${base-path}/store/**"
            - "${base-path}/restore/**"
            - "${base-path}/gc/**"
            - "${base-path}/internal/server/**"
            - "!$test"
          deny:
            - pkg: github.com/casstor/casstor/internal/cli
            - pkg: github.com/casstor/casstor/internal/hdfs
        transfers:
          list-mode: lax
          files:
            - "${base-path}/internal/source/**"
            - "${base-path}/internal/target/**"
            - "${base-path}/internal/mirror/**"
            - "${base-path}/internal/report/**"
            - "!$test"
          deny:
            - pkg: github.com/casstor/casstor/store
            - pkg: github.com/casstor/casstor/restore
            - pkg: github.com/casstor/casstor/gc
            - pkg: github.com/casstor/casstor/internal/cli
        repo:
          list-mode: lax
          files:
            - "${base-path}/repo/**"
            - "!$test"
          deny:
            - pkg: github.com/casstor/casstor/store
            - pkg: github.com/casstor/casstor/restore
            - pkg: github.com/casstor/casstor/gc
            - pkg: github.com/casstor/casstor/internal/cli
            - pkg: github.com/casstor/casstor/internal/source
            - pkg: github.com/casstor/casstor/internal/target
            - pkg: github.com/casstor/casstor/internal/mirror
            - pkg: github.com/casstor/casstor/internal/report
        trees:
          list-mode: lax
          files:
            - "${base-path}/internal/browse/**"
            - "${base-path}/internal/catalog/**"
            - "${base-path}/internal/compare/**"
            - "${base-path}/internal/content/**"
            - "${base-path}/internal/edit/**"
            - "${base-path}/internal/fetch/**"
            - "${base-path}/internal/hdfs/**"
            - "${base-path}/internal/ingest/**"
            - "${base-path}/internal/mount/**"
            - "${base-path}/internal/reach/**"
            - "${base-path}/internal/retry/**"
            - "${base-path}/internal/search/**"
            - "${base-path}/internal/tree/**"
            - "${base-path}/internal/fs/fsys/**"
            - "${base-path}/internal/fs/owners/**"
            - "${base-path}/internal/spill/sorted/**"
            - "!$test"
          deny:
            - pkg: github.com/casstor/casstor/store
            - pkg: github.com/casstor/casstor/restore
            - pkg: github.com/casstor/casstor/gc
            - pkg: github.com/casstor/casstor/internal/cli
            - pkg: github.com/casstor/casstor/internal/source
            - pkg: github.com/casstor/casstor/internal/target
            - pkg: github.com/casstor/casstor/internal/mirror
            - pkg: github.com/casstor/casstor/internal/report
            - pkg: github.com/casstor/casstor/repo$
        repository:
          list-mode: lax
          files:
            - "${base-path}/internal/repository/**"
            - "!$test"
          allow:
            - github.com/casstor/casstor/chunking
            - github.com/casstor/casstor/internal/backend
            - github.com/casstor/casstor/internal/buffers
            - github.com/casstor/casstor/internal/cancellable
            - github.com/casstor/casstor/internal/format
            - github.com/casstor/casstor/internal/growable
            - github.com/casstor/casstor/internal/lru
          deny:
            - pkg: github.com/casstor/casstor/
        backend:
          list-mode: lax
          files:
            - "${base-path}/internal/backend/**"
            - "!$test"
          allow:
            - github.com/casstor/casstor/internal/backend
            - github.com/casstor/casstor/internal/format
            - github.com/casstor/casstor/internal/address
            - github.com/casstor/casstor/internal/buffers
            - github.com/casstor/casstor/internal/cancellable
            - github.com/casstor/casstor/internal/display
            - github.com/casstor/casstor/internal/environ
            - github.com/casstor/casstor/internal/lru
            - github.com/casstor/casstor/internal/testkit/need
            - github.com/casstor/casstor/internal/textfile
            - github.com/casstor/casstor/internal/usage
            - github.com/casstor/casstor/internal/fs/oserror
            - github.com/casstor/casstor/internal/fs/paths
            - github.com/casstor/casstor/internal/spill/scratch
          deny:
            - pkg: github.com/casstor/casstor/
        packed:
          list-mode: lax
          files:
            - "${base-path}/internal/backend/packed/**"
            - "!$test"
          deny:
            - pkg: github.com/casstor/casstor/internal/backend/array
            - pkg: github.com/casstor/casstor/internal/backend/dir
            - pkg: github.com/casstor/casstor/internal/backend/disk
            - pkg: github.com/casstor/casstor/internal/backend/fence
            - pkg: github.com/casstor/casstor/internal/backend/cassandra
        blob-stores:
          list-mode: lax
          files:
            - "${base-path}/internal/backend/blob/**"
            - "${base-path}/internal/backend/array/**"
            - "${base-path}/internal/backend/dir/**"
            - "${base-path}/internal/backend/disk/**"
            - "${base-path}/internal/backend/fence/**"
            - "${base-path}/internal/backend/lease/**"
            - "${base-path}/internal/backend/offsite/**"
            - "${base-path}/internal/backend/othertool/**"
            - "${base-path}/internal/backend/s3/**"
            - "${base-path}/internal/backend/sftp/**"
            - "!$test"
          deny:
            - pkg: github.com/casstor/casstor/internal/backend/packed
            - pkg: github.com/casstor/casstor/internal/backend/cassandra
        base:
          list-mode: lax
          files:
            - "${base-path}/chunking/**"
            - "${base-path}/internal/format/**"
            - "${base-path}/internal/address/**"
            - "${base-path}/internal/buffers/**"
            - "${base-path}/internal/cancellable/**"
            - "${base-path}/internal/display/**"
            - "${base-path}/internal/environ/**"
            - "${base-path}/internal/growable/**"
            - "${base-path}/internal/lru/**"
            - "${base-path}/internal/pattern/**"
            - "${base-path}/internal/textfile/**"
            - "${base-path}/internal/usage/**"
            - "${base-path}/internal/fs/oserror/**"
            - "${base-path}/internal/fs/paths/**"
            - "${base-path}/internal/spill/scratch/**"
            - "${base-path}/internal/spill/spillmap/**"
            - "!$test"
          allow:
            - github.com/casstor/casstor/chunking
            - github.com/casstor/casstor/internal/format
            - github.com/casstor/casstor/internal/address
            - github.com/casstor/casstor/internal/buffers
            - github.com/casstor/casstor/internal/cancellable
            - github.com/casstor/casstor/internal/display
            - github.com/casstor/casstor/internal/environ
            - github.com/casstor/casstor/internal/growable
            - github.com/casstor/casstor/internal/pattern
            - github.com/casstor/casstor/internal/textfile
            - github.com/casstor/casstor/internal/usage
            - github.com/casstor/casstor/internal/fs/oserror
            - github.com/casstor/casstor/internal/fs/paths
            - github.com/casstor/casstor/internal/spill/scratch
            - github.com/casstor/casstor/internal/spill/spillmap
          deny:
            - pkg: github.com/casstor/casstor/
    nolintlint:
      require-explanation: true
      require-specific: true
formatters:
  enable:
    - gofmt
    - goimports
  settings:
    goimports:
      local-prefixes:
        - github.com/casstor/casstor
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
