# Deployments for a Prefect work pool; docs/running.md tells how to use them.
# The flows are imported from the installed package, so a worker needs ribvault and the study's files, and pulls no code.
name: ribvault

pull: []

deployments:
  - name: nightly
    description: Optimises the study's current revision each night, unless it is already solved.
    entrypoint: ribvault.flows.revision_flow.optimize_revision
    tags: [ribvault]
    parameters:
      study: "{{ $RIBVAULT_STUDY }}"
      out: "{{ $RIBVAULT_OUT }}"
      warm: false
    schedules:
      - cron: "0 22 * * *"
        timezone: UTC
    concurrency_limit: 1
    work_pool: &pool
      name: ribvault
      job_variables:
        env:
          DO_NOT_TRACK: "1"

  - name: on-demand
    description: Optimises or resumes the study that a run names. Give absolute paths for `study` and `out`.
    entrypoint: ribvault.flows.prefect_flows.optimize_shell
    tags: [ribvault]
    work_pool: *pool
