import { z } from 'zod';
import { GROUP, type Runtime } from '../../crds/index.ts';
import type { KubeObject } from '../kube/objects.ts';
import { baseTemplate, imageOf, type PodDefaults } from './pod-template.ts';

/** On a Runtime: a new value moves it to the operator's present image and pod defaults. */
const UPGRADE_ANNOTATION = `${GROUP}/upgrade`;
/** On a Deployment: its {@link Pin}. */
export const PIN_ANNOTATION = `${GROUP}/pin`;

const pinSchema = z.object({
  format: z.literal(1),
  upgrade: z.string().optional(),
  heapPercent: z.number(),
  template: z.record(z.string(), z.unknown()),
});

/** All of a pod template that comes from the operator's version or settings, as it was when the Runtime was made. */
export type Pin = z.output<typeof pinSchema>;

/** The rest is left for buffers, code and the plan's volume. */
const HEAP_PERCENT = 75;

export function pinFor(runtime: Runtime, deployment: KubeObject | undefined, defaults: PodDefaults): Pin {
  const upgrade = runtime.metadata.annotations?.[UPGRADE_ANNOTATION];
  const stored = parse(deployment?.metadata.annotations?.[PIN_ANNOTATION]);
  if (stored && (upgrade === undefined || upgrade === stored.upgrade)) return stored;

  // When the pin went with a deleted Deployment, the status still knows the image.
  const known = stored || imageOf(runtime.spec.template ?? {}) ? undefined : runtime.status?.image;
  const template = baseTemplate(runtime.metadata.name, { ...defaults, image: known ?? defaults.image });
  // Through JSON, so that it is the same now as when it is read back.
  return pinSchema.parse(JSON.parse(JSON.stringify({ format: 1, upgrade, heapPercent: HEAP_PERCENT, template })));
}

function parse(text = ''): Pin | undefined {
  try {
    return pinSchema.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
}
