import type { EventsSpec, Source } from '../../crds/index.ts';

export interface Reference {
  kind: 'Secret' | 'ConfigMap';
  name: string;
}

/** The entries of a Secret or a ConfigMap. */
export type Data = ReadonlyMap<string, Buffer>;

export type Lookup =
  | { state: 'loading' }
  | { state: 'missing' }
  /** `data` is the same object for as long as the content is the same. */
  | { state: 'found'; data: Data };

/** The Secrets and ConfigMaps of one namespace, as far as resources name them. */
export interface References {
  get(reference: Reference): Lookup;
}

/** The Secret with the login for a Runtime's broker. */
export function loginReference(events: EventsSpec | undefined): Reference | undefined {
  const secret = events?.nats?.secretRef;
  return secret && { kind: 'Secret', name: secret.name };
}

/** The Secret with the keys that may sign a source. */
export function keysReference({ oci }: Source): Reference | undefined {
  return oci?.verify && { kind: 'Secret', name: oci.verify.secretRef.name };
}

/** The ConfigMap that a source names and then its parts, or the Secret that opens it. */
export function sourceReferences({ configMapRef, npm, url, oci }: Source): Reference[] {
  if (configMapRef)
    return [configMapRef.name, ...(configMapRef.parts ?? [])].map((name) => ({ kind: 'ConfigMap', name }));
  const secret = (npm ?? url ?? oci)?.secretRef;
  return secret ? [{ kind: 'Secret', name: secret.name }] : [];
}
