import { afterEach, expect } from 'vitest';
import { contradictions } from '../../support/status-contradictions.ts';

const seen = new Set<string>();

/** Notes the faults instead of throwing, since a poll would swallow an error and try again. */
export function checkStatus(resource) {
  const { kind, metadata, status } = resource;
  for (const fault of contradictions(resource))
    seen.add(`${kind}/${metadata.name}: ${fault} in ${JSON.stringify(status)}`);
}

afterEach(() => {
  const faults = [...seen];
  seen.clear();
  expect(faults, 'statuses that contradict themselves').toEqual([]);
});

/** A condition, provided that it is about the resource's present generation. */
export function condition(resource, type: 'Ready' | 'Reconciling' | 'Stalled') {
  if (resource?.status.observedGeneration !== resource?.metadata.generation) return undefined;
  return resource?.status.conditions?.find((candidate) => candidate.type === type);
}
