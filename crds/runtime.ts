import { z } from 'zod';
import { freeform, integer, reference, type Resource, text } from './fields.ts';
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

const nats = z.strictObject({
  url: text(2048)
    .regex(
      /^(nats|tls):\/\/[^\s,@/]+(, ?(nats|tls):\/\/[^\s,@/]+)*$/,
      'must be nats://HOST:PORT or tls://HOST:PORT, or several with commas; a login goes in the Secret',
    )
    .describe('The address of a NATS server, or several with commas between them.'),
  secretRef: reference
    .optional()
    .describe('A Secret with username and password, or token, creds or nkey; and for TLS ca.crt, tls.crt and tls.key.'),
});

const events = z.strictObject({ nats: nats.optional().describe('The NATS server that carries them.') });

export const runtimeSpec = z.strictObject({
  replicas: integer(0, 1000).default(1).describe('The number of pods.'),
  template: freeform.optional().describe('Merged over the pod template. The only field whose change replaces pods.'),
  suspend: z.boolean().default(false).describe('Keeps the current plan, and rolls out no change.'),
  rollout: rollout.prefault({}).describe('How changes reach the pods.'),
  events: events.optional().describe('How events go from one pod to the others.'),
});

const podStatus = z.object({
  name: line("The pod's name."),
  state: z.enum(['Current', 'Canary', 'Updating', 'Unreachable']).describe('Where it stands in the rollout.'),
});

const scheduleStatus = z.object({
  bundle: line('The bundle that has it.'),
  name: line("The schedule's name."),
  instance: line('The factory config that it is for.').optional(),
  cron: line('Its cron expression.'),
  timezone: line('The time zone of that expression.'),
  everyPod: z.boolean().describe('Whether it runs in every pod, and not only in the coordinator.'),
  lastRun: line('The tick of its latest run.').optional(),
  lastResult: z.enum(['Running', 'Succeeded', 'Failed']).optional().describe('What became of that run.'),
  nextRun: line('Its next tick.').optional(),
});

const migrationStatus = z.object({
  bundle: line('The package name of the bundle that ran it.'),
  name: line("The migration's name."),
  time: line('When it succeeded.'),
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
  coordinator: z
    .object({ pod: line("The pod's name."), term: count('A number that grows each time the role moves.') })
    .optional()
    .describe('The pod that runs the singletons and the schedules, while there are any.'),
  schedules: list(scheduleStatus, 'The schedules, as the coordinator runs them. Their times may be a minute old.'),
  migrations: list(migrationStatus, 'The latest migrations that have succeeded, oldest first.'),
  warnings: list(fault, 'Faults that do not stop it from serving: a broker or a coordinator that is out of reach.'),
});

export type RolloutSpec = z.output<typeof rollout>;
export type EventsSpec = z.output<typeof events>;
export type RuntimeSpec = z.output<typeof runtimeSpec>;
export type PodStatus = z.output<typeof podStatus>;
export type RuntimeStatus = z.output<typeof runtimeStatus>;
export type Runtime = Resource<'Runtime', RuntimeSpec, RuntimeStatus>;
