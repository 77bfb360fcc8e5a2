groups:
  - name: graft.operator
    rules:
      - alert: GraftNoLeader
        expr: sum by (namespace, job) (graft_operator_leader) < 1 or absent(graft_operator_leader)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: No Graft operator leads
          description: Pods keep serving, but changes wait, new pods stay unready, and nothing is rolled back.
      - alert: GraftApiRequestsFailing
        expr: |
          sum by (namespace, job) (rate(graft_operator_api_requests_total{code=~"0|401|403|429|5.."}[5m]))
            / sum by (namespace, job) (rate(graft_operator_api_requests_total[5m])) > 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The API server refuses or fails the operator's requests
          description: Read the log of the operator in {{ $labels.namespace }}.
      - alert: GraftResourceStalled
        expr: sum by (resource_namespace, runtime, kind) (graft_operator_resources{state="Stalled"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: A {{ $labels.kind }} in {{ $labels.resource_namespace }} is stalled
          description: Run graft status --namespace {{ $labels.resource_namespace }}.
      - alert: GraftRolloutStuck
        expr: sum by (resource_namespace, runtime, kind) (graft_operator_resources{state="Reconciling"}) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: A {{ $labels.kind }} in {{ $labels.resource_namespace }} has not been ready for half an hour
          description: Run graft status --namespace {{ $labels.resource_namespace }}.
  - name: graft.bundles
    rules:
      - alert: GraftBundleQuarantined
        expr: max by (namespace, graft_dev_runtime, bundle) (graft_bundle_quarantined) > 0
        labels: { severity: critical }
        annotations:
          summary: The bundle {{ $labels.bundle }} hung a pod or filled its memory
          description: Run graft status --namespace {{ $labels.namespace }}.
      - alert: GraftBundleFailingRequests
        expr: |
          sum by (namespace, graft_dev_runtime, bundle)
              (rate(graft_bundle_errors_total[5m]) + rate(graft_bundle_unanswered_total[5m]))
            / sum by (namespace, graft_dev_runtime, bundle) (rate(graft_bundle_requests_total[5m])) > 0.05
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: The bundle {{ $labels.bundle }} fails more than 5% of its requests
          description: Read its log in {{ $labels.namespace }}. If a change is the cause, take it back.
      - alert: GraftBundleLeaking
        expr: sum by (namespace, graft_dev_runtime, bundle) (increase(graft_bundle_leaks_total[1h])) > 0
        labels: { severity: warning }
        annotations:
          summary: Replaced versions of {{ $labels.bundle }} stay in memory
          description: Something outside the bundle holds on to it. Each update will cost the pods more memory.
