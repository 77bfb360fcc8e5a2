# Teaches Argo CD to read the status of Graft's resources. docs/gitops.md tells how to apply it.
data:
  resource.customizations.health.graft.dev_Runtime: &health |
    local status = obj.status or {}
    if status.observedGeneration ~= obj.metadata.generation then
      return { status = "Progressing", message = "Waiting for the operator to see this version" }
    end

    local holding = {}
    for _, condition in ipairs(status.conditions or {}) do
      if condition.status == "True" then
        holding[condition.type] = condition
      end
    end

    if holding.Stalled then
      return { status = "Degraded", message = holding.Stalled.message }
    end
    local condition = holding.Ready or holding.Reconciling or {}
    if condition.reason == "Suspended" then
      return { status = "Suspended", message = condition.message }
    end
    return { status = holding.Ready and "Healthy" or "Progressing", message = condition.message }
  resource.customizations.health.graft.dev_Bundle: *health
  resource.customizations.health.graft.dev_Feature: *health
  resource.customizations.health.graft.dev_ManagedServiceConfig: *health
