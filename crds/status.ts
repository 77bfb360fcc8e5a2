import { z } from 'zod';

/** The most entries that a list in a status holds, and the most characters that a message or a stack does. */
export const STATUS_LIMITS = { items: 100, text: 4096 } as const;

export const line = (description: string): z.ZodString => z.string().max(STATUS_LIMITS.text).describe(description);
export const count = (description: string): z.ZodInt => z.int().describe(description);
export const list = <S extends z.ZodType>(item: S, description: string): z.ZodOptional<z.ZodArray<S>> =>
  z.array(item).max(STATUS_LIMITS.items).describe(description).optional();

export const condition = z.object({
  type: line('Ready, Reconciling or Stalled.'),
  status: z.enum(['True', 'False', 'Unknown']).describe('Whether the condition holds.'),
  reason: line('Why, as a stable code.'),
  message: line('Why, for people.'),
  observedGeneration: count('The generation that this is about.'),
  lastTransitionTime: line('When the status last changed.').meta({ format: 'date-time' }),
});

export const fault = z.object({
  code: line('A stable code, listed in the manual.'),
  message: line('What went wrong.'),
  remedy: line('What to do about it.'),
  location: line("File, line and column in the bundle's source.").optional(),
  stack: line('The stack trace.').optional(),
  resource: line('The resource or member at fault, when it is not this one.').optional(),
});

export const commonStatus = {
  observedGeneration: count('The generation that the operator last acted on.').default(-1),
  conditions: list(condition, 'Ready, and Reconciling or Stalled while it is not.').meta({
    'x-kubernetes-list-type': 'map',
    'x-kubernetes-list-map-keys': ['type'],
  }),
  fault: fault.optional().describe('Why it is stalled or waiting.'),
};

export const rolloutStatus = {
  ...commonStatus,
  pods: line('Ready pods that have confirmed this generation, out of all ready pods.').optional(),
  lastHandledRetry: line('The value of the retry annotation that this status answers.').optional(),
  canary: z
    .object({ pod: line('The pod that runs the new version.'), until: line('When its trial ends.') })
    .optional()
    .describe('The trial in progress.'),
  probation: z
    .object({
      until: line('When it ends, if the bundle has answered enough requests by then.'),
      canRollBack: z.boolean().describe('Whether a failure takes it back. A first install has nothing to go back to.'),
    })
    .optional()
    .describe('Set while the pods watch the version that serves.'),
};

/** A bundle as it runs. */
export const runningBundle = {
  package: line('The package name of the version that serves.').optional(),
  version: line('The version that serves.').optional(),
  digest: line('The digest of the artifact that serves.').optional(),
  state: z
    .enum(['Active', 'Library', 'Stopped', 'Failed', 'Quarantined'])
    .optional()
    .describe('Its state in the pods.'),
  wires: list(
    z.object({
      package: line('The peer dependency.'),
      version: line('The version that it is wired to.'),
      provider: line('The resource that provides it, or "system".'),
    }),
    'Where its peer dependencies come from.',
  ),
  routes: list(line('A path prefix.'), 'The HTTP prefixes that it serves.'),
  services: list(
    z.object({
      name: line("The service's name."),
      ranking: z.number().describe('The highest ranking wins.'),
      properties: line('Its properties, as JSON.').optional(),
    }),
    'The services that it provides.',
  ),
  uses: list(line("A service's name."), 'The services that it has asked for, whether or not they exist.'),
  components: list(
    z.object({
      name: line("The component's name."),
      instance: line('The factory config that it is for.').optional(),
      state: z
        .enum(['Active', 'Idle', 'Waiting', 'Failed'])
        .describe('Whether it runs. A factory with no configs is Idle, and so is a singleton with no coordinator.'),
      missing: list(
        z.object({
          kind: z.enum(['service', 'config']).describe('What sort of thing is missing.'),
          name: line('The service name or PID.'),
          filter: line('The filter that the service must match.').optional(),
        }),
        'What it waits for.',
      ),
      provides: list(line('A service name.'), 'What it would register, were it active.'),
      message: line('Why it is not active.').optional(),
    }),
    'Its components.',
  ),
  pids: list(line('A PID or factory PID.'), 'The configuration that it listens to.'),
  schemas: list(
    z.object({
      pid: line('A PID or factory PID.'),
      properties: list(
        z.object({
          name: line("The property's name, with dots for one inside an object."),
          type: line('Its type, or the values that it may have.'),
          required: z.boolean().describe('Whether a config must give it.'),
          default: line('Its default, as JSON.').optional(),
          description: line('What it is for.').optional(),
        }),
        'Its properties.',
      ),
    }),
    'What its schemas say of that configuration.',
  ),
  process: z
    .object({
      running: count('How many of its processes serve, in all ready pods together.'),
      restarts: count("How often one of this version's processes has been replaced, in those pods."),
      lastExit: fault.optional().describe('Why the latest one ended, in the pod that has replaced the most.'),
      lastOutput: line('The last lines that it wrote.').optional(),
    })
    .optional()
    .describe('Present while it runs in processes of its own.'),
  warnings: list(fault, 'Faults that do not stop it: uncaught errors, leaks, a source that cannot be polled.'),
};

export type Condition = z.output<typeof condition>;
export type StatusFault = z.output<typeof fault>;
export type RunningBundle = z.output<z.ZodObject<typeof runningBundle>>;
export type RolloutStatus = z.output<z.ZodObject<typeof rolloutStatus>>;
