import { z } from 'zod';
import { freeform, integer, type Resource } from './fields.ts';
import { commonStatus, count, fault, line, list } from './status.ts';

const rollout = z.strictObject({
  strategy: z.enum(['Canary', 'AllAtOnce']).default('Canary').describe('Canary tries new code on one pod first.'),
  canarySeconds: integer(0, 86_400).default(10).describe('How long the first pod is watched.'),
  probationSeconds: integer(0, 86_400)
    .default(300)
    .describe('How long a change can go back by itself. 0 turns that off.'),
  maxErrorPercent: integer(0, 100).default(5).describe("By how many points the 5xx rate may exceed the old version's."),
  startTimeoutSeconds: integer(1, 3600).default(30).describe('How long a bundle may take to start.'),
  drainSeconds: integer(0, 3600).default(30).describe('How long a replaced version may take to finish its work.'),
});

export const runtimeSpec = z.strictObject({
  replicas: integer(0, 1000).default(1).describe('The number of pods.'),
  template: freeform.optional().describe('Merged over the pod template. The only field whose change replaces pods.'),
  suspend: z.boolean().default(false).describe('Keeps the current plan, and rolls out no change.'),
  rollout: rollout.prefault({}).describe('How changes reach the pods.'),
});

const podStatus = z.object({
  name: line("The pod's name."),
  state: z.enum(['Current', 'Canary', 'Updating', 'Unreachable']).describe('Where it stands in the rollout.'),
});

export const runtimeStatus = z.object({
  ...commonStatus,
  replicas: count('The number of pods.').optional(),
  readyReplicas: count('The number of ready pods.').optional(),
  selector: line("The pods' label selector, for the scale subresource.").optional(),
  image: line('The image that its pods are pinned to.').optional(),
  bundles: count('The number of bundles in the plan.').optional(),
  pods: list(podStatus, 'Its pods.'),
  heldRemovals: list(fault, 'Deleted resources that stay in the plan, since something still needs them.'),
});

export type RolloutSpec = z.output<typeof rollout>;
export type RuntimeSpec = z.output<typeof runtimeSpec>;
export type PodStatus = z.output<typeof podStatus>;
export type RuntimeStatus = z.output<typeof runtimeStatus>;
export type Runtime = Resource<'Runtime', RuntimeSpec, RuntimeStatus>;
